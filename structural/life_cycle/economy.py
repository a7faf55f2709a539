"""The quarterly model laid out on its grid: states, transition matrices, and a policy's terms.

A state is a *row*, which is a status and a level of experience, and a point on the asset grid.
Birth, hiring, and the shocks to jobs and skill are sparse transition matrices between rows, whose
moves may also shift assets. `expect` takes values backward through one, and `spread` takes a
distribution forward. Each has an adjoint, for the derivatives of `gradient`.

Two changes of variable spare most interpolation. Experience is held as the quarters *missed*
since entry, which stay the same in work. Assets are held as the *distance* to the borrowing
limit, which turns a moving limit into a part of income.

A *curve* is an array of shape (2, rows, assets): a value and its slope in assets. A name that
ends in `_bar` is the derivative of an objective with respect to the quantity named.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fiscalunion.errors import InputError
from fiscalunion.numerics import Array, BoolArray, IntArray, compiled, compiled_part
from structural.life_cycle.parameters import (
    MAX_STATES,
    Grid,
    Parameters,
    search_cost,
    utility,
)

# Asset steps grow in proportion to the distance from the limit plus this much.
_FINE_ASSETS = 0.5
# The moves that leave a row of the employed.
_KEEP, _SEPARATE = 0, 1


class Transition(NamedTuple):
    """A sparse transition matrix for each quarter, as arrays of shape (quarters, rows, moves).

    `movable` marks the moves whose shift of assets depends on policy.
    """

    target: IntArray
    probability: Array
    shift: Array
    movable: BoolArray

    @classmethod
    def empty(cls, *shape: int) -> Transition:
        """Return a matrix of zeros."""
        zeros = np.zeros(shape)
        return cls(zeros.astype(np.int64), zeros, zeros.copy(), zeros.astype(bool))

    def at(self, quarter: int) -> Transition:
        """Return one quarter's matrix."""
        return in_quarter(self, quarter)


@compiled_part
def in_quarter(moves: Transition, quarter: int) -> Transition:
    """Return one quarter's matrix, in compiled code."""
    target, probability, shift, movable = moves
    return Transition(target[quarter], probability[quarter], shift[quarter], movable[quarter])


class Policy(NamedTuple):
    """Rates for each working quarter, as shares of the quarterly wage."""

    benefit: Array
    tax: Array
    severance: Array


class Terms(NamedTuple):
    """What a policy means for workers: income by quarter and row, and shifts of assets.

    `income` includes the change in the borrowing limit. Derivatives take the same form.
    """

    income: Array
    birth: Array
    hiring: Array
    shocks: Array


