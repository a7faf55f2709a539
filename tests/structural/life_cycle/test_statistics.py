import numpy as np
import pytest

from fiscalunion import FiscalUnionWarning, InputError
from structural.life_cycle import Grid, evaluate
from structural.life_cycle.gradient import deficit_gradient
from structural.life_cycle.solver import CohortSolution
from structural.life_cycle.statistics import (
    earnings_losses,
    group_elasticity,
    profiles,
    redistribution,
    utility_from_search,
    weeks_into_quarter,
    welfare_gain,
    yearly_earnings,
)
from tests.structural.life_cycle.economies import (
    SHORT,
    SMALL,
    envelope_gradient,
    inelastic,
    quadratic,
    solved,
)


@pytest.mark.parametrize("finding", [0, 1e-12, 1e-4, 2e-4, 0.01, 0.5, 0.99, 1])
def test_weeks_into_the_quarter_equal_their_defining_sum(finding):
    weights = (1 - finding) ** (np.arange(13) / 13)
    expected = np.arange(13) @ weights / weights.sum()
    assert weeks_into_quarter(np.array([finding])) == pytest.approx(expected, abs=1e-6)


def test_weeks_tend_to_six_as_job_finding_stops():
    assert weeks_into_quarter(np.array([1e-9, 0.0])) == pytest.approx(6)


def test_constant_flows_give_the_textbook_rate_duration_and_wage_loss():
    life = {"working_quarters": 80, "peak_experience": 1, "separation": 0.05, "wage_loss": 0.1}
    solution = solved(Grid(assets=20, experience=80), benefit=0.2, **life, **inelastic(0.5))
    late = profiles(solution).loc[36]
    searchers = 0.05 / (1 - 0.5 * 0.95)
    weekly = 1 - 0.5 ** (1 / 13)
    assert late.job_finding == pytest.approx(0.5)
    assert late.unemployment == pytest.approx(0.75 * searchers)
    assert late.duration == pytest.approx((1 - weekly) / weekly)
    assert late.wage_loss == pytest.approx(0.1 * (1 - 0.5 * 0.6 / (1 - 0.5 * 0.6)), rel=1e-3)


def test_those_who_live_from_hand_to_mouth_lose_the_gap_in_income():
    impatient = {"borrowing_limit": 0, "working_quarters": 1, "retired_quarters": 0}
    first = profiles(solved(**impatient)).iloc[0]
    assert first.consumption_loss == pytest.approx(1 - 0.5 / 0.85)
    assert first.assets == 0


@pytest.mark.parametrize("displaced", ["claimants", "all", "skill_losers"])
def test_earnings_losses_match_simulated_histories(displaced):
    life = {"working_quarters": 40, "peak_experience": 12, "separation": 0.06, "wage_loss": 0.1}
    solution = solved(Grid(assets=10, experience=40), benefit=0, **life, **inelastic(0.5))
    p, random, people = solution.economy.parameters, np.random.default_rng(1), 150_000
    steps = np.linspace(0, 48, 500)
    experience, tenure = np.zeros(people), np.zeros(people)
    searching, lost = np.ones(people, bool), np.zeros(people, bool)
    pay, first_spell, hit = np.zeros((40, people)), lost.copy(), lost.copy()
    for quarter in range(40):
        if quarter == 23:
            searching, sample, before = np.ones(people, bool), tenure >= 12, experience.copy()
            first_spell = searching.copy()
        jobless = searching & (random.random(people) < 0.5)
        reduced = np.interp(0.9 * p.wage(experience), p.wage(steps), steps)
        experience = np.where(lost & ~jobless, reduced, experience)
        pay[quarter] = p.wage(experience) * ~jobless
        experience += ~jobless
        tenure = np.where(jobless, 0, np.where(searching, 1, tenure + 1))
        lost = jobless & (lost | (random.random(people) < p.skill_loss))
        first_spell &= jobless
        hit |= first_spell & lost
        searching = jobless | (random.random(people) < 0.06)
    chosen = sample & {"all": True, "claimants": pay[23] == 0, "skill_losers": hit}[displaced]
    earned = pay[20:, chosen].mean(1).reshape(5, 4).sum(1)
    control = p.wage(before[chosen] + np.arange(-3, 17)[:, None]).mean(1).reshape(5, 4).sum(1)
    weights = 1.05 ** -np.arange(5)
    expected = 100 * (1 - np.cumsum(weights * earned) / np.cumsum(weights * control))
    ours = earnings_losses(solution).loc[displaced, 25]
    assert [ours.three_years, ours.five_years] == pytest.approx(expected[[2, 4]], abs=0.25)


