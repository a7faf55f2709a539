"""Single steps against the paper's equations, written again in plain numpy."""

import copy

import numpy as np
import pytest
from scipy import stats

from structural.agent_based import agents, draws, entry, markets
from structural.agent_based.state import LOCAL, ROOT, TRADABLE, Flow, layout, open_period, pay
from tests.structural.agent_based.small import alive, economy


def stream(state):
    return np.array([(state,)], layout(draws.Stream))[0]


def test_the_generator_is_splitmix64():
    # The first outputs of Vigna's reference program from the state 1234567.
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    source = stream(1234567)
    assert [draws.uniform(source) for _ in known] == [(bits >> 11) / 2**53 for bits in known]


def test_every_order_is_equally_likely():
    source = stream(1)
    orders = np.array([draws.shuffled(3, source) for _ in range(3000)])
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_payment_abroad_moves_deposits_reserves_and_central_bank_claims():
    state = economy()
    accounts, before = state.ledger.accounts, state.ledger.accounts.copy()
    payer, payee = state.households["account"][:2, 0]
    pay(state.ledger, payer, payee, 1.0, Flow.PURCHASE)
    balances, held = np.zeros((2, len(accounts)))
    for k, (account, sign) in enumerate(((payer, -1), (payee, 1))):
        keepers = [accounts["keeper"][account], state.treasuries["central_bank"][k]]
        balances[[account, *keepers]] = held[keepers] = sign
    np.testing.assert_allclose(accounts["balance"] - before["balance"], balances, atol=1e-12)
    np.testing.assert_allclose(accounts["held"] - before["held"], held, atol=1e-12)
    assert held[ROOT] == 0


def test_firms_revise_by_their_sales_and_plan_by_their_stock():
    state = economy()
    old = alive(state.firms)
    agents.plan_production(state)
    new, seasoned = alive(state.firms), old["age"] > 0
    direction = np.where(
        old["sales"] >= old["expected_sales"], 1, np.where(old["stock"] > 0, -1, 0)
    )
    change = new["expected_sales"] / old["expected_sales"] - 1
    assert set(direction[seasoned]) == {-1, 0, 1}
    np.testing.assert_array_equal(np.sign(change), direction * seasoned)
    assert np.abs(change).max() < 0.04
    assert (new["price"] >= new["wage"] / new["productivity"]).all()
    desired = np.maximum(1.1 * new["expected_sales"] - new["stock"], 0)
    np.testing.assert_allclose(new["labour_demand"] * old["next_productivity"], desired)
    np.testing.assert_allclose(new["research"], 0.03 * new["wage"] * new["labour_demand"])


@pytest.mark.parametrize(("hours", "sign"), [(1.0, 1), (0.5, -1)])
def test_workers_revise_their_claims_with_the_stated_chance(hours, sign):
    state = economy()
    state.households["hours"], state.countries["unemployment"] = hours, 0.05
    old = state.households["reservation_wage"].copy()
    agents.revise_wage_claims(state)
    moves = np.sign(state.households["reservation_wage"] - old)
    bold = 0.7 * np.exp(-1.625 * 0.05)
    assert set(moves.ravel()) == {0, sign}
    chance = bold if sign > 0 else 1 - bold
    assert stats.binomtest(int((moves != 0).sum()), moves.size, chance).pvalue > 0.001


def test_households_plan_by_income_and_wealth():
    state = economy()
    open_period(state.ledger)
    people, rate = state.households, 0.1 * state.union["policy_rate"][0]
    cash = state.ledger.accounts["balance"][people["account"]]
    agents.plan_spending(state, 0.0)
    wealth = cash + people["equity"]
    desired = 0.8 * people["disposable_income"] + 0.05 * wealth
    np.testing.assert_allclose(people["budget"], np.clip(cash, 0, desired))
    returns = people["dividends"] / people["equity"]
    premium = returns * (1 - state.countries["exit_rate"][:, None]) - rate
    liquidity = 0.1 * np.where(returns >= rate, np.exp(-premium), 1)
    target = (1 - liquidity) * (wealth + people["disposable_income"] - desired)
    np.testing.assert_allclose(people["offer"], np.maximum(target - people["equity"], 0))