class DiscretisedModel:
    """All that does not depend on policy.

    Attributes
    ----------
    employed, intact, deskilled, jobless
        The rows of each status. `jobless` is the last two together.
    wage
        By quarter and row; for the jobless, that of the lost job.
    assets
        The grid of distances to the borrowing limit.
    birth, hiring, shocks
        The transitions into the first search, from search into work, and between quarters.
    """

    def __init__(self, parameters: Parameters, grid: Grid) -> None:
        self.parameters, self.grid = parameters, grid
        self.beta, self.sigma = float(parameters.discount), float(parameters.risk_aversion)
        self.search_cost = search_cost(parameters)
        self.quarters = quarters = parameters.working_quarters
        self.levels = levels = min(grid.experience, max(quarters, 2))
        self.rows = 3 * levels
        if (states := quarters * self.rows * grid.assets) > MAX_STATES:
            raise InputError(
                f"The grid has {states:,} states, and the limit is {MAX_STATES:,}. Use fewer "
                "levels of assets or experience."
            )
        self.employed, self.intact = slice(levels), slice(levels, 2 * levels)
        self.deskilled, self.jobless = slice(2 * levels, None), slice(levels, None)
        self.discounts = self.beta ** np.arange(quarters)
        self.separation = parameters.by_quarter(parameters.separation)

        steps = np.arange(levels)
        self.missed = steps + max(quarters - levels, 0) * (steps / (levels - 1)) ** 3
        wage = np.tile(parameters.wage(np.arange(quarters + 1)[:, None] - self.missed), 3)
        self.wage, self._next_wage = wage[:-1], wage[1:].copy()
        self._next_wage[:, self.jobless] = self.wage[:, self.jobless]

        self.retirement_annuity = parameters.annuity(parameters.retired_quarters)
        self.pension_cost = self.beta**quarters * self.retirement_annuity * parameters.pension
        self._fixed_limit = self._limit_without_benefits()
        self.assets = self._asset_grid()
        self.birth, self.hiring, self.shocks = self._birth(), self._hiring(), self._shocks()
        hired_wage = np.take_along_axis(self.wage[:, :, None], self.hiring.target, axis=1)
        self.wage_cut = self.wage[:, :, None] - hired_wage

    def flat_policy(self, benefit: float, tax: float) -> Policy:
        """Return the same rates at all ages, with no severance pay."""
        ones = np.ones(self.quarters)
        return Policy(benefit * ones, tax * ones, 0 * ones)

    def limit(self, policy: Policy) -> Array:
        """Return the lowest assets with which each row may enter each quarter."""
        pledged = self._pledged(policy.benefit)[:-1, None]
        return self._fixed_limit[:-1, None] - self.beta * pledged * self.wage

    def terms(self, policy: Policy) -> Terms:
        """Translate a policy into incomes and shifts of assets."""
        pledged, limit = self._pledged(policy.benefit), self.limit(policy)
        next_limit = self._fixed_limit[1:, None] - self.beta * pledged[1:, None] * self._next_wage
        income = self.by_row(1 - policy.tax, policy.benefit) + limit / self.beta - next_limit
        shocks = np.zeros(self.shocks.shift.shape)
        payment = policy.severance[:, None] * self.wage[:, self.employed]
        shocks[:, self.employed, _SEPARATE] = self.beta * payment
        hiring = -self.beta * pledged[:-1, None, None] * self.wage_cut
        return Terms(income, np.full((1, 1), -limit[0, 0]), hiring, shocks)

    def terms_adjoint(self, bar: Terms) -> Policy:
        """Turn derivatives with respect to the terms into those with respect to policy."""
        pay_bar = bar.income * self.wage
        benefit = pay_bar[:, self.jobless].sum(1)
        if self.parameters.natural_limit:
            pledged = -pay_bar.sum(1) - self.beta * (bar.hiring * self.wage_cut).sum((1, 2))
            pledged[1:] += self.beta * (bar.income * self._next_wage).sum(1)[:-1]
            pledged[0] += self.beta * bar.birth[0, 0] * self.wage[0, 0]
            benefit += self.discounts * np.cumsum(pledged / self.discounts)
        severance = self.beta * (bar.shocks[:, :, _SEPARATE] * self.wage)[:, self.employed].sum(1)
        return Policy(benefit, -pay_bar[:, self.employed].sum(1), severance)

    def outlays(self, policy: Policy) -> Array:
        """Return the state's net payment by quarter, per unit of wage, to workers and claimants."""
        severance = self.beta * self.separation * policy.severance
        return np.array([severance - policy.tax, policy.benefit])

    def by_row(self, employed: Array, claimant: Array) -> Array:
        """Return each row's wage times a rate by quarter, one for workers and one for claimants."""
        rates = np.column_stack([employed, claimant, claimant])
        return self.wage * rates.repeat(self.levels, axis=1)

    def retired_consumption(self) -> Array:
        """Return consumption throughout retirement, at each point of the asset grid."""
        assets = self.assets + self._fixed_limit[-1]
        return self.parameters.pension + assets / (self.beta * self.retirement_annuity)

    @cached_property
    def retirement(self) -> Array:
        """The curve of a new retiree."""
        curve = np.zeros((2, self.rows, len(self.assets)))
        if self.parameters.retired_quarters == 0:
            curve[1] = 1e-100  # Assets are of no use, but the Euler equation divides by this.
        else:
            level, marginal = np.transpose(
                [utility(c, self.sigma) for c in self.retired_consumption()]
            )
            curve[0], curve[1] = self.retirement_annuity * level, marginal / self.beta
        return curve

    def _pledged(self, benefit: Array) -> Array:
        """The present value of all remaining replacement rates, where lenders accept it."""
        if not self.parameters.natural_limit:
            return np.zeros(self.quarters + 1)
        return np.append(np.cumsum((self.discounts * benefit)[::-1])[::-1] / self.discounts, 0)

    def _limit_without_benefits(self) -> Array:
        pensions = self.beta * self.retirement_annuity * self.parameters.pension
        if self.parameters.natural_limit:
            return -pensions * self.beta ** np.arange(self.quarters, -1, -1)
        limit = np.full(self.quarters + 1, float(self.parameters.borrowing_limit))
        limit[-1] = max(limit[-1], -pensions)
        return limit

    def _asset_grid(self) -> Array:
        parameters = self.parameters
        top = self.grid.most_assets or parameters.peak_wage * (4 + self.retirement_annuity)
        deepest = self.limit(self.flat_policy(parameters.replacement_rate, 0)).min()
        # The further off the limit, the fewer are near it, and the less the points need crowd.
        fine = _FINE_ASSETS - deepest / 10
        steps = np.linspace(0, np.log1p((top - deepest) / fine), self.grid.assets)
        return fine * np.expm1(steps)

    def _birth(self) -> Transition:
        moves = Transition.empty(1, 1)
        moves.target[:], moves.probability[:], moves.movable[:] = self.levels, 1, True
        return moves

    def _hiring(self) -> Transition:
        """Those who lost skill go to the two levels whose mean wage is the one they now earn."""
        moves = Transition.empty(self.quarters, self.rows, 2)
        own = np.arange(self.levels)
        moves.target[:] = np.tile(own, 3)[:, None]
        moves.probability[:, :, 0] = 1
        losses = self.parameters.by_quarter(self.parameters.wage_loss)
        for quarter, wage in enumerate(self.wage[:, self.employed]):
            reduced = np.maximum((1 - losses[quarter]) * wage, 1)
            level = np.where(reduced < wage, np.interp(-reduced, -wage, own), own)
            rows = (quarter, self.deskilled)
            moves.target[rows], moves.probability[rows] = _between(level, self.levels)
        moves.movable[:, self.deskilled] = self.parameters.natural_limit
        return moves

    def _shocks(self) -> Transition:
        levels, gamma = self.levels, self.parameters.skill_loss
        moves = Transition.empty(self.quarters, self.rows, 4)
        own = np.arange(levels)
        moves.target[:, self.employed, _KEEP] = own
        moves.target[:, self.employed, _SEPARATE] = levels + own
        moves.probability[:, self.employed, _KEEP] = 1 - self.separation[:, None]
        moves.probability[:, self.employed, _SEPARATE] = self.separation[:, None]
        moves.movable[:, self.employed, _SEPARATE] = True
        target, probability = _between(np.interp(self.missed + 1, self.missed, own), levels)
        either_skill = np.hstack([levels + target, 2 * levels + target])
        moves.target[:, self.jobless] = np.tile(either_skill, (2, 1))
        moves.probability[:, self.intact] = np.hstack(
            [(1 - gamma) * probability, gamma * probability]
        )
        moves.probability[:, self.deskilled, 2:] = probability
        return moves


