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

from fiscalunion.numerics import Array
from structural.life_cycle.economy import Policy, Terms, expect, expect_adjoint, spread_adjoint
from structural.life_cycle.solver import (
    CohortSolution,
    carry,
    carry_adjoint,
    save_adjoint,
    search_adjoint,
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


def welfare_gradient(solution: CohortSolution) -> Policy:
    """Return the derivatives of welfare."""
    nothing = np.zeros(solution.mu.shape)
    return _sweep_forward(solution, _Prices(1.0, 0.0, nothing, nothing, _no_terms(solution)))


def behavioural_gradient(solution: CohortSolution, rates: Array) -> Policy:
    """Return the derivatives of a budget that come from changes in search and saving.

    `rates` is what the budget pays, in the form of `DiscretisedModel.outlays`, and is fixed.
    """
    return _sweep_forward(solution, price_choices(solution, rates))


def deficit_gradient(solution: CohortSolution) -> Policy:
    """Return the derivatives of the deficit."""
    economy = solution.economy
    benefit, tax, severance = behavioural_gradient(solution, economy.outlays(solution.policy))
    payouts = economy.beta * economy.separation * solution.wages
    return Policy(benefit + solution.lost_wages, tax - solution.wages, severance + payouts)


def price_choices(solution: CohortSolution, rates: Array) -> _Prices:
    """Run the cost of each state backward, in values at birth and without pensions."""
    economy, grid = solution.economy, solution.economy.assets
    flows = economy.discounts[:, None] * economy.by_row(*rates)
    terms = _no_terms(solution)
    mu_bar, position_bar = np.empty((2, *solution.mu.shape))
    cost = np.zeros((economy.rows, len(grid)))
    for quarter in reversed(range(economy.quarters)):
        arrival, mu = solution.arrivals[quarter], solution.mu[quarter]
        mass, position = solution.mass(quarter), solution.positions[quarter]
        shocks, hiring = solution.shocks.at(quarter), solution.hiring.at(quarter)
        cost = spread_adjoint(cost, carry(mass, position), grid, shocks, terms.shocks[quarter])
        cost, position_bar[quarter] = carry_adjoint(cost, mass, position)
        cost += flows[quarter][:, None]
        hired = spread_adjoint(cost, arrival * (1 - mu), grid, hiring, terms.hiring[quarter])
        cost -= hired
        mu_bar[quarter] = arrival * cost
        cost = hired + mu * cost
    cost = spread_adjoint(cost, solution.newborn(), grid, solution.birth, terms.birth)
    return _Prices(0.0, float(cost[0, 0]), mu_bar, position_bar, terms)


def _sweep_forward(solution: CohortSolution, prices: _Prices) -> Policy:
    economy, grid, bar = solution.economy, solution.economy.assets, prices.terms
    before_bar = np.zeros((2, 1, len(grid)))
    before_bar[0, 0, 0] = prices.welfare
    moves, shift_bar = solution.birth, bar.birth
    hired, arrival = solution.before_search(0)
    for quarter, curve in enumerate(solution.curves):
        arrival_bar = np.zeros(curve.shape)
        expect_adjoint(before_bar, arrival, grid, moves, arrival_bar, shift_bar)
        hired_bar, curve_bar = search_adjoint(
            arrival_bar, prices.mu[quarter], hired, curve, economy.search_cost
        )
        hiring = solution.hiring.at(quarter)
        expect_adjoint(hired_bar, curve, grid, hiring, curve_bar, bar.hiring[quarter])
        moves, shift_bar = solution.shocks.at(quarter), bar.shocks[quarter]
        hired, arrival = solution.before_search(quarter + 1)
        before_bar, bar.income[quarter] = save_adjoint(
            curve_bar,
            prices.positions[quarter],
            solution.positions[quarter],
            expect(arrival, grid, moves),
            grid,
            solution.income[quarter],
            economy.beta,
            economy.sigma,
        )
    expect_adjoint(before_bar, arrival, grid, moves, np.zeros(arrival.shape), shift_bar)
    return economy.terms_adjoint(bar)


def _no_terms(solution: CohortSolution) -> Terms:
    like = (solution.income, solution.birth.shift, solution.hiring.shift, solution.shocks.shift)
    return Terms(*map(np.zeros_like, like))
