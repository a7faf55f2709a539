"""The parent's rules, each seen through the step that uses it, and the Union's deficit limit."""

import copy
from functools import cache

import numpy as np
import pytest

from fiscalunion import InputError
from structural.agent_based import (
    Parameters,
    Scheme,
    Simulation,
    accounting,
    agents,
    entry,
    markets,
)
from structural.agent_based.state import LOCAL, TRADABLE, Flow, open_period, pay
from tests.structural.agent_based.small import SMALL, alive

PARENT = Parameters.preset("parent")


@cache
def grown_parent():
    return Simulation.start(PARENT.replace(countries=3, households=100), seed=3).advance(60)


@pytest.fixture
def state():
    return copy.deepcopy(grown_parent()._economy)


def own(state, agents):
    return state.ledger.accounts[agents["account"]]


def test_the_parent_gives_the_published_baseline():
    # Table 3 of Caiani, Catullo and Gallegati (2019). The bands allow for one short run.
    run = Simulation.start(PARENT).advance(500)
    union = run.history.loc[200:].groupby("period").mean()
    assert 400 * np.log(union["output"]).diff().mean() == pytest.approx(1.02, abs=0.3)
    assert 400 * union["inflation"].mean() == pytest.approx(2.15, abs=0.7)
    assert 100 * union["unemployment"].mean() == pytest.approx(14.6, abs=3.5)
    assert 100 * (union["transfers"] / union["gdp"]).mean() == pytest.approx(46.6, abs=2)
    assert 100 * (union["exports"] / union["gdp"]).mean() == pytest.approx(29.39, abs=0.6)
    assert run.accounting_error < 1e-11


def test_presets_by_name():
    assert Parameters.preset(" Default") == Parameters()
    with pytest.raises(InputError, match="Did you mean 'parent'"):
        Parameters.preset("parnet")


def test_recovered_money_is_taxed_and_consumed_as_income_and_equity_is_not_consumed(state):
    open_period(state.ledger)
    people = state.households
    recovered, deposits = people["recovered"].copy(), own(state, people)["balance"]
    assert recovered.any()
    agents.tax_and_transfer(state)
    agents.plan_spending(state, 0.0)
    national = state.treasuries[:-1, None]
    income = (1 - national["tax_rate"]) * (people["income"] + recovered) + national[
        "spending"
    ] / 100
    desired = 0.9 * income + 0.1 * (deposits - recovered)
    np.testing.assert_allclose(people["budget"], np.minimum(desired, own(state, people)["balance"]))
    assert not people["recovered"].any()


def test_a_household_with_over_ten_stakes_does_not_invest(state):
    accounts, counts = state.ledger.accounts, np.zeros(state.households.shape, int)
    for company in accounts[accounts["last_stake"] > accounts["first_stake"]]:
        counts[
            company.country, state.stakes["owner"][company.first_stake : company.last_stake]
        ] += 1
    np.testing.assert_array_equal(state.households["stakes"], counts)
    state.households["stakes"][0] = [10, 11] * 50
    before = state.households["invested"][0].copy()
    invested = founded(state).households["invested"][0] - before
    assert invested[0::2].any()
    assert not invested[1::2].any()


def founded(state):
    for household in state.households[0]:
        pay(state.ledger, state.treasuries["account"][0], household.account, 20.0, Flow.TRANSFER)
    state.households["offer"] = [[20.0], [0.0], [0.0]]
    return entry.found_companies(state)


def test_entrants_draw_prices_and_wages_and_expect_at_least_what_they_can_make(state):
    state.households["stakes"] = 0
    incumbents = alive(state.firms[0])
    state = founded(state)
    row = alive(state.firms[0])
    entrants = row[~np.isin(row["account"], incumbents["account"])]
    equity = own(state, entrants)["equity"]
    assert equity.min() == 10
    assert (
        entrants["expected_sales"] >= equity / entrants["wage"] * entrants["productivity"]
    ).all()
    for sector in (LOCAL, TRADABLE):
        new, peers = (firms[firms["sector"] == sector] for firms in (entrants, incumbents))
        for trait in ("price", "wage"):
            assert peers[trait].min() <= new[trait].min() < new[trait].max() <= peers[trait].max()


