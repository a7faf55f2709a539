"""The elasticity of unemployment to benefits by age, from a panel of regions.

    log u[r, t, a] = beta[group of a] log b[r, t, a] + region + period + age + controls + error

Benefits may answer to unemployment, so their own lags can serve as instruments.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from empirics.age_regressions import fitting
from empirics.age_regressions.fitting import (
    DEFAULT_GROUPS,
    AgeEffects,
    AgeGroups,
    Sample,
    by_group,
    require_indicator,
    require_positive,
    require_unique,
)
from fiscalunion.errors import (
    InputError,
    NoSolutionError,
    check_between,
    check_count,
    list_some,
    unknown_name,
    warn,
)

# The elasticity of unemployment to benefits by age, from a panel of regions.


WEAK_F = 10


class UnemploymentByAge:
    """Log unemployment on log benefits by age group, with errors clustered by region.

    Parameters
    ----------
    cells
        One row for each `region`, `period` and `age`, with `unemployment` (relative to
        population) and `benefit` in levels. A cell that spans several ages takes any one of them.
    age_groups
        First and last age of each group.
    controls, effects
        Further numeric columns, and further columns of fixed effects.
    weights
        Column of the cells' weights, such as their population.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        *,
        age_groups: AgeGroups = DEFAULT_GROUPS,
        controls: Sequence[str] = (),
        effects: Sequence[str] = (),
        weights: str | None = None,
    ) -> None:
        self._sample = Sample.of(
            cells,
            labels=["region", "period"],
            numbers=["unemployment", "benefit"],
            age_groups=age_groups,
            controls=controls,
            effects=effects,
            weights=weights,
        )
        self._effects = ["region", "period", "age", *self._sample.effects]
        self._periods = pd.Index(cells["period"].dropna().unique())
        require_unique(self._sample.rows, ["region", "period", "age"])
        require_positive(self._sample.rows, "unemployment")
        require_positive(self._sample.rows, "benefit")

    def fit(self, *, lags: Sequence[int] = ()) -> AgeEffects:
        """Estimate by least squares, or by 2SLS with these `lags` of benefits as instruments."""
        rows, left_out = self._sample.rows, dict(self._sample.left_out)
        method = "Least squares"
        fit = partial(self._least_squares, rows)
        if lags:
            lagged = self._lagged_benefits(lags).dropna()
            left_out["have no lagged benefit"] = len(rows) - len(lagged)
            rows = rows.loc[lagged.index]
            method = f"Two-stage least squares (benefits at lag {list_some(lags)} as instruments)"
            fit = partial(self._instrumented, rows, lagged)
        result = fitting.estimate_by_age(
            fit,
            rows,
            cluster="region",
            title="Elasticity of unemployment to benefits",
            method=f"{method}, with region, period and age effects, clustered by region.",
            left_out=left_out,
        )
        if lags and (weakest := result.estimates["first_stage_f"].min()) < WEAK_F:
            warn(f"The lags are weak instruments (first-stage F of {weakest:.1f}).")
        return result

    def _least_squares(self, rows: pd.DataFrame, group: pd.Series) -> fitting.AgeCoefficients:
        terms = by_group(np.log(rows["benefit"]), group, "benefit")
        controls = rows[self._sample.controls]
        fitting.require_variation(controls.join(terms), rows, self._effects, "the benefit")
        outcome = np.log(rows["unemployment"])
        return fitting.fixed_effects_fit(
            rows, outcome, terms, controls, effects=self._effects, cluster="region"
        )

    def _instrumented(
        self, rows: pd.DataFrame, lagged: pd.DataFrame, group: pd.Series
    ) -> fitting.AgeCoefficients:
        # pyfixest takes one endogenous regressor, so it only absorbs the effects here.
        from linearmodels.iv import IV2SLS

        terms = by_group(np.log(rows["benefit"]), group, "benefit")
        instruments = pd.concat([by_group(lagged[lag], group, lag) for lag in lagged], axis=1)
        controls = rows[self._sample.controls]
        for block, what in ((terms, "the benefit"), (instruments, "a lag of the benefit")):
            fitting.require_variation(controls.join(block), rows, self._effects, what)
        outcome = np.log(rows["unemployment"])
        within = fitting.absorb(
            pd.concat([outcome, controls, terms, instruments], axis=1), rows, self._effects
        )
        model = IV2SLS(
            within["unemployment"],
            within[controls.columns] if self._sample.controls else None,
            within[terms.columns],
            within[instruments.columns],
            weights=rows["weight"],
        ).fit(cov_type="clustered", clusters=pd.factorize(rows["region"])[0], debiased=True)
        first = model.first_stage.diagnostics
        # With clustered errors linearmodels reports the Wald statistic, not yet divided.
        strength = first["f.stat"] / instruments.shape[1]
        return fitting.AgeCoefficients(
            model.params[terms.columns],
            model.cov.loc[terms.columns, terms.columns],
            pd.DataFrame({"first_stage_f": strength, "shea_r2": first["shea.rsquared"]}),
        )

    def _lagged_benefits(self, lags: Sequence[int]) -> pd.DataFrame:
        rows, periods = self._sample.rows, self._periods.sort_values()
        if pd.api.types.is_numeric_dtype(periods):
            steps = np.diff(periods)
            if not np.allclose(steps, steps[:1]):
                raise InputError(
                    f"Lags need evenly spaced periods, but these run {list_some(periods)}. "
                    "Number them 1, 2, 3 and so on, and leave no period out."
                )
        time = periods.get_indexer(rows["period"])
        cell = [rows["region"], rows["age"]]
        benefit = np.log(rows["benefit"]).set_axis(pd.MultiIndex.from_arrays([*cell, time]))
        lagged = {}
        for lag in lags:
            check_count("A lag", lag, 1, len(periods) - 2)
            earlier = pd.MultiIndex.from_arrays([*cell, time - lag])
            lagged[f"lag_{lag}"] = benefit.reindex(earlier).to_numpy()
        return pd.DataFrame(lagged, rows.index)


