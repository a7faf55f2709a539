"""One experiment: scenarios that branch from a common history, repeated over many runs."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from scipy.special import stdtrit

from empirics.agents.statistics import LABELS, country_statistics, lives, shock_response
from fiscalunion import __version__
from fiscalunion.errors import InputError, check_count, warn
from fiscalunion.files import write_files
from fiscalunion.parallel import check_jobs, parallel_map
from fiscalunion.progress import step
from fiscalunion.results import plain
from fiscalunion.seeds import MAX_SEED
from structural.agent_based import Parameters, Scheme, Shock, Simulation
from structural.agent_based.parameters import MAX_PERIODS

# Running numbered runs in parallel, and keeping the finished ones so that a study resumes.
#
# A run is one JSON file, named by its number and a hash of all that decides its outcome.


FORMAT_VERSION = 1
MAX_RUNS = 10_000
_CLUSTER_BATCH = 64

Outcome = dict[str, Any]


@dataclass(frozen=True)
class Runner:
    """Where runs are made, and where they are kept. Neither changes a result."""

    seed: int
    jobs: int | None = None
    scheduler: str | None = None
    store: str | Path | None = None

    def __post_init__(self) -> None:
        check_count("The seed", self.seed, 0, MAX_SEED)
        check_jobs(self.jobs)

    def run(
        self,
        simulate: Callable[[int, int], Outcome],
        design: Mapping[str, Any],
        runs: int,
        description: str,
    ) -> list[Outcome]:
        """Return `simulate(seed, run)` for each run in plain types, or its stored outcome.

        Runs go out in batches of one for each worker, and this process saves each batch, so
        that a cluster's workers need not share its disk.
        """
        check_count("The number of runs", runs, 1, MAX_RUNS)
        identity = plain({"design": design, "seed": self.seed, "model": _model_fingerprint()})
        key = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
        folder = None if self.store is None else Path(self.store)
        paths = [folder / f"{key}-{run:04}.json" for run in range(runs)] if folder else []
        done = {run: kept for run, path in enumerate(paths) if (kept := read_run(path))}
        missing = [run for run in range(runs) if run not in done]
        size = self.jobs or (_CLUSTER_BATCH if self.scheduler else joblib.cpu_count())
        with step(description, runs) as advance:
            advance(len(done))
            for first in range(0, len(missing), size):
                batch = missing[first : first + size]
                outcomes = parallel_map(
                    partial(simulate, self.seed), batch, jobs=self.jobs, scheduler=self.scheduler
                )
                for run, outcome in zip(batch, outcomes, strict=True):
                    done[run] = plain(outcome)
                    if paths:
                        header = {"format_version": FORMAT_VERSION, **identity, "run": run}
                        write_files({paths[run]: json.dumps({**header, "outcome": done[run]})})
                advance(len(batch))
        return [done[run] for run in range(runs)]


def read_run(path: Path) -> Outcome | None:
    """Return a stored run's outcome, or None if it has to be made."""
    if not path.is_file():
        return None
    try:
        document = json.loads(path.read_bytes())
        version = int(document["format_version"])
        outcome = dict(document["outcome"]) if version <= FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        warn(f"{path} is damaged, so that run is made again.")
        return None
    if outcome is None:
        raise InputError(
            f"{path} has format {version}, from a later fiscalunion. Upgrade to read it."
        )
    return outcome


@cache
def _model_fingerprint() -> str:
    """Hash a small run, so that a changed model never resumes from stale runs.

    This also compiles the model once, before any worker needs it.
    """
    with step("Preparing the model (the first time, this takes half a minute)"):
        start = Simulation.start(Parameters(countries=2, households=50))
        probe = start.advance(40, Scheme("ffftu", start=25), Shock("demand", start=30))
    return f"{__version__}-{hashlib.sha256(probe.history.to_numpy().tobytes()).hexdigest()[:16]}"


# One experiment: scenarios that branch from a common history, repeated over many runs.