def _between(level: Array, levels: int) -> tuple[IntArray, Array]:
    """Split fractional levels between the whole ones on each side."""
    below = np.minimum(level.astype(np.int64), levels - 2)
    share = level - below
    return np.column_stack([below, below + 1]), np.column_stack([1 - share, share])


# Interpolation on the asset grid, and passing through a transition.


@compiled_part
def _locate(grid: Array, x: float, start: int) -> tuple[int, float]:
    """Return the segment of x, looking upward from `start`, and the share of it below x."""
    i = start
    while i < len(grid) - 2 and grid[i + 1] <= x:
        i += 1
    return i, min(max((x - grid[i]) / (grid[i + 1] - grid[i]), 0.0), 1.0)


@compiled_part
def hermite(curve: Array, row: int, i: int, t: float, width: float) -> tuple[float, float]:
    """Return the cubic that has a curve's values and slopes on segment i, and its slope in t.

    Near zero consumption slopes are so steep that it would overshoot, and offer a value that
    nobody can have. Cutting them to three times the mean slope keeps it rising.
    """
    rise = curve[0, row, i + 1] - curve[0, row, i]
    left = min(width * curve[1, row, i], 3 * rise)
    right = min(width * curve[1, row, i + 1], 3 * rise)
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
    value = curve[0, row, i] + t * (left + t * (square + t * cube))
    return value, left + t * (2 * square + 3 * t * cube)


@compiled_part
def hermite_adjoint(
    curve_bar: Array,
    curve: Array,
    row: int,
    i: int,
    t: float,
    width: float,
    value_bar: float,
    low_bar: float,
    high_bar: float,
) -> None:
    """Add to `curve_bar` what follows from the derivative `value_bar` with respect to the cubic.

    `low_bar` and `high_bar` are further derivatives with respect to the slopes at its two ends.
    """
    rise, rise_bar = curve[0, row, i + 1] - curve[0, row, i], value_bar * t * t * (3 - 2 * t)
    left_bar, right_bar = value_bar * t * (1 - t) * (1 - t), value_bar * t * t * (t - 1)
    if width * curve[1, row, i] >= 3 * rise:
        rise_bar, left_bar = rise_bar + 3 * left_bar, 0.0
    if width * curve[1, row, i + 1] >= 3 * rise:
        rise_bar, right_bar = rise_bar + 3 * right_bar, 0.0
    curve_bar[0, row, i] += value_bar - rise_bar
    curve_bar[0, row, i + 1] += rise_bar
    curve_bar[1, row, i] += left_bar * width + low_bar
    curve_bar[1, row, i + 1] += right_bar * width + high_bar


