"""The model of demand-driven growth, against closed forms, identities and a simulation."""

import functools

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RectBivariateSpline

from fiscalunion import InputError, NoSolutionError
from structural.firms import GrowthParameters, calibrate_growth, simulate_firms, solve_growth
from structural.firms.growth_path import Economy, balanced_path, free_entry

pytestmark = pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")

THESIS = GrowthParameters()
SMALL = THESIS.replace(n_q=41, n_b=20)
NO_COST = THESIS.replace(cost_location=0, cost_scale=0, rho=0.1)
# Productivity stays at 1, which is the middle node.
STILL = {"gamma": 0, "diffusion": 0, "q_min": 0.99, "q_max": 1 / 0.99, "n_q": 11}
PRINTED_BASES = (20, 1350)


@functools.cache
def baseline():
    return balanced_path(THESIS, 1.0)


@pytest.mark.parametrize(("kind", "markup", "base"), [(0, 1.29582, 34.02), (1, 1.20751, 1250.4)])
def test_a_firm_at_rest_has_the_closed_form_markup(kind, markup, base):
    e = Economy(NO_COST.replace(**STILL), 1.0, 0.0, None, None)
    log_b, drift = np.log(e.b[kind]), np.log(0.8 * (1 + e.sales[kind, 5] / e.b[kind]))
    [rest] = CubicSpline(log_b, drift).roots(extrapolate=False)
    assert np.exp(rest) == pytest.approx(base, rel=2e-3)
    assert CubicSpline(log_b, e.markup[kind, 5])(rest) == pytest.approx(markup, abs=2e-4)


def test_drift_and_research_have_their_closed_forms():
    p = NO_COST.replace(gamma=1e-6, q_min=1 / 8, q_max=8, n_q=833)
    e = Economy(p, 1.0, 0.015, PRINTED_BASES, None)
    assert e.value[0, 416, 0] == pytest.approx(15.6658, rel=2e-4)
    assert e.x[2, 416, 0] / p.gamma == pytest.approx(1.3154, rel=2e-4)


def test_diffusion_alone_sets_growth():
    p = NO_COST.replace(gamma=0, max_age=300, q_min=0.2, q_max=5, n_q=645)
    assert balanced_path(p, 1.0, PRINTED_BASES).g == pytest.approx(0.0060165, rel=2e-4)


def test_exit_solves_the_scalar_equation():
    e = Economy(THESIS.replace(**STILL), 1.0, 0.0, PRINTED_BASES, None)
    ours = [e.value[0, 5, 0], 100 * (1 - e.staying[0, 5, 0])]
    assert ours == pytest.approx([44.0896, 5.6252], abs=1e-4)


def test_without_customers_freezing_changes_nothing():
    result = solve_growth(THESIS.replace(alpha_small=0, alpha_large=0, n_b=10))
    assert result.baseline.mean_markup == pytest.approx(4 / 3)
    assert result.baseline.growth == pytest.approx(1.491, abs=1e-3)
    assert result.demand_share.abs().max() < 1e-3


def test_the_unit_of_account_changes_nothing_and_free_entry_returns_the_wage():
    p = SMALL.replace(n_q=21, beta=0.9, max_age=20)
    plain = balanced_path(p, 1.0)
    scaled = balanced_path(p.replace(nu=3, alpha0=14.13 * 3**4), 3.0)
    ours, theirs = (e.describe()[0].drop(["wage", "firms"]).to_numpy() for e in (plain, scaled))
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-6)
    found, _ = free_entry(p, plain.entry_value, balanced_path(p, 1.2))
    assert found.wage == pytest.approx(1, abs=1e-4)


def test_prices_meet_their_euler_equation():
    e = baseline()
    for kind, b in enumerate(e.b):
        margin = 1 / e.q[:, None] - e.price[kind] * 3 / 4
        gain = e.staying[kind] * (e.alpha[kind] * e.price[kind] * e.sales[kind] / (4 * b) + margin)
        ahead = RectBivariateSpline(e.q, np.log(b), gain, kx=1).ev
        next_b = np.log(np.clip(0.8 * (b + e.sales[kind]), b[0], b[-1]))
        won, lost = (ahead(np.clip(move * e.q, *e.q[[0, -1]])[:, None], next_b) for move in e.moves)
        expected = lost + (e.x[kind] + THESIS.diffusion) * (won - lost)
        error = np.abs(margin - 0.97 * 0.8 * expected) / e.price[kind]
        assert np.average(error, weights=e.producers[kind]) < 1e-4


def test_a_cohorts_cash_flow_is_worth_its_entry_value():
    e, p = baseline(), THESIS
    stay = np.clip(e.staying, 1e-300, 1 - 1e-16)
    # The mean of a logistic draw, given that it is among the lowest `stay`.
    cost = p.cost_location + p.cost_scale * (np.log(stay) + (1 - stay) * np.log1p(-stay) / stay)
    cash = (e.price - 1 / e.q[:, None]) * e.sales - e.researchers - cost
    flows = (
        0.97 ** (age + 1) * (c * cash).sum(axis=(1, 2)) for age, c in enumerate(e.cohorts(700))
    )
    worth = sum(flows) / p.entry_shares - e.entrant_x**2 / p.gamma
    assert worth == pytest.approx(e.entry_values, rel=0.01)


