"""Inference on the restricted VAR: posterior, profile likelihood, and tests of the restrictions.

`infer` gives the credible interval (the band) and the likelihood's confidence set (the range).
`restriction_checks` gives likelihood-ratio tests against the free VAR, with the rule held fixed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fiscalunion.numerics import Array
from fiscalunion.progress import step, track
from fiscalunion.seeds import child_seed, generator
from svar.dynamics import propagate
from svar.panel_var import Check, design_effect
from svar.restricted.likelihood import LOG_LIKELIHOOD, MULTIPLIER, RULE, Problem
from svar.restricted.profile import (
    LikelihoodRange,
    climb_from,
    find_peaks,
    likelihood_range,
    outputs_at,
    reaches,
    solvent_starts,
)
from svar.restricted.sampler import Posterior, prior_points, sample

_SCATTERED, _PASSED_ON = 30, 10
_BUDGET = "The budget row holds"
_ADMISSIBLE = "The budget row, stability and the signs of windfalls all hold"


@dataclass(frozen=True, eq=False)
class RestrictedEstimate:
    """The posterior and the range, with good `starts` for any further search.

    The range is that of `adjusted`, whose rows are divided by the design effect. A
    confidence set needs that to keep its level; the band kept its coverage without it.
    """

    posterior: Posterior
    adjusted: Problem
    range: LikelihoodRange
    starts: Array


def posterior_of(problem: Problem, *, draws: int, seed: int, jobs: int | None) -> Posterior:
    """Sample the posterior, with a progress bar."""
    description = "Sampling the posterior"
    return sample(
        problem, draws=draws, seed=child_seed(seed, 0), jobs=jobs, description=description
    )


def adjust(problem: Problem) -> Problem:
    """Divide the rows by the design effect, which a confidence set needs to keep its level."""
    return problem.replace(design_effect=design_effect(problem.stacked, problem.weights))


def infer(problem: Problem, *, draws: int, seed: int, jobs: int | None) -> RestrictedEstimate:
    """Sample the posterior, then search the likelihood from its draws and from the prior's."""
    posterior, adjusted = posterior_of(problem, draws=draws, seed=seed, jobs=jobs), adjust(problem)
    with step("Searching the likelihood"):
        scattered = prior_points(adjusted, _SCATTERED, generator(seed, 1))
        found = likelihood_range(adjusted, posterior.points, scattered)
    starts = np.concatenate([found.peak_points[:_PASSED_ON], scattered[:_PASSED_ON]])
    return RestrictedEstimate(posterior, adjusted, found, starts)


def restriction_checks(problem: Problem, starts: Array, *, samples: int, seed: int) -> list[Check]:
    """Test the budget alone by chi-squared, and with the inequalities by a wild bootstrap.

    The statistics count every row. The first p-value allows for the design effect, and the
    bootstrap, which flips the sign of each region-year's error, needs no such allowance.
    """
    held = problem.with_rule_held().replace(design_effect=1.0)
    starts = starts.copy()
    starts[:, RULE:MULTIPLIER] = 0
    peaks = find_peaks(held, starts)
    unbounded = climb_from(held, np.concatenate([solvent_starts(held), peaks]), admissible=False)
    budget, admissible = (_ratio(held, found[0]) for found in (unbounded, peaks))

    scaled = Check.chi_squared(_BUDGET, budget / problem.design_effect, 3)
    divisor = f" × {problem.design_effect:.2f}" if problem.design_effect > 1.005 else ""
    first = Check(_BUDGET, budget, scaled.distribution + divisor, scaled.p_value)
    if samples == 0:
        return [first, Check(_ADMISSIBLE, admissible, "", np.nan, "No bootstrap was asked for.")]
    exceeding = sum(
        _exceeds(_resampled(held, peaks[0], generator(seed, number)), peaks, admissible)
        for number in track(range(samples), "Testing the restrictions")
    )
    p_value = (1 + exceeding) / (1 + samples)
    return [first, Check(_ADMISSIBLE, admissible, f"wild bootstrap, {samples} samples", p_value)]


def _ratio(problem: Problem, point: Array) -> float:
    return max(0.0, 2 * (problem.free_log_likelihood - outputs_at(problem, point)[LOG_LIKELIHOOD]))


def _resampled(problem: Problem, point: Array, rng: np.random.Generator) -> Problem:
    """Simulate the panel again from a restricted fit, keeping the years before the first row."""
    economy = problem.draws_at(point[None])
    P, A, first = economy.P[0], economy.A[0], problem.first_row
    errors = problem.errors(economy)[0]
    errors[:, first:] *= rng.choice([-1.0, 1.0], errors[:, first:, :1].shape)
    return problem.replace(paths=propagate(P, propagate(A, errors)))


def _exceeds(problem: Problem, peaks: Array, observed: float) -> bool:
    """Tell whether no admissible economy brings the sample's statistic below the observed one."""
    height = problem.free_log_likelihood - observed / 2
    starts = [*peaks[:4], *solvent_starts(problem)]
    return not any(reaches(problem, start, height) for start in starts)
