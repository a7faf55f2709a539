"""The planner's problems: the best rates under budget constraints, and the first best.

A reform moves a few *levers*, such as the coefficients of a spline, and the rates at all ages are
linear in them. `maximise` finds the levers that are best for a newborn with every budget balanced.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import brentq, minimize

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, IntArray
from fiscalunion.parallel import alongside
from structural.life_cycle.convergence import converging
from structural.life_cycle.economy import DiscretisedModel, Policy, expect
from structural.life_cycle.gradient import behavioural_gradient, welfare_gradient
from structural.life_cycle.parameters import LEAST_CONSUMPTION, utility
from structural.life_cycle.solver import HIGHEST_TAX, TOLERANCE, CohortSolution, search

BENEFIT, TAX, SEVERANCE = range(3)
# The range that is searched. Only the zeros have a meaning: a reform that meets another says so.
BOUNDS = np.array([[0.0, 10.0], [-10.0, HIGHEST_TAX], [0.0, 20.0]])
_GROUP_QUARTERS = 20


class _BudgetConstraint(NamedTuple):
    """A deficit: `fixed`, plus wages times rates that are `base + levers @ basis`.

    Rates have the form of `DiscretisedModel.outlays`.
    """

    fixed: float
    base: Array
    basis: Array

    def rates(self, levers: Array) -> Array:
        """Return what this budget pays per unit of wage."""
        return self.base + np.tensordot(levers, self.basis, 1)

    def deficit(self, levers: Array, solution: CohortSolution) -> float:
        """Return the present value of this budget's deficit."""
        return self.fixed + float((self.rates(levers) * _wage_bases(solution)).sum())


@dataclass(frozen=True, eq=False)
class Instruments:
    """Policies of the form `base + levers @ basis`. Each lever moves the rate named in `kind`.

    `floors` holds the lower bounds that are part of the problem, and otherwise minus infinity.
    """

    base: Array
    basis: Array
    kind: IntArray
    start: Array
    floors: Array
    budgets: Sequence[_BudgetConstraint]

    def policy(self, levers: Array) -> Policy:
        """Return the rates that these levers set."""
        return Policy(*(self.base + np.tensordot(levers, self.basis, 1)))

    def per_lever(self, gradient: Policy) -> Array:
        """Turn derivatives with respect to rates into those with respect to levers."""
        return np.tensordot(self.basis, np.array(gradient), 2)


def _wage_bases(solution: CohortSolution) -> Array:
    """Return the discounted wages to which a budget's rates apply."""
    return np.array([solution.wages, solution.lost_wages])


def flat(quarters: int) -> Array:
    """Return the shape of one rate for all ages."""
    return np.ones((1, quarters))


def spline(quarters: int, knots: int) -> Array:
    """Return cubic B-splines on evenly spaced knots, or each quarter alone if there are as many.

    They are never negative and sum to one, so bounds on the levers are bounds on the rates, and
    flat rates are among the policies.
    """
    if knots + 2 >= quarters:
        return np.eye(quarters)
    padded = np.pad(np.linspace(0, quarters - 1, knots), 3, mode="edge")
    return np.asarray(BSpline.design_matrix(np.arange(quarters), padded, 3).toarray().T)


def one_budget(
    economy: DiscretisedModel,
    start: Policy,
    shapes: dict[int, Array],
    lowest_tax: float | None = None,
) -> Instruments:
    """Let the rates in `shapes` move from `start`, under the budget of the whole cohort.

    What the shapes cannot express of `start` stays as it is.
    """
    kind = np.concatenate([np.full(len(shape), rate) for rate, shape in shapes.items()])
    basis = np.zeros((len(kind), 3, economy.quarters))
    basis[np.arange(len(kind)), kind] = np.vstack(list(shapes.values()))
    levers = np.concatenate(
        [np.linalg.lstsq(shape.T, start[rate])[0] for rate, shape in shapes.items()]
    )
    base = np.array(start) - np.tensordot(levers, basis, 1)
    base[np.abs(base) < 1e-12] = 0
    outlays = np.array([economy.outlays(Policy(*rates)) for rates in basis])
    budget = _BudgetConstraint(economy.pension_cost, economy.outlays(Policy(*base)), outlays)
    floors = np.where(kind == TAX, -np.inf if lowest_tax is None else lowest_tax, 0)
    return Instruments(base, basis, kind, levers.clip(*BOUNDS[kind].T), floors, [budget])


