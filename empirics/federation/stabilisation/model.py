"""The long-run answer: the rule over all the years, and the regions' cycles under another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from empirics.federation.options import MAX_YEARS, RuleLike
from empirics.federation.panel.format import (
    FEW_REGIONS,
    has_column,
    has_federal_budget,
    held_years,
    is_simulated,
    levels,
    require_columns,
    require_regions,
    source_of,
)
from empirics.federation.panel.growth import Weighting
from empirics.federation.stabilisation.new_rule import ESTIMATORS, TERMS, NewRule, choose_new_rule
from empirics.federation.stabilisation.results import LONG_RUN_YEARS, VARIABLES, StabilisationResult
from fiscalunion.errors import (
    InputError,
    NoSolutionError,
    check_count,
    list_some,
    unknown_name,
    warn,
)
from fiscalunion.numerics import Array
from fiscalunion.results import Result
from svar.stated_response import CycleMoments, StatedResponse, detrend, short_sample_bias

MIN_YEARS, MIN_REGIONS = 10, 5
IMPACT_SHARES, EMPLOYMENT_SHARES = (0.1, 0.3, 0.5, 1.0), (0.3, 0.6, 0.9)
MULTIPLIERS = (0.5, 1.0, 1.8, 2.5)

_DEGREES = {"mean": 0, "linear": 1}
# The correction rests on an assumed process and on the years before the sample. Across those
# that we simulate it varies by about this share of itself, which the interval allows for.
_ERROR_OF_CORRECTION = 1 / 3


class Stabilisation:
    """How much a federation's transfer rule steadies its regions, over all the years of a panel.

    The data give the rule. You state how a region's income responds to a transfer, in three
    numbers, so no assets are needed. The answer is the *ratio* of the regions' employment swings
    under another rule, by default none, to their actual swings.

    Parameters
    ----------
    panel
        A frame in the panel format, of at least 5 regions and 10 years, with `employment`, `wage`,
        `transfers`, `taxes`, `gdp` and `population`. A union with no federal budget needs no
        transfers, taxes or GDP.
    first_year, last_year
        The span; by default all the panel's years.
    multiplier
        The present value of the local income that a transfer of 1 brings.
    impact_share
        The share of that income which comes in the first year.
    employment_share
        The share which comes as employment. The rest comes as higher wages.
    interest
        The yearly interest rate, as a fraction.
    new_rule
        Elasticities of transfers over taxes to employment and the wage, as `(-1.6, -0.9)` or
        `{"n": -1.6}`, in place of the rule in force. By default none; or, where there is no
        federal budget, the rule that Beraja (2016) publishes for the US.
    size
        Transfers as a share of GDP under the new rule. By default the federation's own, the
        lender's for a borrowed rule, or 0.12 where there is no federal budget.
    rule_from
        Another federation's result, or the file of its JSON, whose rule to borrow with its error.
    detrend
        What is taken out of each region's series: its "linear" trend, or only its "mean".
    weighting
        "population", as its mean over the span, or "equal".
    name
        What sentences call the regions, such as "the cantons".

    Notes
    -----
    With n, w and s the cycles of log employment, wage, and transfers over taxes, the rule is
    s = ϑn n + ϑw w. A change τ in transfers, as a share of GDP, moves income by
    y[t] = (1 + r)(1 - κ) y[t-1] + m κ τ[t], and n by φ y, for the multiplier m, the impact share
    κ, the employment share φ and the interest rate r.

    References
    ----------
    Beraja (2016), A Semi-Structural Methodology for Policy Counterfactuals and an Application to
    Fiscal Unions, shows that a change of rule acts as a stream of windfalls.

    Examples
    --------
    >>> from empirics import Stabilisation, simulate_long_union
    >>> union = simulate_long_union(regions=48, years=40)
    >>> result = Stabilisation(union.panel).fit()
    >>> result.ratio.loc["employment"].columns.tolist()
    ['estimate', 'corrected', 'low', 'high']
    """

    def __init__(
        self,
        panel: pd.DataFrame,
        *,
        first_year: int | None = None,
        last_year: int | None = None,
        multiplier: float = 1.8,
        impact_share: float = 0.3,
        employment_share: float = 0.6,
        interest: float = 0.04,
        new_rule: RuleLike | None = None,
        size: float | None = None,
        rule_from: Result | Mapping[str, Any] | str | Path | None = None,
        detrend: Literal["linear", "mean"] = "linear",
        weighting: Weighting = "population",
        name: str | None = None,
    ) -> None:
        self._response = StatedResponse(multiplier, impact_share, employment_share, interest)
        if detrend not in _DEGREES:
            raise unknown_name("detrending", detrend, _DEGREES)
        if weighting not in ("population", "equal"):
            raise unknown_name("weighting", weighting, ("population", "equal"))
        require_columns(panel, ["employment", "wage"])
        self._notes: list[str] = []
        federal = has_federal_budget(panel)
        no_budget = not has_column(panel, "transfers") and not has_column(panel, "taxes")
        if federal and no_budget and (new_rule is not None or rule_from is not None):
            federal = False
            self._notes.append("The panel has no transfers or taxes, so no rule is in force.")
        held = held_years(panel)
        years = _span(source_of(panel), held, first_year, last_year)
        require_regions(panel, MIN_REGIONS, "the long-run answer")
        self._sample = _Sample.of(panel, years, _DEGREES[detrend], weighting, federal)
        self._new_rule = choose_new_rule(new_rule, rule_from, size, self._sample.size)
        self._setting: dict[str, Any] = {
            "name": name or str(panel.attrs.get("name", "the regions")),
            "years": years,
            "years_left_out": [year for year in held if year not in years],
            "detrend": detrend,
            "weighting": weighting,
            "simulated": is_simulated(panel),
        }

    def fit(self) -> StabilisationResult:
        """Estimate the rule and the ratio, and try them under other assumptions and samples.

        Nothing is random, so there is no seed.
        """
        sample, new, response = self._sample, self._new_rule, self._response
        sample.require_variation()
        fits = {name: _Fit(sample, response, new, name) for name in ESTIMATORS}
        ratio = _ratios(fits)
        cautions = [*self._notes, *_cautions(sample, fits, ratio)]
        for caution in cautions:
            warn(caution)
        if len(sample.weights) < FEW_REGIONS:
            cautions.append(
                f"There are only {len(sample.weights)} regions, so results are fragile."
            )

        def under(**stated: float) -> dict[str, float]:
            return {name: _plain_ratio(sample, response, stated, new, name) for name in ESTIMATORS}

        shares = pd.MultiIndex.from_product(
            [
                sorted({*IMPACT_SHARES, response.impact_share}),
                sorted({*EMPLOYMENT_SHARES, response.employment_share}),
            ],
            names=["impact_share", "employment_share"],
        )
        multipliers = pd.Index(sorted({*MULTIPLIERS, response.multiplier}), name="multiplier")
        return StabilisationResult(
            **self._setting,
            weights=pd.Series(sample.weights, sample.regions, name="weight"),
            response=response,
            new_rule=new,
            size=sample.size,
            rule=_by_estimator({name: fit.rule_table() for name, fit in fits.items()}),
            covariance={name: fit.rule_covariance for name, fit in fits.items()},
            cents=_by_row({name: fit.cents() for name, fit in fits.items()}),
            actual_sd=pd.Series(100 * sample.spread, VARIABLES),
            ratio=ratio,
            paths=_by_estimator({name: fit.paths() for name, fit in fits.items()}),
            by_response=pd.DataFrame(
                [under(impact_share=first, employment_share=jobs) for first, jobs in shares], shares
            ),
            by_multiplier=pd.DataFrame([under(multiplier=m) for m in multipliers], multipliers),
            halves=_halves(sample, response, new),
            without_each=pd.DataFrame(
                {name: fit.without_each[1][:, 0] for name, fit in fits.items()}, sample.regions
            ),
            _cautions=(*new.notes, *cautions),
        )


Stabilization = Stabilisation


def _span(source: str, held: list[int], first: int | None, last: int | None) -> range:
    for year in (first, last):
        if year is not None:
            check_count("A year", year, 0, 9999)
    years = range(held[0] if first is None else first, (held[-1] if last is None else last) + 1)
    if absent := [year for year in years if year not in held]:
        raise InputError(
            f"{source} covers {held[0]} to {held[-1]}, and has no rows for {list_some(absent)}. "
            "Add those years, or choose an unbroken span with --first-year and --last-year."
        )
    if len(years) > MAX_YEARS:
        raise InputError(f"A study may span {MAX_YEARS} years at most. Set --first-year.")
    if len(years) < MIN_YEARS:
        raise InputError(
            f"{source} has {len(years)} years in the span, and telling cycles from trends takes "
            f"{MIN_YEARS}. Use more years, or study one episode with `fiscalunion counterfactual`."
        )
    return years


@dataclass(frozen=True, eq=False)
class _Sample:
    """Logs of (employment, wage, transfers over taxes) as regions by series by years.

    `shares` is transfers over GDP, and like the third series is zero without a federal budget.
    """

    logs: Array
    people: Array
    shares: Array
    regions: pd.Index
    years: range
    degree: int
    source: str

    @classmethod
    def of(
        cls, panel: pd.DataFrame, years: range, degree: int, weighting: Weighting, federal: bool
    ) -> _Sample:
        employment = levels(panel, "employment", years)

        def column(name: str, needed: bool = True) -> Array:
            return levels(panel, name, years).to_numpy() if needed else np.ones(employment.shape)

        if federal:
            require_columns(panel, ["transfers", "taxes", "gdp"])
        transfers, taxes, gdp = (column(name, federal) for name in ("transfers", "taxes", "gdp"))
        logs = np.log(np.stack([employment.to_numpy(), column("wage"), transfers / taxes], axis=1))
        people = column("population", weighting == "population")
        shares = transfers / gdp * federal
        return cls(logs, people, shares, employment.index, years, degree, source_of(panel))

    def within(self, part: slice) -> _Sample:
        cut: dict[str, Any] = {k: getattr(self, k)[..., part] for k in ("logs", "people", "shares")}
        return replace(self, years=self.years[part], **cut)

    @cached_property
    def weights(self) -> Array:
        return self.people.sum(axis=1) / self.people.sum()

    @cached_property
    def cycles(self) -> Array:
        return detrend(self.logs - np.tensordot(self.weights, self.logs, 1), self.degree)

    @cached_property
    def spread(self) -> Array:
        return np.sqrt(self.weights @ (self.cycles[:, :2] ** 2).mean(axis=2))

    @cached_property
    def size(self) -> float:
        return float(np.median(self.shares))

    @cached_property
    def size_without_each(self) -> Array:
        """The median moves by fewer ranks than a region has years, so only those are searched."""
        regions, years = self.shares.shape
        order = np.argsort(self.shares, axis=None)
        rest = (regions - 1) * years
        start, stop = (rest - 1) // 2, rest // 2 + years + 1
        values, owners = self.shares.flat[order[start:stop]], order[start:stop] // years
        below = np.bincount(order[:start] // years, minlength=regions)
        width = 2 - rest % 2
        return np.array([values[owners != i][k : k + width].mean() for i, k in enumerate(below)])

    def require_variation(self) -> None:
        x = self.cycles[:, :2]
        moments = np.einsum("r,rit,rjt->ij", self.weights, x, x)
        if self.spread.min() < 1e-10 or (self.size and np.linalg.cond(moments) > 1e10):
            raise NoSolutionError(
                f"In {self.source}, employment and the wage do not each move apart from the trend, "
                "from the union, and from one another. Check that both differ by region and year."
            )


@dataclass(frozen=True, eq=False)
class _Fit:
    """One estimator's rule, and what follows from it."""

    sample: _Sample
    response: StatedResponse
    new_rule: NewRule
    estimator: str

    @property
    def new(self) -> Array:
        return self.new_rule.in_gdp(self.estimator)

    @cached_property
    def by_region(self) -> CycleMoments:
        sample = self.sample
        return CycleMoments.of(
            sample.cycles, sample.weights, sample.degree, self.response, self.new
        )

    def rule_and_ratio(self, moments: CycleMoments, size: float | Array) -> tuple[Array, Array]:
        rule = np.zeros((*np.shape(size), 2))
        if self.sample.size:
            rule = moments.rule(size, instrumented=self.estimator == "iv")
        return rule, moments.ratio(np.asarray(size)[..., None] * rule)

    @cached_property
    def whole(self) -> tuple[Array, Array]:
        return self.rule_and_ratio(self.by_region.pooled(), self.sample.size)

    @cached_property
    def without_each(self) -> tuple[Array, Array]:
        moments = self.by_region.without_each(self.sample.weights)
        return self.rule_and_ratio(moments, self.sample.size_without_each)

    @cached_property
    def rule_covariance(self) -> Array:
        return _jackknife(self.without_each[0])

    @property
    def quantile(self) -> float:
        """Student's t for 90%, on the number of equal regions that would tell as much."""
        return float(stats.t.ppf(0.95, max(1 / (self.sample.weights**2).sum() - 1, 1)))

    def rule_table(self) -> pd.DataFrame:
        coef, se = self._through_linearmodels() if self.sample.size else (np.zeros(2), np.zeros(2))
        half = self.quantile * np.sqrt(np.diag(self.rule_covariance))
        table = {"coef": coef, "se": se, "low": coef - half, "high": coef + half}
        return pd.DataFrame(table, pd.Index(TERMS, name="term"))

    def _through_linearmodels(self) -> tuple[Array, Array]:
        from linearmodels.iv import IV2SLS

        sample = self.sample
        x, s = sample.cycles[:, :2], sample.cycles[:, 2]
        moved = detrend(self.response.income(sample.size * s), sample.degree)
        untouched = x - self.response.split[:, None] * moved[:, None]
        X, Z = (series.mT.reshape(-1, 2) for series in (x, untouched))
        regressors = (None, X, Z) if self.estimator == "iv" else (X, None, None)
        region = np.arange(len(x)).repeat(len(sample.years))
        model = IV2SLS(s.ravel(), *regressors, weights=sample.weights[region])
        fit = model.fit(cov_type="clustered", clusters=region, debiased=True)
        return fit.params.to_numpy(), fit.std_errors.to_numpy()

    def ratio_table(self) -> pd.DataFrame:
        """Jackknife the log ratio over regions, and centre it on the bias-corrected figure."""
        sample, (rule, ratio) = self.sample, self.whole
        try:
            truth, seen = short_sample_bias(
                *(sample.cycles, sample.weights, sample.degree, self.response),
                rule=rule,
                size=sample.size,
                new=self.new,
                instrumented=self.estimator == "iv",
            )
        except NoSolutionError:  # The estimated rule is explosive, which `_cautions` reports.
            truth = seen = np.full(2, np.nan)
        variance = np.diag(_jackknife(np.log(self.without_each[1]))) + self._borrowed_variance()
        # What hides part of the effect hides as much of its error.
        scale = np.divide(truth, seen, out=np.ones(2), where=seen != 0).clip(1, 1.5)
        corrected = ratio * np.exp(truth - seen)
        error = np.hypot(scale * np.sqrt(variance), _ERROR_OF_CORRECTION * (truth - seen))
        factor = np.exp(self.quantile * error)
        table = {"estimate": ratio, "corrected": corrected}
        table |= {"low": corrected / factor, "high": corrected * factor}
        return pd.DataFrame(table, pd.Index(VARIABLES, name="variable"))

    def _borrowed_variance(self) -> Array:
        """Carry the error of a borrowed rule into the log ratio, by the delta method."""
        new, step = self.new_rule, 1e-5
        covariance = new.covariance[self.estimator]
        if not covariance.any():
            return np.zeros(2)
        nudged = [{self.estimator: new.coef[self.estimator] + step * unit} for unit in np.eye(2)]
        ratios = [replace(self, new_rule=replace(new, coef=coef)).whole[1] for coef in nudged]
        slopes = np.log(np.array(ratios) / self.whole[1]) / step
        return np.diag(slopes.T @ covariance @ slopes)

    def cents(self) -> pd.Series:
        """Net transfer for 100 of income lost through jobs, through pay, or in the usual mix."""
        rule = self.sample.size * self.whole[0] if self.sample.size else self.new
        mix = self.by_region.pooled().matrix[:2, :2].sum(axis=1)
        return -100 * pd.Series([*rule, rule @ mix / mix.sum()], [*VARIABLES, "usual"])

    def paths(self) -> pd.DataFrame:
        sample, old = self.sample, self.sample.size * self.whole[0]
        x = sample.cycles[:, :2]
        other = x + detrend(self.response.change(x, old, self.new), sample.degree)
        series = {
            "employment": x[:, 0],
            "employment_new": other[:, 0],
            "wage": x[:, 1],
            "wage_new": other[:, 1],
            "transfers": old @ x,
            "transfers_new": self.new @ other,
        }
        index = pd.MultiIndex.from_product([sample.regions, sample.years], names=["region", "year"])
        return pd.DataFrame(
            {name: 100 * path.ravel() + 0.0 for name, path in series.items()}, index
        )


