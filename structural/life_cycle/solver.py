"""Solves the quarterly model under one policy, and finds the tax that balances its budget.

Each quarter has three steps:

1. Search. Job keepers, the first third of the rows, go to work. A searcher picks the probability
   μ of staying jobless, and is otherwise hired, with less experience if skill was lost.
2. Saving. Workers and claimants split their cash between consumption and assets. The choice is
   held as a *position* on the grid: 3.25 is a quarter of the way from point 3 to point 4.
3. Shocks. Jobs and skill are lost, and all grow a quarter older.

Values run backward through these steps, by endogenous grid points with an upper envelope. The
distribution runs forward, each mass being split between the grid points around its destination.
Each step stands beside its adjoint. Rows, curves and `_bar` are as in `economy`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, compiled, compiled_part
from structural.life_cycle.economy import (
    DiscretisedModel,
    Policy,
    Transition,
    expect,
    hermite,
    hermite_adjoint,
    in_quarter,
    spread,
)
from structural.life_cycle.parameters import (
    LEAST_CONSUMPTION,
    SearchCost,
    best_search,
    consumption_at,
    search_response,
    utility,
)

HIGHEST_TAX = 0.95
TOLERANCE = 1e-10


class WorkerProblem(NamedTuple):
    """An economy under one policy, as the compiled sweeps over a whole life take it."""

    grid: Array
    beta: float
    sigma: float
    search_cost: SearchCost
    income: Array
    hiring: Transition
    shocks: Transition
    retirement: Array


class CohortSolution:
    """Solves the worker's problem backward, and pushes the cohort forward.

    Attributes
    ----------
    welfare
        The value of a newborn searcher.
    curves, positions
        For each quarter, the curve of workers and claimants and the assets that they choose.
    mu
        For each quarter, the probability of staying jobless.
    arrivals
        For each quarter, the distribution before search.
    people
        The mass in each quarter and row after search.
    retirees
        The distribution of assets on retiring.
    """

    def __init__(self, economy: DiscretisedModel, policy: Policy) -> None:
        self.economy, self.policy = economy, policy
        terms = economy.terms(policy)
        self.income = terms.income
        self.birth = economy.birth._replace(shift=terms.birth)
        self.hiring = economy.hiring._replace(shift=terms.hiring)
        self.shocks = economy.shocks._replace(shift=terms.shocks)
        grid = economy.assets
        self.problem = WorkerProblem(
            grid,
            economy.beta,
            economy.sigma,
            economy.search_cost,
            self.income,
            self.hiring,
            self.shocks,
            economy.retirement,
        )
        shape = (economy.quarters, economy.rows, len(grid))
        self.curves = np.empty((shape[0], 2, *shape[1:]))
        self.positions, self.mu, self.arrivals = np.empty((3, *shape))
        self.people = np.empty(shape[:2])
        first = _solve_backward(self.problem, self.curves, self.positions, self.mu)
        self.welfare = float(expect(first, grid, self.birth)[0, 0, 0])
        born = spread(self.newborn(), grid, self.birth, economy.rows)
        self.retirees = _push_forward(
            self.problem, born, self.positions, self.mu, self.arrivals, self.people
        ).sum(0)

    def newborn(self) -> Array:
        """Return the mass that the transition at birth moves to zero assets."""
        return np.eye(1, len(self.economy.assets))

    def hired(self, quarter: int) -> Array:
        """Return the curve that each row would have in work."""
        return expect(self.curves[quarter], self.economy.assets, self.hiring.at(quarter))

    def before_search(self, quarter: int) -> Array:
        """Rebuild the curve of entering a quarter, which is not stored."""
        if quarter == self.economy.quarters:
            return self.economy.retirement
        return search(self.hired(quarter), self.curves[quarter], self.economy.search_cost)[0]

    def after_search(self, quarter: int, arrival: Array) -> Array:
        """Divide those who enter a quarter into workers and claimants."""
        return hire(arrival, self.mu[quarter], self.economy.assets, self.hiring.at(quarter))[0]

    def next_arrival(self, quarter: int, mass: Array) -> Array:
        """Take workers and claimants to the start of the next quarter."""
        saved = carry(mass, self.positions[quarter])
        return spread(saved, self.economy.assets, self.shocks.at(quarter), self.economy.rows)

    def mass(self, quarter: int) -> Array:
        """Return the distribution of workers and claimants."""
        return self.after_search(quarter, self.arrivals[quarter])

    def consumption(self, quarter: int) -> Array:
        """Return the consumption of workers and claimants."""
        grid = self.economy.assets
        saved = np.interp(self.positions[quarter], np.arange(len(grid)), grid)
        return grid / self.economy.beta + self.income[quarter][:, None] - saved

    @cached_property
    def claimants(self) -> Array:
        """The share of the cohort that draws benefits in each quarter."""
        return self.people[:, self.economy.jobless].sum(1)

    @cached_property
    def wages(self) -> Array:
        """The wages earned in each quarter, discounted to birth: the base of the tax."""
        return self._discounted_wages(self.economy.employed)

    @cached_property
    def lost_wages(self) -> Array:
        """Claimants' last wages in each quarter, discounted to birth: the base of benefits."""
        return self._discounted_wages(self.economy.jobless)

    @property
    def spending(self) -> float:
        """The present value at birth of benefits, severance pay and pensions."""
        economy, policy = self.economy, self.policy
        severance = economy.beta * (economy.separation * policy.severance) @ self.wages
        return float(policy.benefit @ self.lost_wages + severance + economy.pension_cost)

    @property
    def deficit(self) -> float:
        """The present value at birth of spending less taxes."""
        return self.spending - float(self.policy.tax @ self.wages)

    def _discounted_wages(self, rows: slice) -> Array:
        return self.economy.discounts * (self.people * self.economy.wage)[:, rows].sum(1)