def planned(**parameters):
    state = economy(**parameters)
    agents.plan_production(state)
    agents.revise_wage_claims(state)
    return state


def test_workers_who_see_every_offer_leave_no_better_one_open():
    state = planned(partners=100)
    jobs = markets.hire(state)
    for k, (workers, row) in enumerate(zip(state.households, state.firms, strict=True)):
        own = jobs[jobs["country"] == k]
        wages = row["wage"][own["firm"]]
        best_open = row["wage"][row["alive"] & (row["labour_demand"] - row["hours"] > 1e-9)].max()
        assert (wages >= workers["reservation_wage"][own["worker"]]).all()
        assert wages.min() >= best_open
        assert (workers["reservation_wage"][workers["hours"] < 1 - 1e-9] > best_open).all()


@pytest.mark.parametrize("variety", [0.5, 2.0])
def test_buyers_who_see_every_seller_choose_by_equation_7(variety):
    state = planned(partners=100, variety=variety)
    state.firms["stock"], state.households["budget"] = 1e6, 1.0
    markets.trade(state)
    sellers, expected = alive(state.firms), np.zeros(state.firms["alive"].sum())
    for buyer in state.households.ravel():
        angle = np.abs(
            np.arctan2(buyer["taste_y"], buyer["taste_x"])
            - np.arctan2(sellers["variety_y"], sellers["variety_x"])
        )
        appeal = 1 / (
            np.sin(np.minimum(angle, 2 * np.pi - angle) / 2) ** variety * sellers["price"]
        )
        local = (sellers["sector"] == LOCAL) & (sellers["country"] == buyer["country"])
        expected[np.argmax(appeal * local)] += 0.6
        expected[np.argmax(appeal * (sellers["sector"] == TRADABLE))] += 0.4
    np.testing.assert_allclose(sellers["revenue"], expected)


def test_loans_are_priced_by_leverage_and_capped_by_bank_equity():
    state = planned(loan_caution=0, credit_multiple=0.05)
    before = state.ledger.accounts.copy()
    loans = markets.lend(state)
    borrowers, banks = state.firms.ravel()[loans["firm"]], alive(state.banks)
    own = before[borrowers["account"]]
    need = borrowers["wage"] * borrowers["labour_demand"] + borrowers["research"]
    need -= own["balance"] - own["tax_due"] - own["dividend_due"]
    rates = 0.005 * need / own["equity"] + state.union["policy_rate"][0]
    np.testing.assert_allclose(loans["rate"], rates)
    assert (borrowers["loans"] <= need + 1e-12).all()
    assert (banks["loans"] / before["equity"][banks["account"]]).max() == pytest.approx(0.05)


def test_imitation_closes_part_of_the_gap_and_needs_workers():
    state = planned(step=0, research_success=100)
    markets.hire(state)
    agents.do_research(state)
    row = alive(state.firms)
    gain = row["next_productivity"] - row["productivity"]
    gap = state.sectors["productivity"][row["country"], row["sector"]] - row["productivity"]
    assert gain.any()
    assert (gain >= 0).all()
    assert (gain <= np.maximum(gap, 0)).all()
    assert not gain[row["hours"] == 0].any()


@pytest.mark.parametrize(
    ("deficit", "spending", "moves"),
    [(0.04, 0.46, (-1, 1)), (0.04, 0.44, (0, 1)), (0.02, 0.46, (-1, -1)), (0.02, 0.44, (1, 0))],
)
def test_the_four_cases_of_the_fiscal_rule(deficit, spending, moves):
    state = economy()
    national, countries = state.treasuries[:-1], state.countries
    national["deficit"], national["next_tax_rate"] = deficit * countries["gdp"], 0.45
    before = national["spending"] = spending * 100 * countries["price"] * countries["productivity"]
    agents.set_budgets(state, 0.0)
    changes = national["spending"] - before, national["next_tax_rate"] - 0.45
    assert (moves == np.sign(changes).T).all()


