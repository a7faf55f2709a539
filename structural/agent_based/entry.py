"""Exit and entry of firms and banks (section 3.1.6).

Companies that fail are wound up, and their owners get what is left. Households then pool their
savings to found new ones, whose traits are drawn from the range of the incumbents'.
"""

from __future__ import annotations

import math

import numpy as np

from fiscalunion.numerics import Array, IntArray, compiled
from structural.agent_based.draws import Purpose, Stream, shuffled, uniform
from structural.agent_based.state import (
    LOCAL,
    TRADABLE,
    Country,
    Economy,
    Firm,
    Flow,
    Ledger,
    Records,
    Sector,
    Treasury,
    free_cash,
    layout,
    move_account,
    pay,
    with_room,
)

_BANK = 2  # The third kind of company, after the two sectors.


# Exit.


@compiled
def close_companies(economy: Economy) -> None:
    """Close firms that cannot pay one worker, and banks worth less than the average wage.

    A firm's stock is written off. A bank's bonds go to their issuers' central banks at par, and
    its government covers what its depositors would lose.
    """
    ledger, treasuries, bonds = economy.ledger, economy.treasuries, economy.bonds
    for k, country in enumerate(economy.countries):
        home, exits = treasuries[k], 0
        for firm in economy.firms[k]:
            account = ledger.accounts[firm.account]
            if firm.alive and (firm.defaulted or free_cash(account) < firm.wage):
                account.equity -= firm.stock_value
                firm.alive = firm.defaulted = False
                firm.stock = firm.stock_value = 0.0
                _settle(ledger, firm.account, home)
                exits += 1
        for place, bank in enumerate(economy.banks[k]):
            account = ledger.accounts[bank.account]
            if not bank.alive or account.equity >= country.wage:
                continue
            for issuer, treasury in enumerate(treasuries):
                held, bonds[k, place, issuer] = bonds[k, place, issuer], 0.0
                pay(ledger, treasury.central_bank, bank.account, held, Flow.PRINCIPAL)
                treasury.central_bank_bonds += held
            hole = max(0.0, -account.equity)
            pay(ledger, home.central_bank, home.account, hole, Flow.PRINCIPAL)
            pay(ledger, home.account, bank.account, hole, Flow.BAIL_OUT)
            home.bonds += hole
            home.central_bank_bonds += hole
            account.equity += hole
            bank.alive = account.is_bank = False
            _settle(ledger, bank.account, home)
            exits += 1
        country.exits = exits
        country.exit_rate = exits / max(1.0, country.firms + country.banks)


@compiled
def _settle(ledger: Ledger, company: int, treasury: Treasury) -> None:
    """Pay the tax that is due, and leave all else to the owners."""
    account = ledger.accounts[company]
    pay(ledger, company, treasury.account, account.tax_due, Flow.TAX)
    treasury.taxes_due -= account.tax_due
    account.equity += account.dividend_due
    account.tax_due = account.dividend_due = 0.0
    account.closing = True


@compiled
def repay_owners(economy: Economy) -> None:
    """Share what is left of closed companies among their owners, and cancel the stakes."""
    ledger, households, stakes = economy.ledger, economy.households, economy.stakes
    for number, company in enumerate(ledger.accounts):
        if not company.closing:
            continue
        for place in range(company.first_stake, company.last_stake):
            owner = households[company.country, stakes[place].owner]
            proceeds = stakes[place].share * company.equity
            pay(ledger, number, owner.account, proceeds, Flow.EQUITY)
            owner.invested -= proceeds
        company.equity, company.last_stake, company.closing = 0.0, company.first_stake, False


# Entry.


class _Incumbents:
    """A country's companies of one kind: their number and worth, and the range of each trait."""

    count: int
    equity: float
    least_equity: float
    most_equity: float
    least_productivity: float
    most_productivity: float
    least_sales: float
    most_sales: float


_INCUMBENTS = layout(_Incumbents)


def found_companies(economy: Economy) -> Economy:
    """Found companies while funds last. Returns the economy, in larger arrays if need be."""
    country = 0
    while (country := _enter(economy, country, _median_firms(economy))) >= 0:
        economy = with_room(economy)
    return economy