@compiled
def _solve_backward(problem: WorkerProblem, curves: Array, positions: Array, mu: Array) -> Array:
    """Fill in each quarter's values and choices, and return the curve of entering the first."""
    grid, beta, sigma, search_cost, income, hiring, shocks, arrival = problem
    for quarter in range(len(curves) - 1, -1, -1):
        future = expect(arrival, grid, in_quarter(shocks, quarter))
        curve = curves[quarter]
        save(future, grid, income[quarter], beta, sigma, curve, positions[quarter])
        hired = expect(curve, grid, in_quarter(hiring, quarter))
        arrival, stay = search(hired, curve, search_cost)
        store(mu[quarter], stay)
    return arrival


@compiled
def _push_forward(
    problem: WorkerProblem,
    arrival: Array,
    positions: Array,
    mu: Array,
    arrivals: Array,
    people: Array,
) -> Array:
    """Fill in each quarter's distribution from the first `arrival`, and return the retirees'."""
    grid, rows = problem.grid, len(arrival)
    for quarter in range(len(arrivals)):
        store(arrivals[quarter], arrival)
        mass, _ = hire(arrival, mu[quarter], grid, in_quarter(problem.hiring, quarter))
        for row in range(rows):
            total = 0.0
            for k in range(len(grid)):
                total += mass[row, k]
            people[quarter, row] = total
        saved = carry(mass, positions[quarter])
        arrival = spread(saved, grid, in_quarter(problem.shocks, quarter), rows)
    return arrival


@compiled_part
def store(target: Array, source: Array) -> None:
    """Copy a matrix. Assigning to a slice is several times slower, to compile and to run."""
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]


# The tax that balances the budget.


def imbalance(solution: CohortSolution) -> float:
    """Return the deficit as a share of spending, or of a starting wage if spending is less."""
    return solution.deficit / max(solution.spending, 1.0)


