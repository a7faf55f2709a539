"""Derivatives of welfare and of budgets with respect to every rate at every age.

By the envelope theorem, a change in choices does not move welfare, so its derivative is the
marginal utility of those who get the money. A budget also moves with search and saving, at all
ages. Its derivative takes two sweeps, however many rates there are: the government's cost of each
state runs backward (section C1 of the appendix) and prices each choice, and those prices run
forward through the worker's first-order conditions.

The forward sweep is the exact adjoint of the solver. Started from welfare, it is the envelope
formula with the solver's own interpolation weights, so an optimiser sees no grid error in it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fiscalunion.numerics import Array, compiled
from structural.life_cycle.economy import (
    Policy,
    Terms,
    expect,
    expect_adjoint,
    in_quarter,
    spread_adjoint,
)
from structural.life_cycle.solver import (
    CohortSolution,
    WorkerProblem,
    carry,
    carry_adjoint,
    hire,
    save_adjoint,
    search,
    search_adjoint,
    store,
)


@dataclass(frozen=True)
class _Prices:
    """An objective's derivatives with respect to welfare, each choice, and the terms.

    `cost` is the government's expected cost of a newborn, where the objective is a budget.
    """

    welfare: float
    cost: float
    mu: Array
    positions: Array
    terms: Terms


def welfare_gradient(solution: CohortSolution, severance: bool = True) -> Policy:
    """Return the derivatives of welfare. Without `severance`, ignore those in that pay."""
    nothing = np.zeros(solution.mu.shape)
    prices = _Prices(1.0, 0.0, nothing, nothing, _no_terms(solution))
    return _sweep_forward(solution, prices, severance)


def behavioural_gradient(solution: CohortSolution, rates: Array, severance: bool = True) -> Policy:
    """Return the derivatives of a budget that come from changes in search and saving.

    `rates` is what the budget pays, in the form of `DiscretisedModel.outlays`, and is fixed.
    """
    return _sweep_forward(solution, price_choices(solution, rates, severance), severance)


def deficit_gradient(solution: CohortSolution) -> Policy:
    """Return the derivatives of the deficit."""
    economy = solution.economy
    benefit, tax, severance = behavioural_gradient(solution, economy.outlays(solution.policy))
    payouts = economy.beta * economy.separation * solution.wages
    return Policy(benefit + solution.lost_wages, tax - solution.wages, severance + payouts)


def price_choices(solution: CohortSolution, rates: Array, severance: bool = True) -> _Prices:
    """Run the cost of each state backward, in values at birth and without pensions."""
    economy, grid = solution.economy, solution.economy.assets
    flows = economy.discounts[:, None] * economy.by_row(*rates)
    terms = _no_terms(solution)
    mu_bar, position_bar = np.empty((2, *solution.mu.shape))
    choices = (solution.positions, solution.mu, solution.arrivals)
    problem = _problem(solution, severance)
    cost = _costs_backward(problem, *choices, flows, position_bar, mu_bar, terms)
    cost = spread_adjoint(cost, solution.newborn(), grid, solution.birth, terms.birth)
    return _Prices(0.0, float(cost[0, 0]), mu_bar, position_bar, terms)


@compiled
def _costs_backward(
    problem: WorkerProblem,
    positions: Array,
    mu: Array,
    arrivals: Array,
    flows: Array,
    position_bar: Array,
    mu_bar: Array,
    bar: Terms,
) -> Array:
    """Fill in the price of each choice and shift, and return the cost of entering working life."""
    grid = problem.grid
    quarters, rows, points = mu.shape
    cost = np.zeros((rows, points))
    for quarter in range(quarters - 1, -1, -1):
        shocks, hiring = in_quarter(problem.shocks, quarter), in_quarter(problem.hiring, quarter)
        arrival, stay, position = arrivals[quarter], mu[quarter], positions[quarter]
        mass, leavers = hire(arrival, stay, grid, hiring)
        saved = carry(mass, position) if shocks.movable.any() else mass  # It only prices shifts.
        cost = spread_adjoint(cost, saved, grid, shocks, bar.shocks[quarter])
        cost, price = carry_adjoint(cost, mass, position)
        store(position_bar[quarter], price)
        for row in range(rows):
            flow = flows[quarter, row]
            for k in range(points):
                cost[row, k] += flow
        hired = spread_adjoint(cost, leavers, grid, hiring, bar.hiring[quarter])
        for row in range(rows):
            for k in range(points):
                extra = cost[row, k] - hired[row, k]
                mu_bar[quarter, row, k] = arrival[row, k] * extra
                cost[row, k] = hired[row, k] + stay[row, k] * extra
    return cost


def _sweep_forward(solution: CohortSolution, prices: _Prices, severance: bool) -> Policy:
    grid, bar, first = solution.economy.assets, prices.terms, solution.before_search(0)
    born_bar, first_bar = np.zeros((2, 1, len(grid))), np.zeros(first.shape)
    born_bar[0, 0, 0] = prices.welfare
    expect_adjoint(born_bar, first, grid, solution.birth, first_bar, bar.birth)
    values = (solution.curves, solution.positions, solution.mu)
    problem = _problem(solution, severance)
    _prices_forward(problem, *values, first_bar, prices.positions, prices.mu, bar)
    return solution.economy.terms_adjoint(bar)


@compiled
def _prices_forward(
    problem: WorkerProblem,
    curves: Array,
    positions: Array,
    mu: Array,
    arrival_bar: Array,
    position_bar: Array,
    mu_bar: Array,
    bar: Terms,
) -> None:
    """Add to `bar` the derivatives with respect to each quarter's terms."""
    grid, beta, sigma, search_cost, income, hiring, shocks, retirement = problem
    hired = expect(curves[0], grid, in_quarter(hiring, 0))
    for quarter in range(len(curves)):
        curve, moves = curves[quarter], in_quarter(hiring, quarter)
        curve_bar = search_adjoint(
            arrival_bar, mu_bar[quarter], mu[quarter], hired, curve, search_cost
        )
        expect_adjoint(arrival_bar, curve, grid, moves, curve_bar, bar.hiring[quarter])
        arrival, moves = retirement, in_quarter(shocks, quarter)
        if quarter + 1 < len(curves):
            hired = expect(curves[quarter + 1], grid, in_quarter(hiring, quarter + 1))
            arrival, _ = search(hired, curves[quarter + 1], search_cost)
        future_bar, income_bar = save_adjoint(
            curve_bar,
            position_bar[quarter],
            curve,
            positions[quarter],
            expect(arrival, grid, moves),
            grid,
            income[quarter],
            beta,
            sigma,
        )
        for row in range(len(income_bar)):
            bar.income[quarter, row] = income_bar[row]
        arrival_bar = np.zeros(curve.shape)
        expect_adjoint(future_bar, arrival, grid, moves, arrival_bar, bar.shocks[quarter])


def _problem(solution: CohortSolution, severance: bool) -> WorkerProblem:
    shocks = solution.shocks._replace(movable=solution.shocks.movable & severance)
    return solution.problem._replace(shocks=shocks)


def _no_terms(solution: CohortSolution) -> Terms:
    like = (solution.income, solution.birth.shift, solution.hiring.shift, solution.shocks.shift)
    return Terms(*map(np.zeros_like, like))
