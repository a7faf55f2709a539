"""Calibrate to a federation, whose data already hold transfers, and test the model on it.

1. The model in autarky is fitted to the moments of the *counterfactual* without transfers.
2. The estimated rule becomes a scheme in the model.
3. With that scheme on, the model predicts the *actual* moments, which were not targeted.

Repeating this over the counterfactual's draws gives a band for each prediction.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from empirics.calibration.model_moments import MOMENTS, GrowthMatcher, Match, growth_moments
from empirics.calibration.options import (
    STEADY_TARGETS,
    CalibrationOptions,
    compare,
    match_elasticity,
)
from empirics.calibration.results import MIN_FITTED, FederationCalibration
from empirics.federation.options import MAX_YEARS
from fiscalunion.errors import (
    InputError,
    NoSolutionError,
    check_between,
    check_count,
    list_some,
    warn,
)
from fiscalunion.numerics import Array
from fiscalunion.progress import track
from fiscalunion.seeds import generator
from structural.reinsurance import solve

if TYPE_CHECKING:
    from empirics.federation.counterfactual.results import CounterfactualResult

MAX_DRAWS = 200

Numbers: TypeAlias = Mapping[str, float] | pd.Series


def calibrate_federation(
    counterfactual: CounterfactualResult,
    options: CalibrationOptions | None = None,
    *,
    seed: int = 0,
) -> FederationCalibration:
    """Fit the reinsurance model to a counterfactual's medians, and test it over the draws.

    Where a target is out of the model's reach, the result is the closest fit, with a warning.

    Parameters
    ----------
    counterfactual
        From `Counterfactual.fit`, with no new rule.
    options
        Parameters to hold, targets to change, and an elasticity from microdata.
    seed
        Chooses among the posterior draws when there are more than 200.

    Returns
    -------
    FederationCalibration
        The `parameters` in autarky, the rule as a `scheme`, and the test in `validation`.
    """
    draws, window = counterfactual.draws, counterfactual.window
    if counterfactual.setting.new_rule.any():
        raise NoSolutionError(
            "The model is calibrated to the union without transfers, and this counterfactual has "
            "another rule. Leave out the new rule."
        )
    result = calibrate_growth(
        draws[list(MOMENTS)].median(),
        actual=counterfactual.actual_moments,
        rule=counterfactual.rule,
        transfers_to_gdp=counterfactual.transfers_to_gdp,
        years=window.year - window.base_year,
        draws=draws.sample(min(len(draws), MAX_DRAWS), random_state=generator(seed)),
        options=options,
    )
    union = "a simulated union" if counterfactual.setting.simulated else "the federation"
    source = f"{union} without transfers, from {window.base_year} to {window.year}"
    return dataclasses.replace(result, source=source)


def calibrate_growth(
    targets: Numbers,
    *,
    actual: Numbers,
    rule: Numbers,
    transfers_to_gdp: float,
    years: int = 4,
    draws: pd.DataFrame | None = None,
    options: CalibrationOptions | None = None,
) -> FederationCalibration:
    """Do what `calibrate_federation` does, from plain numbers.

    Parameters
    ----------
    targets, actual
        Without transfers and with them: `n_sd` and `w_sd`, the standard deviations across regions
        of growth in employment and wages, in percent; and `n_persistence`, the correlation of
        that growth in employment with its growth to the year before. Without it, rho is held.
    rule
        The elasticities `n` and `w` of net transfers.
    transfers_to_gdp
        Transfers as a fraction of GDP, such as 0.12.
    years
        The span of that growth.
    draws
        Further targets, one set to a row, each with its `rule_n` and `rule_w`. They give the bands.
    options
        Parameters to hold, targets to change, and an elasticity from microdata.

    Returns
    -------
    FederationCalibration
        The `parameters` in autarky, the rule as a `scheme`, and the test in `validation`.

    Examples
    --------
    >>> from empirics.calibration import calibrate_growth
    >>> calibration = calibrate_growth(
    ...     {"n_sd": 3.8, "w_sd": 3.0, "n_persistence": 0.94},
    ...     actual={"n_sd": 2.6, "w_sd": 1.6, "n_persistence": 0.92},
    ...     rule={"n": -1.7, "w": -1.2},
    ...     transfers_to_gdp=0.12,
    ... )
    >>> calibration.exact
    True
    """
    options = options or CalibrationOptions()
    options.refuse_cycle_targets()
    check_count("years", years, 1, MAX_YEARS)
    check_between("transfers_to_gdp", transfers_to_gdp, 0)
    _check_numbers(targets, actual, rule, draws)

    fitter = _FederationFitter(years, transfers_to_gdp, options)
    match, effect = fitter.match(targets), None
    if options.elasticity is not None:
        before = match.parameters
        psi_s = match_elasticity(options.elasticity, before.psi_eps, options).psi_s
        fitter = _FederationFitter(years, transfers_to_gdp, options, psi_s=psi_s)
        match = fitter.match(targets)
        effect = compare(before, match.parameters)
    scheme = fitter.scheme(rule["n"], rule["w"])
    outcomes = fitter.over_draws(pd.DataFrame() if draws is None else draws)
    result = FederationCalibration(
        parameters=match.parameters,
        targets=match.table(options),
        validation=_validation(actual, fitter.predict(match, scheme), outcomes),
        source=f"the federation's growth over {years} year{'s' * (years > 1)} without transfers",
        elasticity_effect=effect,
        notes=_notes(match, options),
        scheme=pd.Series(scheme),
        draws=outcomes,
    )
    if not result.exact:
        warn(result.shortfall)
    return result


def _check_numbers(
    targets: Numbers, actual: Numbers, rule: Numbers, draws: pd.DataFrame | None
) -> None:
    for name in ("n", "w"):
        check_between(f"The rule's {name}", rule.get(name), -math.inf)
        check_between(f"The target {name}_sd", targets.get(f"{name}_sd"), 0)
        check_between(f"The actual {name}_sd", actual.get(f"{name}_sd"), 0)
    if pd.notna(persistence := targets.get("n_persistence", math.nan)):
        check_between("The target n_persistence", persistence, -1, 1 + 1e-9)
    if draws is not None:
        values = draws.reindex(columns=["n_sd", "w_sd", "rule_n", "rule_w"])
        if values.isna().any(axis=None) or (values[["n_sd", "w_sd"]] <= 0).any(axis=None):
            raise InputError("The draws need a positive n_sd and w_sd, and a rule_n and rule_w.")


class _FederationFitter:
    """Steps 1 to 3 for one steady state."""

    def __init__(
        self, years: int, transfers_to_gdp: float, options: CalibrationOptions, **changes: float
    ) -> None:
        steady = options.steady_parameters(**changes)
        self._years, self._matcher = years, GrowthMatcher(steady, years)
        self._fits_rho = years > 1 and "rho" not in options.hold
        self._transfers = transfers_to_gdp * solve(1, **steady.to_dict()).steady_state["gdp"]

    def match(self, targets: Numbers) -> Match:
        persistence = targets.get("n_persistence", math.nan) if self._fits_rho else math.nan
        return self._matcher.match(targets["n_sd"], targets["w_sd"], persistence)

    def scheme(self, on_n: float, on_w: float) -> dict[str, float]:
        return {"rule_n": self._transfers * on_n, "rule_w": self._transfers * on_w}

    def predict(self, match: Match, scheme: Mapping[str, float]) -> Array:
        """Return the moments with the scheme on, or NaN if it leaves no one stable solution."""
        with contextlib.suppress(NoSolutionError):
            return growth_moments(match.parameters.replace(**scheme), self._years)
        return np.full(len(MOMENTS), np.nan)

    def over_draws(self, draws: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for draw in track(draws.to_dict("records"), "Calibrating to each draw"):
            match = self.match(draw)
            predicted = self.predict(match, self.scheme(draw["rule_n"], draw["rule_w"]))
            outcome = "unstable" if math.isnan(predicted[0]) else "fitted"
            fitted = match.parameters
            found = (fitted.sigma, fitted.gamma_w, fitted.rho, *predicted)
            rows.append((outcome if match.exact else "unattainable", *found))
        return pd.DataFrame(rows, columns=["outcome", "sigma", "gamma_w", "rho", *MOMENTS])


def _validation(actual: Numbers, predicted: Array, outcomes: pd.DataFrame) -> pd.DataFrame:
    data = [actual.get(name, math.nan) for name in MOMENTS]
    table = pd.DataFrame({"data": data, "model": predicted}, pd.Index(MOMENTS, name="moment"))
    fitted = outcomes.loc[outcomes["outcome"] == "fitted", list(MOMENTS)].astype(float)
    for name, share in (("median", 0.5), ("low", 0.05), ("high", 0.95)):
        table[name] = fitted.quantile(share) if len(fitted) >= MIN_FITTED else math.nan
    outside = ~table["data"].between(table["low"], table["high"])
    table["rejected"] = outside.astype("boolean").where(table["low"].notna())
    return table.dropna(subset="data")


def _notes(match: Match, options: CalibrationOptions) -> tuple[str, ...]:
    given = [name for name in STEADY_TARGETS if name in options.targets]
    steady = (
        f"You set the steady state's {list_some(given)}. Any other target is the euro area's."
        if given
        else "The steady state is the euro area's, not this federation's. For the US we have found "
        "no targets with which the model solves."
    )
    held = ["Persistence is not targeted, and rho is held."]
    return (
        steady,
        "Transfers in this model cut a production tax, so they act at the margin. Those of the "
        "VAR are lump-sum.",
        "The model has no assets, so the rule's response to assets drops out.",
        "Two values of wage rigidity (gamma_w) can fit. We take the lower positive one.",
        "The model compares a rule that was always there with one that never was. The VAR ends "
        "the rule in the switch year.",
        *(held if "n_persistence" not in match.targets else []),
    )
