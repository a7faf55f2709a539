from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from fiscalunion import FiscalUnionWarning, NoSolutionError
from structural.life_cycle import Grid, Parameters, solver
from structural.life_cycle.economy import DiscretisedModel, Policy
from structural.life_cycle.gradient import (
    deficit_gradient,
    price_choices,
    welfare_gradient,
)
from structural.life_cycle.optimum import first_best
from structural.life_cycle.parameters import best_search, search_cost, search_response
from structural.life_cycle.solver import CohortSolution, balance, balance_today, save
from structural.life_cycle.statistics import accuracy, labour_totals
from tests.structural.life_cycle.economies import SHORT, SMALL, envelope_gradient, quadratic, solved


def mean_consumption(solution):
    quarters = range(solution.economy.quarters)
    return np.array([(solution.mass(n) * solution.consumption(n)).sum() for n in quarters])


def test_a_retiree_consumes_the_annuity_and_leaves_nothing():
    economy = DiscretisedModel(SHORT, SMALL)
    beta, r = SHORT.discount, 1 / SHORT.discount - 1
    assets = economy.assets + SHORT.borrowing_limit
    consumption = economy.retired_consumption()
    assert consumption == pytest.approx(SHORT.pension + r * assets / (1 - beta**8))
    value = 0
    for quarter in range(8):
        assets = (1 + r) * assets + SHORT.pension - consumption
        value -= beta**quarter / consumption
    assert assets == pytest.approx(0, abs=1e-12)
    assert economy.retirement[0, 0] == pytest.approx(value)


def test_without_risk_consumption_is_the_annuity_of_income_and_the_first_best():
    safe = SHORT.replace(separation=0, borrowing_limit=-4, **quadratic(1e-6))
    solution = balance_today(DiscretisedModel(safe, Grid(assets=200, experience=2)))
    beta = safe.discount
    wages = beta ** np.arange(28) @ safe.wage(np.arange(28))
    income = (1 - solution.policy.tax[0]) * wages + sum(
        beta**n * safe.pension for n in range(28, 36)
    )
    annuity = income / sum(beta**n for n in range(36))
    assert mean_consumption(solution) == pytest.approx(annuity, rel=1e-5)
    assert first_best(solution.economy).consumption == pytest.approx(annuity, rel=1e-9)


def test_without_borrowing_an_income_that_never_falls_is_consumed():
    solution = solved(separation=0, borrowing_limit=0, pension=2, **quadratic(1e-6))
    assert mean_consumption(solution) == pytest.approx(0.85 * SHORT.wage(np.arange(28)))


def test_quadratic_search_has_its_closed_form():
    solution = solved(benefit=np.linspace(0.2, 1.2, 28), **quadratic(1.5))
    rows = solution.economy.jobless
    gaps = np.array([solution.hired(n)[0] - solution.curves[n, 0] for n in range(28)])[:, rows]
    mu = solution.mu[:, rows]
    assert mu == pytest.approx(np.clip(1 - gaps / 1.5, 0, 1))
    assert (mu == 0).any() and (mu == 1).any() and ((mu > 0) & (mu < 1)).any()


@pytest.mark.interpreted
@pytest.mark.parametrize("gap", [-1, 0.2, 0.5, 1.4, 3.0, 9.0])
def test_search_meets_the_condition_of_a_psi_built_by_integration(gap):
    parameters = Parameters(
        leisure=0.7,
        search_slope=0.3,
        curvature_sure=12,
        curvature_middle=1,
        curvature_idle=3,
        curvature_knot=0.6,
    )

    def curvature(mu):
        return np.interp(mu, [0, 0.6, 1], [12, 1, 3])

    def slope(mu):
        return 0.3 + quad(curvature, mu, 1, points=[0.6])[0]

    mu, psi = best_search(float(gap), search_cost(parameters))
    response = search_response(mu, search_cost(parameters))
    assert psi == pytest.approx(0.7 - quad(slope, mu, 1, points=[0.6])[0])
    if slope(1) < gap < slope(0):
        assert (slope(mu), response) == pytest.approx((gap, -1 / curvature(mu)))
    else:
        assert (mu, response) == (float(gap < slope(1)), 0)


