"""Exit and entry of firms and banks (section 3.1.6).

Companies that fail are wound up, and their owners get what is left. Households then pool their
savings to found new ones, whose traits are drawn from the range of the incumbents'.
"""

from __future__ import annotations

import math

import numpy as np

from fiscalunion.numerics import Array, compiled
from structural.agent_based import rules
from structural.agent_based.compiling import inlined, part
from structural.agent_based.draws import Indices, Purpose, Stream, between, shuffled, uniform
from structural.agent_based.parameters import Parameters
from structural.agent_based.state import (
    LOCAL,
    TRADABLE,
    Country,
    Economy,
    Firm,
    Flow,
    Incumbents,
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


@part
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


@inlined
def _settle(ledger: Ledger, company: int, treasury: Treasury) -> None:
    """Pay the tax that is due, and leave all else to the owners."""
    account = ledger.accounts[company]
    pay(ledger, company, treasury.account, account.tax_due, Flow.TAX)
    treasury.taxes_due -= account.tax_due
    account.equity += account.dividend_due
    account.tax_due = account.dividend_due = 0.0
    account.closing = True


@part
def repay_owners(economy: Economy) -> None:
    """Share what is left of closed companies among their owners, and cancel the stakes."""
    ledger, households, stakes = economy.ledger, economy.households, economy.stakes
    p = economy.parameters[0]
    for number, company in enumerate(ledger.accounts):
        if not company.closing:
            continue
        for place in range(company.first_stake, company.last_stake):
            owner = households[company.country, stakes[place].owner]
            proceeds = stakes[place].share * company.equity
            pay(ledger, number, owner.account, proceeds, Flow.EQUITY)
            owner.invested -= proceeds
            owner.recovered += rules.recovered_income(p, proceeds)
            owner.stakes -= 1
        company.equity, company.last_stake, company.closing = 0.0, company.first_stake, False


# Entry.


_INCUMBENTS = layout(Incumbents)


def found_companies(economy: Economy) -> Economy:
    """Found companies while funds last. Returns the economy, in larger arrays if need be."""
    country = 0
    while (country := _enter(economy, country)) >= 0:
        economy = with_room(economy)
    return economy


@compiled
def _enter(economy: Economy, first: int) -> int:
    """Go through the countries from `first`. Returns the one that ran out of room, or -1."""
    stream = economy.streams[Purpose.ENTRY.value]
    p, accounts = economy.parameters[0], economy.ledger.accounts
    for k in range(first, len(economy.countries)):
        country, firms, banks = economy.countries[k], economy.firms[k], economy.banks[k]
        incumbents, median_firm = _survey(p, accounts, firms, banks)
        investors, funds = shuffled(p.households, stream), 0.0
        for household in economy.households[k]:
            offer = min(household.offer, accounts[household.account].balance - household.recovered)
            invests = offer >= p.min_investment * country.wage and rules.may_invest(p, household)
            household.offer = offer if invests else 0.0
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
            equity = between(peers.least_equity, peers.most_equity, stream)
            if peers.most_equity == 0:
                equity = p.first_equity * country.wage * (p.bank_size if kind == _BANK else 1)
            elif kind == _BANK:
                equity = max(equity, p.bank_size * median_firm)
            if kind != _BANK:
                equity = max(equity, rules.least_firm_equity(p))
            if not 0 < equity <= funds:
                break

            if kind == _BANK:
                company = banks[bank_place].account
                banks[bank_place].alive = accounts[company].is_bank = True
            else:
                firm = firms[firm_place]
                company, firm.sector = firm.account, kind
                _start_firm(p, firm, equity, peers, economy.sectors[k, kind], country, stream)
            move_account(accounts, company, economy.treasuries[k].central_bank)
            turn = _subscribe(economy, k, company, equity, investors[turn:]) + turn
            funds -= equity
            peers.count += 1
            peers.equity += equity
    return -1


@part
def _survey(
    p: Parameters, accounts: Records, firms: Records, banks: Records
) -> tuple[Records, float]:
    """Return a country's incumbents by kind, and the worth of its median firm, or 0 if none."""
    incumbents = np.zeros(3, _INCUMBENTS)
    worths, count = np.empty(len(firms)), 0
    for firm in firms:
        if firm.alive:
            worths[count] = rules.net_worth(p, firm, accounts[firm.account])
            _add_traits(incumbents[firm.sector], firm)
            _add_company(incumbents[firm.sector], worths[count])
            count += 1
    for bank in banks:
        if bank.alive:
            _add_company(incumbents[_BANK], accounts[bank.account].equity)
    return incumbents, _median(worths[:count]) if count else 0.0


@inlined
def _median(values: Array) -> float:
    """Return the upper median, by Hoare's selection. Numba's own takes seconds to compile."""
    first, middle, last = 0, len(values) // 2, len(values) - 1
    while first < last:
        pivot, low, high = values[middle], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        if high < middle:
            first = low
        if low > middle:
            last = high
    return float(values[middle])


@part
def _add_company(peers: Incumbents, equity: float) -> None:
    if peers.count == 0:
        peers.least_equity = equity
    peers.count += 1
    peers.equity += equity
    peers.least_equity = min(peers.least_equity, equity)
    peers.most_equity = max(peers.most_equity, equity)


@part
def _add_traits(peers: Incumbents, firm: Firm) -> None:
    if peers.count == 0:
        peers.least_productivity, peers.least_sales = firm.next_productivity, firm.expected_sales
        peers.least_price, peers.least_wage = firm.price, firm.wage
    peers.least_productivity = min(peers.least_productivity, firm.next_productivity)
    peers.most_productivity = max(peers.most_productivity, firm.next_productivity)
    peers.least_sales = min(peers.least_sales, firm.expected_sales)
    peers.most_sales = max(peers.most_sales, firm.expected_sales)
    peers.least_price = min(peers.least_price, firm.price)
    peers.most_price = max(peers.most_price, firm.price)
    peers.least_wage = min(peers.least_wage, firm.wage)
    peers.most_wage = max(peers.most_wage, firm.wage)


@part
def _needs_bank(incumbents: Records, share: float, needs_both: bool) -> bool:
    local, tradable, banks = incumbents[LOCAL], incumbents[TRADABLE], incumbents[_BANK]
    few = banks.count < share * (local.count + tradable.count)
    small = banks.equity < share * (local.equity + tradable.equity)
    return bool((few and small) if needs_both else (few or small))


@part
def _start_firm(
    p: Parameters,
    firm: Firm,
    equity: float,
    peers: Incumbents,
    sector: Sector,
    country: Country,
    stream: Stream,
) -> None:
    angle = 2 * math.pi * uniform(stream)
    firm.variety_x, firm.variety_y = math.cos(angle), math.sin(angle)
    productivity = between(peers.least_productivity, peers.most_productivity, stream)
    sales = between(peers.least_sales, peers.most_sales, stream)
    if peers.most_equity == 0:  # There is no incumbent to copy.
        productivity, firm.price, firm.wage = country.productivity, sector.price, country.wage
        firm.expected_sales = equity / firm.wage * productivity
    else:
        firm.price, firm.wage = rules.first_price_and_wage(p, peers, sector, stream)
        capacity = equity / firm.wage * productivity
        firm.expected_sales = rules.first_expected_sales(p, sales, capacity)
    firm.alive, firm.age = True, 0
    firm.productivity = firm.next_productivity = productivity
    firm.opening_stock = firm.output = firm.sales = firm.revenue = firm.hours = 0.0


@inlined
def _subscribe(economy: Economy, k: int, company: int, equity: float, investors: Indices) -> int:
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
            owner.stakes += 1
            union.stakes_used += 1
        spent += owner.offer == 0
    account.last_stake = union.stakes_used
    return spent
