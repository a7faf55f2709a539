"""The euro-area calibration of Ignaszak, Jung and Kuester (2020), from business-cycle moments.

There is no federal scheme, so the data are autarky. With rho held, sigma, gamma_w and psi_eps
match the standard deviations of productivity and of the unemployment rate, and that of separations
relative to job finding.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from empirics.calibration.model_moments import LinearEconomy, Match, RigidityCurve, Target
from empirics.calibration.options import (
    CYCLE_TARGETS,
    CalibrationOptions,
    compare,
    match_elasticity,
)
from empirics.calibration.results import Calibration
from empirics.moments import Moments
from fiscalunion.errors import InputError, NoSolutionError, check_between, warn
from structural.reinsurance import Parameters, duration_elasticity

# The paper's Table 1, and the ratio in its Table 3. Its text gives the ratio as 0.6.
PUBLISHED_TARGETS = {"lprod_sd": 1.96, "urate_sd": 26.16, "separation_to_finding": 0.667}

# Over this span the elasticity of duration to benefits falls from about 2 to about 0.06.
_PSI_EPS_GRID = np.linspace(1, 3, 21)
_COUNTERPARTS = {"y": "gdp", "c": "c", "lprod": "lprod", "e": "e", "urate": "urate", "w": "w"}


def calibrate_cycles(
    moments: Moments | None = None, options: CalibrationOptions | None = None
) -> Calibration:
    """Fit the reinsurance model to business-cycle moments, or without them to the paper's.

    Where a target is out of the model's reach, the result is the closest fit, with a warning.

    Parameters
    ----------
    moments
        From `eurostat_moments` or `BusinessCycles.fit`.
    options
        Parameters to hold, targets to change, and an elasticity from microdata.

    Returns
    -------
    Calibration
        The `parameters`, the `targets`, and the moments that were not targeted.

    Examples
    --------
    >>> from empirics.calibration import CalibrationOptions, calibrate_cycles
    >>> calibrate_cycles(options=CalibrationOptions(hold={"psi_eps": 1.74})).exact
    True

    References
    ----------
    Ignaszak, M., P. Jung and K. Kuester (2020). Federal unemployment reinsurance and local
    labor-market policies. IZA Discussion Paper 13886.
    """
    options = options or CalibrationOptions()
    targets = _cycle_targets(moments, options)
    if "psi_eps" in options.hold:
        match = _match_volatility(options.steady_parameters(), targets)
    else:
        match = _match_flows(targets, options)
    effect = None
    if options.elasticity is not None:
        before = match.parameters
        steady = match_elasticity(options.elasticity, before.psi_eps, options)
        match = _match_volatility(steady, targets)
        effect = compare(before, match.parameters)
    validation = _untargeted(match.parameters, moments, targets)
    source = f"the business cycles of {moments.scope}" if moments else "the paper's targets"
    result = Calibration(
        parameters=match.parameters,
        targets=match.table(options),
        validation=validation.drop(list(match.targets), errors="ignore").dropna(),
        source=source,
        elasticity_effect=effect,
        notes=_notes(match, moments, options),
    )
    if not result.exact:
        warn(result.shortfall)
    return result


def _cycle_targets(moments: Moments | None, options: CalibrationOptions) -> dict[str, float]:
    targets = dict(PUBLISHED_TARGETS)
    if moments is not None:
        targets |= {"lprod_sd": moments.sd["lprod"], "urate_sd": moments.sd["urate"]}
    targets |= {name: options.targets[name] for name in CYCLE_TARGETS if name in options.targets}
    for name, value in targets.items():
        if math.isnan(value):
            raise InputError(
                f"The calibration needs {name}, and the data lack that series. Add its table, or "
                f"give a value with --target {name}=VALUE."
            )
        check_between(name, float(value), 1e-6)
    return targets


def _match_volatility(steady: Parameters, targets: Mapping[str, float]) -> Match:
    """Fit sigma and gamma_w to the volatility of productivity and unemployment."""
    lprod_sd, urate_sd = targets["lprod_sd"], targets["urate_sd"]
    curve = RigidityCurve.of(steady, ("lprod", "urate"), lambda e: e.autocovariances(3, 0)[0])
    gamma_w = curve.match_ratio(urate_sd / lprod_sd)
    unit_lprod, unit_urate = curve.sd(gamma_w)
    sigma, (low, high) = lprod_sd / unit_lprod, curve.attainable_ratios()
    return Match(
        steady.replace(gamma_w=gamma_w, sigma=sigma),
        {
            "lprod_sd": Target(lprod_sd, sigma * unit_lprod),
            "urate_sd": Target(urate_sd, sigma * unit_urate, lprod_sd * low, lprod_sd * high),
        },
    )


def _match_flows(targets: Mapping[str, float], options: CalibrationOptions) -> Match:
    """Also fit psi_eps: the value nearest its default among those that meet the most targets."""
    wanted, default = targets["separation_to_finding"], Parameters().psi_eps

    @cache
    def fitted(psi_eps: float) -> Match:
        return _match_volatility(options.steady_parameters(psi_eps=psi_eps), targets)

    def gap(psi_eps: float) -> float:
        return _separation_to_finding(fitted(psi_eps).parameters) - wanted

    gaps = dict.fromkeys(_PSI_EPS_GRID.tolist(), math.nan)
    for psi_eps in gaps:
        with contextlib.suppress(NoSolutionError):  # The steady state may end within the grid.
            if fitted(psi_eps).exact:
                gaps[psi_eps] = gap(psi_eps)
    brackets = [(a, b) for a, b in itertools.pairwise(gaps) if gaps[a] * gaps[b] <= 0]
    roots = [brentq(gap, *bracket, xtol=1e-10) for bracket in brackets]
    reached = wanted + pd.Series(gaps).dropna()
    # Chasing an unattainable ratio would drive psi_eps to a bound, so only the data then count.
    choices = roots or ([] if fitted(default).exact else list(reached.index))
    match = fitted(min(choices, key=lambda psi_eps: abs(psi_eps - default), default=default))
    flows = Target(wanted, _separation_to_finding(match.parameters), reached.min(), reached.max())
    return dataclasses.replace(match, targets={**match.targets, "separation_to_finding": flows})


def _separation_to_finding(parameters: Parameters) -> float:
    separation, finding = LinearEconomy.of(parameters, ("xi", "f")).autocovariances(3, 0)[0]
    return math.sqrt(separation / finding)


def _untargeted(
    parameters: Parameters, moments: Moments | None, targets: Mapping[str, float]
) -> pd.DataFrame:
    rows = {
        "separation_to_finding": (
            targets["separation_to_finding"],
            _separation_to_finding(parameters),
        )
    }
    if moments is not None:
        economy = LinearEconomy.of(parameters, list(_COUNTERPARTS.values()))
        variance, lagged = economy.autocovariances(3, 1)
        # The variance of a sum gives the covariance of its terms.
        sums = dataclasses.replace(
            economy, observation=economy.observation + economy.observation[0]
        )
        with_gdp = (sums.autocovariances(3, 0)[0] - variance - variance[0]) / 2
        for kind, data, model in (
            ("sd", moments.sd, parameters.sigma * np.sqrt(variance)),
            ("autocorrelation", moments.autocorrelation, lagged / variance),
            ("corr_y", moments.correlation["y"], with_gdp / np.sqrt(variance * variance[0])),
        ):
            rows |= {
                f"{name}_{kind}": (data[name], model[i]) for i, name in enumerate(_COUNTERPARTS)
            }
        del rows["y_corr_y"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["data", "model"])
    return table.rename_axis("moment")


def _notes(match: Match, moments: Moments | None, options: CalibrationOptions) -> tuple[str, ...]:
    notes = []
    flows = match.targets.get("separation_to_finding")
    if flows is not None and "separation_to_finding" not in options.targets:
        notes.append(
            "The volatility of separations relative to job finding is the paper's figure for the "
            "euro area. It does not come from these data."
        )
    if flows is not None and not flows.met:
        notes.append(
            f"No psi_eps from {_PSI_EPS_GRID[0]:g} to {_PSI_EPS_GRID[-1]:g} meets that target "
            "together with the others, so psi_eps stays as near its default as they allow."
        )
    if options.elasticity is None:
        notes.append(
            "These parameters imply an elasticity of duration to benefits of "
            f"{duration_elasticity(match.parameters):.2f}. The paper aims at 0.8."
        )
    if moments is None:
        return tuple(notes)
    if "unemployment_rate" not in options.targets and math.isfinite(moments.mean_urate):
        notes.append(
            "The steady state has the paper's targets for the euro area, with unemployment at "
            f"{options.steady_targets().unemployment_rate:.1%}. In these data it averages "
            f"{moments.mean_urate:.1%}; to match that, give it as the target unemployment_rate."
        )
    if moments.detrend != "linear":
        notes.append(
            "The model's moments are not filtered, and the data's are. Such a filter removes slow "
            "swings, so the model is fitted to smaller cycles than those that households bear."
        )
    notes.append("Every fluctuation counts as a country's own, though some are common to all.")
    return tuple(notes)
