"""What a user may choose in a calibration: parameters to hold, targets, and micro evidence.

The micro evidence is the elasticity of a spell's length to benefits, which is the target for psi_s.
With the steady state kept on its targets, the elasticity is hump-shaped in psi_s. We stay on the
rising side, where the default lies, and hold psi_eps.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from empirics.micro.hazard_result import read_hazard_json
from fiscalunion.errors import (
    InputError,
    NoSolutionError,
    check_between,
    list_some,
    unknown_name,
    warn,
)
from structural.reinsurance import (
    Parameters,
    SteadyStateTargets,
    duration_elasticity,
    match_steady_state,
    solve,
)

_SETTABLE = ("beta", "gamma", "eta", "delta", "psi_s", "psi_eps", "rho")
STEADY_TARGETS = tuple(asdict(SteadyStateTargets()))
CYCLE_TARGETS = ("lprod_sd", "urate_sd", "separation_to_finding")

_LEAST_ELASTICITY = 1e-3
# Below this, nearly all the unemployed search, and the steady state is ill-conditioned.
_MIN_PSI_S = 0.003
_MAX_PSI_S = 2.0
_STRIDE = 1.3
_MOVED = ("psi_s", "b", "tau_xi", "tau_v", "h", "kappa", "chi", "mu", "gamma_w", "sigma", "rho")


@dataclass(frozen=True, kw_only=True)
class CalibrationOptions:
    """Choices that both calibrations share.

    Attributes
    ----------
    hold
        Values for any of beta, gamma, eta, delta, psi_s, psi_eps and rho. A parameter that is
        held is not fitted, and the target that would have set it is dropped.
    targets
        Values for any of the steady state's `unemployment_rate`, `job_finding_rate`,
        `job_filling_rate` and `gdp_share`; the euro area's by default. A calibration to business
        cycles also takes `lprod_sd`, `urate_sd` and `separation_to_finding`.
    elasticity
        The elasticity of a spell's length to benefits, as the target for psi_s. That of the
        hazard is its negative, so the sign is ignored.
    """

    hold: Mapping[str, float] = field(default_factory=dict)
    targets: Mapping[str, float] = field(default_factory=dict)
    elasticity: float | None = None

    def __post_init__(self) -> None:
        Parameters().replace(**self.hold)
        if fitted := [name for name in self.hold if name not in _SETTABLE]:
            raise InputError(
                f"The calibration determines {list_some(fitted)}. You may set "
                f"{list_some(_SETTABLE, 10)}; change others in the file that it writes."
            )
        for name, value in self.targets.items():
            if name not in (*STEADY_TARGETS, *CYCLE_TARGETS):
                raise unknown_name("target", name, (*STEADY_TARGETS, *CYCLE_TARGETS))
            if name in CYCLE_TARGETS:
                check_between(name, value, 0, 1000)
        self.steady_targets()
        if self.elasticity is not None:
            check_between("The elasticity", self.elasticity, -1000, 1000)
            if "psi_s" in self.hold:
                raise InputError("The elasticity determines psi_s. Give one or the other.")

    def refuse_cycle_targets(self) -> None:
        """Refuse the targets that a federation's calibration has no use for."""
        if foreign := [name for name in self.targets if name in CYCLE_TARGETS]:
            raise InputError(
                f"A federation has no target {foreign[0]}. It takes {list_some(STEADY_TARGETS)}."
            )

    def steady_targets(self) -> SteadyStateTargets:
        """Return the targets of the steady state."""
        given = {name: self.targets[name] for name in STEADY_TARGETS if name in self.targets}
        return SteadyStateTargets(**given)

    def steady_parameters(self, **changes: float) -> Parameters:
        """Return the held parameters with these changes, and the steady state on its targets.

        Parameters
        ----------
        **changes
            Values of `Parameters` by name, which overrule `hold`.
        """
        parameters = Parameters().replace(**{**self.hold, **changes})
        matched = match_steady_state(parameters, self.steady_targets())
        if duration_elasticity(matched) < _LEAST_ELASTICITY:
            raise NoSolutionError(
                "The steady state for these targets is degenerate: search does not answer to "
                "benefits, which replace the whole wage. Lower job_finding_rate or psi_eps."
            )
        return matched


