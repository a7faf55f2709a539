"""The peaks of the restricted likelihood, and the profile likelihood of the answer.

The range is every answer whose profile log likelihood is within 1.92 of the maximum: a 95%
confidence set that owes nothing to the prior. Its outer ends come from pushing the answer as far
as the likelihood allows, from each peak and from the most extreme posterior draws. The profile is
then traced across it, to find the gaps.

Several peaks are often nearly equal, since the root of the discount-rate shock obeys the budget
just as the economy's own roots do, and can change places with any of them.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, BoolArray
from fiscalunion.progress import track
from svar.identification import real_solvents
from svar.panel_var import least_squares
from svar.restricted.likelihood import (
    LOG_ANSWER,
    LOG_LIKELIHOOD,
    MARGINS,
    MULTIPLIER,
    OUTPUTS,
    RULE,
    SIZE,
    THETA,
    Draws,
    Problem,
    Z,
    evaluate_with_slopes,
)

CUTOFF = float(chi2.ppf(0.95, 1) / 2)
_UNBOUNDED_RATIO = 100.0  # An answer this many times the actual dispersion is no bound at all.

_PEAK_STARTS = 40
_EXTREME_QUANTILES = np.geomspace(0.001, 0.5, 10)
_GRID = 20
_BISECTIONS = 5
_SAME_END = 1e-6
# Peaks closer than this in log likelihood and in the log of the answer count as one.
_SAME_HEIGHT, _SAME_ANSWER = 0.01, 0.002

_ITERATIONS = 150
_MARGIN_TOLERANCE = 1e-6
_BOUND_TOLERANCE = 1e-4
_ANSWER_GAIN = 30.0  # Makes the log answer about as steep as the log likelihood.
_DREADFUL = 1e6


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
    """

    intervals: Array
    peak_points: Array
    peaks: Draws
    grid: Array
    drop: Array

    @property
    def ends(self) -> tuple[float, float]:
        """The two outer ends."""
        return float(self.intervals[0, 0]), float(self.intervals[-1, 1])

    @property
    def peak_drop(self) -> Array:
        """How far each peak lies below the highest."""
        return np.asarray(self.peaks.log_likelihood[0] - self.peaks.log_likelihood)


def likelihood_range(problem: Problem, draws: Array, scattered: Array) -> LikelihoodRange:
    """Find the peaks and the range, starting from posterior `draws` and `scattered` points."""
    peaks = find_peaks(problem, np.concatenate([draws[:_PEAK_STARTS], scattered]))
    tracer = _ProfileTracer(problem, peaks, draws)
    tracer.push_ends()
    tracer.trace()
    # Tracing can stumble on a higher peak, or on an accepted answer beyond the ends.
    peaks = _distinct(problem, np.concatenate([peaks, climb_from(problem, tracer.local_tops())]))
    tracer.add_peaks(peaks)
    tracer.push_ends(from_draws=False)
    intervals = np.exp(tracer.accepted_pieces())
    if intervals[-1, 1] > _UNBOUNDED_RATIO * problem.actual:
        intervals[-1, 1] = np.inf
    grid, heights = tracer.curve()
    return LikelihoodRange(
        intervals, peaks, problem.draws_at(peaks), np.exp(grid), tracer.top - heights
    )


def solvent_starts(problem: Problem, coefficients: Array | None = None) -> Array:
    """Return a point near each real solution of a VAR; by default, of the free one."""
    if coefficients is None:
        coefficients = least_squares(problem.moments, 3)[0]
    return problem.points_near(real_solvents(coefficients[:, :3], coefficients[:, 3:]))


def climb_from(problem: Problem, starts: Array, *, admissible: bool = True) -> Array:
    """Return the distinct peaks that are reached from `starts`, highest first."""
    ends = (_Search(problem, admissible=admissible).maximise(start) for start in starts)
    reached = [point for point in ends if point is not None]
    if not reached:
        raise NoSolutionError("No search reached an admissible economy from any starting point.")
    return _distinct(problem, np.array(reached))