def balance(economy: DiscretisedModel, policy: Policy) -> CohortSolution:
    """Add the same amount to the tax at every age, so that the budget balances.

    Where a tax on the far side of the Laffer curve would balance it too, this finds the lower.
    """
    room = HIGHEST_TAX - policy.tax.max()
    solution = _with_tax(economy, policy, 0.0)
    added, slope = 0.0, -solution.wages.sum()
    for _ in range(12):
        if abs(imbalance(solution)) < TOLERANCE:
            return solution
        if not (slope < 0 and -2 < added + (change := -solution.deficit / slope) < room):
            break
        added, previous = added + change, solution.deficit
        solution = _with_tax(economy, policy, added)
        slope = (solution.deficit - previous) / change
    return _search_all_taxes(economy, policy, room)


def balance_today(economy: DiscretisedModel) -> CohortSolution:
    """Solve the economy under today's replacement rate, and the flat tax that pays for it."""
    return balance(economy, economy.flat_policy(economy.parameters.replacement_rate, 0.0))


def _with_tax(economy: DiscretisedModel, policy: Policy, added: float) -> CohortSolution:
    return CohortSolution(economy, policy._replace(tax=policy.tax + added))


def _search_all_taxes(economy: DiscretisedModel, policy: Policy, room: float) -> CohortSolution:
    """Where secant steps fail, walk up the Laffer curve from no tax at all."""

    def deficit(added: float) -> float:
        return _with_tax(economy, policy, added).deficit

    steps = np.linspace(room - HIGHEST_TAX, room, 20)
    deficits = np.array([deficit(added) for added in steps])
    if deficits.min() <= 0:
        best = steps[np.argmax(deficits <= 0)]
    else:
        near = steps[np.clip(deficits.argmin() + np.array([-1, 1]), 0, len(steps) - 1)]
        best = minimize_scalar(deficit, bounds=near, options={"xatol": 1e-3}).x
        if (closest := _with_tax(economy, policy, best)).deficit > 0:
            raise NoSolutionError(_why_unbalanced(closest))
    return _with_tax(economy, policy, brentq(deficit, steps[0], best, xtol=1e-13))


def _why_unbalanced(closest: CohortSolution) -> str:
    pensions = closest.economy.pension_cost / closest.spending
    remedy = "pension" if pensions > 0.5 else "replacement_rate"
    return (
        "No tax can balance the budget, because a higher tax keeps more people out of work. The "
        f"deficit is least at a tax of {closest.policy.tax.mean():.0%}, where "
        f"{closest.claimants.mean():.0%} of workers draw benefits and taxes cover "
        f"{1 - closest.deficit / closest.spending:.0%} of spending. Pensions are {pensions:.0%} "
        f"of that spending, and benefits the rest. Lower {remedy}."
    )


# The saving step.


@compiled_part
def _split(position: float, points: int) -> tuple[int, float]:
    i = max(min(int(position), points - 2), 0)  # The floor spares checks for negative indices.
    return i, position - i


@compiled_part
def _euler_consumption(slope: Array, beta: float, sigma: float, out: Array) -> None:
    """Fill in the consumption at which each grid point is chosen, given the future's slope."""
    if sigma == 2:  # On its own, this loop has no power in it and is vectorised.
        for k in range(len(out)):
            out[k] = consumption_at(beta * slope[k], 2.0)
    else:
        for k in range(len(out)):
            out[k] = consumption_at(beta * slope[k], sigma)


@compiled_part
def _add_utility(consumption: Array, sigma: float, value: Array, marginal: Array) -> None:
    """Add utility to `value`, and fill in marginal utility."""
    if sigma == 2:
        for k in range(len(value)):
            now, marginal[k] = utility(consumption[k], 2.0)
            value[k] += now
    else:
        for k in range(len(value)):
            now, marginal[k] = utility(consumption[k], sigma)
            value[k] += now


