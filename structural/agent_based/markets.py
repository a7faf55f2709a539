"""The markets in which agents meet: credit, labour, goods, deposits, public bonds and equity.

Credit, bonds and tradable goods are traded across the union, and the rest within each country.
Loans, jobs and bonds last one period, and every bank pays the same rate on deposits. Matching is
decentralised: agents come in random order, and each samples a few partners.

Workers and buyers are matched on small tables of their own, and the deals are then entered in the
agents' records. That keeps a large union's matching within the processor's cache.
"""

from __future__ import annotations

import math

import numpy as np

from fiscalunion.numerics import Array, compiled
from structural.agent_based import rules
from structural.agent_based.compiling import inlined, part, prefetch
from structural.agent_based.draws import (
    Index,
    Indices,
    Purpose,
    Stream,
    draw_next,
    sample,
    shuffled,
    uniform,
)
from structural.agent_based.parameters import Parameters
from structural.agent_based.state import (
    DUST,
    LOCAL,
    TRADABLE,
    Account,
    Economy,
    Flow,
    Ledger,
    Number,
    Records,
    Treasury,
    free_cash,
    layout,
    move_account,
    pay,
)

_AHEAD = 8  # Deals between asking for a record and needing it.


@inlined
def _ahead(turn: int, steps: int, count: int) -> np.uint64:
    return np.uint64(min(turn + steps * _AHEAD, count - 1))


@inlined
def _least(values: Array, count: int) -> int:
    """Return the place of the first smallest of `count` values, with no branch to mispredict."""
    best, least = 0, values[0]
    for place in range(1, count):
        value = values[np.uint64(place)]
        best += (place - best) & -int(value < least)  # All ones if it is smaller, else zero.
        least = value if value < least else least
    return best


# Credit.


class _Loan:
    """A contract. Firms and banks are numbered through the union, row after row."""

    firm: Number
    bank: Number
    amount: float
    rate: float


_LOAN = layout(_Loan)


@part
def lend(economy: Economy) -> Records:
    """Let firms short of cash ask banks in turn (22, 26, 27), and return the loans made."""
    stream = economy.streams[Purpose.CREDIT.value]
    p, ledger, policy_rate = economy.parameters[0], economy.ledger, economy.union[0].policy_rate
    firms, banks = economy.firms.reshape(-1), economy.banks.reshape(-1)
    lenders, size = np.empty(len(banks), Index), 0
    for place, bank in enumerate(banks):
        if bank.alive:
            lenders[size] = place
            size += 1
    borrowers, needs, applicants = np.empty(len(firms), Index), np.empty(len(firms)), 0
    for place, firm in enumerate(firms):
        if firm.alive:
            outlay = firm.wage * firm.labour_demand + firm.research
            borrowers[applicants] = place
            needs[place] = outlay - free_cash(ledger.accounts[firm.account])
            applicants += needs[place] > 0
    # Each loan satisfies its firm or exhausts its bank.
    loans, count = np.empty(applicants + size, _LOAN), 0
    for turn in range(sample(borrowers, applicants, applicants, stream)):
        place = borrowers[turn]
        firm, need = firms[place], needs[place]
        leverage = need / rules.net_worth(p, firm, ledger.accounts[firm.account])
        rate = p.spread * leverage + policy_rate
        if not rules.borrowing_pays(p, firm, rate):
            continue
        probability = math.exp(-p.loan_caution * leverage)
        for asked in range(min(p.banks_asked, size)):
            if need <= 0:
                break
            bank = banks[draw_next(lenders, size, asked, stream)]
            if uniform(stream) >= probability:
                continue
            limit = p.credit_multiple * ledger.accounts[bank.account].equity
            if bank.loans >= limit:
                continue
            amount = min(need, limit - bank.loans)
            pay(ledger, bank.account, firm.account, amount, Flow.PRINCIPAL)
            bank.loans = bank.loans + amount if amount == need else limit
            firm.loans += amount
            need -= amount
            loan = loans[count]
            loan.firm, loan.bank, loan.amount, loan.rate = place, lenders[asked], amount, rate
            count += 1
    return loans[:count]


