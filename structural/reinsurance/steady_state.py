"""The steady state read backwards: parameters from targets, and policies from Proposition 1."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cache

from fiscalunion.errors import InputError, NoSolutionError, check_between
from structural.perturbation import Model
from structural.reinsurance.equations import extended_model, member_state
from structural.reinsurance.parameters import INSTRUMENTS, SCHEME, Parameters

# The policies of a member state's planner in the steady state. With indexation, a month of
# unemployment also lowers later payouts, which leaves only a part of the marginal payout.
# The paper's (28) also takes the marginal payout from tau_xi. A layoff does not change this
# month's payout, and both the planner's conditions and direct maximisation reject that term.
_PROPOSITION_1 = """
Omega    = eta / gamma * (1 - gamma) / (1 - eta)
zeta     = psi_s / (f * (1 - s)) * u / (xi * e + u) * (ce - cu)
marginal = (phi1 + 2 * phi2 * gap + 3 * phi3 * gap^2 + 4 * phi4 * gap^3)
           * (1 - indexed * beta * (1 - delta) / (1 - beta * delta))

tau_v  = 1 - Omega + eta / (1 - eta) * zeta / (kappa * theta / f)
tau_xi = tau_J + tau_v * kappa * theta / f + zeta * (1 - s * f)
b      = (1 - beta) / beta * tau_v * kappa * theta / f * e
         + zeta * e * (1 - beta * (1 - s * f) * (1 - xi)) / beta + net + e * marginal
"""

_TARGETS = """
urate - unemployment_rate = 0
s * f = job_finding_rate
f / theta = job_filling_rate
gdp / (e * (1 - xi)) = gdp_share
"""
_FITTED = ("kappa", "chi", "mu", "h", *INSTRUMENTS)


@dataclass(frozen=True, kw_only=True)
class SteadyStateTargets:
    """What the steady state must match in autarky. The defaults are the euro area's.

    Attributes
    ----------
    unemployment_rate
        Searchers as a share of the labour force.
    job_finding_rate, job_filling_rate
        Monthly probabilities that an unemployed worker finds a job, and that a vacancy is filled.
    gdp_share
        GDP as a share of output, the rest being the cost of keeping matches.
    """

    unemployment_rate: float = 0.095
    job_finding_rate: float = 0.075
    job_filling_rate: float = 1 - 0.29 ** (1 / 3)
    gdp_share: float = 0.8

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_between(name, value, 0, 2 if name == "gdp_share" else 1)


def match_steady_state(
    parameters: Parameters | None = None, targets: SteadyStateTargets | None = None
) -> Parameters:
    """Set kappa, chi, mu and h to meet the targets, with the policies of Proposition 1.

    The targets describe autarky, so a federal scheme in `parameters` is kept but plays no part.
    `u_ref` becomes the steady state's unemployment.

    Parameters
    ----------
    parameters
        Values for all that is not fitted; the euro area's by default.
    targets
        The euro area's by default.

    Returns
    -------
    Parameters
        A copy with kappa, chi, mu, h, b, tau_xi, tau_v and u_ref set.

    Raises
    ------
    NoSolutionError
        If no steady state meets the targets.

    Examples
    --------
    >>> from structural.reinsurance import SteadyStateTargets, match_steady_state, solve
    >>> fitted = match_steady_state(targets=SteadyStateTargets(unemployment_rate=0.08))
    >>> print(f"{solve(1, **fitted.to_dict()).steady_state['urate']:.4f}")
    0.0800
    """
    parameters, targets = parameters or Parameters(), targets or SteadyStateTargets()
    given = _without(parameters, (*_FITTED, *SCHEME)) | vars(targets)
    try:
        steady = _target_model().steady_state(**given)
        found = dict(zip(steady.index.tolist(), steady.tolist(), strict=True))
        return parameters.replace(u_ref=found["u"], **{name: found[name] for name in _FITTED})
    except (NoSolutionError, InputError) as error:
        asked = ", ".join(f"{name} {value:.4g}" for name, value in vars(targets).items())
        raise NoSolutionError(
            f"Found no steady state that meets the targets ({asked}) with psi_s "
            f"{parameters.psi_s:.4g} and psi_eps {parameters.psi_eps:.4g}. Move them less far from "
            "the defaults."
        ) from error


def steady_state_policy(parameters: Parameters | None = None) -> Parameters:
    """Set b, tau_xi and tau_v as a planner would in the steady state, given the federal scheme."""
    parameters = parameters or Parameters()
    steady = _policy_model().steady_state(**_without(parameters, INSTRUMENTS))
    return parameters.replace(**{name: steady[name] for name in INSTRUMENTS})


def duration_elasticity(parameters: Parameters | None = None) -> float:
    """Return the elasticity of a spell's length to benefits, with market conditions held fixed.

    It is `(1 - s) f beta / psi_s / (1 - beta (1 - xi) (1 - s f))`, in the steady state.

    Parameters
    ----------
    parameters
        The member state; the euro area by default.

    Returns
    -------
    float
        The percent by which a spell lengthens when benefits rise by one percent.
    """
    parameters = parameters or Parameters()
    steady = member_state().steady_state(**parameters.to_dict())
    s, f, xi, beta = steady["s"], steady["f"], steady["xi"], parameters.beta
    return float((1 - s) * f * beta / parameters.psi_s / (1 - beta * (1 - xi) * (1 - s * f)))


def _without(parameters: Parameters, names: tuple[str, ...]) -> dict[str, float]:
    return {name: value for name, value in parameters.to_dict().items() if name not in names}


@cache
def _target_model() -> Model:
    return extended_model(_PROPOSITION_1 + _TARGETS, _FITTED, **asdict(SteadyStateTargets()))


@cache
def _policy_model() -> Model:
    return extended_model(_PROPOSITION_1, INSTRUMENTS)