@compiled
def save(
    future: Array,
    grid: Array,
    income: Array,
    beta: float,
    sigma: float,
    curve: Array,
    position: Array,
) -> None:
    """Choose savings, given the expected curve of next quarter. Fills in `curve` and `position`.

    Each grid point is optimal at one level of cash, its turning point. Cash between two turning
    points picks the segment between theirs. Where turning points run backward, several rising
    stretches cover the same cash, and the best wins.
    """
    rows, points = len(income), len(grid)
    principal, cash, turning = np.empty(points), np.full(points + 1, np.nan), np.empty(points + 1)
    segments, spent, rival = np.empty(points, np.int64), np.empty(points), np.empty((3, points))
    turning[points] = np.inf
    for k in range(points):
        principal[k] = grid[k] / beta
    for row in range(rows):
        _euler_consumption(future[1, row], beta, sigma, turning[:points])
        for k in range(points):
            turning[k] += grid[k]
            cash[k] = principal[k] + income[row]
        first, best, marginal, place = 0, curve[0, row], curve[1, row], position[row]
        covered = 0
        while first <= points:  # Segment s ends at turning[s]. Those at 0 and `points` are corners.
            last, start = first, 0
            while last < points and turning[last + 1] > turning[last]:
                last += 1
            while first and cash[start] < turning[first - 1]:  # The NaN ends each scan of cash.
                start += 1
            stop, segment = start, first
            while cash[max(stop, 0)] <= turning[last]:
                while turning[max(segment, 0)] < cash[max(stop, 0)]:
                    segment += 1
                segments[max(stop, 0)] = segment
                stop += 1
            value, slope, spot = (
                (rival[0], rival[1], rival[2]) if first else (best, marginal, place)
            )
            for k in range(max(start, 0), stop):
                i = max(min(segments[k] - 1, points - 2), 0)
                t = (cash[k] - turning[i]) / (turning[i + 1] - turning[i])
                t = 0.0 if segments[k] == 0 else 1.0 if segments[k] == points else t
                width = grid[i + 1] - grid[i]
                left, continuation = grid[i], hermite(future, row, i, t, width)[0]
                spent[k], spot[k], value[k] = cash[k] - left - t * width, i + t, beta * continuation
            _add_utility(spent[start:stop], sigma, value[start:stop], slope[start:stop])
            for k in range(start, stop if first else 0):
                if k >= covered or value[k] > best[k]:
                    best[k], marginal[k], place[k] = value[k], slope[k], spot[k]
            first, covered = last + 2, max(covered, stop)
            while first <= points and not turning[first] > turning[first - 1]:
                first += 1
        for k in range(points):
            marginal[k] /= beta


@compiled
def save_adjoint(
    curve_bar: Array,
    position_bar: Array,
    curve: Array,
    position: Array,
    future: Array,
    grid: Array,
    income: Array,
    beta: float,
    sigma: float,
) -> tuple[Array, Array]:
    """Carry derivatives back through `save`. Returns those for `future` and `income`."""
    rows, points = position.shape
    future_bar, income_bar = np.zeros(future.shape), np.zeros(rows)
    euler, response, principal = np.empty(points), np.empty(points), np.empty(points)
    for k in range(points):
        principal[k] = grid[k] / beta
    for row in range(rows):
        _euler_consumption(future[1, row], beta, sigma, euler)
        for k in range(points):
            response[k] = -euler[k] / (sigma * future[1, row, k])
        total, pay = 0.0, income[row]
        for k in range(points):
            value_bar, slope_bar = curve_bar[0, row, k], curve_bar[1, row, k]
            if value_bar == 0 and slope_bar == 0 and position_bar[row, k] == 0:
                continue  # Nobody comes here.
            i, t = _split(position[row, k], points)
            width, slope = grid[i + 1] - grid[i], curve[1, row, k]
            c = principal[k] + pay - grid[i] - t * width
            c_bar, cash_bar = value_bar * beta * slope, 0.0
            if c > LEAST_CONSUMPTION:
                c_bar -= slope_bar * (sigma * slope / c)
            if 0 < position[row, k] < points - 1:
                _, rise = hermite(future, row, i, t, width)
                t_bar = position_bar[row, k] - c_bar * width + beta * value_bar * rise
                cash_bar = t_bar * (1 / (width + euler[i + 1] - euler[i]))
            total += c_bar + cash_bar
            low_bar, high_bar = (t - 1) * cash_bar * response[i], -t * cash_bar * response[i + 1]
            hermite_adjoint(
                future_bar, future, row, i, t, width, beta * value_bar, low_bar, high_bar
            )
        income_bar[row] = total
    return future_bar, income_bar