def test_the_euler_equation_holds_over_separation_skill_loss_and_job_finding():
    """Marginal utility is rebuilt here from consumption, by the appendix's own transitions."""
    solution = solved(Grid(assets=300, experience=28), wage_loss=0)
    grid, n, missed = solution.economy.assets, 9, 2
    delta, gamma = solution.economy.separation[n], SHORT.skill_loss
    now, later = solution.consumption(n), solution.consumption(n + 1)

    def working(level, saved):
        return np.interp(saved, grid, later[level]) ** -2

    def searching(status, level, saved):
        mu = np.interp(saved, grid, solution.mu[n + 1, 28 * status + level])
        return mu * working(28 * status + level, saved) + (1 - mu) * working(level, saved)

    expected = [
        lambda a: (1 - delta) * working(missed, a) + delta * searching(1, missed, a),
        lambda a: (1 - gamma) * searching(1, missed + 1, a) + gamma * searching(2, missed + 1, a),
        lambda a: searching(2, missed + 1, a),
    ]
    for status, expectation in enumerate(expected):
        row = 28 * status + missed
        saved = grid / SHORT.discount + solution.income[n, row] - now[row]
        ratio = now[row] ** -2 / expectation(saved)
        assert ratio[(saved > 1e-9) & (grid < 8)] == pytest.approx(1, abs=1e-3)
        assert (ratio[saved <= 1e-9] > 1 - 1e-3).all()
    assert (saved <= 1e-9).any()


def test_euler_errors_between_grid_points_are_small_and_fall_with_the_step():
    errors = [
        accuracy(
            balance_today(DiscretisedModel(Parameters(), Grid(assets=points, experience=4))), ""
        )
        for points in (60, 120)
    ]
    assert errors[1].euler_error < min(1e-4, errors[0].euler_error / 2)
    assert errors[1].at_top < 1e-6


@pytest.mark.interpreted
def test_the_upper_envelope_finds_the_best_of_several_local_optima():
    grid, choices = np.linspace(0, 6, 241), np.linspace(0, 6, 6001)

    def future(a):
        return np.log(1 + a) + 0.3 * np.tanh(4 * (a - 2))

    slope = 1 / (1 + grid) + 1.2 / np.cosh(4 * (grid - 2)) ** 2
    curve, position = np.empty((2, 1, 241)), np.empty((1, 241))
    save(np.array([[future(grid)], [slope]]), grid, np.array([0.5]), 0.99, 1.0, curve, position)
    spent = (grid[:, None] / 0.99 + 0.5 - choices).clip(1e-12)
    assert curve[0, 0] == pytest.approx((np.log(spent) + 0.99 * future(choices)).max(1), abs=1e-5)
    assert np.diff(position[0]).max() > 10


def test_no_interpolated_value_beats_what_income_allows():
    """Where debts cannot be served, slopes are steep enough to make a plain cubic overshoot."""
    rough, fine = (solved(Grid(assets=n, experience=3), natural_limit=True) for n in (10, 200))
    assert rough.welfare == pytest.approx(fine.welfare, rel=0.01)
    assert (np.diff(rough.curves[:, 0]) > 0).all()


@pytest.mark.parametrize(("natural", "severance"), [(False, 0), (False, 0.4), (True, 0)])
def test_welfare_matches_a_direct_search_on_the_appendix_equations(natural, severance):
    life = {"working_quarters": 5, "retired_quarters": 2, "peak_experience": 2, "wage_loss": 0.08}
    life |= {"separation": 0.3, "natural_limit": natural, **quadratic(3)}
    p = SHORT.replace(**life)
    beta, a = p.discount, np.linspace(-3.6, 2.4, 401) if natural else np.linspace(-0.3, 2.1, 321)

    def limit(n, e):
        income = p.annuity(5 - n) * 0.5 * p.wage(e) + beta ** (5 - n) * p.annuity(2) * p.pension
        return -beta * income if natural else -0.3

    def u(c):
        return -1 / np.maximum(c, 1e-6)

    def best(income, future, lowest):
        values = u(income + a[:, None] / beta - a) + beta * future
        return values[:, a >= lowest - 1e-9].max(1)

    retired = p.annuity(2) * u(p.pension + a / beta / p.annuity(2))

    @cache
    def employed(n, e):
        if n == 5:
            return retired
        paid = np.interp(a + beta * severance * p.wage(e), a, searching(n + 1, e + 1, False))
        future = 0.7 * employed(n + 1, e + 1) + 0.3 * paid
        return best(0.85 * p.wage(e), future, limit(n + 1, e + 1))

    @cache
    def searching(n, e, lost):
        if n == 5:
            return retired
        risk = 1 if lost else p.skill_loss
        future = risk * searching(n + 1, e, True) + (1 - risk) * searching(n + 1, e, lost)
        jobless = best(0.5 * p.wage(e), future, limit(n + 1, e))
        kept = max(brentq(lambda x: p.wage(x) - 0.92 * p.wage(e), -5, 8), 0) if lost else e
        mu = np.clip(1 - (employed(n, kept) - jobless) / 3, 0, 1)
        return -1.5 * (1 - mu) ** 2 + mu * jobless + (1 - mu) * employed(n, kept)

    ours = solved(Grid(assets=400, experience=5, most_assets=4), severance=severance, **life)
    assert ours.welfare == pytest.approx(np.interp(0, a, searching(0, 0, False)), abs=1e-3)


