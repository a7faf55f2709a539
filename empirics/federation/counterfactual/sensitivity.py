"""The answer under other multipliers, other estimates of the rule, and without each region."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from empirics.federation.counterfactual.outcomes import COLUMNS, affordable, band_frame, in_percent
from empirics.federation.options import as_rule
from empirics.federation.panel.growth import RegionalGrowth
from fiscalunion.errors import NoSolutionError, warn
from fiscalunion.numerics import Array
from fiscalunion.parallel import parallel_map
from fiscalunion.progress import track
from fiscalunion.results import Table, plain
from fiscalunion.seeds import child_seed
from svar.dynamics import dispersion, switch_economy
from svar.mapping.fiscal_union import change_distorting_rule, remove_rigidities
from svar.restricted.likelihood import Economies, Problem
from svar.restricted.sampler import Posterior, band_of_variant, sample

# The answer under other multipliers, other estimates of the rule, and without each region.


Label = TypeVar("Label", str, float)

MULTIPLIERS = (1.0, 1.4, 1.8, 2.2, 2.5)
MOST_LEFT_OUT = 60

_SHARE_OF_DRAWS = 0.06


def by_multiplier(
    problem: Problem,
    posterior: Posterior,
    multipliers: Sequence[float],
    seed: int,
    jobs: int | None,
) -> pd.DataFrame:
    """Estimate again with each multiplier, and at the ends of the user's interval."""
    low, high = problem.multiplier
    values = sorted({*map(float, multipliers), low, high})
    variants = {
        value: problem.replace(multiplier=(value, value))
        for value in values
        if not low == value == high
    }
    frame = _estimate_each(variants, posterior, seed, jobs, "Trying other multipliers")
    if low == high:
        frame.loc[low] = _row(posterior)
    return frame.sort_index().rename_axis("multiplier")


def by_rule(
    problem: Problem, posterior: Posterior, rules: Mapping[str, Array], seed: int, jobs: int | None
) -> pd.DataFrame:
    """Estimate again with the rule held at each of `rules`, as in the paper's Table 6."""
    variants = {label: problem.with_rule_held().replace(rule=rule) for label, rule in rules.items()}
    bands = _estimate_each(variants, posterior, seed, jobs, "Trying other estimates of the rule")
    coefficients = pd.DataFrame(list(rules.values()), list(rules), ["rule_n", "rule_w", "rule_b"])
    return coefficients.join(bands).rename_axis("rule")


def without_each(
    problem: Problem,
    posterior: Posterior,
    regions: pd.Index,
    rules: pd.DataFrame | None,
    seed: int,
    jobs: int | None,
) -> pd.DataFrame:
    """Leave out each of the heaviest regions in turn, with the rule estimated without it."""

    def leave_out(position: int) -> dict[str, float]:
        variant = problem.without_region(position)
        if rules is not None:
            variant = variant.replace(rule=as_rule(rules.loc[regions[position]]).to_numpy())
        band = band_of_variant(problem, posterior, variant, child_seed(seed, position))
        return {"actual": 100 * variant.actual, **in_percent(band)}

    heaviest = np.sort(np.argsort(-problem.weights, kind="stable")[:MOST_LEFT_OUT]).tolist()
    rows = parallel_map(
        leave_out, heaviest, jobs=jobs, description="Leaving out each region", threads=True
    )
    return pd.DataFrame(rows, regions[heaviest])


def _estimate_each(
    variants: Mapping[Label, Problem],
    posterior: Posterior,
    seed: int,
    jobs: int | None,
    description: str,
) -> pd.DataFrame:
    draws = int(_SHARE_OF_DRAWS * len(posterior.economies))

    def estimate(variant: Problem) -> dict[str, float] | NoSolutionError:
        try:
            return _row(sample(variant, draws=draws, seed=seed, populations=4, jobs=1))
        except NoSolutionError as error:
            return error

    outcomes = parallel_map(
        estimate, variants.values(), jobs=jobs, description=description, threads=True
    )
    for label, outcome in zip(variants, outcomes, strict=True):
        if isinstance(outcome, NoSolutionError):
            warn(f"{description}, {label} has no answer. {outcome}")
    rows = [{} if isinstance(outcome, NoSolutionError) else outcome for outcome in outcomes]
    return pd.DataFrame(rows, list(variants), [*COLUMNS, "monte_carlo_error"])


def _row(posterior: Posterior) -> dict[str, float]:
    error = in_percent(posterior.quantile_errors)["median"]
    return {**in_percent(posterior.quantiles), "monte_carlo_error": error}


# The rigidity channel and the variant with distortionary taxes (the paper's 6.6 and 6.7).
#
# Both change the labour equation, so each draw goes through the general mapping.