def find_peaks(problem: Problem, starts: Array) -> Array:
    """Maximise the restricted likelihood from many starts, and return its peaks, highest first.

    The starts are each real solution of the free VAR, then `starts`, then the solutions that are
    observationally equivalent to the best peak so far.
    """
    peaks = climb_from(problem, np.concatenate([solvent_starts(problem), starts]))
    equivalent = solvent_starts(problem, problem.draws_at(peaks[:1]).coefficients[0])
    equivalent[:, RULE : MULTIPLIER + 1] = peaks[0, RULE : MULTIPLIER + 1]
    more = climb_from(problem, np.concatenate([peaks[:1], equivalent]))
    return _distinct(problem, np.concatenate([peaks, more]))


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

    def __init__(self, problem: Problem, peaks: Array, draws: Array) -> None:
        self._problem = problem
        self._cap = np.log(_UNBOUNDED_RATIO * problem.actual)
        answers = np.log(problem.draws_at(draws).answer)
        self._draws, self._draw_answers = draws[np.argsort(answers)], np.sort(answers)
        self._known: dict[float, tuple[float, Array | None]] = {}
        self._ends: dict[int, float] = {}
        self.add_peaks(peaks)

    def add_peaks(self, peaks: Array) -> None:
        values = self._problem.draws_at(peaks)
        self.top = float(values.log_likelihood[0])
        self._floor = self.top - CUTOFF
        near = values.log_likelihood >= self._floor
        self._peaks, self._peak_answers = peaks[near], np.log(values.answer[near])
        for peak in self._peaks:
            self._record(peak)

    def push_ends(self, from_draws: bool = True) -> None:
        for direction in (-1, 1):
            ranks = (_EXTREME_QUANTILES * len(self._draws)).astype(int)
            starts = [*self._peaks, *self._draws[::-direction][ranks]] if from_draws else []
            last = self._accepted()[::-direction][0]
            end = self._furthest([*starts, self._known[last][1]], direction)
            # A fresh start often frees a search that stalled at a corner.
            end = self._furthest([end], direction)
            if end is not None and direction * (self._log_answer(end) - last) > _SAME_END:
                if direction in self._ends:  # The old end lay on the floor, below the profile.
                    del self._known[self._ends[direction]]
                self._record(end)
                self._ends[direction] = self._log_answer(end)

    def trace(self) -> None:
        accepted = self._accepted()
        low, high = accepted[0], min(accepted[-1], self._cap)
        margin = 0.1 * (high - low) + 1e-3
        # Cosine spacing, for the profile bends most near its ends.
        inside = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _GRID + 2)[1:-1])) / 2
        between = [(one + other) / 2 for one, other in pairwise(np.sort(self._peak_answers))]
        grid = sorted([low - margin, *inside, *between, high + margin])
        for target in track([*grid, *grid[::-1]], "Tracing the likelihood"):
            self._improve(target, thorough=target in self._known)

    def accepted_pieces(self) -> Array:
        for _ in range(_BISECTIONS):
            accepted = self._accepted()
            inner = [key for key in sorted(self._known) if accepted[0] <= key <= accepted[-1]]
            for one, other in pairwise(inner):
                if (one in accepted) != (other in accepted):
                    self._improve((one + other) / 2, thorough=True)
        grid, heights = self.curve()
        edges = np.diff(np.r_[0, self._passes(heights), 0])
        return np.column_stack([grid[edges[:-1] > 0], grid[edges[1:] < 0]])

    def curve(self) -> tuple[Array, Array]:
        grid = sorted(self._known)
        return np.array(grid), np.array([self._known[key][0] for key in grid])

    def local_tops(self) -> Array:
        grid, heights = self.curve()
        padded = np.r_[-np.inf, heights, -np.inf]
        tops = (heights >= padded[:-2]) & (heights >= padded[2:]) & self._passes(heights)
        return np.array([self._known[key][1] for key in grid[tops]])

    def _passes(self, heights: Array) -> BoolArray:
        return np.asarray(heights >= self._floor - 1e-3)

    def _accepted(self) -> list[float]:
        grid, heights = self.curve()
        return list(grid[self._passes(heights)])

    def _log_answer(self, point: Array) -> float:
        return float(outputs_at(self._problem, point)[LOG_ANSWER])

    def _furthest(self, starts: list[Array | None], direction: int) -> Array | None:
        """Push the answer up (+1) or down (-1) while the likelihood stays above the floor."""
        gain, above = _ANSWER_GAIN * direction, _OutputBound("ineq", LOG_LIKELIHOOD, self._floor)
        reached = (
            _Search(self._problem, LOG_ANSWER, gain, above).maximise(start)
            for start in starts
            if start is not None
        )
        found = [point for point in reached if point is not None]
        return max(found, key=lambda point: direction * self._log_answer(point), default=None)

    def _record(self, point: Array | None, key: float | None = None) -> None:
        if point is not None:
            outputs = outputs_at(self._problem, point)
            key = float(outputs[LOG_ANSWER]) if key is None else key
            if key not in self._known or outputs[LOG_LIKELIHOOD] > self._known[key][0]:
                self._known[key] = (float(outputs[LOG_LIKELIHOOD]), point)

    def _improve(self, target: float, thorough: bool) -> None:
        """Climb with the answer held, from its neighbours; harder if it would be rejected."""
        solved = [
            (key, point) for key, (_, point) in sorted(self._known.items()) if point is not None
        ]
        below = [point for key, point in solved if key < target][-1:]
        above = [point for key, point in solved if key > target][:1]
        second_visit, held = target in self._known, _OutputBound("eq", LOG_ANSWER, target)
        self._known.setdefault(target, (-np.inf, None))
        for start in above if second_visit else below + above if thorough else below:
            self._record(_Search(self._problem, bound=held).maximise(start), target)
        if thorough and self._known[target][0] < self._floor:
            nearest = np.argsort(abs(self._draw_answers - target))[:2]
            closest_peaks = self._peaks[np.argsort(abs(self._peak_answers - target))[:3]]
            for start in [*closest_peaks, *self._draws[nearest]]:
                self._record(_Search(self._problem, bound=held).maximise(start), target)