@part
def repay_loans(economy: Economy, loans: Records) -> None:
    """Repay loans with interest. A firm that cannot shares its cash pro rata, and defaults."""
    ledger, treasuries = economy.ledger, economy.treasuries
    firms, banks = economy.firms.reshape(-1), economy.banks.reshape(-1)
    borrower, recovered = -1, 1.0
    for loan in loans:
        firm, bank = firms[loan.firm], banks[loan.bank]
        account = ledger.accounts[firm.account]
        if loan.firm != borrower:  # A firm's loans are adjacent, and all at one rate.
            borrower = loan.firm
            recovered = min(1.0, max(0.0, account.balance) / (firm.loans * (1 + loan.rate)))
            firm.defaulted = recovered < 1
        principal = recovered * loan.amount
        interest, lost = loan.rate * principal, loan.amount - principal
        pay(ledger, firm.account, bank.account, principal, Flow.PRINCIPAL)
        pay(ledger, firm.account, bank.account, interest, Flow.LOAN_INTEREST)
        firm.loans -= loan.amount
        bank.loans -= loan.amount
        firm.interest += interest
        bank.profit += interest - lost
        account.equity += lost
        treasuries[firm.country].write_offs += lost
        treasuries[bank.country].write_offs -= lost


# Labour.


class _Job:
    """Hours that a worker sells to a firm. Both are numbered within their country."""

    country: Number
    worker: Number
    firm: Number
    hours: float


_JOB = layout(_Job)


@part
def hire(economy: Economy) -> Records:
    """Let each worker sample firms with vacancies and take the best offers; return the jobs."""
    stream = economy.streams[Purpose.LABOUR.value]
    accounts, partners = economy.ledger.accounts, economy.parameters[0].partners
    places = economy.firms.shape[1]
    hiring, vacancies, wages = np.empty(places, Index), np.empty(places), np.empty(places)
    drawbacks, claims = np.empty(partners), np.empty(economy.households.shape[1])
    # Each job fills its worker's time or its firm's vacancies.
    jobs, count = np.empty(economy.households.size + economy.firms.size, _JOB), 0
    for k, workers in enumerate(economy.households):
        firms, size = economy.firms[k], 0
        for place, firm in enumerate(firms):
            if firm.alive:
                affordable = max(0.0, free_cash(accounts[firm.account])) / firm.wage
                firm.labour_demand = min(firm.labour_demand, affordable)
                if firm.labour_demand > DUST:
                    hiring[size] = place
                    vacancies[place], wages[place] = firm.labour_demand, firm.wage
                    size += 1
        for number, worker in enumerate(workers):
            claims[number] = worker.reservation_wage
        for number in shuffled(len(workers), stream):
            sampled, worked = sample(hiring, size, partners, stream), 0.0
            for other in range(sampled):
                drawbacks[other] = -wages[hiring[other]]
            while sampled > 0 and worked < 1 - DUST:
                best = _least(drawbacks, sampled)
                place = hiring[best]
                if wages[place] < claims[number]:
                    break
                hours = min(1 - worked, vacancies[place])
                worked += hours
                vacancies[place] -= hours
                job = jobs[count]
                job.country, job.worker, job.firm, job.hours = k, number, place, hours
                count += 1
                if vacancies[place] <= DUST:  # The firm leaves the sample and the market.
                    sampled, size = sampled - 1, size - 1
                    hiring[best], drawbacks[best] = hiring[sampled], drawbacks[sampled]
                    hiring[sampled] = hiring[size]
    for job in jobs[:count]:
        economy.households[job.country, job.worker].hours += job.hours
        economy.firms[job.country, job.firm].hours += job.hours
    return jobs[:count]


@part
def pay_workers(economy: Economy, jobs: Records) -> None:
    """Pay wages, and share each firm's R&D outlay among its workers by their hours (2)."""
    ledger, households, firms = economy.ledger, economy.households, economy.firms
    for turn, job in enumerate(jobs):
        soon, later = jobs[_ahead(turn, 1, len(jobs))], jobs[_ahead(turn, 2, len(jobs))]
        prefetch(households[later.country, later.worker])
        prefetch(firms[later.country, later.firm])
        prefetch(ledger.accounts[households[soon.country, soon.worker].account])
        prefetch(ledger.accounts[firms[soon.country, soon.firm].account])
        worker, firm = households[job.country, job.worker], firms[job.country, job.firm]
        amount = job.hours * (firm.wage + firm.research / firm.hours)
        pay(ledger, firm.account, worker.account, amount, Flow.PAY)
        worker.income += amount


# Goods.


_LEAST_DISTANCE = 1e-9


