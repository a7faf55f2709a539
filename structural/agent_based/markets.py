"""The markets in which agents meet: credit, labour, goods, deposits, public bonds and equity.

Credit, bonds and tradable goods are traded across the union, and the rest within each country.
Loans, jobs and bonds last one period, and every bank pays the same rate on deposits. Matching is
decentralised: agents come in random order, and each samples a few partners.
"""

from __future__ import annotations

import math

import numpy as np

from fiscalunion.numerics import IntArray, compiled
from structural.agent_based.draws import Purpose, Stream, draw_next, sample, shuffled, uniform
from structural.agent_based.parameters import Parameters
from structural.agent_based.state import (
    DUST,
    LOCAL,
    TRADABLE,
    Economy,
    Flow,
    Ledger,
    Records,
    Treasury,
    free_cash,
    layout,
    move_account,
    pay,
)

# Credit.


class _Loan:
    """A contract. Firms and banks are numbered through the union, row after row."""

    firm: int
    bank: int
    amount: float
    rate: float


_LOAN = layout(_Loan)


@compiled
def lend(economy: Economy) -> Records:
    """Let firms short of cash ask banks in turn (22, 26, 27), and return the loans made."""
    stream = economy.streams[Purpose.CREDIT.value]
    p, ledger, policy_rate = economy.parameters[0], economy.ledger, economy.union[0].policy_rate
    firms, banks = economy.firms.reshape(-1), economy.banks.reshape(-1)
    lenders, size = np.empty(len(banks), np.int64), 0
    for place, bank in enumerate(banks):
        if bank.alive:
            lenders[size] = place
            size += 1
    borrowers, needs, applicants = np.empty(len(firms), np.int64), np.empty(len(firms)), 0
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
        leverage = need / ledger.accounts[firm.account].equity
        rate = p.spread * leverage + policy_rate
        if firm.price <= (1 + rate) * firm.wage / firm.productivity:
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


@compiled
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

    country: int
    worker: int
    firm: int
    hours: float


_JOB = layout(_Job)


@compiled
def hire(economy: Economy) -> Records:
    """Let each worker sample firms with vacancies and take the best offers; return the jobs."""
    stream = economy.streams[Purpose.LABOUR.value]
    accounts, partners = economy.ledger.accounts, economy.parameters[0].partners
    places = economy.firms.shape[1]
    hiring, vacancies, wages = np.empty(places, np.int64), np.empty(places), np.empty(places)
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
        for number in shuffled(len(workers), stream):
            worker = workers[number]
            sampled = sample(hiring, size, partners, stream)
            while sampled > 0 and worker.hours < 1 - DUST:
                best, best_wage = 0, 0.0
                for other in range(sampled):
                    if wages[hiring[other]] > best_wage:
                        best, best_wage = other, wages[hiring[other]]
                if best_wage < worker.reservation_wage:
                    break
                place = hiring[best]
                hours = min(1 - worker.hours, vacancies[place])
                worker.hours += hours
                firms[place].hours += hours
                vacancies[place] -= hours
                job = jobs[count]
                job.country, job.worker, job.firm, job.hours = k, number, place, hours
                count += 1
                if vacancies[place] <= DUST:  # The firm leaves the sample and the market.
                    sampled, size = sampled - 1, size - 1
                    hiring[best] = hiring[sampled]
                    hiring[sampled] = hiring[size]
    return jobs[:count]


@compiled
def pay_workers(economy: Economy, jobs: Records) -> None:
    """Pay wages, and share each firm's R&D outlay among its workers by their hours (2)."""
    ledger, households, firms = economy.ledger, economy.households, economy.firms
    for job in jobs:
        worker, firm = households[job.country, job.worker], firms[job.country, job.firm]
        amount = job.hours * (firm.wage + firm.research / firm.hours)
        pay(ledger, firm.account, worker.account, amount, Flow.PAY)
        worker.income += amount


# Goods.


_LEAST_DISTANCE = 1e-9


@compiled
def trade(economy: Economy) -> None:
    """Open the tradable market, then the national ones. Unspent money stays on deposit."""
    stream = economy.streams[Purpose.GOODS.value]
    p, ledger = economy.parameters[0], economy.ledger
    households, firms = economy.households, economy.firms
    _match(ledger, households.reshape(-1), firms.reshape(-1), np.int64(TRADABLE), p, stream)
    for k in range(len(households)):
        _match(ledger, households[k], firms[k], np.int64(LOCAL), p, stream)