# The fall in consumption in unemployment by age, from a panel of people.
#
# log c[i, t] = gamma[group] unemployed[i, t] + group + person + year + controls + error


class ConsumptionLossByAge:
    """Log consumption on unemployment by age group, with errors clustered by person.

    A coefficient of -0.1 means that the unemployed consume about 10% less than when in work.

    Parameters
    ----------
    people
        One row for each `person` and `year`, with `age`, `consumption` in levels, and
        `unemployed` as 0 or 1.
    age_groups
        First and last age of each group.
    controls, effects
        Further numeric columns, and further columns of fixed effects.
    weights
        Column of survey weights.
    """

    def __init__(
        self,
        people: pd.DataFrame,
        *,
        age_groups: AgeGroups = DEFAULT_GROUPS,
        controls: Sequence[str] = (),
        effects: Sequence[str] = (),
        weights: str | None = None,
    ) -> None:
        self._sample = Sample.of(
            people,
            labels=["person", "year"],
            numbers=["consumption", "unemployed"],
            age_groups=age_groups,
            controls=controls,
            effects=effects,
            weights=weights,
        )
        self._effects = ["year", "group", *self._sample.effects]
        require_unique(self._sample.rows, ["person", "year"])
        require_positive(self._sample.rows, "consumption")
        require_indicator(self._sample.rows, "unemployed")

    def fit(self, *, person_effects: Literal["fixed", "random"] = "fixed") -> AgeEffects:
        """Estimate with fixed or random effects for people.

        Random effects are biased if those who lose their jobs consume less even when in work.
        """
        fits = {"fixed": self._fixed, "random": self._random}
        if person_effects not in fits:
            raise unknown_name("kind of person effects", person_effects, fits)
        return fitting.estimate_by_age(
            fits[person_effects],
            self._sample.rows,
            cluster="person",
            title="Change in log consumption in unemployment",
            method=f"Least squares with {person_effects} person effects, and year and age-group "
            "effects, clustered by person.",
            left_out=self._sample.left_out,
        )

    def _regressors(
        self, group: pd.Series, effects: Sequence[str]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        rows = self._sample.rows
        terms = by_group(rows["unemployed"], group, "unemployed")
        controls = rows[self._sample.controls]
        fitting.require_variation(controls.join(terms), rows, effects, "unemployment")
        return terms, controls

    def _fixed(self, group: pd.Series) -> fitting.AgeCoefficients:
        rows, effects = self._sample.rows, ["person", *self._effects]
        terms, controls = self._regressors(group, effects)
        return fitting.fixed_effects_fit(
            rows, np.log(rows["consumption"]), terms, controls, effects=effects, cluster="person"
        )

    def _random(self, group: pd.Series) -> fitting.AgeCoefficients:
        from linearmodels.panel import RandomEffects

        rows = self._sample.rows
        terms, controls = self._regressors(group, self._effects)
        dummies = pd.get_dummies(rows[self._effects].astype(str), drop_first=True, dtype=float)
        index = pd.MultiIndex.from_arrays([pd.factorize(rows[k])[0] for k in ("person", "year")])
        model = RandomEffects(
            np.log(rows["consumption"]).set_axis(index),
            terms.join([controls, dummies]).assign(constant=1.0).set_axis(index),
            weights=rows["weight"].set_axis(index),
            check_rank=False,  # One set of effects may nest another; the terms are checked above.
        ).fit(cov_type="clustered", cluster_entity=True)
        return fitting.AgeCoefficients(
            model.params[terms.columns], model.cov.loc[terms.columns, terms.columns]
        )


# The effect of severance pay on leaving unemployment, by age.
#
#     hazard[i, t] = baseline[t, group] exp(beta[group] s[i] + delta[group] s[i] t + controls)
#
# Here s marks severance pay and t is the spell's week. A Poisson regression on one row for each
# spell and week at risk, with a fixed effect for each week, is Cox's model with Breslow's ties.


MAX_SPELL_WEEKS = 5_000_000


class SeveranceByAge:
    """Cox model of finding a job on severance pay, with a baseline hazard for each age group.

    A negative coefficient means that severance pay lengthens spells, the mark of a household
    that is short of cash.

    Parameters
    ----------
    spells
        One row for each spell, with `age`, `duration` in weeks, and `found_job` and `severance`
        as 0 or 1.
    age_groups
        First and last age of each group.
    controls, effects
        Further numeric columns, and further columns of fixed effects.
    weights
        Column of survey weights.
    cluster
        Column by which errors are clustered, such as the state; each spell by default.
    """

    def __init__(
        self,
        spells: pd.DataFrame,
        *,
        age_groups: AgeGroups = DEFAULT_GROUPS,
        controls: Sequence[str] = (),
        effects: Sequence[str] = (),
        weights: str | None = None,
        cluster: str | None = None,
    ) -> None:
        self._sample = Sample.of(
            spells,
            labels=[cluster] if cluster else [],
            numbers=["duration", "found_job", "severance"],
            age_groups=age_groups,
            controls=controls,
            effects=effects,
            weights=weights,
        )
        rows = self._sample.rows
        require_positive(rows, "duration")
        require_indicator(rows, "found_job")
        require_indicator(rows, "severance")
        self._clustered_by = cluster or "spell"
        self._spells = rows.assign(cluster=rows[cluster] if cluster else rows.index)

    def fit(self, *, censor_at: float | None = 50, time_varying: bool = False) -> AgeEffects:
        """Estimate the effect on the log hazard.

        Parameters
        ----------
        censor_at
            Spells that last longer count as unfinished at this week.
        time_varying
            Let the effect change linearly over the spell, and report it at the spell's start.
        """
        if censor_at is not None:
            check_between("censor_at", censor_at, 0)
        weeks = self._weeks_at_risk(np.inf if censor_at is None else censor_at)
        effects = ["risk_set", *self._sample.effects]

        def fit(group: pd.Series) -> fitting.AgeCoefficients:
            group = group.loc[weeks["spell"]].set_axis(weeks.index)
            terms = by_group(weeks["severance"], group, "severance")
            others = weeks[self._sample.controls]
            if time_varying:
                others = others.join(by_group(weeks["severance"] * weeks["week"], group, "fade"))
            fitting.require_variation(others.join(terms), weeks, effects, "severance pay")
            return fitting.fixed_effects_fit(
                weeks,
                weeks["exit"],
                terms,
                others,
                effects=effects,
                cluster="cluster",
                poisson=True,
            )

        when = "at the start of a spell" if time_varying else "held constant over the spell"
        return fitting.estimate_by_age(
            fit,
            self._spells,
            cluster="cluster",
            title="Effect of severance pay on the log hazard of finding a job",
            method=f"Cox model with Breslow's ties, clustered by {self._clustered_by}. "
            f"The effect is {when}.",
            left_out=self._sample.left_out,
        )

    def _weeks_at_risk(self, censor_at: float) -> pd.DataFrame:
        """One row for each spell and each week in which a spell of its age group ended."""
        spells = self._spells.assign(
            ended=(self._spells["found_job"] == 1) & (self._spells["duration"] <= censor_at)
        )
        parts = []
        for label, members in spells.groupby("group"):
            ended = members[members["ended"]]
            if ended["severance"].nunique() < 2:
                raise NoSolutionError(
                    f"At ages {label}, spells must end both with and without severance pay, or "
                    "its effect is unbounded. Use wider age groups."
                )
            exits = np.unique(ended["duration"])
            at_risk = np.searchsorted(exits, members["duration"], side="right")
            if at_risk.sum() > MAX_SPELL_WEEKS:
                raise InputError(
                    f"Ages {label} have {at_risk.sum():,} spell-weeks at risk, and the limit is "
                    f"{MAX_SPELL_WEEKS:,}. Round durations to whole weeks, or lower censor_at."
                )
            part = members.loc[members.index.repeat(at_risk)]
            parts.append(part.assign(week=exits[part.groupby(level=0).cumcount()]))
        weeks = pd.concat(parts)
        return weeks.assign(
            spell=weeks.index,
            exit=(weeks["ended"] & (weeks["week"] == weeks["duration"])).astype(float),
            risk_set=weeks.groupby(["group", "week"]).ngroup(),
        ).reset_index(drop=True)