@pytest.mark.interpreted
def test_the_accounts_sum_to_growth():
    tiny = THESIS.replace(n_q=11, n_b=10, beta=0.6, rho=0.1, max_age=8, psi=2.5, gamma=1)
    economy = Economy(tiny, 1.0, 0.02, None, None)
    outputs, accounts, _ = economy.describe()
    # Away from the balanced path, the sum is off by the gap in mean productivity.
    assert accounts.sum() == pytest.approx(2 * economy.mean(economy.q[:, None]), rel=1e-9)
    assert outputs.x_rd > 1 and accounts.abs().min() > 0


def test_firms_simulated_off_the_grid_agree(monkeypatch):
    monkeypatch.setattr("structural.firms.growth.solve_baseline", lambda p: baseline())
    firms, outputs = simulate_firms(entrants=75_000), baseline().describe()[0]
    assert firms.productivity.mean() == pytest.approx(1, abs=0.01)
    assert 100 * firms.rd.mean() == pytest.approx(outputs.rd_firm_share, abs=1)
    assert firms.markup.mean() == pytest.approx(outputs.mean_markup, abs=0.002)
    assert firms.query("age == 0").employment.mean() == pytest.approx(6.92, rel=0.02)


# From a separately written solver, which finds prices by golden section.
OTHER_SOLVER = {
    "growth": 3.363,
    "count_growth": 1.944,
    "exit_rate": 8.33,
    "exit_young": 10.23,
    "exit_no_rd": 12.30,
    "exit_rd": 6.47,
    "rd_firm_share": 68.27,
    "x_rd": 31.21,
    "rd_ratio_mean": 6.05,
    "b_small": 45.7,
    "b_large": 29_100,
    "share_250": 2.64,
    "entry_cost": 133.3,
    "mean_size": 171,
}


def test_the_three_economies_match_another_solver(monkeypatch):
    monkeypatch.setattr("structural.firms.growth.solve_baseline", lambda p: baseline())
    result = solve_growth()
    assert result.baseline[list(OTHER_SOLVER)].to_dict() == pytest.approx(OTHER_SOLVER, rel=3e-3)
    fixed, free = result.frozen_fixed_wage, result.frozen_free_entry
    assert [fixed.growth, free.growth, free.wage] == pytest.approx([2.915, 1.842, 1.148], abs=2e-3)
    assert result.demand_share.round().tolist() == [13, 45]
    assert result.accounts.baseline.tolist() == pytest.approx([2.30, 0.11, 1.12, -0.17], abs=0.006)
    assert result.accounts.sum().tolist() == pytest.approx([3.363, 2.915, 1.842], abs=2e-3)
    assert result.accounts.baseline.sum() == pytest.approx(result.baseline.growth, abs=1e-6)
    assert result.baseline.at_grid_ends == 0 and result.cautions == []
    printed = solve_growth(THESIS.replace(b_small=20, b_large=1350))
    fixed, free = printed.frozen_fixed_wage, printed.frozen_free_entry
    assert [fixed.growth, free.growth, free.wage] == pytest.approx([2.555, 6.12, 0.600], abs=0.005)
    assert "innovate for certain" in printed.cautions[0]


def test_the_other_discounting_matches_another_solver():
    e = balanced_path(THESIS.replace(discount_power=1), 1.0, PRINTED_BASES)
    ours = e.describe()[0][["growth", "count_growth", "exit_rate", "x_rd"]].tolist()
    assert ours == pytest.approx([1.967, 1.352, 9.78, 18.72], rel=1e-3)


def test_a_wide_cap_matches_another_solver():
    wide = balanced_path(THESIS.replace(q_max=3, n_q=45, n_b=24), 1.0)
    assert 100 * wide.g == pytest.approx(5.50, abs=0.03)


def test_a_subsidy_under_free_entry_matches_another_solver():
    before, p = balanced_path(SMALL, 1.0), SMALL.replace(rd_subsidy=0.1)
    after, _ = free_entry(p, before.entry_value, before)
    assert 100 * (after.g - before.g) == pytest.approx(0.27, abs=0.02)


def test_calibration_meets_the_growth_target():
    fit = calibrate_growth(SMALL.replace(step=0.04))
    assert fit.moments.loc["growth", "model"] == pytest.approx(1.5, abs=1e-3)
    assert fit.parameters.step == pytest.approx(0.0347, abs=2e-3)
    assert not fit.moments.loc["exit_young", "targeted"] and fit.cautions == []


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"eta": 1}, InputError, "eta must be"),
        ({"psi": 1}, InputError, "psi must be"),
        ({"alpha_large": 1}, InputError, "alpha_large must be"),
        ({"entry_shares": (0.5, 0.5, 0.5, 0)}, InputError, "sum to 1"),
        ({"q_max": 0.9}, InputError, "q_max must be"),
        ({"q_min": 1.1}, InputError, "q_min must be"),
        ({"entry_cost": 2.27}, NoSolutionError, "worth 26.9 even with no profit"),
        ({"cost_location": 1e9}, NoSolutionError, "No entrant"),
    ],
)
def test_refusals_name_the_cause(changes, error, message):
    with pytest.raises(error, match=message):
        solve_growth(SMALL.replace(**changes))