def separate_budgets(start: CohortSolution, benefits: Array) -> Instruments:
    """Let each five-year group pay for its own benefits, and all pay one tax for pensions."""
    economy = start.economy
    group = np.arange(economy.quarters) // _GROUP_QUARTERS
    groups = (group == np.unique(group)[:, None]).astype(float)
    shapes = {BENEFIT: benefits, TAX: np.vstack([groups, flat(economy.quarters)])}
    pooled = one_budget(economy, start.policy, shapes)
    levers = pooled.start.copy()
    levers[len(benefits) : -1] = (
        groups @ (start.policy.benefit * start.lost_wages) / (groups @ start.wages)
    )
    levers[-1] = economy.pension_cost / start.wages.sum()
    whole = pooled.budgets[0]
    pension_tax = (np.arange(len(levers)) == len(levers) - 1)[:, None, None]
    budgets = [
        _BudgetConstraint(0.0, whole.base, whole.basis * ~pension_tax * ages) for ages in groups
    ]
    budgets.append(_BudgetConstraint(whole.fixed, whole.base, whole.basis * pension_tax))
    return replace(pooled, start=levers, budgets=budgets)


# The second best: search is hidden, and the planner sets rates.


MAX_ITERATIONS = 200
# In points of consumption: the search ends when a step gains less than this. It is so small
# because savers undo most shifts of taxes between ages, which leaves welfare almost flat in them.
_LEAST_GAIN = 1e-8
# Rough curvature of welfare in each kind of rate, per unit of the wages that it applies to.
_CURVATURE = np.array([2.0, 0.03, 0.1])


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best policy found, and the evidence that it is the best.

    Attributes
    ----------
    imbalance
        The largest deficit or surplus of a budget, as a share of all spending.
    optimality
        The most that a lever still gains, net of its cost to the budgets, per unit of money
        that it moves. It is zero at an exact optimum.
    capped
        Whether a lever is held by the edge of the range that is searched.
    """

    solution: CohortSolution
    converged: bool
    iterations: int
    imbalance: float
    optimality: float
    capped: bool


def maximise(
    start: CohortSolution, instruments: Instruments, label: str = "rates", jobs: int | None = 1
) -> Optimum:
    """Run sequential quadratic programming from the policy of `start`. `label` is for the bar."""
    problem = _PlannerProblem(start, instruments, jobs)
    low, high = BOUNDS[instruments.kind].T
    low = np.maximum(low, instruments.floors)
    scale = np.sqrt(_CURVATURE[instruments.kind] * problem.reach)
    reached: list[float] = []

    def slopes(z: Array) -> Array:
        """Called once for each step that is taken."""
        reached.append(problem.gain(z / scale))
        if len(reached) > 1:
            report(float(np.abs(np.diff(reached[-4:])).max()))  # One short step means little.
        return -problem.gradients(z / scale)[0] / scale

    with converging(f"Optimising: {label}", _LEAST_GAIN) as report:
        found = minimize(
            lambda z: -problem.gain(z / scale),
            instruments.start * scale,
            jac=slopes,
            method="SLSQP",
            bounds=np.column_stack([low * scale, high * scale]),
            constraints={
                "type": "eq",
                "fun": lambda z: problem.deficits(z / scale),
                "jac": lambda z: problem.gradients(z / scale)[1] / scale,
            },
            options={"maxiter": MAX_ITERATIONS, "ftol": _LEAST_GAIN},
        )
    levers = found.x / scale
    at_low, at_high = levers < low + 1e-7, levers > high - 1e-7
    levers[at_low] = low[at_low]
    gains, costs = problem.gradients(levers)
    free = ~(at_low | at_high)
    prices = np.linalg.lstsq((costs / scale).T[free], (gains / scale)[free])[0]
    net = (gains - prices @ costs) / problem.reach
    net[(at_low & (net < 0)) | (at_high & (net > 0))] = 0
    imbalance = problem.balance(levers, costs * (free & (instruments.kind == TAX)))
    return Optimum(
        problem.solve(levers),
        bool(found.success),
        int(found.nit),
        imbalance,
        float(np.abs(net).max()),
        bool((at_high | (at_low & (low > instruments.floors))).any()),
    )


class _PlannerProblem:
    """Welfare and deficits as functions of the levers, in about points of consumption."""

    def __init__(self, start: CohortSolution, instruments: Instruments, jobs: int | None) -> None:
        self.instruments, self.economy, self.jobs = instruments, start.economy, jobs
        self._severance = bool((instruments.kind == SEVERANCE).any())
        self._gradients: tuple[Array, Array] | None = None
        self._start_welfare = start.welfare
        self._welfare_unit = -welfare_gradient(start, severance=False).tax.sum() / 100
        self._money_unit = start.wages.sum() / 100
        bases = np.array([start.lost_wages, start.wages, self.economy.separation * start.wages])
        self.reach = np.maximum(np.tensordot(instruments.basis, bases, 2) / self._money_unit, 1e-4)
        self._levers, self._solution = np.full(len(instruments.start), np.nan), start

    def solve(self, levers: Array) -> CohortSolution:
        if not np.array_equal(levers, self._levers):
            self._levers, self._gradients = levers.copy(), None
            self._solution = CohortSolution(self.economy, self.instruments.policy(levers))
        return self._solution

    def gain(self, levers: Array) -> float:
        return float((self.solve(levers).welfare - self._start_welfare) / self._welfare_unit)

    def deficits(self, levers: Array) -> Array:
        solution = self.solve(levers)
        deficits = [budget.deficit(levers, solution) for budget in self.instruments.budgets]
        return np.array(deficits) / self._money_unit

    def gradients(self, levers: Array) -> tuple[Array, Array]:
        """Return the gradient of the gain, and that of each deficit."""
        solution, per_lever = self.solve(levers), self.instruments.per_lever
        if self._gradients is None:
            with alongside(lambda: welfare_gradient(solution, self._severance), self.jobs) as gain:
                costs = [
                    np.tensordot(budget.basis, _wage_bases(solution), 2)
                    + per_lever(
                        behavioural_gradient(solution, budget.rates(levers), self._severance)
                    )
                    for budget in self.instruments.budgets
                ]
            self._gradients = (
                per_lever(gain()) / self._welfare_unit,
                np.array(costs) / self._money_unit,
            )
        return self._gradients

    def balance(self, levers: Array, slopes: Array) -> float:
        """Move `levers` in place by Newton steps until the budgets balance; return what is left."""
        for steps_left in reversed(range(6)):
            deficits = self.deficits(levers)
            left = np.abs(deficits).max() * self._money_unit / max(self.solve(levers).spending, 1)
            if left < TOLERANCE or left > 1e-3 or not steps_left:
                break
            levers -= np.linalg.lstsq(slopes, deficits)[0]
        return float(left)


# The first best: search is observed.


class FirstBest(NamedTuple):
    """The constant consumption c*, a newborn's welfare, and the share of output left over."""

    consumption: float
    welfare: float
    imbalance: float


