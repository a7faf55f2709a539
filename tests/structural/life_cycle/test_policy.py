import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.life_cycle import Grid, optimize, optimum
from structural.life_cycle.economy import DiscretisedModel
from structural.life_cycle.gradient import deficit_gradient
from structural.life_cycle.optimum import (
    BENEFIT,
    TAX,
    first_best,
    flat,
    maximise,
    one_budget,
    spline,
)
from structural.life_cycle.solver import balance, balance_today
from tests.structural.life_cycle.economies import SHORT, SMALL, envelope_gradient, quadratic

TINY = {"grid": Grid(assets=20, experience=3), "knots": 2}


def best(parameters, benefits, grid=SMALL):
    today = balance_today(DiscretisedModel(parameters, grid))
    shapes = {BENEFIT: benefits, TAX: flat(parameters.working_quarters)}
    return maximise(today, one_budget(today.economy, today.policy, shapes))


@pytest.fixture(scope="module")
def result():
    return optimize(SHORT, variants="all", knots=3, grid=SMALL)


@pytest.mark.parametrize("knots", [28, 5], ids=["unrestricted", "spline"])
def test_a_unit_of_money_is_worth_the_same_wherever_benefits_are_paid(knots):
    shapes = spline(28, knots)
    found = best(SHORT.replace(peak_wage=4, pension=1.5), shapes, Grid(assets=150, experience=4))
    solution = found.solution
    worth = (shapes @ envelope_gradient(solution)) / (shapes @ deficit_gradient(solution).benefit)
    paid = np.linalg.lstsq(shapes.T, solution.policy.benefit)[0] > 1e-6
    assert found.converged and found.imbalance < 1e-8 and found.optimality < 0.02
    assert paid.any() and not paid.all()
    assert worth[paid] == pytest.approx(np.median(worth[paid]), rel=0.01)
    assert (worth[~paid] < 1.01 * np.median(worth[paid])).all()


def test_one_period_without_saving_meets_bailys_formula():
    static = SHORT.replace(
        working_quarters=1,
        retired_quarters=0,
        borrowing_limit=0,
        replacement_rate=0.2,
        curvature_sure=200,
        curvature_knot=0.2,
    )
    solution = best(static, flat(1)).solution
    economy, mu = solution.economy, solution.claimants[0]
    benefit, tax = solution.policy.benefit[0], solution.policy.tax[0]
    up, down = (
        balance(economy, economy.flat_policy(benefit * np.exp(step), tax)).claimants[0]
        for step in (1e-4, -1e-4)
    )
    elasticity = np.log(up / down) / 2e-4
    assert 0 < mu < 1
    assert (benefit / (1 - tax)) ** -2 == pytest.approx(1 + elasticity / (1 - mu), rel=1e-3)


def test_the_best_flat_rate_is_that_of_a_search_without_gradients(result):
    economy = DiscretisedModel(SHORT, SMALL)
    slow = minimize_scalar(
        lambda rate: -balance(economy, economy.flat_policy(rate, 0.15)).welfare, bounds=(0.1, 0.55)
    )
    assert result.schedule()["flat"].to_numpy() == pytest.approx(slow.x, abs=1e-3)


def test_each_freedom_gains_more_and_none_beats_the_first_best(result):
    order = ["flat", "by_age", "by_age_with_taxes", "severance_flat", "severance_by_age"]
    gains = result.welfare_gain_percent
    assert (np.diff([0, *gains[order], gains.first_best]) > 0).all()
    assert gains.separate_budgets < gains.by_age_with_taxes
    assert result.reforms.converged.all()
    assert result.reforms.imbalance.max() < 1e-8
    assert (result.schedule() >= 0).all(axis=None)


def test_the_first_best_of_one_period_has_its_closed_form():
    """With u = -1/c and output f = 1 - μ, k f = u'(f), so f is the cube root of 1/k."""
    static = SHORT.replace(working_quarters=1, retired_quarters=0, **quadratic(8))
    found = first_best(DiscretisedModel(static, SMALL))
    assert (found.consumption, found.welfare) == pytest.approx((0.5, -2 - 4 * 0.25))