@pytest.mark.parametrize(("inflation", "rate"), [(0.015, 0.0135), (-0.1, 0.0)])
def test_the_taylor_rule(inflation, rate):
    state = economy()
    state.union["policy_rate"], state.countries["inflation"] = 0.01, inflation
    agents.set_policy_rate(state)
    assert state.union["policy_rate"][0] == pytest.approx(rate)


@pytest.mark.interpreted
def test_shares_of_the_pot():
    np.testing.assert_allclose(
        agents.cyclical_shares(np.array([-0.02, 0.01, 0.01])), [0.5, 0.25, 0.25]
    )
    np.testing.assert_allclose(agents.cyclical_shares(np.full(4, 0.1)), 0.25)
    assert not agents.output_gaps(np.array([[1.0], [0.0], [3.0]])).any()
    assert not agents.output_gaps(np.array([[1.0], [3.0]])).any()


@pytest.mark.parametrize("caution", [0.1, 100])
def test_bonds_are_priced_by_debt_and_central_banks_take_what_banks_refuse(caution):
    state = economy(bond_caution=caution)
    markets.redeem_bonds(state)
    markets.announce_bonds(state, False)
    markets.sell_bonds(state)
    national = state.treasuries[:-1]
    spread = 0.005 * national["bonds"] / (4 * state.countries["gdp"])
    np.testing.assert_allclose(national["bond_rate"], spread + state.union["policy_rate"][0])
    held = state.bonds.sum() / national["bonds"].sum()
    assert held == 0 if caution == 100 else held > 0.2
    books = state.ledger.accounts[alive(state.banks)["account"]]
    assert (books["balance"] >= 0.01 * books["held"] - 1e-9).all()


def test_a_failed_banks_depositors_are_made_whole_by_the_government():
    state = economy()
    accounts = state.ledger.accounts
    bank, other = accounts["keeper"][state.households["account"][:2, 0]]
    loss = accounts["equity"][bank] + 7
    pay(state.ledger, bank, other, loss, Flow.PRINCIPAL)
    accounts["equity"][bank] -= loss
    accounts["equity"][bank] += accounts["tax_due"][bank] + accounts["dividend_due"][bank]
    accounts["tax_due"][bank] = accounts["dividend_due"][bank] = 0
    hole, issued = -accounts["equity"][bank], state.treasuries["bonds"][0]
    entry.close_companies(state)
    assert state.treasuries["bonds"][0] - issued == pytest.approx(hole)
    assert accounts["balance"][bank] == pytest.approx(accounts["held"][bank])


def test_entrants_are_drawn_from_the_incumbents_ranges():
    state = economy()
    old = copy.deepcopy(state)
    for household in state.households[0]:
        pay(state.ledger, state.treasuries["account"][0], household.account, 5.0, Flow.TRANSFER)
    state.households["offer"] = [[5.0], [0.0], [0.0]]
    state = entry.found_companies(state)
    row, incumbents = alive(state.firms[0]), alive(old.firms[0])
    entrants = row[~np.isin(row["account"], incumbents["account"])]
    assert len(entrants) > len(incumbents) / 2
    for sector in (LOCAL, TRADABLE):
        new, peers = (
            entrants[entrants["sector"] == sector],
            incumbents[incumbents["sector"] == sector],
        )
        for drawn, among in (
            (new["productivity"], peers["next_productivity"]),
            (
                state.ledger.accounts["equity"][new["account"]],
                old.ledger.accounts["equity"][peers["account"]],
            ),
        ):
            assert among.min() <= drawn.min() < drawn.max() <= among.max()
        assert (new["price"] == state.sectors["price"][0, sector]).all()
    assert state.banks["alive"][0].sum() >= 0.1 * (len(row) - 1)