def read_elasticity(path: str | Path) -> float:
    """Read the elasticity of duration to benefits from a hazard estimate.

    Parameters
    ----------
    path
        A file of what `fiscalunion hazard --json` printed.

    Returns
    -------
    float
        The negative of the hazard's elasticity, so positive when benefits lengthen spells.
    """
    document = read_hazard_json(path)
    try:
        coef = document["elasticity"]["all"]["coef"]
    except (KeyError, TypeError):
        raise InputError(
            f"{path} has no elasticity.all.coef. Save what `fiscalunion hazard --json` prints, or "
            "give the elasticity as a number."
        ) from None
    check_between(f"elasticity.all.coef in {path}", coef, -1000, 1000)
    if coef >= 0:
        raise NoSolutionError(
            f"In {path} benefits raise the hazard of finding a job ({coef:.3g}), and in the model "
            "they always lower it. Calibrate without this estimate."
        )
    if document.get("simulated"):
        warn(f"The elasticity in {path} comes from simulated spells.")
    return -float(coef)


def match_elasticity(elasticity: float, psi_eps: float, options: CalibrationOptions) -> Parameters:
    """Return the steady state's parameters with psi_s set to give this elasticity."""

    def at(psi_s: float) -> float:
        return duration_elasticity(options.steady_parameters(psi_s=psi_s, psi_eps=psi_eps))

    least, peak = _rising_side(at)
    target, low, high = abs(elasticity), at(least), at(peak)
    if not low <= target <= high:
        raise NoSolutionError(
            f"The model cannot give an elasticity of duration to benefits of {target:.3g}. With "
            f"psi_eps at {psi_eps:.3g}, the attainable range is {low:.3f} to {high:.3f}. Give a "
            f"value in that range, or shift the range {'down' if target < low else 'up'} with a "
            f"{'higher' if target < low else 'lower'} psi_eps (--set psi_eps=VALUE)."
        )
    psi_s = brentq(lambda psi_s: at(psi_s) - target, least, peak, xtol=1e-13)
    return options.steady_parameters(psi_s=psi_s, psi_eps=psi_eps)


def compare(before: Parameters, after: Parameters) -> pd.DataFrame:
    """Show how far the best benefit level, and each parameter, moved to meet the elasticity."""

    def described(parameters: Parameters) -> dict[str, float]:
        wage = solve(1, **parameters.to_dict()).steady_state["w"]
        return {
            "duration_elasticity": duration_elasticity(parameters),
            "replacement_rate": parameters.b / wage,
            **{name: getattr(parameters, name) for name in _MOVED},
        }

    table = pd.DataFrame({"before": described(before), "after": described(after)})
    change = 100 * (table["after"] - table["before"]) / table["before"].abs()
    return table.assign(change_percent=change).rename_axis("quantity")


def _rising_side(elasticity: Callable[[float], float]) -> tuple[float, float]:
    """Return the psi_s at the foot of the hump and at its peak."""
    foot = _walk(lambda psi_s: -elasticity(psi_s), 1 / _STRIDE)
    near = _walk(elasticity, _STRIDE)
    try:
        peak = minimize_scalar(lambda x: -elasticity(x), bounds=(near / _STRIDE, near * _STRIDE)).x
    except NoSolutionError:  # The steady state ends before the hump does.
        peak = near
    return foot, float(peak)


def _walk(height: Callable[[float], float], stride: float) -> float:
    """Step from the default psi_s for as long as `height` rises and a steady state exists."""
    here = Parameters().psi_s
    best = height(here)
    while True:
        ahead = min(max(here * stride, _MIN_PSI_S), _MAX_PSI_S)
        try:
            value = height(ahead)
        except NoSolutionError:
            return here
        if value <= best:
            return here
        here, best = ahead, value