def _jackknife(without_each: Array) -> Array:
    return (len(without_each) - 1) * np.cov(without_each.T, bias=True)


def _by_estimator(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["estimator"])


def _by_row(rows: Mapping[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(rows).T.rename_axis("estimator")


def _ratios(fits: Mapping[str, _Fit]) -> pd.DataFrame:
    table = _by_estimator({name: fit.ratio_table() for name, fit in fits.items()}).swaplevel()
    return table.loc[VARIABLES]


def _plain_ratio(
    sample: _Sample, response: StatedResponse, stated: Mapping[str, float], new: NewRule, name: str
) -> float:
    """Return the employment ratio under other stated numbers, or NaN if income would explode."""
    try:
        return float(_Fit(sample, replace(response, **stated), new, name).whole[1][0])
    except (InputError, NoSolutionError):
        return np.nan


def _halves(sample: _Sample, response: StatedResponse, new: NewRule) -> pd.DataFrame:
    middle, rows = len(sample.years) // 2, {}
    for part in (slice(middle), slice(middle, None)) if middle >= MIN_YEARS else ():
        half = sample.within(part)
        for name in ESTIMATORS:
            fit = _Fit(half, response, new, name)
            rows[half.years[0], half.years[-1], name] = [
                *fit.whole[0],
                *fit.ratio_table().loc["employment", ["estimate", "low", "high"]],
            ]
    index = pd.MultiIndex.from_tuples(rows, names=["first_year", "last_year", "estimator"])
    return pd.DataFrame(list(rows.values()), index, [*TERMS, "estimate", "low", "high"])


def _cautions(sample: _Sample, fits: Mapping[str, _Fit], ratio: pd.DataFrame) -> list[str]:
    cautions = []
    ols, iv = (fits[name].whole[0][0] for name in ESTIMATORS)
    if sample.size and not (ols * iv > 0 and 0.5 <= iv / ols <= 2):
        cautions.append(
            f"Least squares puts the rule's response to employment at {ols:.2f}, and the "
            f"instruments at {iv:.2f}. The first is too small if the rule's errors are real money, "
            "and the second too large if they are errors of measurement. Trust neither alone."
        )
    if ratio["low"].isna().any():
        cautions.append(
            "An estimated rule pays so much more to regions that gain that their income would "
            "grow without end, so its interval is not determined. Check transfers and taxes."
        )
    if len(sample.years) < LONG_RUN_YEARS:
        cautions.append(
            f"With only {len(sample.years)} years, the trends take in much of each slump, and the "
            "interval leans heavily on our correction for that."
        )
    return cautions