def test_firms_want_a_spare_worker_and_entrants_may_raise_their_wage(state):
    state.countries["unemployment"] = 0  # So that every firm that is short of workers raises.
    old = alive(state.firms)
    agents.plan_production(state)
    new, entrants = alive(state.firms), old["age"] == 0
    output = np.maximum(1.2 * new["expected_sales"] - new["stock"], 0)
    np.testing.assert_allclose(new["labour_demand"], output / new["productivity"] + 1)
    np.testing.assert_allclose(new["research"], 0.03 * old["revenue"])
    assert entrants.any()
    assert (new["wage"] > old["wage"])[entrants].all()
    assert not new["research"][entrants].any()


def test_research_comes_after_the_planned_wage_bill_and_has_the_national_deflator(state):
    firms = state.firms
    books = own(state, firms)
    cash = books["balance"] - books["tax_due"] - books["dividend_due"]
    firms["hours"], firms["research"], firms["wage"] = 1e-3, 1e6, 1.0
    firms["labour_demand"], firms["productivity"] = cash - 0.5, firms["next_productivity"]
    state.countries["price"] = [1e-9, 1e9, 1e9]
    agents.do_research(state)
    np.testing.assert_allclose(alive(firms)["research"], 0.5)
    improved = firms["next_productivity"] > firms["productivity"]
    np.testing.assert_array_equal(improved, firms["alive"] * [[True], [False], [False]])


@pytest.mark.parametrize("parent_rules", [True, False])
def test_a_firm_that_only_breaks_even_borrows_in_the_parent_alone(state, parent_rules):
    state.parameters["parent_rules"] = parent_rules
    agents.plan_production(state)
    firms = state.firms.ravel()
    firms["price"][firms["alive"]] = alive(firms)["wage"] / alive(firms)["productivity"]
    books = own(state, firms)
    cash = books["balance"] - books["tax_due"] - books["dividend_due"]
    loans = markets.lend(state)
    assert (len(loans) > 0) == parent_rules
    need = firms["wage"] * firms["labour_demand"] + firms["research"] - cash
    leverage = need[loans["firm"]] / cash[loans["firm"]]  # Inventories do not count.
    np.testing.assert_allclose(loans["rate"], 0.003 * leverage + state.union["policy_rate"][0])


def test_national_productivity_is_weighted_by_net_worth(state):
    accounting.measure_averages(state)
    firms = alive(state.firms[1])
    worth = own(state, firms)["equity"] - firms["stock_value"]
    expected = np.average(firms["productivity"], weights=worth)
    assert state.countries["productivity"][1] == pytest.approx(expected)


def test_the_bounds_clip_desired_spending_and_the_first_sum_is_the_floor(state):
    national, countries = state.treasuries[:-1], state.countries
    national["deficit"], national["spending"] = 0, [700, 300, 40]
    countries["gdp"], countries["productivity"] = [1000, 1000, 10], 1
    countries["price"] = [20, 1, 1]  # Unclipped, they would desire 800, 40 and 40.
    agents.set_budgets(state, 0.0)
    assert 0.96 * 700 < national["spending"][0] < 700
    assert 300 < national["spending"][1] < 1.04 * 300
    assert national["spending"][2] == 40


def test_a_limit_on_gdp_is_the_limit_on_contributions_over_alpha():
    on_gdp, scaled, usual = (
        Simulation.start(SMALL.replace(**changes)).advance(100, Scheme("ffftu", 0.015, start=40))
        for changes in ({"union_limit_on_gdp": True}, {"union_deficit_limit": 2}, {})
    )
    assert on_gdp.history.equals(scaled.history)
    assert on_gdp.history["union_debt"].iloc[-1] > 2 * usual.history["union_debt"].iloc[-1]


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_median_and_the_least_agree_with_numpy(count):
    for values in np.random.default_rng(count).integers(0, 20, (50, count)).astype(float):
        assert markets._least(values, count) == values.argmin()
        assert entry._median(values.copy()) == np.sort(values)[count // 2]
