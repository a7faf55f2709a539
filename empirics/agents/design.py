"""One experiment: scenarios that branch from a common history, and their means over many runs.

The scenarios of a run share their random numbers, so an effect is a mean of paired differences.
Runs are independent, which gives its standard error. A missing run makes a mean missing.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from empirics.agents.statistics import LABELS, country_statistics, shock_response
from empirics.agents.store import Outcome, Runner
from fiscalunion.errors import check_count
from structural.agent_based import Parameters, Scheme, Shock, Simulation
from structural.agent_based.parameters import MAX_PERIODS

_HORIZON = 60  # Quarters for which a shock is followed; by then 0.2% of it is left.
_TROUGH_QUARTERS = 20  # Later gaps between paired runs are mostly their own drift.
_DEBT_SPIRAL = 200  # Percent of yearly GDP.
_SCHEME_KEYS = ["scheme", "alpha"]
_SHOCK_KEYS = ["shock", "size"]
BASELINE = ("none", 0.0)

Setting = tuple[str, float]  # A scheme and its alpha, or a shock and its size.


@dataclass(frozen=True)
class Scenario:
    """A scheme, and the shocks that are each tried on it."""

    scheme: Setting
    shocks: Sequence[Setting] = ()


@dataclass(frozen=True, eq=False)
class RunOutcomes:
    """What the runs of a design gave.

    Attributes
    ----------
    countries
        Means by scheme, alpha, run and country.
    responses
        Gaps from the calm run by shock, size, scheme, alpha, run and quarter.
    accounting_error
        The worst breach of an identity, as a share of GDP.
    """

    countries: pd.DataFrame
    responses: pd.DataFrame
    accounting_error: float

    def means(self, core: bool | None = None) -> pd.DataFrame:
        """Average over all countries, the core or the periphery, by scheme, alpha and run.

        `core` is None for all countries, True for those whose productivity was above the median
        before the scheme, and False for the rest. The columns are the statistics, in percent.
        """
        rows = self.countries if core is None else self.countries[self.countries["core"] == core]
        return rows.reindex(columns=list(LABELS)).groupby([*_SCHEME_KEYS, "run"]).mean(skipna=False)

    @property
    def collapsed(self) -> pd.DataFrame:
        """The union-wide means of the runs that stopped or left the bounds of a living economy."""
        means = self.means()
        steady = (means[["growth", "inflation"]].abs() <= 10).all(axis=1)
        alive = steady & means["unemployment"].between(1, 30)
        return means.loc[~alive, ["unemployment", "growth", "inflation"]]


@dataclass(frozen=True)
class ExperimentDesign:
    """Schemes start halfway through the periods, and shocks hit after three quarters of them.

    Attributes
    ----------
    parameters
        Those of the model.
    periods
        Quarters in a run.
    scenarios
        Each has a `scheme` and its `shocks`, as pairs of a kind and a size.
    """

    parameters: Parameters
    periods: int
    scenarios: Sequence[Scenario]

    def __post_init__(self) -> None:
        check_count("The number of periods", self.periods, 10, MAX_PERIODS)
        for scenario in self.scenarios:  # Refuse bad settings before any run starts.
            Scheme(*scenario.scheme)
            for shock in scenario.shocks:
                Shock(*shock)

    def run(self, runs: int, runner: Runner) -> RunOutcomes:
        """Make so many `runs` with `runner`, or take them from its store."""
        description = f"Simulating {self.parameters.countries} countries"
        outcomes = runner.run(self.simulate, dataclasses.asdict(self), runs, description)
        return RunOutcomes(
            _stacked(outcomes, "countries", [*_SCHEME_KEYS, "run", "country"]),
            _stacked(outcomes, "responses", [*_SHOCK_KEYS, *_SCHEME_KEYS, "run", "quarter"]),
            worst_error(outcome["accounting_error"] for outcome in outcomes),
        )

    def simulate(self, seed: int, run: int) -> Outcome:
        """Make run number `run` of `seed` for every scenario, in the form that is stored."""
        start, hit = self.periods // 2, self.periods * 3 // 4
        trunk = Simulation.start(self.parameters, seed=seed, run=run).advance(start)
        countries, responses, error = [], [], 0.0
        for scenario in self.scenarios:
            scheme = Scheme(*scenario.scheme, start=start)
            labels: dict[str, Any] = {"scheme": scheme.kind, "alpha": scheme.alpha}
            eve = trunk.advance(hit, scheme)
            calm = eve.advance(self.periods, scheme)
            error = max(error, calm.accounting_error)
            countries.append(_columns(country_statistics(calm, start), labels))
            for kind, size in scenario.shocks:
                shock = Shock(kind, size, start=hit)
                shocked = eve.advance(min(hit + _HORIZON, self.periods), scheme, shock)
                error = max(error, shocked.accounting_error)
                gaps = shock_response(shocked, calm, hit)
                hit_by = {"shock": shock.kind, "size": shock.size}
                responses.append(_columns(gaps, labels | hit_by))
        return {"accounting_error": error, "countries": countries, "responses": responses}


def _columns(frame: pd.DataFrame, labels: dict[str, Any]) -> dict[str, Any]:
    return {"labels": labels, "columns": frame.reset_index().to_dict("list")}


def _stacked(outcomes: list[Outcome], part: str, keys: list[str]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(block["columns"], dtype=float).assign(**block["labels"], run=run)
        for run, outcome in enumerate(outcomes)
        for block in outcome[part]
    ]
    if not frames:
        return pd.DataFrame(columns=keys).set_index(keys)
    return pd.concat(frames).astype({keys[-1]: int}).set_index(keys).sort_index()


# Estimates over the runs.


def over_runs(values: pd.DataFrame) -> pd.DataFrame:
    """Return the mean, its standard error and its 95% interval, over the index level `run`.

    The result is indexed by the other levels, and then by the column as `statistic`.
    """
    long = values.rename_axis(columns="statistic").stack()
    runs = long.groupby([name for name in long.index.names if name != "run"], sort=False)
    mean, se = runs.mean(skipna=False), runs.sem(skipna=False)
    margin = stdtrit(runs.size() - 1, 0.975) * se
    return pd.DataFrame({"mean": mean, "se": se, "low": mean - margin, "high": mean + margin})


def paired(values: pd.DataFrame) -> pd.DataFrame:
    """Subtract from each row that of the same run without a scheme."""
    baseline = values.xs(BASELINE, level=_SCHEME_KEYS)
    return values - baseline.reindex(values.index.droplevel(_SCHEME_KEYS)).to_numpy()


def shock_statistics(outcomes: RunOutcomes) -> pd.DataFrame:
    """Sum up each shocked run, in percent.

    Troughs and peaks are those of the first 20 quarters. The late gap is the mean over the last
    fifth of the quarters followed.
    """
    responses, keys = outcomes.responses, [*_SHOCK_KEYS, *_SCHEME_KEYS, "run"]
    quarter = responses.index.get_level_values("quarter")
    early = responses[quarter < _TROUGH_QUARTERS].groupby(keys)
    late = responses[quarter >= (quarter.max() + 1) * 4 // 5].groupby(keys)
    statistics = pd.DataFrame(
        {
            "trough": -early["gdp"].min(skipna=False),
            "loss": -responses.groupby(keys)["gdp"].sum(skipna=False),
            "lasting": late["gdp"].mean(skipna=False),
            "national_debt": early["national_debt"].max(skipna=False),
            "total_debt": early["total_debt"].max(skipna=False),
        }
    )
    # A supply shock's trough is its size in every run: rounding error must not pass for an effect.
    return statistics.round(9)


def runs_without_cycle(outcomes: RunOutcomes) -> set[int]:
    """Return the runs that were kept before the cycle was measured.

    A collapse does not pass for one of them, since it leaves the volatility missing too.
    """
    rows = outcomes.countries.reindex(columns=["cycle", "volatility"])
    lacking = rows[rows["cycle"].isna() & rows["volatility"].notna()]
    return set(lacking.index.get_level_values("run").tolist())


def runs_with_debt_spiral(outcomes: RunOutcomes) -> set[int]:
    """Return the runs in which some country's debt averaged over two years of its GDP."""
    rows = outcomes.countries
    return set(rows[rows["debt"] > _DEBT_SPIRAL].index.get_level_values("run").tolist())


def worst_error(errors: Iterable[float | None]) -> float:
    """Return the largest accounting error, or NaN if any is missing."""
    return float(pd.Series(list(errors), dtype=float).max(skipna=False))