@compiled
def _match(
    ledger: Ledger, buyers: Records, firms: Records, sector: np.int64, p: Parameters, stream: Stream
) -> None:
    """Let each buyer sample firms with stock, and buy down the ranking (7).

    The ranking is by price times distance to the power β. With squared distance
    (1 - cos angle) / 2, the same order needs only a dot product and one power for each firm.
    """
    share = p.tradable_share if sector == TRADABLE else 1 - p.tradable_share
    selling, size = np.empty(len(firms), np.int64), 0
    offers, drawbacks = np.empty((len(firms), 3)), np.empty(p.partners)
    for place, firm in enumerate(firms):
        if firm.alive and firm.sector == sector and firm.stock > 0:
            selling[size] = place
            size += 1
            offers[place, 0], offers[place, 1] = firm.variety_x, firm.variety_y
            offers[place, 2] = (firm.price / firms[selling[0]].price) ** (2 / p.variety)
    for number in shuffled(len(buyers), stream):
        buyer = buyers[number]
        sampled, money = sample(selling, size, p.partners, stream), share * buyer.budget
        for other in range(sampled):
            place = selling[other]
            cosine = buyer.taste_x * offers[place, 0] + buyer.taste_y * offers[place, 1]
            drawbacks[other] = max((1 - cosine) / 2, _LEAST_DISTANCE**2) * offers[place, 2]
        while sampled > 0 and money > 0:
            best, least = 0, drawbacks[0]
            for other in range(1, sampled):
                if drawbacks[other] < least:
                    best, least = other, drawbacks[other]
            firm = firms[selling[best]]
            units, cost = money / firm.price, money
            if units >= firm.stock:  # The firm leaves the sample and the market.
                units, cost = firm.stock, firm.stock * firm.price
                sampled, size = sampled - 1, size - 1
                selling[best], drawbacks[best] = selling[sampled], drawbacks[sampled]
                selling[sampled] = selling[size]
            pay(ledger, buyer.account, firm.account, cost, Flow.PURCHASE)
            money -= cost
            buyer.spent += cost
            firm.stock -= units
            firm.sales += units
            firm.revenue += cost
            if firm.country != buyer.country:
                firm.exports += cost
                buyer.imports += cost


# Deposits.


@compiled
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


@compiled
def _credit_interest(ledger: Ledger, depositor: int, rate: float) -> float:
    account = ledger.accounts[depositor]
    interest = rate * account.opening * ledger.accounts[account.keeper].is_bank
    pay(ledger, account.keeper, depositor, interest, Flow.DEPOSIT_INTEREST)
    return float(interest)


@compiled
def choose_banks(economy: Economy) -> None:
    """Send depositors who have no bank to a random one, or to the central bank if none exists."""
    stream = economy.streams[Purpose.DEPOSITS.value]
    accounts = economy.ledger.accounts
    keepers = np.empty(economy.banks.shape[1], np.int64)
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


@compiled
def _open_account(accounts: Records, depositor: int, choices: IntArray, stream: Stream) -> None:
    move_account(accounts, depositor, choices[int(uniform(stream) * len(choices))])


# Public bonds.


@compiled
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


@compiled
def _redeem(ledger: Ledger, treasury: Treasury, holder: int, amount: float) -> float:
    interest = treasury.bond_rate * amount
    pay(ledger, treasury.account, holder, amount, Flow.PRINCIPAL)
    pay(ledger, treasury.account, holder, interest, Flow.BOND_INTEREST)
    return interest


@compiled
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


@compiled
def sell_bonds(economy: Economy) -> None:
    """Offer each tranche to the banks with spare reserves (28). Central banks take the rest."""
    stream = economy.streams[Purpose.BONDS.value]
    p, ledger, treasuries = economy.parameters[0], economy.ledger, economy.treasuries
    banks = economy.banks.reshape(-1)
    buyers, spare, size = np.empty(len(banks), np.int64), np.empty(len(banks)), 0
    for number, bank in enumerate(banks):
        account = ledger.accounts[bank.account]
        spare[number] = account.balance - p.reserve_ratio * account.held
        if bank.alive and spare[number] > 0:
            buyers[size] = number
            size += 1
    bonds = economy.bonds.reshape(len(banks), len(treasuries))
    for tranche in shuffled(len(treasuries) * p.tranches, stream):
        issuer = tranche // p.tranches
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


@compiled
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


@compiled
def value_stakes(economy: Economy) -> None:
    """Bring each household's equity, and the dividends owed to it, up to date."""
    households, stakes = economy.households, economy.stakes
    claims = np.zeros((households.shape[0], households.shape[1], 2))
    for company in economy.ledger.accounts:
        k, equity, dividend = np.uint32(company.country), company.equity, company.dividend_due
        for number in range(np.uint64(company.first_stake), np.uint64(company.last_stake)):
            # Unsigned indices spare this, the longest loop, the test for negative ones.
            owner, share = stakes[number].owner, stakes[number].share
            claims[k, owner, 0] += share * equity
            claims[k, owner, 1] += share * dividend
    for country, row in enumerate(households):
        for place, household in enumerate(row):
            household.equity = claims[country, place, 0]
            household.dividends_due = claims[country, place, 1]
