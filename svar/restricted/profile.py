"""The peaks of the restricted likelihood, and the profile likelihood of the answer.

The range is every answer whose profile log likelihood is within 1.92 of the maximum: a 95%
confidence set that owes nothing to the prior. Its outer ends come from pushing the answer as far
as the likelihood allows, in rounds of fresh starts, until a round gains nothing. The profile is
then traced across it, to find the gaps, and each end is checked. The starts have a random stream
of their own, so the range depends on the data alone.

Several peaks are often nearly equal, since the root of the discount-rate shock obeys the budget
just as the economy's own roots do, and can change places with any of them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, BoolArray
from fiscalunion.progress import step
from fiscalunion.seeds import generator
from svar.identification import real_solvents
from svar.panel_var import least_squares
from svar.restricted.likelihood import (
    LOG_ANSWER,
    LOG_LIKELIHOOD,
    MULTIPLIER,
    NORM,
    RULE,
    SIZE,
    THETA,
    Draws,
    Problem,
    Z,
)
from svar.restricted.sampler import prior_points, sample
from svar.restricted.search import LARGEST_NORM, Search

CUTOFF = float(chi2.ppf(0.95, 1) / 2)
_UNBOUNDED_RATIO = 100.0  # An answer this many times the actual dispersion is no bound at all.
_HUGE_RATIO = 10.0

_STREAM = 0
_SCATTERED, _FITTING = 150, 90
_ROUNDS, _PUSHES, _SHAKEN, _POLISHES = 12, 40, 16, 3
# Where economies this far out on a ridge fit, there are many local ends, so more rounds must agree.
_FAR, _QUIET_ROUNDS = 15.0, 3
_GRID, _BISECTIONS, _MOST_PASSES = 20, 12, 3
# In the log of the answer: a gain that counts as none, and how far past an end to look.
_SAME_END, _BEYOND = 1e-4, 1e-3
# Peaks closer than this in log likelihood and in the log of the answer count as one.
_SAME_HEIGHT, _SAME_ANSWER = 0.01, 0.002
_ON_BOUNDARY, _STATIONARY = 1e-5, 1e-2


class End(NamedTuple):
    """An outer end: how far the profile log likelihood has dropped there, and what sets it.

    The likelihood has fallen to the cut-off; or no admissible economy nearby gives a further
    answer; or there is no end; or the search stopped for none of these reasons.
    """

    drop: float
    set_by: Literal["likelihood", "boundary", "unbounded", "not reached"]


@dataclass(frozen=True, eq=False)
class LikelihoodRange:
    """The answers that the likelihood cannot reject.

    Attributes
    ----------
    intervals
        Their low and high ends, one row for each piece. The last may end at infinity.
    peaks
        Every peak that was found, highest first, those below the cut-off included.
    grid, drop
        Answers, and how far their profile log likelihood lies below the maximum.
    checks
        Of the lower and the upper outer end, and the `end_points` that attain them.
    """

    intervals: Array
    peak_points: Array
    peaks: Draws
    grid: Array
    drop: Array
    checks: tuple[End, End]
    end_points: Array

    @property
    def ends(self) -> tuple[float, float]:
        """The two outer ends."""
        return float(self.intervals[0, 0]), float(self.intervals[-1, 1])

    @property
    def peak_drop(self) -> Array:
        """How far each peak lies below the highest."""
        return np.asarray(self.peaks.log_likelihood[0] - self.peaks.log_likelihood)


def likelihood_range(problem: Problem, jobs: int | None = None) -> LikelihoodRange:
    """Find the peaks and the range."""
    with step("Searching the likelihood", 4) as advance:
        starts = search_starts(problem)
        tracer = _ProfileTracer(problem, find_peaks(problem, starts), starts, jobs)
        advance(1)
        # Tracing can stumble on a higher peak, or on an accepted answer beyond the ends.
        for number in range(_MOST_PASSES):
            for direction in (-1, 1):
                tracer.push(direction)
                advance(number == 0)
            if tracer.trace():
                break
        intervals = np.exp(tracer.accepted_pieces())
        checks = tracer.check(-1), tracer.check(1)
        advance(1)
    if checks[1].set_by == "unbounded":
        intervals[-1, 1] = np.inf
    grid, heights = tracer.curve()
    return LikelihoodRange(
        intervals=intervals,
        peak_points=tracer.peaks,
        peaks=problem.draws_at(tracer.peaks),
        grid=np.exp(grid),
        drop=tracer.top - heights,
        checks=checks,
        end_points=np.array([tracer.outermost(direction)[2] for direction in (-1, 1)]),
    )


def search_starts(problem: Problem) -> Array:
    """Return admissible points, the same at every call: some that fit well, then scattered ones."""
    fitting = sample(problem, draws=_FITTING, seed=_STREAM, populations=2, jobs=1).points
    return np.concatenate([fitting, prior_points(problem, _SCATTERED, generator(_STREAM, 0))])


def solvent_starts(problem: Problem, coefficients: Array | None = None) -> Array:
    """Return a point near each real solution of a VAR; by default, of the free one."""
    if coefficients is None:
        coefficients = least_squares(problem.moments, 3)[0]
    return problem.points_near(real_solvents(coefficients[:, :3], coefficients[:, 3:]))


def climb_from(problem: Problem, starts: Array, *, admissible: bool = True) -> Array:
    """Return the distinct peaks that are reached from `starts`, highest first."""
    reached = Search(problem, admissible=admissible).run(starts)
    if not len(reached):
        raise NoSolutionError("No search reached an admissible economy from any starting point.")
    return _distinct(problem, reached)


def find_peaks(problem: Problem, starts: Array) -> Array:
    """Maximise the restricted likelihood from many starts, and return its peaks, highest first.

    The starts are each real solution of the free VAR, then `starts`, then the solutions that are
    observationally equivalent to the best peak so far.
    """
    peaks = climb_from(problem, np.concatenate([solvent_starts(problem), starts]))
    equivalent = solvent_starts(problem, problem.draws_at(peaks[:1]).coefficients[0])
    equivalent[:, RULE : MULTIPLIER + 1] = peaks[0, RULE : MULTIPLIER + 1]
    more = climb_from(problem, np.concatenate([peaks[:1], equivalent]))
    peaks = _distinct(problem, np.concatenate([peaks, more]))
    # Where P has several roots near one, a search by its roots can get further.
    polished = Search(problem, by_roots=True).run(peaks)
    return climb_from(problem, np.concatenate([peaks[:1], polished]))


def _distinct(problem: Problem, points: Array) -> Array:
    """Keep one point of each peak, highest first."""
    values = problem.draws_at(points)
    height, answer = values.log_likelihood, np.log(values.answer)
    kept: list[int] = []
    for i in np.argsort(-height, kind="stable"):
        same = (height[kept] - height[i] < _SAME_HEIGHT) & (
            abs(answer[kept] - answer[i]) < _SAME_ANSWER
        )
        if not same.any():
            kept.append(i)
    return points[kept]


def shares_of_draws(peaks: Array, draws: Array) -> Array:
    """Return the share of the draws whose P is nearest to each peak's."""
    nearest = cdist(draws[:, THETA:Z], peaks[:, THETA:Z]).argmin(axis=1)
    return np.bincount(nearest, minlength=len(peaks)) / len(draws)