# Local searches by sequential quadratic programming. Each returns the best feasible point that it
# met, so one that stalls can only understate what is attainable.


def outputs_at(problem: Problem, point: Array) -> Array:
    """Return the log likelihood, the log of the answer and the margins at a point."""
    return evaluate_with_slopes(point, problem.constants, problem.history)[0]


def reaches(problem: Problem, start: Array, height: float) -> bool:
    """Tell whether the log likelihood can climb above `height`, stopping once it does."""
    search, enough = _Search(problem), height - problem.free_log_likelihood
    search.maximise(start, enough)
    return search.best_value > enough


class _OutputBound(NamedTuple):
    kind: str
    output: int
    value: float


class _Search:
    """One maximisation of `gain` times the output `goal`.

    Without `admissible`, only the budget is imposed.
    """

    def __init__(
        self,
        problem: Problem,
        goal: int = LOG_LIKELIHOOD,
        gain: float = 1.0,
        bound: _OutputBound | None = None,
        admissible: bool = True,
    ) -> None:
        self._problem, self._goal, self._gain = problem, goal, gain
        self._bound, self._admissible = bound, admissible
        # SLSQP starts from a unit Hessian, so measure theta in rough standard errors.
        self._units = np.ones(SIZE)
        self._units[THETA:Z] = min(0.3, 3 / np.sqrt(problem.rows))
        self._offsets = np.zeros(OUTPUTS)
        self._offsets[LOG_LIKELIHOOD] = problem.free_log_likelihood
        if bound is not None:
            self._offsets[bound.output] = bound.value
        self._last_key, self._last_table = b"", np.empty(0)
        self._best_point: Array | None = None
        self.best_value = -np.inf

    def maximise(self, start: Array, enough: float = np.inf) -> Array | None:
        def stop_if_enough(intermediate: Array) -> None:
            if self.best_value > enough:
                raise StopIteration

        constraints = [self._constraint("ineq", slice(MARGINS, None))] if self._admissible else []
        if bound := self._bound:
            constraints.append(self._constraint(bound.kind, slice(bound.output, bound.output + 1)))
        low, high = self._problem.multiplier
        box = [(0, 1) if i == MULTIPLIER else (None, None) for i in range(SIZE)]
        with contextlib.suppress(StopIteration):  # Older versions of scipy pass it on.
            minimize(
                lambda scaled: -self._gain * self._table(scaled)[0, self._goal],
                start / self._units,
                jac=lambda scaled: -self._gain * self._table(scaled)[1:, self._goal],
                method="SLSQP",
                bounds=box if low < high else None,
                constraints=constraints,
                callback=stop_if_enough if enough < np.inf else None,
                options={"maxiter": _ITERATIONS, "ftol": 1e-7},
            )
        return self._best_point

    def _constraint(self, kind: str, outputs: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda scaled: self._table(scaled)[0, outputs],
            "jac": lambda scaled: self._table(scaled)[1:, outputs].T,
        }

    def _table(self, scaled: Array) -> Array:
        """Return values and slopes, which SLSQP asks for several times at each point."""
        if (key := scaled.tobytes()) == self._last_key:
            return self._last_table
        point, goal = scaled * self._units, self._goal
        table = evaluate_with_slopes(point, self._problem.constants, self._problem.history)
        values = table[0]
        values -= self._offsets
        table[1:] *= self._units[:, None]
        if not np.isfinite(table).all():
            table[1:], values[:], values[goal] = 0, -_DREADFUL, -_DREADFUL * np.sign(self._gain)
        elif self._gain * values[goal] > self.best_value and self._feasible(values):
            self.best_value, self._best_point = self._gain * values[goal], point
        self._last_key, self._last_table = key, table
        return table

    def _feasible(self, values: Array) -> bool:
        if self._admissible and values[MARGINS:].min() < -_MARGIN_TOLERANCE:
            return False
        if self._bound is None:
            return True
        slack = values[self._bound.output]
        return bool((abs(slack) if self._bound.kind == "eq" else -slack) < _BOUND_TOLERANCE)