class _Buyer:
    """What matching needs to know of a household."""

    taste_x: float
    taste_y: float
    money: float


class _Seller:
    """What matching needs to know of a firm with stock."""

    variety_x: float
    variety_y: float
    dearness: float  # Its relative price, to the power 2 / β.
    price: float
    stock: float
    place: Number


class _Purchase:
    """A deal. The household and the firm are numbered within their market."""

    household: Number
    firm: Number
    units: float
    cost: float


_BUYER, _SELLER, _PURCHASE = layout(_Buyer), layout(_Seller), layout(_Purchase)


@compiled
def trade(economy: Economy) -> None:
    """Open the tradable market, then the national ones. Unspent money stays on deposit."""
    stream = economy.streams[Purpose.GOODS.value]
    p, ledger = economy.parameters[0], economy.ledger
    households, firms = economy.households, economy.firms
    _open_market(ledger, households.reshape(-1), firms.reshape(-1), TRADABLE, p, stream)
    for k in range(len(households)):
        _open_market(ledger, households[k], firms[k], LOCAL, p, stream)


@part
def _open_market(
    ledger: Ledger, households: Records, firms: Records, sector: int, p: Parameters, stream: Stream
) -> None:
    share = p.tradable_share if sector == TRADABLE else 1 - p.tradable_share
    order, buyers = shuffled(len(households), stream), np.empty(len(households), _BUYER)
    for turn, number in enumerate(order):
        buyer, household = buyers[turn], households[number]
        buyer.taste_x, buyer.taste_y = household.taste_x, household.taste_y
        buyer.money = share * household.budget
    sellers, size = np.empty(len(firms), _SELLER), 0
    for place, firm in enumerate(firms):
        if firm.alive and firm.sector == sector and firm.stock > 0:
            seller = sellers[size]
            seller.variety_x, seller.variety_y = firm.variety_x, firm.variety_y
            seller.price, seller.stock, seller.place = firm.price, firm.stock, place
            seller.dearness = (firm.price / sellers[0].price) ** (2 / p.variety)
            size += 1
    deals = _match(buyers, order, sellers[:size], p.partners, stream)
    _enter_purchases(ledger, households, firms, deals)


@inlined
def _enter_purchases(ledger: Ledger, households: Records, firms: Records, deals: Records) -> None:
    for turn, deal in enumerate(deals):
        soon, later = deals[_ahead(turn, 1, len(deals))], deals[_ahead(turn, 2, len(deals))]
        prefetch(households[later.household])
        prefetch(firms[later.firm])
        prefetch(ledger.accounts[households[soon.household].account])
        prefetch(ledger.accounts[firms[soon.firm].account])
        household, firm = households[deal.household], firms[deal.firm]
        pay(ledger, household.account, firm.account, deal.cost, Flow.PURCHASE)
        household.spent += deal.cost
        firm.stock -= deal.units
        firm.sales += deal.units
        firm.revenue += deal.cost
        abroad = deal.cost * (firm.country != household.country)
        firm.exports += abroad
        household.imports += abroad


@part
def _match(
    buyers: Records, numbers: Indices, sellers: Records, partners: int, stream: Stream
) -> Records:
    """Let each buyer sample sellers and buy down the ranking (7), and return the purchases.

    The ranking is by price times distance to the power β. With squared distance
    (1 - cos angle) / 2, the same order needs only a dot product and one power for each firm.
    """
    size, drawbacks = len(sellers), np.empty(partners)
    selling = np.empty(size, Index)
    for place in range(size):
        selling[place] = place
    # Each purchase exhausts its buyer's money or its seller's stock.
    deals, count = np.empty(len(buyers) + size, _PURCHASE), 0
    for turn, buyer in enumerate(buyers):
        sampled, money = sample(selling, size, partners, stream), buyer.money
        taste_x, taste_y = buyer.taste_x, buyer.taste_y
        for other in range(sampled):
            seller = sellers[selling[other]]
            cosine = taste_x * seller.variety_x + taste_y * seller.variety_y
            squared, floor = (1 - cosine) / 2, _LEAST_DISTANCE**2
            # Not `max`, whose care for NaN is slow.
            drawbacks[other] = (squared if squared > floor else floor) * seller.dearness
        while sampled > 0 and money > 0:
            best = _least(drawbacks, sampled)
            seller = sellers[selling[best]]
            units, cost = money / seller.price, money
            if units >= seller.stock:  # The firm leaves the sample and the market.
                units, cost = seller.stock, seller.stock * seller.price
                sampled, size = sampled - 1, size - 1
                selling[best], drawbacks[best] = selling[sampled], drawbacks[sampled]
                selling[sampled] = selling[size]
            money -= cost
            seller.stock -= units
            deal = deals[count]
            deal.household, deal.firm = numbers[turn], seller.place
            deal.units, deal.cost = units, cost
            count += 1
    return deals[:count]