def first_best(economy: DiscretisedModel) -> FirstBest:
    """Find the consumption that a cohort's output just pays for.

    Consumption is the same in every state, and search maximises output valued at its marginal
    utility, plus ψ (section C6 of the appendix).
    """
    parameters = economy.parameters
    life = parameters.annuity(parameters.working_quarters + parameters.retired_quarters)

    def shortfall(consumption: float) -> float:
        return life * consumption - _surplus_and_output(economy, consumption)[1]

    if shortfall(LEAST_CONSUMPTION) >= 0:
        raise NoSolutionError(
            "Even the first best produces next to nothing, since search is too costly. Lower "
            "leisure, search_slope or the curvatures of search."
        )
    consumption = brentq(shortfall, LEAST_CONSUMPTION, 2 * economy.wage.max(), xtol=1e-13)
    surplus, output = _surplus_and_output(economy, consumption)
    level, marginal = utility(consumption, economy.sigma)
    welfare = life * level + surplus - marginal * output
    return FirstBest(consumption, float(welfare), float(abs(1 - life * consumption / output)))


def _surplus_and_output(economy: DiscretisedModel, consumption: float) -> Array:
    """Return S and Y of a newborn.

    They run through the solver as the two parts of a curve with one asset level: `search` picks
    μ for the first part, and averages the second with it.
    """
    _, marginal = utility(consumption, economy.sigma)
    weights = np.array([marginal, 1])[:, None, None]
    output = economy.by_row(np.ones(economy.quarters), np.zeros(economy.quarters))
    point = np.zeros(1)
    arrival = np.zeros((2, economy.rows, 1))
    for quarter in reversed(range(economy.quarters)):
        future = expect(arrival, point, economy.shocks.at(quarter))
        curve = weights * output[quarter][:, None] + economy.beta * future
        hired = expect(curve, point, economy.hiring.at(quarter))
        arrival, _ = search(hired, curve, economy.search_cost)
    return arrival[:, economy.intact.start, 0]