def test_a_claimant_with_a_flat_wage_loses_a_quarter_of_that_year():
    earned, control = yearly_earnings(solved(peak_wage=1), 23, "claimants")
    assert earned[0] / control[0] == pytest.approx(0.75)


def test_the_elasticity_of_one_quarter_of_search_has_its_closed_form():
    solution = solved(working_quarters=1, retired_quarters=0, borrowing_limit=0, **quadratic(3))
    mu = 1 - (1 / 0.5 - 1 / 0.85) / 3
    expected = 0.5 / mu * 0.5**-2 / 3
    assert group_elasticity(solution, np.array([True])) == pytest.approx(expected, rel=1e-3)
    only = redistribution(solution).iloc[0]
    assert [only.elasticity, only.cross_elasticity] == pytest.approx([expected] * 2, rel=1e-3)
    assert only.simple_ratio == pytest.approx(4 / (1 + expected), rel=1e-3)
    with_taxes = 1 + expected * (1 + 0.15 / 0.5)
    assert only.redistribution_ratio == pytest.approx(4 / with_taxes, rel=1e-3)


def test_the_ratio_is_near_that_of_the_two_gradients():
    solution = solved(peak_wage=1.2)
    gain, cost = envelope_gradient(solution), deficit_gradient(solution).benefit
    exact = gain.reshape(-1, 4).sum(1) / cost.reshape(-1, 4).sum(1)
    ratio = redistribution(solution, jobs=1).redistribution_ratio
    # (C6) weights neither by wages nor by claimants, whose number falls fast in the first year.
    assert ratio.to_numpy()[1:] == pytest.approx(exact[1:], rel=0.02)


@pytest.mark.interpreted
@pytest.mark.parametrize("sigma", [1, 2, 0.5])
def test_the_gain_rescales_consumption_and_never_psi(sigma):
    life = {"working_quarters": 4, "retired_quarters": 0, "separation": 0.5, "leisure": 0.4}
    today = solved(Grid(assets=60, experience=2), risk_aversion=sigma, **life)

    def from_consumption(scale):
        spent = scale * np.array([today.consumption(n) for n in range(4)]).clip(1e-9)
        level = np.log(spent) if sigma == 1 else spent ** (1 - sigma) / (1 - sigma)
        return sum(0.99**n * (today.mass(n) * level[n]).sum() for n in range(4))

    psi = utility_from_search(today)
    assert abs(psi) > 0.1
    assert today.welfare == pytest.approx(from_consumption(1) + psi, abs=5e-3)
    assert welfare_gain(today.welfare, today) == 0
    richer = today.welfare + from_consumption(1.03) - from_consumption(1)
    assert welfare_gain(richer, today) == pytest.approx(3, abs=5e-3)


def test_todays_policy_gains_nothing_and_a_given_schedule_is_balanced():
    assert evaluate(SHORT, grid=SMALL).welfare_gain_percent == 0
    mine = evaluate(SHORT, benefit={20: 0.6, 26: 0.3}, tax={20: -0.1, 26: 0.1}, grid=SMALL)
    assert mine.by_age.replacement_rate[26] == pytest.approx(0.3)
    assert mine.by_age.tax[26] - mine.by_age.tax[20] > 0.18
    economy = solved().economy
    tax = SHORT.by_quarter({20: -0.1, 26: 0.1}) + mine.by_age.tax[26] - 0.1
    policy = economy.flat_policy(SHORT.by_quarter({20: 0.6, 26: 0.3}), tax)
    assert CohortSolution(economy, policy).deficit == pytest.approx(0, abs=1e-8)
    assert f"{mine.welfare_gain_percent:+.2f}%" in repr(mine)
    assert len(mine.tidy()) == len(mine.to_dict()["by_age"]) == 7


def test_a_schedule_in_percent_is_refused():
    with pytest.raises(InputError, match=r"benefit at age 20 \(a fraction\)"):
        evaluate(SHORT, benefit={20: 60})


def test_an_evaluation_keeps_its_warning_about_the_grid():
    with pytest.warns(FiscalUnionWarning, match="top of the asset grid") as caught:
        cramped = evaluate(SHORT, grid=Grid(assets=30, experience=3, most_assets=0.5), jobs=1)
    assert cramped.cautions == [str(warning.message) for warning in caught]
