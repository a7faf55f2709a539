"""The state of the economy: its records, its ledger, and how they are first laid out.

Agents are rows of numpy record arrays, whose layouts are written as annotated classes.
Households, firms and banks have one row for each country. The rows of firms and banks have
vacant places, which entrants fill.

Every payment goes through one ledger, whose accounts form a tree. Households and firms keep
theirs at a bank; banks and the government at the national central bank; and national central
banks and the Union at the Union's central bank. A posting climbs the tree, so one rule moves
deposits, reserves and the claims between central banks, and whatever the two sides of a payment
share cancels out.
"""

from __future__ import annotations

import dataclasses
from enum import IntEnum
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from fiscalunion.numerics import Array
from structural.agent_based.compiling import inlined, part
from structural.agent_based.draws import Index, Purpose, Stream
from structural.agent_based.parameters import Parameters

Records = NDArray[Any]

if TYPE_CHECKING:
    Number = int
else:
    Number = Index  # Of an account, a country or a place in a row.

_STORAGE = {float: np.float64, int: np.int64, bool: np.bool_}


@cache  # Numba knows the same dtype at once, but must compare an equal one field by field.
def layout(fields: type, padded: bool = True) -> np.dtype[Any]:
    """Return the dtype whose rows have the class's attributes, compiled or not."""
    columns = [(name, _STORAGE.get(kind, kind)) for name, kind in get_type_hints(fields).items()]
    return np.dtype((np.record, np.dtype(columns, align=padded)))


# The ledger.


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
    """One agent's money, and the books of a company. It takes 64 bytes, a cache line."""

    balance: float
    held: float  # What a bank or central bank owes on the accounts that it keeps.
    keeper: Number
    country: np.uint16  # The Union's own bodies count as one more country, the last.
    is_bank: bool
    closing: bool
    opening: float  # The balance at the start of the period.
    equity: float
    tax_due: float
    dividend_due: float
    first_stake: Number  # Its owners' stakes run from here up to `last_stake`, not included.
    last_stake: Number


class Ledger(NamedTuple):
    """The accounts, and this period's journal by country and `Flow`."""

    accounts: Records
    paid: Array
    received: Array


@inlined
def post(accounts: Records, account: int, amount: float) -> None:
    """Add to one balance and to those of its keepers: one side of a payment."""
    while account != ROOT:
        entry = accounts[np.uint64(account)]
        entry.balance += amount
        account = entry.keeper
        accounts[np.uint64(account)].held += amount


@inlined
def pay(ledger: Ledger, payer: int, payee: int, amount: float, flow: Flow) -> None:
    """Move money between any two accounts, and enter it in the journal."""
    accounts = ledger.accounts
    post(accounts, payer, -amount)
    post(accounts, payee, amount)
    ledger.paid[accounts[payer].country, flow.value] += amount
    ledger.received[accounts[payee].country, flow.value] += amount


@inlined
def move_account(accounts: Records, account: int, keeper: int) -> None:
    """Take an account, and the reserves behind it, to another keeper."""
    balance = accounts[account].balance
    post(accounts, account, -balance)
    accounts[account].keeper = keeper
    post(accounts, account, balance)


@part
def free_cash(account: Account) -> float:
    """Return a company's money that is not owed to the government or to its owners."""
    return account.balance - account.tax_due - account.dividend_due


@part
def open_period(ledger: Ledger) -> None:
    """Note the opening balances, and start a new journal."""
    for account in ledger.accounts:
        account.opening = account.balance
    ledger.paid.fill(0.0)
    ledger.received.fill(0.0)


# Agents and aggregates.


LOCAL, TRADABLE = 0, 1  # The two sectors.
DUST = 1e-12  # Hours below this are rounding error.


class Household:
    """A worker, consumer and investor. What the markets touch comes first, for `prefetch`."""

    account: Number
    country: Number
    taste_x: float  # A point on the unit circle.
    taste_y: float
    # This period's:
    hours: float
    income: float  # Before taxes and transfers.
    budget: float  # Planned consumption.
    spent: float
    imports: float
    dividends: float
    disposable_income: float
    offer: float  # Planned investment.
    invested: float  # Equity subscribed, less proceeds of liquidations.
    # Carried over:
    reservation_wage: float
    equity: float  # The book value of its stakes.
    dividends_due: float
    stakes: int
    recovered: float  # Money from closed companies that has yet to count as income.


class Firm:
    """A producer of one variety. What the markets touch comes first, for `prefetch`."""

    account: Number
    country: Number
    wage: float
    stock: float
    # This period's:
    hours: float
    research: float
    sales: float
    revenue: float
    exports: float
    opening_stock: float
    labour_demand: float
    output: float
    interest: float  # Paid, less received.
    stock_gain: float  # The change in the value of the stock.
    profit: float
    # Carried over:
    alive: bool
    defaulted: bool
    age: Number
    sector: int
    variety_x: float
    variety_y: float
    price: float
    productivity: float
    next_productivity: float
    expected_sales: float
    stock_value: float
    loans: float


class Bank:
    """A lender. Its reserves and deposits are in the ledger."""

    alive: bool
    account: Number
    country: Number
    loans: float
    advances: float
    profit: float


class Stake:
    """A household's share in a company of its own country. Stakes far outnumber agents."""

    owner: Number  # The household's place in its country's row.
    share: float