# Deposits.


@part
def pay_interest(economy: Economy) -> None:
    """Pay interest on opening balances. Money held at a central bank earns none."""
    ledger = economy.ledger
    rate = economy.parameters[0].deposit_pass_through * economy.union[0].policy_rate
    costs = np.zeros(len(ledger.accounts))
    for k, banks in enumerate(economy.banks):
        for household in economy.households[k]:
            interest = _credit_interest(ledger, household.account, rate)
            household.income += interest
            costs[ledger.accounts[household.account].keeper] += interest
        for firm in economy.firms[k]:
            if firm.alive:
                interest = _credit_interest(ledger, firm.account, rate)
                firm.interest -= interest
                costs[ledger.accounts[firm.account].keeper] += interest
        for bank in banks:
            bank.profit -= costs[bank.account]


@inlined
def _credit_interest(ledger: Ledger, depositor: int, rate: float) -> float:
    account = ledger.accounts[depositor]
    interest = rate * account.opening * ledger.accounts[account.keeper].is_bank
    pay(ledger, account.keeper, depositor, interest, Flow.DEPOSIT_INTEREST)
    return float(interest)


@part
def choose_banks(economy: Economy) -> None:
    """Send depositors who have no bank to a random one, or to the central bank if none exists."""
    stream = economy.streams[Purpose.DEPOSITS.value]
    accounts = economy.ledger.accounts
    keepers = np.empty(economy.banks.shape[1], Index)
    for k, banks in enumerate(economy.banks):
        keepers[0], size = economy.treasuries[k].central_bank, 0
        for bank in banks:
            if bank.alive:
                keepers[size] = bank.account
                size += 1
        choices = keepers[: max(size, 1)]
        for household in economy.households[k]:
            if not accounts[accounts[household.account].keeper].is_bank:
                _open_account(accounts, household.account, choices, stream)
        for firm in economy.firms[k]:
            if firm.alive and not accounts[accounts[firm.account].keeper].is_bank:
                _open_account(accounts, firm.account, choices, stream)


@inlined
def _open_account(accounts: Records, depositor: int, choices: Indices, stream: Stream) -> None:
    move_account(accounts, depositor, choices[int(uniform(stream) * len(choices))])


# Public bonds.


@part
def redeem_bonds(economy: Economy) -> None:
    """Repay all bonds with interest."""
    ledger, bonds = economy.ledger, economy.bonds
    for k, row in enumerate(economy.banks):
        for place, bank in enumerate(row):
            for issuer, treasury in enumerate(economy.treasuries):
                if bonds[k, place, issuer] > 0:
                    bank.profit += _redeem(ledger, treasury, bank.account, bonds[k, place, issuer])
                    bonds[k, place, issuer] = 0.0
    for treasury in economy.treasuries:
        held = treasury.central_bank_bonds
        treasury.central_bank_profit += _redeem(ledger, treasury, treasury.central_bank, held)
        treasury.bonds = treasury.central_bank_bonds = 0.0


@inlined
def _redeem(ledger: Ledger, treasury: Treasury, holder: int, amount: float) -> float:
    interest = treasury.bond_rate * amount
    pay(ledger, treasury.account, holder, amount, Flow.PRINCIPAL)
    pay(ledger, treasury.account, holder, interest, Flow.BOND_INTEREST)
    return interest


@part
def announce_bonds(economy: Economy, union_borrows: bool) -> None:
    """Size each issue to cover the treasury's overdraft, and price it by its debt (38)."""
    p, union, countries = economy.parameters[0], economy.union[0], economy.countries
    gdp = np.zeros(len(economy.treasuries))
    for k, country in enumerate(countries):
        gdp[k] = max(country.gdp, country.wage)  # A country at a standstill still has a ratio.
        gdp[-1] += gdp[k]
    for issuer, treasury in enumerate(economy.treasuries):
        if issuer < len(countries) or union_borrows:
            treasury.bonds = max(0.0, -economy.ledger.accounts[treasury.account].balance)
        if union.period >= p.frozen_periods:
            treasury.debt_ratio = treasury.bonds / (p.debt_ratio_periods * gdp[issuer])
            treasury.bond_rate = p.spread * treasury.debt_ratio + union.policy_rate