@compiled
def carry(mass: Array, position: Array) -> Array:
    """Return the distribution over the assets chosen."""
    saved = np.zeros(mass.shape)
    for row in range(len(mass)):
        for k in range(mass.shape[1]):
            here = mass[row, k]
            if here != 0:
                i, t = _split(position[row, k], mass.shape[1])
                saved[row, i] += (1 - t) * here
                saved[row, i + 1] += t * here
    return saved


@compiled
def carry_adjoint(cost: Array, mass: Array, position: Array) -> tuple[Array, Array]:
    """Return the cost at the assets chosen, and the total's derivative in each position."""
    chosen, position_bar = np.empty(mass.shape), np.empty(mass.shape)
    for row in range(len(mass)):
        for k in range(mass.shape[1]):
            i, t = _split(position[row, k], mass.shape[1])
            rise = cost[row, i + 1] - cost[row, i]
            chosen[row, k] = cost[row, i] + t * rise
            position_bar[row, k] = mass[row, k] * rise
    return chosen, position_bar


# The search step.


@compiled
def search(hired: Array, jobless: Array, cost: SearchCost) -> tuple[Array, Array]:
    """Return the curve at the start of a quarter, and the probability μ of staying jobless."""
    _, rows, points = hired.shape
    curve, mu = hired.copy(), np.zeros((rows, points))
    for row in range(rows // 3, rows):
        for k in range(points):
            stay, psi = best_search(hired[0, row, k] - jobless[0, row, k], cost)
            mu[row, k] = stay
            # Weighted, since subtracting the gap would lose a job's value beside a dire one.
            curve[0, row, k] = psi + stay * jobless[0, row, k] + (1 - stay) * hired[0, row, k]
            curve[1, row, k] = stay * jobless[1, row, k] + (1 - stay) * hired[1, row, k]
    return curve, mu


@compiled
def search_adjoint(
    curve_bar: Array, mu_bar: Array, mu: Array, hired: Array, jobless: Array, cost: SearchCost
) -> Array:
    """Carry derivatives back through `search`, and return those for `jobless`.

    `curve_bar` is overwritten with those for `hired`.
    """
    _, rows, points = hired.shape
    jobless_bar = np.zeros(hired.shape)
    for row in range(rows // 3, rows):  # Short loops over few arrays, so that each is vectorised.
        for k in range(points):
            slope_gap = hired[1, row, k] - jobless[1, row, k]
            jobless_bar[0, row, k] = search_response(mu[row, k], cost) * (
                curve_bar[1, row, k] * slope_gap - mu_bar[row, k]
            )
        for part in range(2):
            for k in range(points):
                jobless_bar[part, row, k] += mu[row, k] * curve_bar[part, row, k]
                curve_bar[part, row, k] -= jobless_bar[part, row, k]
    return jobless_bar


@compiled
def hire(arrival: Array, mu: Array, grid: Array, hiring: Transition) -> tuple[Array, Array]:
    """Return the distribution of workers and claimants, and that of the workers before hiring."""
    rows, points = arrival.shape
    leavers = np.empty((rows, points))
    for row in range(rows):
        for k in range(points):
            leavers[row, k] = arrival[row, k] - arrival[row, k] * mu[row, k]
    mass = spread(leavers, grid, hiring, rows)
    for row in range(rows):
        for k in range(points):
            mass[row, k] += arrival[row, k] * mu[row, k]
    return mass, leavers


@compiled
def search_utility(arrival: Array, hired: Array, jobless: Array, cost: SearchCost) -> float:
    """Return the sum of ψ over a quarter's searchers."""
    total = 0.0
    for row in range(len(arrival) // 3, len(arrival)):
        for k in range(arrival.shape[1]):
            total += arrival[row, k] * best_search(hired[0, row, k] - jobless[0, row, k], cost)[1]
    return total
