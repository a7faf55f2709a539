"""What a federal scheme gains, and which scheme gains most."""

from __future__ import annotations

from contextlib import suppress

from fiscalunion.errors import InputError, NoSolutionError, check_between, check_count
from fiscalunion.seeds import MAX_SEED
from structural.reinsurance.accuracy import check_accuracy
from structural.reinsurance.equilibrium import EquilibriumSolver, Regime
from structural.reinsurance.parameters import Parameters
from structural.reinsurance.results import BestScheme, SchemeGain
from structural.reinsurance.search import search

_MAX_SLOPE = 200.0
_COARSE_SLOPES = (0.5, 1.0, 2.0, 5.0, 10.0, 20.0)


def best_response(
    parameters: Parameters | None = None, *, adjust: str = "all", transition: bool = False
) -> Parameters:
    """Return the parameters with a member state's best constant policies filled in.

    The state takes the scheme in `parameters`, and its tau_F, as given. The optimum is the local
    one that is connected to the policies of Proposition 1.

    Parameters
    ----------
    parameters
        The member state and the scheme; the euro area in autarky by default.
    adjust
        What the state sets: "none", "benefits" (b), "taxes" (tau_xi and tau_v) or "all".
    transition
        Count welfare from the steady state of autarky, not as a long-run mean.

    Returns
    -------
    Parameters
        A copy, with those instruments at their best at order 4.
    """
    parameters = parameters or Parameters()
    solver = EquilibriumSolver(parameters, Regime(adjust=adjust, transition=transition))
    return solver.respond(parameters).parameters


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
    parameters
        The member state and the scheme, such as `Parameters(phi1=2)`.
    adjust
        What member states set in their own interest, in autarky and under the scheme: "none",
        "benefits" (b), "taxes" (tau_xi and tau_v) or "all".
    transition
        Count welfare and the budget from the steady state of autarky, not as long-run means.
    cyclical
        States set those instruments anew each month, as timeless Ramsey planners.
    seed
        For the simulation along which Euler errors are measured.

    Returns
    -------
    SchemeGain
        `welfare_gain_percent`, in percent of lifetime consumption, with both `economies` and
        the `accuracy` of the gain.

    Examples
    --------
    >>> from structural.reinsurance import Parameters, welfare_gain
    >>> result = welfare_gain(Parameters(sigma=0.002, phi1=1, indexed=False))
    >>> result.welfare_gain_percent > 0, result.accuracy.checked
    (True, True)

    References
    ----------
    Ignaszak, M., P. Jung and K. Kuester (2020). Federal unemployment reinsurance and local
    labor-market policies. IZA Discussion Paper 13886.
    """
    solver = _solver(parameters, adjust, transition, cyclical, seed)
    autarky = solver.autarky()
    outcome = solver.settle(parameters)
    return SchemeGain(
        solver, autarky, outcome, check_accuracy(solver, autarky, outcome, seed), seed
    )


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

    Parameters
    ----------
    parameters
        The member state; the euro area by default. `indexed` says which gap the scheme pays on.
        Any scheme in it is replaced.
    adjust
        What member states set in their own interest, in autarky and under the scheme: "none",
        "benefits" (b), "taxes" (tau_xi and tau_v) or "all".
    transition
        Count welfare and the budget from the steady state of autarky, not as long-run means.
    cyclical
        States set those instruments anew each month, as timeless Ramsey planners.
    max_slope
        The largest slope of a linear scheme, below 200. At a slope of one, each further person
        out of work brings the state one worker's output.
    seed
        For the simulation along which Euler errors are measured.

    Returns
    -------
    BestScheme
        All that `welfare_gain` gives, with the `flat_range` of slopes and `notes` on the search.

    Examples
    --------
    >>> from structural.reinsurance import Parameters, optimize
    >>> best = optimize(Parameters(sigma=0.002, indexed=False), max_slope=1)
    >>> best.welfare_gain_percent > 0
    True

    References
    ----------
    Ignaszak, M., P. Jung and K. Kuester (2020). Federal unemployment reinsurance and local
    labor-market policies. IZA Discussion Paper 13886.
    """
    check_between("max_slope", max_slope, 0, _MAX_SLOPE)
    solver = _solver(parameters or Parameters(), adjust, transition, cyclical, seed)
    if solver.baseline.sigma == 0:
        raise InputError("With sigma zero there is no risk to insure. Give it a positive value.")
    autarky = solver.autarky()
    found = search(solver, autarky, float(max_slope))
    accuracy = check_accuracy(solver, autarky, found.best, seed)
    return BestScheme(solver, autarky, found.best, accuracy, seed, found)


def best_round_slope(parameters: Parameters, *, adjust: str, seed: int) -> SchemeGain:
    """Return the long-run gain of the best linear scheme with a round slope from 0.5 to 20.

    That gain is nearly flat in the slope, so this comes close to `optimize` for far less work.
    """
    solver = _solver(parameters, adjust, False, False, seed)
    autarky = solver.autarky()
    best = solver.settle(solver.baseline.replace(phi1=_COARSE_SLOPES[0]))
    with suppress(NoSolutionError):
        for slope in _COARSE_SLOPES[1:]:
            steeper = solver.settle(solver.baseline.replace(phi1=slope))
            if steeper.welfare < best.welfare:
                break
            best = steeper
    return SchemeGain(solver, autarky, best, check_accuracy(solver, autarky, best, seed), seed)


def gain_elsewhere(result: SchemeGain, parameters: Parameters) -> float:
    """Return the gain at order 4, unchecked, of a like scheme in another member state.

    The scheme is stretched to that state's swings in unemployment, so its slopes are the same at
    so many standard deviations. `rule_n` and `rule_w` are the new state's, if the scheme has any.
    """
    scheme, solver = result.parameters, EquilibriumSolver(parameters, result.regime)
    autarky = solver.autarky()
    here, there = (
        result.regime.solve(values, order=1).variance["u"] ** 0.5
        for values in (result.solutions["autarky"].parameters, autarky.parameters.to_dict())
    )
    phi = {f"phi{k}": getattr(scheme, f"phi{k}") * (here / there) ** (k - 1) for k in range(1, 5)}
    given = parameters if scheme.rule_n or scheme.rule_w else solver.baseline
    return 100 * (solver.settle(given.replace(**phi)).welfare - autarky.welfare)


def _solver(
    parameters: Parameters, adjust: str, transition: bool, cyclical: bool, seed: int
) -> EquilibriumSolver:
    check_count("The seed", seed, 0, MAX_SEED)
    return EquilibriumSolver(
        parameters, Regime(adjust=adjust, transition=transition, cyclical=cyclical)
    )