def _median_firms(economy: Economy) -> Array:
    """Return the equity of each country's median firm, or infinity where it has none."""
    alive = economy.firms["alive"]
    equity = np.where(alive, economy.ledger.accounts["equity"][economy.firms["account"]], np.inf)
    equity.sort(axis=1)
    median: Array = equity[np.arange(len(alive)), alive.sum(axis=1) // 2]
    return median


@compiled
def _enter(economy: Economy, first: int, median_firms: Array) -> int:
    """Go through the countries from `first`. Returns the one that ran out of room, or -1."""
    stream = economy.streams[Purpose.ENTRY.value]
    p, accounts = economy.parameters[0], economy.ledger.accounts
    for k in range(first, len(economy.countries)):
        country, firms, banks = economy.countries[k], economy.firms[k], economy.banks[k]
        incumbents = _incumbents(accounts, firms, banks)
        investors, funds = shuffled(p.households, stream), 0.0
        for household in economy.households[k]:
            offer = min(household.offer, accounts[household.account].balance)
            household.offer = offer if offer >= p.min_investment * country.wage else 0.0
            funds += household.offer
        firm_place = bank_place = turn = 0
        while True:
            while firm_place < len(firms) and firms[firm_place].alive:
                firm_place += 1
            while bank_place < len(banks) and banks[bank_place].alive:
                bank_place += 1
            no_stakes = economy.union[0].stakes_used + p.households > len(economy.stakes)
            if firm_place == len(firms) or bank_place == len(banks) or no_stakes:
                return k

            kind = TRADABLE if uniform(stream) < p.tradable_share else LOCAL
            if _needs_bank(incumbents, p.bank_share, p.bank_needs_both):
                kind = _BANK
            peers = incumbents[kind]
            equity = _between(peers.least_equity, peers.most_equity, uniform(stream))
            if peers.most_equity == 0:
                equity = p.first_equity * country.wage * (p.bank_size if kind == _BANK else 1)
            elif kind == _BANK and median_firms[k] < math.inf:
                equity = max(equity, p.bank_size * median_firms[k])
            if not 0 < equity <= funds:
                break

            if kind == _BANK:
                company = banks[bank_place].account
                banks[bank_place].alive = accounts[company].is_bank = True
            else:
                firm = firms[firm_place]
                company, firm.sector = firm.account, kind
                _start_firm(firm, equity, peers, economy.sectors[k, kind], country, stream)
            move_account(accounts, company, economy.treasuries[k].central_bank)
            turn = _subscribe(economy, k, company, equity, investors[turn:]) + turn
            funds -= equity
            peers.count += 1
            peers.equity += equity
    return -1


@compiled
def _incumbents(accounts: Records, firms: Records, banks: Records) -> Records:
    incumbents = np.zeros(3, _INCUMBENTS)
    for firm in firms:
        if firm.alive:
            equity = accounts[firm.account].equity
            _add_incumbent(
                incumbents[firm.sector], equity, firm.next_productivity, firm.expected_sales
            )
    for bank in banks:
        if bank.alive:
            _add_incumbent(incumbents[_BANK], accounts[bank.account].equity, 0.0, 0.0)
    return incumbents


@compiled
def _add_incumbent(peers: _Incumbents, equity: float, productivity: float, sales: float) -> None:
    if peers.count == 0:
        peers.least_equity = equity
        peers.least_productivity, peers.least_sales = productivity, sales
    peers.count += 1
    peers.equity += equity
    peers.least_equity = min(peers.least_equity, equity)
    peers.most_equity = max(peers.most_equity, equity)
    peers.least_productivity = min(peers.least_productivity, productivity)
    peers.most_productivity = max(peers.most_productivity, productivity)
    peers.least_sales = min(peers.least_sales, sales)
    peers.most_sales = max(peers.most_sales, sales)


@compiled
def _needs_bank(incumbents: Records, share: float, needs_both: bool) -> bool:
    local, tradable, banks = incumbents[LOCAL], incumbents[TRADABLE], incumbents[_BANK]
    few = banks.count < share * (local.count + tradable.count)
    small = banks.equity < share * (local.equity + tradable.equity)
    return bool((few and small) if needs_both else (few or small))


@compiled
def _between(least: float, most: float, draw: float) -> float:
    return least + draw * (most - least)


@compiled
def _start_firm(
    firm: Firm, equity: float, peers: _Incumbents, sector: Sector, country: Country, stream: Stream
) -> None:
    angle = 2 * math.pi * uniform(stream)
    firm.variety_x, firm.variety_y = math.cos(angle), math.sin(angle)
    firm.alive, firm.age, firm.price, firm.wage = True, 0, sector.price, sector.wage
    productivity = _between(peers.least_productivity, peers.most_productivity, uniform(stream))
    sales = _between(peers.least_sales, peers.most_sales, uniform(stream))
    if peers.most_equity == 0:
        productivity, sales, firm.wage = country.productivity, math.inf, country.wage
    firm.productivity = firm.next_productivity = productivity
    firm.expected_sales = min(sales, equity / firm.wage * productivity)
    firm.opening_stock = firm.output = firm.sales = firm.hours = 0.0


@compiled
def _subscribe(economy: Economy, k: int, company: int, equity: float, investors: IntArray) -> int:
    """Take offers in turn until `equity` is raised. Returns how many investors are spent."""
    ledger, union, missing, spent = economy.ledger, economy.union[0], equity, 0
    account = ledger.accounts[company]
    account.equity, account.first_stake = equity, union.stakes_used
    while missing > 0 and spent < len(investors):
        owner = economy.households[k, investors[spent]]
        amount = min(owner.offer, missing)
        if amount > 0:
            pay(ledger, owner.account, company, amount, Flow.EQUITY)
            owner.offer -= amount
            owner.invested += amount
            missing -= amount
            stake = economy.stakes[union.stakes_used]
            stake.owner, stake.share = investors[spent], amount / equity
            union.stakes_used += 1
        spent += owner.offer == 0
    account.last_stake = union.stakes_used
    return spent
