"""Local searches over the restricted VAR's points, by sequential quadratic programming.

The method is that of Nocedal and Wright (2006, chapter 18): damped BFGS, an l1 merit function, and
second-order corrections that let a step follow a curved boundary. It is compiled with the
likelihood, because the range takes thousands of searches. scipy's SLSQP spends most of its time in
the interpreter, and stalls in the corners where several margins are zero.

In small panels the answer can grow along a ridge on which P's entries become huge while its roots
stay put. In theta that ridge is too thin to follow. A search `by_roots` therefore moves P's b row
and its characteristic polynomial, which fix P just as well.

A search returns the best feasible point that it met, so it can only understate what is attainable.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fiscalunion.numerics import Array, IntArray, compiled, compiled_part
from fiscalunion.parallel import parallel_map
from svar.restricted.likelihood import (
    LOG_ANSWER,
    LOG_LIKELIHOOD,
    MARGINS,
    MULTIPLIER,
    NORM,
    OUTPUTS,
    SIZE,
    THETA,
    Problem,
    Z,
    evaluate,
    theta_from_roots,
)

_Terms = tuple[IntArray, Array, Array]

# The likelihood's rounding error grows as the fourth power of theta, so no search goes further.
LARGEST_NORM = 100.0

_ITERATIONS = 400
_ANSWER_GAIN = 30.0  # Makes the log answer about as steep as the log likelihood.
_DIFFERENCE, _WIDE_DIFFERENCE = 1e-5, 1e-3  # Far along a ridge the likelihood has few digits.
# Jury's margins can all be zero or more at an unstable root, but not all above zero.
_LEAST_MARGIN = 1e-7
_FEASIBLE, _CONVERGED, _PROGRESS = 1e-8, 1e-9, 1e-6
_LONGEST_STEP, _HALVINGS = 3.0, 12


@dataclass(frozen=True, eq=False)
class Search:
    """What to maximise, and within which bounds.

    Attributes
    ----------
    direction
        1 to raise the answer, -1 to lower it, and 0 to raise the likelihood.
    floor
        The least log likelihood allowed.
    log_answer
        The value at which to hold the log of the answer, if any.
    admissible
        Without it only the budget is imposed.
    enough
        A log likelihood or log answer past which the search may stop.
    by_roots
        Whether to move in the other coordinates.
    """

    problem: Problem
    direction: int = 0
    floor: float | None = None
    log_answer: float | None = None
    admissible: bool = True
    enough: float | None = None
    by_roots: bool = False

    def run(self, starts: Array, jobs: int | None = 1) -> Array:
        """Return the best feasible point from each start that met one."""
        _, gains, offsets = self._terms
        enough = np.inf if self.enough is None else gains[0] * (self.enough - offsets[0])
        found = np.array(starts, dtype=float).reshape(-1, SIZE)
        problem, history = self.problem, self._history

        def maximise(point: Array) -> float:
            units = self._change_coordinates(point) if self.by_roots else self.units
            arguments = problem.constants, history, units, self.by_roots, self._terms
            value = _maximise(point, *arguments, enough)
            if self.by_roots and value > -np.inf:
                point[THETA:Z] = np.ravel(theta_from_roots(point, problem.constants))
            return value

        if jobs == 1:
            return found[np.isfinite([maximise(point) for point in found])]
        return found[np.isfinite(parallel_map(maximise, found, jobs=jobs, threads=True))]

    def measure(self, point: Array) -> Array:
        """Return a row for the goal and for each bound: its slopes per unit, and last its value.

        A bound holds where its value is positive. The first is the one on theta's norm.
        """
        table = np.empty((len(self._terms[0]), SIZE + 1))
        around = _around(point, self.problem.constants, self.units, False)
        _differences(self.problem.outputs_at(around), self._terms, False, table)
        return table

    def stretch(self, points: Array, norms: Array) -> Array:
        """Return points with the same roots of P, and its b row scaled to give about these norms.

        A negative one reverses the row, which leads to the ridge's other side.
        """
        stretched, constants = points.copy(), self.problem.constants
        for point, norm in zip(stretched, norms, strict=True):
            self._change_coordinates(point)
            point[THETA : THETA + 3] *= np.sign(norm) * LARGEST_NORM
            for _ in range(2):
                size = np.linalg.norm(theta_from_roots(point, constants))
                point[THETA : THETA + 3] *= abs(norm) / size
            point[THETA:Z] = np.ravel(theta_from_roots(point, constants))
        return stretched

    def _change_coordinates(self, point: Array) -> Array:
        """Put P's b row and characteristic polynomial in theta's place, and return their units."""
        P = self.problem.draws_at(point[None]).P[0]
        point[THETA:Z] = *P[2], *np.poly(P).real[1:]
        spread, units = np.sqrt(np.diag(self.problem.moments)[:3]), self.units.copy()
        units[THETA : THETA + 3] *= np.linalg.norm(P[2] * spread) / spread
        return units

    @cached_property
    def units(self) -> Array:
        """Rough standard errors of a point's entries."""
        units = np.ones(SIZE)
        units[THETA:Z] = min(0.3, 3 / np.sqrt(self.problem.rows))
        return units

    @cached_property
    def _terms(self) -> _Terms:
        """The goal and then each bound, as a gain times an output's excess over an offset."""
        terms = [
            (LOG_ANSWER, _ANSWER_GAIN * self.direction, 0.0)
            if self.direction
            else (LOG_LIKELIHOOD, 1.0, self.problem.free_log_likelihood)
        ]
        terms.append((NORM, -1 / LARGEST_NORM, LARGEST_NORM))
        if self.floor is not None:
            terms.append((LOG_LIKELIHOOD, 1.0, self.floor))
        if self.log_answer is not None:
            terms += [(LOG_ANSWER, sign, self.log_answer) for sign in (1.0, -1.0)]
        if self.admissible:
            terms += [(margin, 1.0, _LEAST_MARGIN) for margin in range(MARGINS, OUTPUTS)]
        if self.problem.multiplier[0] < self.problem.multiplier[1]:
            terms += [(MULTIPLIER, 1.0, 0.0), (MULTIPLIER, -1.0, 1.0)]
        columns, gains, offsets = map(np.array, zip(*terms, strict=True))
        return columns, gains, offsets

    @property
    def _history(self) -> Array:
        """The problem's, with no paths if the search has no use for the answer."""
        return self.problem.history if LOG_ANSWER in self._terms[0] else self.problem.history[:0]