class Incumbents:
    """A country's companies of one kind: their number and worth, and the range of each trait."""

    count: int
    equity: float
    least_equity: float
    most_equity: float
    least_productivity: float
    most_productivity: float
    least_sales: float
    most_sales: float
    least_price: float
    most_price: float
    least_wage: float
    most_wage: float


class Treasury:
    """A government, or in the last place the Union, with its central bank."""

    account: Number
    central_bank: Number
    registrar: Number  # The account through which dividends pass, so that each owner is paid once.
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


class Common:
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


# The economy before its first period, and making room as companies multiply.


_FIRST_PLACES = 4


def empty_economy(parameters: Parameters, rng: np.random.Generator) -> Economy:
    """Return households and public bodies with empty balance sheets, and no companies."""
    countries, size = parameters.countries, parameters.households
    treasuries = _treasuries(parameters)

    households = np.zeros((countries, size), layout(Household))
    households["account"] = 3 * len(treasuries) + np.arange(households.size).reshape(-1, size)
    households["country"] = np.arange(countries)[:, None]
    taste = rng.uniform(0, 2 * np.pi, households.shape)
    households["taste_x"], households["taste_y"] = np.cos(taste), np.sin(taste)
    households["reservation_wage"] = 1.0

    accounts = np.zeros(3 * len(treasuries) + households.size, layout(Account))
    for body in ("central_bank", "account", "registrar"):
        accounts["country"][treasuries[body]] = np.arange(countries + 1)
    for body in ("account", "registrar"):
        accounts["keeper"][treasuries[body]] = treasuries["central_bank"]
    accounts["country"][households["account"]] = households["country"]
    accounts["keeper"][households["account"]] = treasuries["central_bank"][:-1, None]

    sectors = np.ones((countries, 2), layout(Sector))
    aggregates = np.zeros(countries, layout(Country))
    for name in ("price", "productivity", "wage", "unemployment"):
        aggregates[name] = 1.0
    journal = np.zeros((countries + 1, len(Flow)))
    economy = Economy(
        parameters=np.array([dataclasses.astuple(parameters)], layout(Parameters)),
        union=np.array([(0, parameters.neutral_rate, 0.0, 0)], layout(Common)),
        streams=np.zeros(len(Purpose), layout(Stream)),
        ledger=Ledger(accounts, journal, journal.copy()),
        households=households,
        firms=np.zeros((countries, 0), layout(Firm)),
        banks=np.zeros((countries, 0), layout(Bank)),
        stakes=np.zeros(0, layout(Stake, padded=False)),
        bonds=np.zeros((countries, 0, countries + 1)),
        treasuries=treasuries,
        sectors=sectors,
        countries=aggregates,
    )
    return with_room(economy)


def with_room(economy: Economy) -> Economy:
    """Return the economy with room in every country for one more firm or bank and its owners."""
    ledger, firms, banks, stakes = economy.ledger, economy.firms, economy.banks, economy.stakes
    if firms["alive"].all(axis=1).any():
        firms, ledger = _more_places(firms, ledger)
    if banks["alive"].all(axis=1).any():
        banks, ledger = _more_places(banks, ledger)
    if economy.union[0]["stakes_used"] + economy.households.shape[1] > len(stakes):
        stakes, used = _packed(stakes, ledger.accounts, economy.households.size)
        economy.union[0]["stakes_used"] = used
    bonds = _widened(economy.bonds, banks.shape[1])
    return economy._replace(ledger=ledger, firms=firms, banks=banks, stakes=stakes, bonds=bonds)


def _treasuries(parameters: Parameters) -> Records:
    count = parameters.countries + 1
    treasuries = np.zeros(count, layout(Treasury))
    treasuries["central_bank"] = [*range(1, count), ROOT]
    treasuries["account"] = count + np.arange(count)
    treasuries["registrar"] = 2 * count + np.arange(count)
    treasuries["spending"][:-1] = parameters.real_spending * parameters.households
    treasuries["next_tax_rate"][:-1] = parameters.first_tax_rate
    treasuries["bond_rate"] = parameters.first_bond_rate
    return treasuries


def _more_places(companies: Records, ledger: Ledger) -> tuple[Records, Ledger]:
    """Add vacant places to each country's row, and an account for each place."""
    countries, places = companies.shape
    companies = _widened(companies, places + max(_FIRST_PLACES, places // 4))
    added = companies[:, places:]
    added["country"] = np.arange(countries)[:, None]
    added["account"] = len(ledger.accounts) + np.arange(added.size).reshape(added.shape)
    accounts = _widened(ledger.accounts[None], len(ledger.accounts) + added.size)[0]
    accounts["country"][added["account"]] = added["country"]
    return companies, ledger._replace(accounts=accounts)


def _packed(stakes: Records, accounts: Records, spare: int) -> tuple[Records, int]:
    """Drop the stakes of closed companies. Returns a table with room to spare, and its use."""
    first, last = accounts["first_stake"], accounts["last_stake"]
    counts = (last - first).astype(np.int64)
    ends = counts.cumsum()
    used = int(ends[-1])
    packed = np.zeros(2 * used + spare, stakes.dtype)
    packed[:used] = stakes[np.arange(used) + np.repeat(last - ends, counts)]
    first[:], last[:] = ends - counts, ends
    return packed, used


def _widened(rows: Records, width: int) -> Records:
    wider = np.zeros((rows.shape[0], width, *rows.shape[2:]), rows.dtype)
    wider[:, : rows.shape[1]] = rows
    return wider