PERCENTILES = (20, 50, 80)
ECONOMIES = ("rigid, rule", "rigid, new rule", "flexible, rule", "flexible, new rule")
EFFECTS = ("total effect of the rule", "rigidity channel")

_DRAWS, _FEWEST_SOLVED = 200, 10


@dataclass(frozen=True, eq=False)
class Channels:
    """Medians and 90% bands in percent, over the draws that have a unique stable solution.

    A frame is empty where hardly any draw has one.

    Attributes
    ----------
    growth
        Employment growth from the eve of the switch to the study year, by economy and region.
    rigidity
        The rule's effect on percentiles of that growth, and the part owed to rigidities.
    distortion
        The answer with lump-sum and with distortionary transfers, on the same draws.
    solved
        How many draws were `tried`, and how many solved for `rigidity` and for `distortion`.
    """

    growth: pd.DataFrame
    rigidity: pd.DataFrame
    distortion: pd.DataFrame
    solved: pd.Series

    def tables(self) -> list[Table]:
        """Return the paper's Table 5, and the distortionary variant."""
        rigidity_note = (
            "Points of employment growth since the switch, at percentiles across regions. The "
            "channel is the rule's effect less its effect with a static labour market. It rests on "
            "two more restrictions: no expected employment in the labour equation, and wages in "
            "the Euler equation only as growth."
        )
        distortion_note = "With an average tax rate of 17%, and the same two restrictions."
        return [
            Table(
                title,
                frame.rename(columns={"median": "Median", "low": "5%", "high": "95%"}),
                f"{note} {self._count(name)}",
                2,
            )
            for title, frame, note, name in (
                ("The rigidity channel", self.rigidity, rigidity_note, "rigidity"),
                (
                    "The answer if taxes also distort wage setting",
                    self.distortion,
                    distortion_note,
                    "distortion",
                ),
            )
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return plain types."""
        return dict(
            plain({"rigidity": self.rigidity, "distortion": self.distortion, "solved": self.solved})
        )

    def _count(self, name: str) -> str:
        return f"{self.solved[name]} of {self.solved['tried']} draws have a unique stable solution."


def other_channels(problem: Problem, draws: Economies, growth: RegionalGrowth) -> Channels:
    """Map some of the draws to economies without rigidities, and with distortionary taxes."""
    draws = affordable(problem, draws, _DRAWS)
    lump_sum = problem.paths_under_new_rule(draws, problem.paths)[:, :, problem.year, 0]
    flexible, distorted = [], []
    for i in track(range(len(draws)), "Changing the labour market"):
        old, new = (
            _employment(problem, draws[i], remove_rigidities, rule)
            for rule in (draws.rule[i], problem.new_rule)
        )
        if old is not None and new is not None:
            flexible.append([problem.paths[:, problem.year, 0], lump_sum[i], old, new])
        if (
            n := _employment(problem, draws[i], change_distorting_rule, problem.new_rule)
        ) is not None:
            distorted.append([lump_sum[i], n])

    by_region = rigidity = distortion = pd.DataFrame(columns=["median", "low", "high"])
    if len(flexible) >= _FEWEST_SOLVED:
        change = 100 * (np.array(flexible) - problem.paths[:, problem.switch - 1, 0])
        by_region = band_frame(change, {"economy": ECONOMIES, "region": growth.weights.index})
        points = np.percentile(
            change, PERCENTILES, axis=-1, weights=problem.weights, method="inverted_cdf"
        )
        total, without_rigidities = points[..., 0] - points[..., 1], points[..., 2] - points[..., 3]
        effects = np.stack([total.T, (total - without_rigidities).T], axis=1)
        rigidity = band_frame(effects, {"effect": EFFECTS, "percentile": PERCENTILES})
    if len(distorted) >= _FEWEST_SOLVED:
        answers = 100 * dispersion(np.array(distorted), problem.weights)
        distortion = band_frame(answers, {"transfers": ("lump-sum", "distortionary")})
    solved = pd.Series(
        {"tried": len(draws), "rigidity": len(flexible), "distortion": len(distorted)}
    )
    return Channels(by_region, rigidity, distortion, solved)


def _employment(
    problem: Problem, draw: Economies, mapping: Callable[..., tuple[Array, Array]], rule: object
) -> Array | None:
    """Return n by region in the study year, or None if the changed economy has no solution."""
    try:
        new_P, T = mapping(draw.P, draw.A, problem.covariance(draw), problem.budget(draw), rule)
    except NoSolutionError:
        return None
    return switch_economy(problem.paths, draw.P, new_P, T, problem.switch)[:, problem.year, 0]