@pytest.mark.parametrize("natural", [False, True])
def test_people_and_money_add_up(natural):
    rough = solved(Grid(assets=40, experience=28), severance=0.2, natural_limit=natural)
    solution = balance(rough.economy, rough.policy)
    economy = solution.economy
    assert solution.people.sum(1) == pytest.approx(1, abs=1e-12)
    inflow = solution.claimants + economy.separation * (1 - solution.claimants)
    assert labour_totals(solution).searchers.to_numpy() == pytest.approx([1, *inflow[:-1]])
    assert solution.arrivals[:, :, -1].sum(1).max() < 1e-8
    assert abs(solution.deficit) < 1e-8 * (solution.policy.tax @ solution.wages)
    backward = price_choices(rough, economy.outlays(rough.policy)).cost + economy.pension_cost
    assert abs(rough.deficit) > 0.1
    assert rough.deficit == pytest.approx(backward, abs=1e-12)

    # A balanced budget leaves the cohort its output to consume, no more and no less.
    retired = solution.retirees @ economy.retired_consumption() * economy.retirement_annuity
    consumed = economy.discounts @ mean_consumption(solution) + SHORT.discount**28 * retired
    assert consumed == pytest.approx(solution.wages.sum(), rel=1e-4)


def test_the_envelope_formula_agrees_with_differences_and_more_so_on_a_finer_grid():
    errors = []
    for points in (50, 200):
        solution = solved(Grid(assets=points, experience=4))
        quarters = [0, 7, 15, 27]
        differences = [
            np.subtract(
                *(
                    solved(solution.economy.grid, 0.5 + step * (np.arange(28) == n)).welfare
                    for step in (1e-4, -1e-4)
                )
            )
            / 2e-4
            for n in quarters
        ]
        errors.append(np.abs(envelope_gradient(solution)[quarters] / differences - 1).max())
    assert errors[1] < min(1e-3, errors[0] / 2)


@pytest.mark.interpreted
@pytest.mark.parametrize(("natural", "sigma"), [(False, 2), (True, 1), (True, 3.5)])
def test_the_adjoint_gives_the_solvers_exact_derivatives(natural, sigma):
    parameters = SHORT.replace(
        working_quarters=6, peak_experience=2, natural_limit=natural, risk_aversion=sigma
    )
    economy = DiscretisedModel(parameters, Grid(assets=12, experience=3))
    random = np.random.default_rng(0)
    rates = random.uniform(0.1, 0.4, (3, 6))
    solution = CohortSolution(economy, Policy(*rates))
    gradients = np.array([welfare_gradient(solution), deficit_gradient(solution)])
    for instrument in np.eye(3):
        move = 1e-6 * instrument[:, None] * random.random(6)
        up, down = (CohortSolution(economy, Policy(*(rates + sign * move))) for sign in (1, -1))
        differences = np.array([up.welfare - down.welfare, up.deficit - down.deficit]) / 2
        assert np.tensordot(gradients, move, 2) == pytest.approx(differences, rel=1e-5)


def test_of_two_taxes_that_balance_the_budget_the_lower_is_found():
    economy = DiscretisedModel(SHORT, SMALL)
    today = balance_today(economy)
    assert CohortSolution(economy, economy.flat_policy(0.5, 0.9)).deficit > 0
    from_above = balance(economy, economy.flat_policy(0.5, 0.9))
    assert from_above.policy.tax == pytest.approx(today.policy.tax, abs=1e-8)
    assert abs(solver.imbalance(from_above)) < 1e-8


@pytest.mark.parametrize(
    ("changes", "remedy"), [({"pension": 4}, "pension"), ({"replacement_rate": 1.2}, "replacement")]
)
def test_a_budget_that_no_tax_balances_names_its_cause(changes, remedy):
    with pytest.raises(NoSolutionError, match=f"No tax can balance.* cover .*Lower {remedy}"):
        balance_today(DiscretisedModel(SHORT.replace(**changes), SMALL))


def test_a_grid_that_stops_savers_is_reported():
    with pytest.warns(FiscalUnionWarning, match="Under mine.*top of the asset grid"):
        accuracy(solved(Grid(assets=30, experience=3, most_assets=0.5)), "mine")


def test_workers_left_with_nothing_are_reported():
    with pytest.warns(FiscalUnionWarning, match="aged 20 have nothing to consume"):
        accuracy(solved(benefit=0, borrowing_limit=0, risk_aversion=0.3, **quadratic(50)), "mine")