HORIZON = 60  # Quarters for which a shock is followed; by then 0.2% of it is left.
SCHEME_KEYS = ["scheme", "alpha"]
SHOCK_KEYS = ["shock", "size"]
BASELINE = ("none", 0.0)
SIZES = (0.05, 0.1, 0.15)
SMALL_ALPHA, MIDDLE_ALPHA, MIDDLE_SIZE = 0.01, 0.015, 0.1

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
    """

    countries: pd.DataFrame
    responses: pd.DataFrame
    accounting_error: float

    def means(self, core: bool | None = None) -> pd.DataFrame:
        """Average over all countries, the core or the periphery, by scheme, alpha and run."""
        rows = self.countries if core is None else self.countries[self.countries["core"] == core]
        return rows[list(LABELS)].groupby([*SCHEME_KEYS, "run"]).mean(skipna=False)

    @property
    def collapsed(self) -> pd.DataFrame:
        """The union-wide means of the runs that stopped or left the bounds of a living economy."""
        means = self.means()
        return means.loc[~lives(means), ["unemployment", "growth", "inflation"]]


@dataclass(frozen=True)
class ExperimentDesign:
    """Schemes start halfway through the periods, and shocks hit after three quarters of them."""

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
        """Make the runs, or take them from the store."""
        description = f"Simulating {self.parameters.countries} countries"
        outcomes = runner.run(self.simulate, dataclasses.asdict(self), runs, description)
        return RunOutcomes(
            _stacked(outcomes, "countries", [*SCHEME_KEYS, "run", "country"]),
            _stacked(outcomes, "responses", [*SHOCK_KEYS, *SCHEME_KEYS, "run", "quarter"]),
            float(
                pd.Series([o["accounting_error"] for o in outcomes], dtype=float).max(skipna=False)
            ),
        )

    def simulate(self, seed: int, run: int) -> Outcome:
        """Make one run of every scenario."""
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
                shocked = eve.advance(min(hit + HORIZON, self.periods), scheme, shock)
                error = max(error, shocked.accounting_error)
                gaps = shock_response(shocked, calm, hit)
                responses.append(
                    _columns(gaps, {**labels, "shock": shock.kind, "size": shock.size})
                )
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


def scheme_design(
    parameters: Parameters, periods: int, alphas: Sequence[float]
) -> ExperimentDesign:
    """Return the baseline and both schemes at each alpha, with no shocks."""
    schemes = [BASELINE, *((kind, alpha) for kind in ("iftu", "ffftu") for alpha in alphas)]
    return ExperimentDesign(parameters, periods, [Scenario(scheme) for scheme in schemes])


def shock_design(parameters: Parameters, periods: int, alphas: Sequence[float]) -> ExperimentDesign:
    """Return `scheme_design` with the paper's shocks.

    Every scheme meets the middle size of each shock. The baseline and the schemes at the middle
    alpha meet all three.
    """
    scenarios = []
    for scenario in scheme_design(parameters, periods, alphas).scenarios:
        sizes = SIZES if scenario.scheme[1] in (0, MIDDLE_ALPHA) else (MIDDLE_SIZE,)
        shocks = [(kind, size) for kind in ("demand", "supply") for size in sizes]
        scenarios.append(Scenario(scenario.scheme, shocks))
    return ExperimentDesign(parameters, periods, scenarios)


# Means over independent runs, and their errors. A missing run makes the mean missing.


TROUGH_QUARTERS = 20  # Later gaps between twin runs are mostly their own drift.

SHOCK_LABELS = {
    "trough": "Deepest fall in GDP",
    "loss": "Cumulative loss, % of a quarter's GDP",
    "lasting": "Late gap in GDP",
    "national_debt": "Peak rise in national debt",
    "total_debt": "Peak rise in total debt",
}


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
    baseline = values.xs(BASELINE, level=SCHEME_KEYS)
    return values - baseline.reindex(values.index.droplevel(SCHEME_KEYS)).to_numpy()


def shock_statistics(outcomes: RunOutcomes) -> pd.DataFrame:
    """Sum up each shocked run, in percent.

    Troughs and peaks are those of the first 20 quarters. The late gap is the mean over the last
    fifth of the quarters followed.
    """
    responses, keys = outcomes.responses, [*SHOCK_KEYS, *SCHEME_KEYS, "run"]
    quarter = responses.index.get_level_values("quarter")
    early = responses[quarter < TROUGH_QUARTERS].groupby(keys)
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


def with_error(estimates: pd.DataFrame, digits: int = 2) -> pd.Series:
    """Write each estimate as text: its mean, and its standard error in brackets."""
    cells = [
        ("" if pd.isna(mean) else f"{round(mean, digits) + 0.0:.{digits}f}")
        + ("" if pd.isna(se) else f" ({se:.{digits}f})")
        for mean, se in zip(estimates["mean"], estimates["se"], strict=True)
    ]
    return pd.Series(cells, estimates.index)
