"""What a federal scheme gains, and which scheme gains most."""

from __future__ import annotations

from fiscalunion.errors import InputError, check_between, check_count
from fiscalunion.seeds import MAX_SEED
from structural.reinsurance.accuracy import check
from structural.reinsurance.equilibrium import EquilibriumSolver, Regime
from structural.reinsurance.parameters import Parameters
from structural.reinsurance.results import BestScheme, SchemeGain
from structural.reinsurance.search import search

MAX_SLOPE = 200.0


def best_response(
    parameters: Parameters | None = None, *, adjust: str = "all", transition: bool = False
) -> Parameters:
    """Return the parameters with a member state's best constant policies filled in.

    The state takes the scheme in `parameters`, and its tau_F, as given. The optimum is the local
    one that is connected to the policies of Proposition 1.
    """
    parameters = parameters or Parameters()
    union = EquilibriumSolver(parameters, Regime(adjust=adjust, transition=transition))
    return union.respond(parameters).parameters


def welfare_gain(
    parameters: Parameters,
    *,
    adjust: str = "none",
    transition: bool = False,
    cyclical: bool = False,
    seed: int = 0,
) -> SchemeGain:
    """Return what the scheme in `parameters` gains over autarky, at order 4, and check it.

    tau_F is replaced by the contribution that balances the federal budget.

    Parameters
    ----------
    adjust
        What member states set in their own interest, in autarky and under the scheme: "none",
        "benefits" (b), "taxes" (tau_xi and tau_v) or "all".
    transition
        Count welfare and the budget from the steady state of autarky, not as long-run means.
    cyclical
        States set those instruments anew each month, as timeless Ramsey planners.
    seed
        For the simulation along which Euler errors are measured.
    """
    union = _union(parameters, adjust, transition, cyclical, seed)
    autarky = union.autarky()
    outcome = union.settle(parameters)
    return SchemeGain(union, autarky, outcome, check(union, autarky, outcome, seed), seed)


def optimize(
    parameters: Parameters | None = None,
    *,
    adjust: str = "none",
    transition: bool = False,
    cyclical: bool = False,
    max_slope: float = 20.0,
    seed: int = 0,
) -> BestScheme:
    """Find the quartic federal scheme that gains most over autarky, at order 4, and check it.

    `parameters.indexed` says which gap it pays on; any scheme in `parameters` is replaced.
    `max_slope` bounds the payout per unit of the gap. The other options are `welfare_gain`'s.
    """
    check_between("max_slope", max_slope, 0, MAX_SLOPE)
    union = _union(parameters or Parameters(), adjust, transition, cyclical, seed)
    if union.baseline.sigma == 0:
        raise InputError("With sigma zero there is no risk to insure. Give it a positive value.")
    autarky = union.autarky()
    found = search(union, autarky, float(max_slope))
    accuracy = check(union, autarky, found.best, seed)
    return BestScheme(union, autarky, found.best, accuracy, seed, found)


def _union(
    parameters: Parameters, adjust: str, transition: bool, cyclical: bool, seed: int
) -> EquilibriumSolver:
    check_count("The seed", seed, 0, MAX_SEED)
    return EquilibriumSolver(
        parameters, Regime(adjust=adjust, transition=transition, cyclical=cyclical)
    )