class _ProfileTracer:
    """The best point known for each log answer. Every height is attained, so is a lower bound."""

    def __init__(self, problem: Problem, peaks: Array, starts: Array, jobs: int | None) -> None:
        self._problem, self._starts, self._jobs = problem, starts, jobs
        self._rng = generator(_STREAM, 3)
        self._cap = float(np.log(_UNBOUNDED_RATIO * problem.actual))
        self._known: dict[float, tuple[float, Array]] = {}
        self._ends: dict[int, Array] = {}
        self._settled = {-1: False, 1: False}
        self._found = peaks[:0]
        self._take_peaks(peaks)

    def push(self, direction: int) -> None:
        """Move the answer up (1) or down (-1), as far as the likelihood stays above the floor."""
        enough = self._cap if direction > 0 else None
        outward = Search(self._problem, direction, self._floor, enough=enough)
        ends = self._ranked(self._accepted_of(self._found), direction)
        starts, quiet = np.concatenate([ends[:_POLISHES], self._accepted_of(self.peaks)]), 0
        for _ in range(_ROUNDS):
            last = self._log_answers(ends)[0]
            if direction > 0 and last > self._cap:
                break
            starts = np.concatenate([starts, self._fresh(ends, last + direction * _BEYOND)])
            ends = self._ranked(np.concatenate([ends, self._run(outward, starts)]), direction)
            for by_roots in (True, False):
                polished = replace(outward, by_roots=by_roots).run(ends[:_POLISHES])
                ends = self._ranked(np.concatenate([ends, polished]), direction)
            starts = ends[:0]
            quiet = quiet + 1 if direction * (self._log_answers(ends)[0] - last) < _SAME_END else 0
            far = self._problem.outputs_at(ends)[:, NORM].max() > _FAR
            self._settled[direction] = quiet >= (_QUIET_ROUNDS if far else 1)
            if self._settled[direction]:
                break
        self._ends[direction], self._found = ends[0], ends

    def _fresh(self, ends: Array, beyond: float) -> Array:
        """Return new accepted points: from anywhere, from near the ends, and from past them."""
        # A climb that stops at the floor leaves points all around the accepted set.
        inward = Search(self._problem, enough=self._floor)
        scattered = self._rng.permutation(self._starts)
        on_ridges = self._on_ridges(np.concatenate([ends[:_POLISHES], scattered]))
        sizes = np.geomspace(0.03, 1.5, _SHAKEN)[:, None]
        noise = sizes * inward.units * self._rng.standard_normal((_SHAKEN, SIZE))
        shaken = np.resize(ends[:_POLISHES], noise.shape) + noise
        reached = [
            self._run(inward, np.concatenate([scattered[:_PUSHES], shaken, on_ridges])),
            self._run(replace(inward, log_answer=beyond), scattered[-_SHAKEN:]),
        ]
        return self._accepted_of(np.concatenate(reached))

    def _on_ridges(self, points: Array) -> Array:
        norms = self._rng.choice([-1, 1], _SHAKEN) * np.geomspace(4, LARGEST_NORM / 2, _SHAKEN)
        return Search(self._problem).stretch(np.resize(points, (_SHAKEN, SIZE)), norms)

    def _contest(self, target: float) -> None:
        """Try hard to accept an answer between two accepted ones, since a gap is a strong claim."""
        near = self._found[np.argsort(abs(self._log_answers(self._found) - target))[:_SHAKEN]]
        starts = [near, self._on_ridges(near), self._rng.permutation(self._starts)[:_SHAKEN]]
        held = Search(self._problem, log_answer=target, enough=self._floor)
        self._record(self._run(held, np.concatenate(starts)), target)
        self._improve(target, thorough=False)

    def _drop_doubtful_gaps(self) -> None:
        """Claim no gap on a ridge or among huge answers, where a failed search proves nothing."""
        for one, other in pairwise(self._accepted()):
            norm = max(np.linalg.norm(self._known[key][1][THETA:Z]) for key in (one, other))
            if norm > _FAR or one > np.log(_HUGE_RATIO * self._problem.actual):
                self._known = {k: best for k, best in self._known.items() if not one < k < other}

    def _run(self, search: Search, starts: Array) -> Array:
        """Search from each start in the coordinates that suit it."""
        far = np.linalg.norm(starts[:, THETA:Z], axis=1) > _FAR / 4
        jobs = self._jobs if len(starts) > _SHAKEN else 1
        by_roots = replace(search, by_roots=True).run(starts[far], jobs)
        return np.concatenate([search.run(starts[~far], jobs), by_roots])

    def trace(self) -> bool:
        """Profile across the range and just outside it. Tell whether its ends and top stood."""
        low, high = self._log_answers(np.array([self._ends[-1], self._ends[1]]))
        bounded, high = high <= self._cap, min(high, self._cap)
        margin = 0.1 * (high - low) + _BEYOND
        # Cosine spacing, for the profile bends most near its ends.
        inside = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _GRID + 2)[1:-1])) / 2
        tops = np.sort(self._log_answers(self._accepted_of(self.peaks)))
        tops = tops[tops <= high]
        # A low peak can lie under the slope of a higher one, so its answer is profiled too.
        between = [*tops, *(tops[1:] + tops[:-1]) / 2]
        outside = margin * np.array([0, 0.25, 1])
        grid = sorted([*(low - outside), *inside, *between, *(high + outside * bounded)])
        for target, direction in ((low, -1), (high, 1)):
            self._record(self._ends[direction][None], target)
        for target in grid:
            self._improve(target, thorough=False)
        for target in grid[::-1]:
            self._improve(target, thorough=True)

        top, (keys, heights) = self.top, self.curve()
        padded = np.r_[-np.inf, heights, -np.inf]
        local = (heights >= padded[:-2]) & (heights >= padded[2:]) & self._passes(heights)
        climbed = climb_from(self._problem, np.array([self._known[key][1] for key in keys[local]]))
        self._found = np.concatenate([self._found, [self._known[key][1] for key in keys]])
        self._take_peaks(_distinct(self._problem, np.concatenate([self.peaks, climbed])))
        accepted = self._accepted()
        stood = low - _SAME_END <= accepted[0] and (accepted[-1] <= high + _SAME_END or not bounded)
        # An end at which the profile is still high may have further to go.
        stalled = any(
            end.set_by == "not reached" and end.drop < CUTOFF - _SAME_HEIGHT
            for end in map(self.check, (-1, 1))
        )
        return bool(stood and self.top < top + 1e-3 and not stalled)

    def accepted_pieces(self) -> Array:
        """Return the two ends of each run of accepted log answers."""
        accepted = self._accepted()
        for key in sorted(self._known.keys() - accepted):
            if accepted[0] < key < accepted[-1]:
                self._contest(key)
        self._drop_doubtful_gaps()
        for _ in range(_BISECTIONS):
            accepted = self._accepted()
            inner = [key for key in sorted(self._known) if accepted[0] <= key <= accepted[-1]]
            for one, other in pairwise(inner):
                if (one in accepted) != (other in accepted):
                    self._improve((one + other) / 2, thorough=True)
        self._drop_doubtful_gaps()
        grid, heights = self.curve()
        edges = np.diff(np.r_[0, self._passes(heights), 0])
        return np.column_stack([grid[edges[:-1] > 0], grid[edges[1:] < 0]])

    def outermost(self, direction: int) -> tuple[float, float, Array]:
        """Return the furthest accepted log answer, with its height and its point."""
        key = self._accepted()[::-direction][0]
        return key, *self._known[key]

    def check(self, direction: int) -> End:
        """Say why the outermost accepted answer is an end, if it is one."""
        key, height, point = self.outermost(direction)
        drop = self.top - height
        if direction > 0 and key >= self._cap:
            return End(drop, "unbounded")
        at_limit = np.linalg.norm(point[THETA:Z]) > 0.99 * LARGEST_NORM
        if at_limit or not self._settled[direction]:
            return End(drop, "not reached")
        if not _is_blocked(self._problem, point, direction):
            return End(drop, "likelihood" if drop > CUTOFF - _SAME_HEIGHT else "not reached")
        # No search can move in the corner itself, so the profile is measured just inside it.
        self._improve(inside := key - direction * _SAME_END, thorough=True)
        return End(self.top - max(height, self._known.get(inside, (height,))[0]), "boundary")

    def curve(self) -> tuple[Array, Array]:
        grid = sorted(self._known)
        return np.array(grid), np.array([self._known[key][0] for key in grid])

    def _take_peaks(self, peaks: Array) -> None:
        self.peaks, self._found = peaks, np.concatenate([self._found, peaks])
        self.top = float(self._problem.outputs_at(peaks[:1])[0, LOG_LIKELIHOOD])
        self._floor = self.top - CUTOFF
        near = self._accepted_of(peaks)
        for key, peak in zip(self._log_answers(near), near, strict=True):
            self._record(peak[None], key)

    def _passes(self, heights: Array) -> BoolArray:
        return np.asarray(heights >= self._floor - 1e-4)

    def _accepted(self) -> list[float]:
        grid, heights = self.curve()
        return list(grid[self._passes(heights)])

    def _accepted_of(self, points: Array) -> Array:
        return points[self._passes(self._problem.outputs_at(points)[:, LOG_LIKELIHOOD])]

    def _log_answers(self, points: Array) -> Array:
        return self._problem.outputs_at(points)[:, LOG_ANSWER]

    def _ranked(self, points: Array, direction: int) -> Array:
        """Keep one point for each answer, the furthest first."""
        reach = direction * self._log_answers(points)
        order = np.argsort(-reach, kind="stable")
        return points[order[np.r_[True, -np.diff(reach[order]) > _SAME_END]]]

    def _record(self, points: Array, key: float) -> None:
        heights = self._problem.outputs_at(points)[:, LOG_LIKELIHOOD]
        if len(points) and (key not in self._known or heights.max() > self._known[key][0]):
            self._known[key] = (float(heights.max()), points[heights.argmax()])

    def _improve(self, target: float, thorough: bool) -> None:
        """Climb with the answer held, from its neighbours; from more if it would be rejected."""
        keys = np.array(sorted(self._known))
        nearest = [*keys[keys < target][-1:], *keys[keys >= target][: 1 + (target in self._known)]]
        held = Search(self._problem, log_answer=target)
        self._record(self._run(held, np.array([self._known[key][1] for key in nearest])), target)
        if thorough and (target not in self._known or self._known[target][0] < self._floor - 1e-4):
            distance = abs(self._log_answers(self._found) - target)
            starts = [self._found[np.argsort(distance)[: 2 * _POLISHES]], self.peaks[:_POLISHES]]
            self._record(self._run(held, np.concatenate(starts)), target)


def _is_blocked(problem: Problem, point: Array, direction: int) -> bool:
    """Tell whether no admissible step from `point` moves the answer further, whatever the fit.

    That is Karush, Kuhn and Tucker's condition: the margins that are zero absorb the whole slope.
    """
    table = Search(problem, direction).measure(point)
    slope, bounds = table[0, :SIZE], table[2:]
    sizes = np.linalg.norm(bounds[:, :SIZE], axis=1)
    active = bounds[bounds[:, SIZE] < _ON_BOUNDARY * np.maximum(sizes, 1), :SIZE]
    left = nnls(active.T, -slope)[1] if len(active) else np.linalg.norm(slope)
    return bool(left < _STATIONARY * max(float(np.linalg.norm(slope)), 0.1))