@compiled
def expect(curve: Array, grid: Array, moves: Transition) -> Array:
    """Return the expected curve before a move. Below the limit, values fall along a line."""
    before = np.zeros((2, len(moves.target), len(grid)))
    for row in range(len(moves.target)):
        for move in range(moves.target.shape[1]):
            to, probability = moves.target[row, move], moves.probability[row, move]
            shift = moves.shift[row, move]
            if probability == 0:
                continue
            if shift == 0:
                for part in range(2):
                    for k in range(len(grid)):
                        before[part, row, k] += probability * curve[part, to, k]
                continue
            i = 0
            for k in range(len(grid)):
                x = grid[k] + shift
                i, t = _locate(grid, x, i)
                value, _ = hermite(curve, to, i, t, grid[i + 1] - grid[i])
                before[0, row, k] += probability * (value + min(x, 0.0) * curve[1, to, 0])
                before[1, row, k] += probability * (
                    (1 - t) * curve[1, to, i] + t * curve[1, to, i + 1]
                )
    return before


@compiled
def expect_adjoint(
    before_bar: Array,
    curve: Array,
    grid: Array,
    moves: Transition,
    curve_bar: Array,
    shift_bar: Array,
) -> None:
    """Carry derivatives back through `expect`, adding to `curve_bar` and `shift_bar`."""
    for row in range(len(moves.target)):
        for move in range(moves.target.shape[1]):
            to, probability = moves.target[row, move], moves.probability[row, move]
            if probability == 0:
                continue
            if moves.shift[row, move] == 0:
                for part in range(2):
                    for k in range(len(grid)):
                        curve_bar[part, to, k] += probability * before_bar[part, row, k]
                total = 0.0
                for k in range(len(grid) - 1 if moves.movable[row, move] else 0):
                    width = grid[k + 1] - grid[k]
                    _, rise = hermite(curve, to, k, 0.0, width)
                    bend = curve[1, to, k + 1] - curve[1, to, k]
                    total += (before_bar[0, row, k] * rise + before_bar[1, row, k] * bend) / width
                shift_bar[row, move] += probability * total
                continue
            i = 0
            for k in range(len(grid)):
                value_bar = probability * before_bar[0, row, k]
                slope_bar = probability * before_bar[1, row, k]
                x = grid[k] + moves.shift[row, move]
                i, t = _locate(grid, x, i)
                width = grid[i + 1] - grid[i]
                low_bar, high_bar = (1 - t) * slope_bar, t * slope_bar
                hermite_adjoint(curve_bar, curve, to, i, t, width, value_bar, low_bar, high_bar)
                if x < 0:
                    curve_bar[1, to, 0] += x * value_bar
                    shift_bar[row, move] += value_bar * curve[1, to, 0]
                elif x < grid[-1]:
                    _, rise = hermite(curve, to, i, t, width)
                    bend = curve[1, to, i + 1] - curve[1, to, i]
                    shift_bar[row, move] += (value_bar * rise + slope_bar * bend) / width


@compiled
def spread(mass: Array, grid: Array, moves: Transition, rows: int) -> Array:
    """Return the distribution after a move."""
    after = np.zeros((rows, len(grid)))
    for row in range(len(moves.target)):
        for move in range(moves.target.shape[1]):
            to, probability = moves.target[row, move], moves.probability[row, move]
            shift = moves.shift[row, move]
            if probability == 0:
                continue
            if shift == 0:
                for k in range(len(grid)):
                    after[to, k] += probability * mass[row, k]
                continue
            i = 0
            for k in range(len(grid)):
                i, t = _locate(grid, grid[k] + shift, i)
                after[to, i] += (1 - t) * probability * mass[row, k]
                after[to, i + 1] += t * probability * mass[row, k]
    return after


@compiled
def spread_adjoint(
    cost: Array, mass: Array, grid: Array, moves: Transition, shift_bar: Array
) -> Array:
    """Return the expected cost before a move, and add the effect of shifts to `shift_bar`."""
    before = np.zeros((len(moves.target), len(grid)))
    for row in range(len(moves.target)):
        for move in range(moves.target.shape[1]):
            to, probability = moves.target[row, move], moves.probability[row, move]
            if probability == 0:
                continue
            if moves.shift[row, move] == 0:
                for k in range(len(grid)):
                    before[row, k] += probability * cost[to, k]
                total = 0.0
                for k in range(len(grid) - 1 if moves.movable[row, move] else 0):
                    rise = cost[to, k + 1] - cost[to, k]
                    total += mass[row, k] * rise / (grid[k + 1] - grid[k])
                shift_bar[row, move] += probability * total
                continue
            i = 0
            for k in range(len(grid)):
                x = grid[k] + moves.shift[row, move]
                i, t = _locate(grid, x, i)
                rise = cost[to, i + 1] - cost[to, i]
                before[row, k] += probability * (cost[to, i] + t * rise)
                if 0 <= x < grid[-1]:
                    shift_bar[row, move] += (
                        probability * mass[row, k] * rise / (grid[i + 1] - grid[i])
                    )
    return before