def test_a_first_best_without_output_is_refused():
    with pytest.raises(NoSolutionError, match="search is too costly"):
        first_best(DiscretisedModel(SHORT.replace(risk_aversion=0.1, search_slope=900), SMALL))


def test_each_five_year_group_pays_for_its_own_benefits():
    today = balance_today(DiscretisedModel(SHORT, SMALL))
    found = maximise(today, optimum.separate_budgets(today, spline(28, 3))).solution
    for_benefits = found.policy.tax - found.economy.pension_cost / found.wages.sum()
    for group in (slice(20), slice(20, 28)):
        assert np.ptp(found.policy.tax[group]) == 0
        paid = found.policy.benefit[group] @ found.lost_wages[group]
        assert paid == pytest.approx(for_benefits[group] @ found.wages[group], rel=1e-7)


def test_severance_keeps_the_best_benefits_and_the_shape_of_taxes(result):
    benefit, tax, pay = (result.schedule(name) for name in ("replacement_rate", "tax", "severance"))
    assert benefit.severance_flat.to_numpy() == pytest.approx(benefit.by_age_with_taxes)
    assert np.ptp(tax.severance_flat - tax.by_age_with_taxes) < 1e-9
    assert pay.severance_flat[26] == pytest.approx(0.75 * pay.severance_flat[20])
    assert pay.severance_flat[20] > 0


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("natural_limit", {"natural_limit": True}),
        ("wage_loss_doubled", {"wage_loss": {20: 0.04, 27: 0.2}}),
    ],
)
def test_a_variant_is_the_best_policy_of_its_own_economy(result, name, changes):
    found = best(SHORT.replace(**changes), spline(28, 3)).solution
    yearly = found.policy.benefit.reshape(-1, 4).mean(1)
    assert result.schedule()[name].to_numpy() == pytest.approx(yearly, abs=1e-3)


def test_a_floor_on_taxes_binds_and_costs_welfare():
    free, floored = (optimize(SHORT, lowest_tax=floor, **TINY) for floor in (None, 0))
    assert free.schedule("tax").by_age_with_taxes.min() < 0
    assert floored.schedule("tax").by_age_with_taxes.min() >= 0
    gains = floored.welfare_gain_percent
    assert gains.by_age < gains.by_age_with_taxes < free.welfare_gain_percent.by_age_with_taxes


def test_the_result_is_the_same_for_any_number_of_workers():
    one, two = (
        optimize(SHORT, variants=["Severance", "natural-limit"], jobs=jobs, **TINY).to_dict()
        for jobs in (1, 2)
    )
    assert one == two


def test_a_search_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "MAX_ITERATIONS", 1)
    with pytest.warns(FiscalUnionWarning, match="stopped after 1 steps without converging"):
        stopped = optimize(SHORT, **TINY)
    assert not stopped.reforms.converged["by_age"]
    assert "Not converged: best flat rate" in repr(stopped)


def test_a_rate_held_by_the_range_of_the_search_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "BOUNDS", np.array([[0, 0.5], [-10, 0.95], [0, 20]]))
    with pytest.warns(FiscalUnionWarning, match="edge of the range"):
        capped = optimize(SHORT, **TINY)
    assert any("edge of the range" in caution for caution in capped.cautions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variants": ["severence"]}, "Did you mean 'severance'"),
        ({"knots": 1}, "knots must be a whole number from 2"),
        ({"lowest_tax": 0.1}, "lowest_tax"),
        ({"jobs": 0}, "jobs must be"),
        ({"grid": Grid(assets=5000)}, "the limit is 6,000,000"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        optimize(**options)


def test_headline_and_cautions_are_attributes_and_still_the_released_methods(result):
    assert result.headline == result.headline() == result.summary().lead
    assert result.cautions == result.cautions() == result.summary().notes
