"""Everything that the economy remembers, as arrays of records.

Households, firms and banks have one row for each country. The rows of firms and banks
have vacant places, which entrants fill.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from fiscalunion.numerics import Array, compiled

# Agents are rows of numpy record arrays, whose layouts are written as annotated classes.


Records = NDArray[Any]

_STORAGE = {float: np.float64, int: np.int64, bool: np.bool_}


def layout(fields: type) -> np.dtype[Any]:
    """Return the dtype whose rows have the class's attributes, compiled or not."""
    columns = [(name, _STORAGE.get(kind, kind)) for name, kind in get_type_hints(fields).items()]
    return np.dtype((np.record, np.dtype(columns, align=True)))


# The ledger through which every payment goes.
#
# Accounts form a tree. Households and firms keep theirs at a bank; banks and the government at
# the national central bank; and national central banks and the Union at the Union's central bank.
# A posting climbs the tree, so one rule moves deposits, reserves and the claims between central
# banks, and whatever the two sides of a payment share cancels out.


ROOT = 0  # The account of the Union's central bank.


class Flow(IntEnum):
    """What a payment is for."""

    PURCHASE = 0
    PAY = 1  # Wages and R&D pay.
    DIVIDEND = 2
    DEPOSIT_INTEREST = 3
    LOAN_INTEREST = 4
    BOND_INTEREST = 5
    ADVANCE_INTEREST = 6
    TAX = 7
    TRANSFER = 8
    CONTRIBUTION = 9
    GRANT = 10
    BAIL_OUT = 11
    CENTRAL_BANK_PROFIT = 12
    PRINCIPAL = 13  # Lending and repaying, of any kind.
    EQUITY = 14  # Founding and winding up.


class Account:
    """One agent's money, and the books of a company."""

    balance: float
    held: float  # What a bank or central bank owes on the accounts that it keeps.
    keeper: int
    country: int  # The Union's own bodies count as one more country, the last.
    opening: float  # The balance at the start of the period.
    equity: float
    tax_due: float
    dividend_due: float
    first_stake: int  # Its owners' stakes run from here up to `last_stake`, not included.
    last_stake: int
    is_bank: bool
    closing: bool


class Ledger(NamedTuple):
    """The accounts, and this period's journal by country and `Flow`."""

    accounts: Records
    paid: Array
    received: Array


@compiled
def post(accounts: Records, account: int, amount: float) -> None:
    """Add to one balance and to those of its keepers: one side of a payment."""
    while account != ROOT:
        entry = accounts[account]
        entry.balance += amount
        account = entry.keeper
        accounts[account].held += amount


@compiled
def pay(ledger: Ledger, payer: int, payee: int, amount: float, flow: Flow) -> None:
    """Move money between any two accounts, and enter it in the journal."""
    accounts = ledger.accounts
    post(accounts, payer, -amount)
    post(accounts, payee, amount)
    ledger.paid[accounts[payer].country, flow.value] += amount
    ledger.received[accounts[payee].country, flow.value] += amount


@compiled
def move_account(accounts: Records, account: int, keeper: int) -> None:
    """Take an account, and the reserves behind it, to another keeper."""
    balance = accounts[account].balance
    post(accounts, account, -balance)
    accounts[account].keeper = keeper
    post(accounts, account, balance)


def open_period(ledger: Ledger) -> None:
    """Note the opening balances, and start a new journal."""
    ledger.accounts["opening"] = ledger.accounts["balance"]
    ledger.paid.fill(0.0)
    ledger.received.fill(0.0)


# Everything that the economy remembers, as arrays of records.


LOCAL, TRADABLE = 0, 1  # The two sectors.
DUST = 1e-12  # Hours below this are rounding error.


class Household:
    """A worker, consumer and investor."""

    account: int
    country: int
    taste_x: float  # A point on the unit circle.
    taste_y: float
    reservation_wage: float
    equity: float  # The book value of its stakes.
    dividends_due: float
    # This period's:
    hours: float
    income: float  # Before taxes and transfers.
    dividends: float
    disposable_income: float
    budget: float  # Planned consumption.
    offer: float  # Planned investment.
    spent: float
    imports: float
    invested: float  # Equity subscribed, less proceeds of liquidations.


class Firm:
    """A producer of one variety."""

    alive: bool
    defaulted: bool
    account: int
    country: int
    sector: int
    variety_x: float
    variety_y: float
    price: float
    wage: float
    productivity: float
    next_productivity: float
    expected_sales: float
    stock: float
    stock_value: float
    loans: float
    age: int
    # This period's:
    opening_stock: float
    labour_demand: float
    hours: float
    research: float
    output: float
    sales: float
    revenue: float
    exports: float
    interest: float  # Paid, less received.
    stock_gain: float  # The change in the value of the stock.
    profit: float


class Bank:
    """A lender. Its reserves and deposits are in the ledger."""

    alive: bool
    account: int
    country: int
    loans: float
    advances: float
    profit: float


class Stake:
    """A household's share in a company of its own country."""

    owner: np.uint32  # The household's place in its country's row.
    share: float


class Treasury:
    """A government, or in the last place the Union, with its central bank."""

    account: int
    central_bank: int
    registrar: int  # The account through which dividends pass, so that each owner is paid once.
    spending: float
    tax_rate: float
    next_tax_rate: float
    ceded: float  # Desired real spending given up to the Union.
    taxes_due: float
    bonds: float
    bond_rate: float
    debt_ratio: float  # What buyers of the bonds look at.
    central_bank_bonds: float
    central_bank_advances: float
    central_bank_profit: float
    contribution: float  # Paid by a government, or received by the Union.
    write_offs: float  # All debt ever forgiven by foreigners, less that forgiven to them.
    # As of the last close:
    deficit: float  # Interest included.
    debt: float  # Bonds less cash.
    foreign_assets: float


class Sector:
    """Averages by market share. For tradables, price and productivity are the whole union's."""

    price: float
    productivity: float
    wage: float


class Country:
    """A country's aggregates at the last close. Money is nominal, and rates are fractions."""

    gdp: float
    output: float  # Real GDP: units made.
    price: float
    inflation: float
    productivity: float
    wage: float
    unemployment: float
    consumption: float
    exports: float
    imports: float
    pay: float
    stock_gain: float
    profits: float  # Of firms, before interest.
    inventories: float
    primary_income: float
    disposable_income: float
    wealth: float
    taxes: float
    transfers: float
    grants: float
    contribution: float
    firms: float
    banks: float
    exits: float
    exit_rate: float


class Union:
    """What the countries share."""

    period: int
    policy_rate: float
    alpha: float  # The contribution rate in force.
    stakes_used: int  # Those of closed companies included.


class Economy(NamedTuple):
    """The whole state. `parameters` and `union` hold one record each."""

    parameters: Records
    union: Records
    streams: Records  # By `draws.Purpose`.
    ledger: Ledger
    households: Records
    firms: Records
    banks: Records
    stakes: Records
    bonds: Array  # By the holding bank's country and place, and by issuer.
    treasuries: Records
    sectors: Records
    countries: Records
