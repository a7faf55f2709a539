"""The steady state read backwards: parameters from targets, and policies from Proposition 1.

`closed_form` needs no search, since it takes the elasticity of duration and the share who search,
and gives the two dispersions psi_s and psi_eps. `match_steady_state` takes those two as given.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np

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


def closed_form(
    parameters: Parameters,
    targets: SteadyStateTargets,
    elasticity: float,
    search_logit: float,
    *,
    replacement_rate: float | None = None,
    layoff_tax: float | None = None,
    hiring_subsidy: float | None = None,
) -> Parameters:
    """Return the parameters whose steady state in autarky meets the targets.

    Parameters
    ----------
    parameters
        Gives beta, gamma and eta, and all that does not move the steady state.
    elasticity
        Of a spell's length to benefits, as in `duration_elasticity`.
    search_logit
        log(s / (1 - s)), where s is the share of the unemployed who search.
    replacement_rate, layoff_tax, hiring_subsidy
        Observed policies: b and tau_xi over the monthly wage, and tau_v. Each that is left out is
        the planner's, by Proposition 1.

    Raises
    ------
    NoSolutionError
        If the targets imply an impossible value, which the message names.
    """
    beta, gamma, eta = parameters.beta, parameters.gamma, parameters.eta
    rate, finding, g = targets.unemployment_rate, targets.job_finding_rate, targets.gdp_share
    s = 1 / (1 + math.exp(-search_logit))
    f = finding / s
    xi = f * rate / (1 - rate + f * rate)
    e = finding / (finding + xi * (1 - finding))
    u, kept, k = 1 - e, 1 - xi, eta / (1 - eta)
    scale = elasticity * (1 - beta * kept * (1 - finding))
    psi_s, delta = (1 - s) * f * beta / scale, (1 - s) * search_logit / scale

    # Each row holds coefficients on the seven unknowns, and then a constant.
    w, b, profit, tau_J, tau_xi, cost, subsidy, one = np.eye(8)
    ce, cu = w + profit, b + profit
    J, zeta = k * delta * ce, beta * (1 - finding) * (w - b) / scale
    rows = np.array(
        [
            cost - subsidy - beta * J,
            J + w + xi * tau_xi - kept * (g * one - tau_J + beta * J),
            e * ce + u * cu + xi * e * cost - e * kept * g * one,
            e * kept * tau_J + e * xi * tau_xi - u * b - xi * e * subsidy,
            subsidy - (1 - k * (1 - gamma) / gamma) * cost - k * zeta
            if hiring_subsidy is None
            else subsidy - hiring_subsidy * cost,
            tau_xi - tau_J - subsidy - zeta * (1 - finding)
            if layoff_tax is None
            else tau_xi - layoff_tax * w,
            b - e * ((1 - beta) * subsidy + zeta * scale / elasticity) / beta
            if replacement_rate is None
            else b - replacement_rate * w,
        ]
    )
    at = np.append(np.linalg.solve(rows[:, :7], -rows[:, 7]), 1)
    _require_positive(
        targets,
        {
            "a chance of finding no job": 1 - f,
            "a wage": w @ at,
            "a benefit": b @ at,
            "consumption out of work": cu @ at,
            "a cost of hiring": cost @ at,
        },
    )
    log_ratio = math.log((ce @ at) / (cu @ at))
    psi_eps = (J + w + tau_xi + ce * (delta - log_ratio)) @ at / -math.log(xi)
    _require_positive(targets, {"a dispersion psi_eps": psi_eps})
    return parameters.replace(
        psi_s=psi_s,
        psi_eps=psi_eps,
        mu=1 - g - psi_eps * (xi * math.log(xi) + kept * math.log(kept)) / kept,
        h=beta * delta + psi_s * math.log(1 - s) - (delta - log_ratio) / kept,
        kappa=cost @ at * targets.job_filling_rate,
        chi=f / (f / targets.job_filling_rate) ** gamma,
        b=b @ at,
        tau_xi=tau_xi @ at,
        tau_v=(subsidy @ at) / (cost @ at),
        u_ref=u,
    )


def _require_positive(targets: SteadyStateTargets, values: dict[str, float]) -> None:
    for name, value in values.items():
        if not value > 0:
            asked = ", ".join(f"{key} {target:.4g}" for key, target in vars(targets).items())
            raise NoSolutionError(
                f"No steady state has these targets ({asked}) and policies: they imply {name} of "
                f"{value:.3g}, which must be above zero. Change one of them."
            )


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
