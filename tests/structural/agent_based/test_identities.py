import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from structural.agent_based import Parameters, Scheme, Shock, Simulation, accounting, markets
from structural.agent_based.accounting import TOLERANCE, Identity
from structural.agent_based.state import Flow, pay, post
from tests.structural.agent_based.small import grown


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**63 - 1),
    countries=st.integers(1, 6),
    households=st.integers(20, 200),
    scheme=st.sampled_from(["none", "iftu", "ffftu"]),
    alpha=st.floats(0, 0.3),
    start=st.integers(0, 40),
    length=st.integers(0, 60),
    shock=st.sampled_from(["none", "demand", "supply"]),
    size=st.floats(0, 0.9),
    loan_caution=st.sampled_from([0, 2.5]),
    redistribution=st.sampled_from([0.3, 1]),
    bound_by_potential=st.booleans(),
    union_limit_on_gdp=st.booleans(),
    preset=st.sampled_from(["default", "parent"]),
)
def test_every_identity_holds_in_every_period(
    seed, preset, scheme, alpha, start, length, shock, size, **parameters
):
    run = Simulation.start(Parameters.preset(preset).replace(**parameters), seed=seed).advance(
        80, Scheme(scheme, alpha, start, start + length), Shock(shock, size, start=45)
    )
    assert run.history.loc[:40].notna().all(axis=None)
    assert (run.breaches <= TOLERANCE).all(axis=None)


@pytest.mark.interpreted
@pytest.mark.parametrize("parent_rules", [False, True])
def test_the_books_balance_through_defaults_and_bail_outs(parent_rules):
    reckless = Parameters(
        parent_rules=parent_rules,
        countries=2,
        households=20,
        partners=3,
        first_equity=1.5,
        bank_size=1,
        bank_share=0.3,
        loan_caution=0,
        reserve_ratio=0.5,
        inventory_share=3,
        step=0.2,
        frozen_periods=4,
        trend_periods=3,
        tranches=3,
    )
    run, flows, write_offs = Simulation.start(reckless, seed=1), 0, False
    for period in range(1, 31):
        run = run.advance(period, Scheme("ffftu", 0.05, start=6), Shock("demand", 0.8, start=15))
        flows += run._economy.ledger.paid.sum(axis=0)
        write_offs |= run._economy.treasuries["write_offs"].any()
    assert [flow for flow in Flow if flows[flow] <= 0] == []
    assert write_offs
    assert run.accounting_error <= TOLERANCE


def breached(monkeypatch, corrupt):
    """Run one period in which something goes wrong after the goods market."""
    start, trade = grown(), markets.trade
    monkeypatch.setattr(markets, "trade", lambda economy: (trade(economy), corrupt(economy)))
    breaches = start.advance(start.periods + 1).breaches
    assert (breaches.iloc[:-1] <= TOLERANCE).all(axis=None)
    return set(breaches.columns[breaches.iloc[-1] > TOLERANCE])


CENT = 0.01


def account(economy, country=0):
    return economy.households["account"][country, 0]


def test_a_payment_that_never_arrives_is_caught(monkeypatch):
    found = breached(monkeypatch, lambda e: post(e.ledger.accounts, account(e), -CENT))
    assert found >= {"household_budgets", "net_worth", "central_banks"}


def test_a_payment_that_nobody_booked_is_caught(monkeypatch):
    found = breached(
        monkeypatch, lambda e: pay(e.ledger, account(e), account(e, 1), CENT, Flow.PAY)
    )
    assert found == {"household_budgets", "foreign_assets", "gdp_by_income"}


def first_alive(companies):
    return companies[0][np.argmax(companies["alive"][0])]


TAMPERINGS = {
    "money": (lambda e: e.ledger.accounts[account(e)], "balance"),
    "loans": (lambda e: first_alive(e.banks), "loans"),
    "advances": (lambda e: e.treasuries[0], "central_bank_advances"),
    "bonds": (lambda e: e.treasuries[0], "bonds"),
    "stakes": (
        lambda e: e.stakes[e.ledger.accounts[first_alive(e.banks).account].first_stake],
        "share",
    ),
    "accruals": (lambda e: e.treasuries[0], "taxes_due"),
    "firm_equity": (lambda e: first_alive(e.firms), "interest"),
    "bank_equity": (lambda e: first_alive(e.banks), "profit"),
    "central_banks": (lambda e: e.treasuries[0], "central_bank_profit"),
    "household_budgets": (lambda e: e.households[0, 0], "disposable_income"),
    "public_debt": (lambda e: e.treasuries[0], "bonds"),
    "gdp_by_spending": (lambda e: e.households[0, 0], "spent"),
    "gdp_by_income": (lambda e: first_alive(e.firms), "research"),
    "trade": (lambda e: first_alive(e.firms), "exports"),
    "foreign_assets": (lambda e: e.treasuries[0], "write_offs"),
    "net_worth": (lambda e: e.treasuries[0], "taxes_due"),
    "stocks": (lambda e: first_alive(e.firms), "stock"),
    "hours": (lambda e: e.households[0, 0], "hours"),
}


@pytest.mark.parametrize("identity", [identity.name.lower() for identity in Identity])
def test_each_identity_can_fail(monkeypatch, identity):
    record, field = TAMPERINGS[identity]

    def tamper(economy):
        record(economy)[field] += CENT

    assert identity in breached(monkeypatch, tamper)


def test_a_number_that_is_not_one_is_a_breach():
    breaches = np.zeros(len(Identity))
    accounting._note(breaches, Identity.MONEY, np.nan)
    assert breaches[Identity.MONEY] == np.inf