@compiled_part
def _around(point: Array, constants: Array, units: Array, by_roots: bool) -> Array:
    """Return the points of central differences, ahead and behind in turn, and last the centre."""
    around = np.empty((2 * SIZE + 1, SIZE))
    for i in range(2 * SIZE + 1):
        for k in range(SIZE):
            around[i, k] = point[k]
        if i < 2 * SIZE:
            difference = _WIDE_DIFFERENCE if by_roots else _DIFFERENCE
            around[i, i // 2] += (1 - 2 * (i % 2)) * difference * units[i // 2]
        if by_roots:
            n, w = theta_from_roots(around[i], constants)
            for k in range(3):
                around[i, THETA + k], around[i, THETA + 3 + k] = n[k], w[k]
    return around


@compiled_part
def _differences(outputs: Array, terms: _Terms, by_roots: bool, table: Array) -> bool:
    """Fill `table` with each term's slopes and value, and tell whether all are finite."""
    columns, gains, offsets = terms
    total, width = 0.0, 2 * (_WIDE_DIFFERENCE if by_roots else _DIFFERENCE)
    for j in range(len(columns)):
        column = columns[j]
        for k in range(SIZE):
            table[j, k] = gains[j] * (outputs[2 * k, column] - outputs[2 * k + 1, column]) / width
            total += table[j, k]
        table[j, SIZE] = gains[j] * (outputs[2 * SIZE, column] - offsets[j])
        total += table[j, SIZE]
    return abs(total) < np.inf


@compiled_part
def _merit(table: Array, penalties: Array) -> tuple[float, float]:
    """Return the goal less the penalties, and the sum of what the bounds lack."""
    merit, lack = table[0, SIZE], 0.0
    for j in range(1, len(table)):
        if table[j, SIZE] < 0:
            merit += penalties[j] * table[j, SIZE]
            lack -= table[j, SIZE]
    return merit, lack


@compiled
def _solve_dual(products: Array, values: Array, weights: Array) -> None:
    """Find the bounds' Lagrange multipliers, by Lawson and Hanson's active sets.

    With weights[0] = 1, `values + products @ weights` is each bound after the step. It must be
    zero where the bound's weight is positive, and positive elsewhere. A small ridge gives an
    answer even if the linearised bounds contradict each other.
    """
    count = len(values)
    active, system, size = np.empty(count, np.int64), np.empty((count, count + 1)), 0
    for j in range(count):
        weights[j] = 0.0 if j else 1.0
    for _ in range(3 * count):
        worst, entering = -1e-11, 0
        for j in range(1, count):
            if weights[j] == 0:
                after = values[j] + products[j, 0]
                for a in range(size):
                    after += products[j, active[a]] * weights[active[a]]
                after /= np.sqrt(products[j, j])
                if after < worst:
                    worst, entering = after, j
        if entering == 0:
            return
        active[size] = entering
        size += 1
        while size > 0:
            for a in range(size):
                for b in range(size):
                    system[a, b] = products[active[a], active[b]]
                system[a, a] *= 1 + 1e-12
                system[a, size] = -values[active[a]] - products[active[a], 0]
            for a in range(size):
                for b in range(size):
                    if b != a:
                        ratio = system[b, a] / system[a, a]
                        for c in range(a + 1, size + 1):
                            system[b, c] -= ratio * system[a, c]
            # Go towards the solution until some weight falls to zero.
            share, leaving = 1.0, -1
            for a in range(size):
                system[a, size] /= system[a, a]
                now = weights[active[a]]
                if system[a, size] <= 0 and now / (now - system[a, size]) <= share:
                    share, leaving = now / (now - system[a, size]), a
            for a in range(size):
                weights[active[a]] += share * (system[a, size] - weights[active[a]])
            if leaving < 0:
                break
            weights[active[leaving]] = 0.0
            if share == 0 and active[leaving] == entering:
                return
            size -= 1
            active[leaving] = active[size]


@compiled_part
def _combine(weights: Array, rows: Array, out: Array) -> None:
    """Write the weighted sum of the rows' first `SIZE` entries."""
    for k in range(SIZE):
        out[k] = 0.0
    for j in range(len(weights)):
        if weights[j] != 0:
            for k in range(SIZE):
                out[k] += weights[j] * rows[j, k]


@compiled_part
def _update(inverse: Array, step: Array, change: Array, expected: Array, turned: Array) -> None:
    """Update the inverse Hessian by BFGS, with Powell's damping.

    `change` is the fall in the Lagrangian's slope over `step`, and `expected` its prediction.
    """
    seen, foreseen = 0.0, 0.0
    for k in range(SIZE):
        seen += step[k] * change[k]
        foreseen += step[k] * expected[k]
    if seen < 0.2 * foreseen:
        share = 0.8 * foreseen / (foreseen - seen)
        for k in range(SIZE):
            change[k] = share * change[k] + (1 - share) * expected[k]
        seen = 0.2 * foreseen
    _combine(change, inverse, turned)
    stretch = 1.0
    for k in range(SIZE):
        stretch += change[k] * turned[k] / seen
    for i in range(SIZE):
        on_step, on_turned = (stretch * step[i] - turned[i]) / seen, step[i] / seen
        for k in range(SIZE):
            inverse[i, k] += on_step * step[k] - on_turned * turned[k]


@compiled
def _maximise(
    best: Array,
    constants: Array,
    history: Array,
    units: Array,
    by_roots: bool,
    terms: _Terms,
    enough: float,
) -> float:
    """Search from `best`, and leave the best feasible point there. Return its goal.

    When no step helps, the Hessian is forgotten. The search ends if that does not help either.
    """
    count = len(terms[0])
    point, moved, step, bend = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    slope, change, spare = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    values, weights, corrected = np.empty(count), np.empty(count), np.empty(count)
    table, trial = np.empty((count, SIZE + 1)), np.empty((count, SIZE + 1))
    inverse, turned = np.empty((SIZE, SIZE)), np.empty((count, SIZE))
    products, penalties = np.empty((count, count)), np.empty(count)
    for k in range(SIZE):
        point[k] = best[k]
    outputs = evaluate(_around(point, constants, units, by_roots), constants, history)
    if not _differences(outputs, terms, by_roots, table):
        return -np.inf
    record, at_restart, restart = -np.inf, np.inf, True
    for _ in range(_ITERATIONS):
        if _merit(table, penalties)[1] < _FEASIBLE and table[0, SIZE] > record:
            record = table[0, SIZE]
            for k in range(SIZE):
                best[k] = point[k]
        if record > enough or (restart and abs(table[0, SIZE] - at_restart) < _PROGRESS):
            break
        if restart:
            at_restart, restart = table[0, SIZE], False
            for i in range(SIZE):
                for k in range(SIZE):
                    inverse[i, k] = 1.0 if i == k else 0.0
            for j in range(count):
                penalties[j] = 1.0

        for i in range(count):
            values[i] = table[i, SIZE]
            _combine(table[i, :SIZE], inverse, turned[i])
            for j in range(i + 1):
                total = 0.0
                for k in range(SIZE):
                    total += turned[i, k] * table[j, k]
                products[i, j] = products[j, i] = total
        _solve_dual(products, values, weights)
        _combine(weights, turned, step)
        for j in range(1, count):
            wanted = 1 + 1.5 * weights[j]
            penalties[j] = wanted if wanted > penalties[j] else (wanted + penalties[j]) / 2
        merit, lack = _merit(table, penalties)
        promised, reach = table[0, SIZE] - merit, 0.0
        for k in range(SIZE):
            promised += table[0, k] * step[k]
            reach += (step[k] * units[k] / (units[k] + abs(point[k]))) ** 2
            bend[k] = 0.0
        if not promised > _CONVERGED and not (lack >= _FEASIBLE and promised > 0):
            restart = True
            continue

        length = 1.0 if reach < _LONGEST_STEP**2 else _LONGEST_STEP / np.sqrt(reach)
        restart = True
        for attempt in range(_HALVINGS):
            for k in range(SIZE):
                spare[k] = length * (step[k] + length * bend[k])
                moved[k] = point[k] + units[k] * spare[k]
            outputs = evaluate(_around(moved, constants, units, by_roots), constants, history)
            finite = _differences(outputs, terms, by_roots, trial)
            if finite and _merit(trial, penalties)[0] > merit + 1e-2 * length * promised:
                restart = False
                break
            if attempt % 3 == 0 and finite:
                # Solve again with the bounds as they turned out, and follow the arc that results.
                for j in range(count):
                    excess = trial[j, SIZE] - table[j, SIZE]
                    for k in range(SIZE):
                        excess -= table[j, k] * spare[k]
                    values[j] = table[j, SIZE] + excess / length
                _solve_dual(products, values, corrected)
                _combine(corrected, turned, bend)
                for k in range(SIZE):
                    bend[k] = (bend[k] - step[k]) / length
            else:
                length *= 0.3
        if restart:
            continue

        _combine(weights, table, slope)
        _combine(weights, trial, change)
        for k in range(SIZE):
            change[k] = slope[k] - change[k]
            slope[k] *= length
            step[k] *= length
            point[k] = moved[k]
        _update(inverse, step, change, slope, spare)
        table, trial = trial, table
    return record