@part
def sell_bonds(economy: Economy) -> None:
    """Offer each tranche to the banks with spare reserves (28). Central banks take the rest."""
    stream = economy.streams[Purpose.BONDS.value]
    p, ledger, treasuries = economy.parameters[0], economy.ledger, economy.treasuries
    banks = economy.banks.reshape(-1)
    buyers, spare, size = np.empty(len(banks), Index), np.empty(len(banks)), 0
    for number, bank in enumerate(banks):
        account = ledger.accounts[bank.account]
        spare[number] = account.balance - p.reserve_ratio * account.held
        if bank.alive and spare[number] > 0:
            buyers[size] = number
            size += 1
    bonds = economy.bonds.reshape(len(banks), len(treasuries))
    for tranche in shuffled(len(treasuries) * p.tranches, stream):
        issuer = int(tranche) // p.tranches
        treasury = treasuries[issuer]
        left, probability = (
            treasury.bonds / p.tranches,
            math.exp(-p.bond_caution * treasury.debt_ratio),
        )
        asked = 0
        while left > 0 and asked < size:
            number = draw_next(buyers, size, asked, stream)
            if uniform(stream) < probability:
                amount = min(left, spare[number])
                pay(ledger, banks[number].account, treasury.account, amount, Flow.PRINCIPAL)
                bonds[number, issuer] += amount
                left -= amount
                spare[number] -= amount
            if spare[number] > 0:
                asked += 1
            else:
                size -= 1
                buyers[asked] = buyers[size]
        treasury.central_bank_bonds += left
    for treasury in treasuries:
        unsold = treasury.central_bank_bonds
        pay(ledger, treasury.central_bank, treasury.account, unsold, Flow.PRINCIPAL)


# Equity.


class _Claims:
    """A household's equity, and the dividends owed to it."""

    equity: float
    dividends: float


_CLAIMS = layout(_Claims)


@part
def pay_accruals(economy: Economy) -> None:
    """Pay the dividends and profit taxes that were fixed last period."""
    ledger, treasuries = economy.ledger, economy.treasuries
    for number, company in enumerate(ledger.accounts):
        if company.tax_due > 0 or company.dividend_due > 0:
            treasury = treasuries[company.country]
            pay(ledger, number, treasury.account, company.tax_due, Flow.TAX)
            pay(ledger, number, treasury.registrar, company.dividend_due, Flow.DIVIDEND)
            treasury.taxes_due -= company.tax_due
            company.tax_due = company.dividend_due = 0.0
    for k, row in enumerate(economy.households):
        for owner in row:
            owner.dividends, owner.dividends_due = owner.dividends_due, 0.0
            pay(ledger, treasuries[k].registrar, owner.account, owner.dividends, Flow.DIVIDEND)
            owner.income += owner.dividends


@part
def value_stakes(economy: Economy) -> None:
    """Bring each household's equity, and the dividends owed to it, up to date."""
    households, stakes = economy.households, economy.stakes
    claims = np.zeros(households.shape, _CLAIMS)
    accounts, flat = economy.ledger.accounts, claims.reshape(-1)
    for turn, company in enumerate(accounts):
        if company.first_stake < company.last_stake:
            coming = accounts[_ahead(turn, 1, len(accounts))].first_stake
            for step in range(3):  # Ten stakes fill the two cache lines of a prefetch.
                prefetch(stakes[min(coming + 10 * step, len(stakes) - 1)])
            _add_claims(flat, company.country * households.shape[1], company, stakes)
    for country, row in enumerate(households):
        for place, household in enumerate(row):
            household.equity = claims[country, place].equity
            household.dividends_due = claims[country, place].dividends


@inlined
def _add_claims(claims: Records, first_household: int, company: Account, stakes: Records) -> None:
    equity, dividend = company.equity, company.dividend_due
    for number in range(np.uint64(company.first_stake), np.uint64(company.last_stake)):
        stake = stakes[number]
        claim, share = claims[np.uint64(first_household + stake.owner)], stake.share
        claim.equity += share * equity
        claim.dividends += share * dividend
