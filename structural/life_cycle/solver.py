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

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, compiled
from structural.life_cycle.economy import (
    DiscretisedModel,
    Policy,
    expect,
    hermite,
    hermite_adjoint,
    spread,
)
from structural.life_cycle.parameters import (
    LEAST_CONSUMPTION,
    SearchCost,
    best_search,
    consumption_at,
    utility,
)

HIGHEST_TAX = 0.95
TOLERANCE = 1e-10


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
    """

    def __init__(self, economy: DiscretisedModel, policy: Policy) -> None:
        self.economy, self.policy = economy, policy
        terms = economy.terms(policy)
        self.income = terms.income
        self.birth = economy.birth._replace(shift=terms.birth)
        self.hiring = economy.hiring._replace(shift=terms.hiring)
        self.shocks = economy.shocks._replace(shift=terms.shocks)
        shape = (economy.quarters, economy.rows, len(economy.assets))
        self.curves = np.empty((shape[0], 2, *shape[1:]))
        self.positions, self.mu, self.arrivals = np.empty((3, *shape))
        self.welfare = self._solve_backward()
        self.people = self._push_forward()

    def _solve_backward(self) -> float:
        economy, grid = self.economy, self.economy.assets
        arrival = economy.retirement()
        for quarter in reversed(range(economy.quarters)):
            future = expect(arrival, grid, self.shocks.at(quarter))
            curve, position = save(future, grid, self.income[quarter], economy.beta, economy.sigma)
            hired = expect(curve, grid, self.hiring.at(quarter))
            arrival, self.mu[quarter] = search(hired, curve, economy.search_cost)
            self.curves[quarter], self.positions[quarter] = curve, position
        return float(expect(arrival, grid, self.birth)[0, 0, 0])

    def _push_forward(self) -> Array:
        economy = self.economy
        people = np.empty((economy.quarters, economy.rows))
        arrival = spread(self.newborn(), economy.assets, self.birth, economy.rows)
        for quarter in range(economy.quarters):
            self.arrivals[quarter] = arrival
            mass = self.after_search(quarter, arrival)
            people[quarter] = mass.sum(1)
            arrival = self.next_arrival(quarter, mass)
        self.retirees = arrival.sum(0)
        return people

    def newborn(self) -> Array:
        """Return the mass that the transition at birth moves to zero assets."""
        return np.eye(1, len(self.economy.assets))

    def hired(self, quarter: int) -> Array:
        """Return the curve that each row would have in work."""
        return expect(self.curves[quarter], self.economy.assets, self.hiring.at(quarter))

    def before_search(self, quarter: int) -> tuple[Array, Array]:
        """Rebuild the curves of being hired and of entering a quarter, which are not stored."""
        if quarter == self.economy.quarters:
            retirement = self.economy.retirement()
            return retirement, retirement
        hired = self.hired(quarter)
        return hired, search(hired, self.curves[quarter], self.economy.search_cost)[0]

    def after_search(self, quarter: int, arrival: Array) -> Array:
        """Divide those who enter a quarter into workers and claimants."""
        economy = self.economy
        claimants = arrival * self.mu[quarter]
        hiring = self.hiring.at(quarter)
        return claimants + spread(arrival - claimants, economy.assets, hiring, economy.rows)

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


@compiled
def _split(position: float, points: int) -> tuple[int, float]:
    i = min(int(position), points - 2)
    return i, position - i


@compiled
def save(
    future: Array, grid: Array, income: Array, beta: float, sigma: float
) -> tuple[Array, Array]:
    """Return the curve of a worker or claimant, and the position chosen.

    The Euler equation gives the cash at which each grid point is chosen. Search can make
    `future` convex in places, so that several segments hold the same cash: the best one wins.
    """
    rows, points = len(income), len(grid)
    curve, position = np.empty((2, rows, points)), np.empty((rows, points))
    cash, turning = np.empty(points), np.empty(points + 2)
    turning[0], turning[-1] = -np.inf, np.inf
    for row in range(rows):
        for k in range(points):
            cash[k] = grid[k] / beta + income[row]
            turning[k + 1] = grid[k] + consumption_at(beta * future[1, row, k], sigma)
            curve[0, row, k] = -np.inf
        k = 0
        for segment in range(-1, points):  # The first and last are the two ends of the grid.
            low, high = turning[segment + 1], turning[segment + 2]
            if high <= low:  # The Euler equation marks a minimum here.
                continue
            while k > 0 and cash[k - 1] >= low:
                k -= 1
            i = min(max(segment, 0), points - 2)
            width = grid[i + 1] - grid[i]
            while k < points and cash[k] <= high:
                if cash[k] >= low:
                    t = (cash[k] - low) / (high - low) if i == segment else 1.0 * (segment > i)
                    now, marginal = utility(cash[k] - grid[i] - t * width, sigma)
                    value = now + beta * hermite(future, row, i, t, width)[0]
                    if value > curve[0, row, k]:
                        curve[0, row, k], curve[1, row, k] = value, marginal / beta
                        position[row, k] = i + t
                k += 1
    return curve, position


@compiled
def save_adjoint(
    curve_bar: Array,
    position_bar: Array,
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
    euler, response = np.empty(points), np.empty(points)
    for row in range(rows):
        for k in range(points):
            euler[k] = consumption_at(beta * future[1, row, k], sigma)
            response[k] = -euler[k] / (sigma * future[1, row, k])
        for k in range(points):
            i, t = _split(position[row, k], points)
            width = grid[i + 1] - grid[i]
            c = grid[k] / beta + income[row] - grid[i] - t * width
            _, marginal = utility(c, sigma)
            value_bar = curve_bar[0, row, k]
            c_bar = value_bar * marginal
            if c > LEAST_CONSUMPTION:
                c_bar -= curve_bar[1, row, k] * sigma * marginal / (c * beta)
            income_bar[row] += c_bar
            hermite_adjoint(future_bar, future, row, i, t, width, beta * value_bar)
            if 0 < position[row, k] < points - 1:
                _, rise = hermite(future, row, i, t, width)
                t_bar = position_bar[row, k] - c_bar * width + beta * value_bar * rise
                cash_bar = t_bar / (width + euler[i + 1] - euler[i])
                income_bar[row] += cash_bar
                future_bar[1, row, i] -= (1 - t) * cash_bar * response[i]
                future_bar[1, row, i + 1] -= t * cash_bar * response[i + 1]
    return future_bar, income_bar


@compiled
def carry(mass: Array, position: Array) -> Array:
    """Return the distribution over the assets chosen."""
    saved = np.zeros(mass.shape)
    for row in range(len(mass)):
        for k in range(mass.shape[1]):
            i, t = _split(position[row, k], mass.shape[1])
            saved[row, i] += (1 - t) * mass[row, k]
            saved[row, i + 1] += t * mass[row, k]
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
            gap = hired[0, row, k] - jobless[0, row, k]
            stay, psi, _ = best_search(gap, cost)
            mu[row, k] = stay
            # Weighted, since subtracting the gap would lose a job's value beside a dire one.
            curve[0, row, k] = psi + stay * jobless[0, row, k] + (1 - stay) * hired[0, row, k]
            curve[1, row, k] = stay * jobless[1, row, k] + (1 - stay) * hired[1, row, k]
    return curve, mu


@compiled
def search_adjoint(
    curve_bar: Array, mu_bar: Array, hired: Array, jobless: Array, cost: SearchCost
) -> tuple[Array, Array]:
    """Carry derivatives back through `search`. Returns those for `hired` and `jobless`."""
    _, rows, points = hired.shape
    hired_bar, jobless_bar = curve_bar.copy(), np.zeros(hired.shape)
    for row in range(rows // 3, rows):
        for k in range(points):
            stay, _, response = best_search(hired[0, row, k] - jobless[0, row, k], cost)
            slope_gap = hired[1, row, k] - jobless[1, row, k]
            gap_bar = response * (mu_bar[row, k] - curve_bar[1, row, k] * slope_gap)
            jobless_bar[0, row, k] = stay * curve_bar[0, row, k] - gap_bar
            jobless_bar[1, row, k] = stay * curve_bar[1, row, k]
            hired_bar[0, row, k] -= jobless_bar[0, row, k]
            hired_bar[1, row, k] -= jobless_bar[1, row, k]
    return hired_bar, jobless_bar


@compiled
def search_utility(arrival: Array, hired: Array, jobless: Array, cost: SearchCost) -> float:
    """Return the sum of ψ over a quarter's searchers."""
    total = 0.0
    for row in range(len(arrival) // 3, len(arrival)):
        for k in range(arrival.shape[1]):
            total += arrival[row, k] * best_search(hired[0, row, k] - jobless[0, row, k], cost)[1]
    return total
