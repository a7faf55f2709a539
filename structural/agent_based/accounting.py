"""The books at the close of a period: national accounts, and the identities that they must obey.

The `measure_` functions sum up the aggregates that are reported and that agents look at. Each
identity then compares two records that were kept apart, such as an agent's own books and the
ledger, or a stock on a balance sheet and the flows in the journal.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from fiscalunion.numerics import Array
from structural.agent_based import rules
from structural.agent_based.compiling import inlined, part
from structural.agent_based.state import LOCAL, ROOT, TRADABLE, Economy, Flow, Records

TOLERANCE = 1e-9  # As a share of the union's GDP.

_PUBLIC_OUTLAYS = (Flow.TRANSFER, Flow.GRANT, Flow.BOND_INTEREST, Flow.BAIL_OUT, Flow.CONTRIBUTION)
_PUBLIC_RECEIPTS = (Flow.TAX, Flow.CONTRIBUTION, Flow.CENTRAL_BANK_PROFIT)
_INTEREST = (Flow.LOAN_INTEREST, Flow.BOND_INTEREST)
_CURRENT_ACCOUNT = (Flow.PURCHASE, *_INTEREST, Flow.CONTRIBUTION, Flow.GRANT)


class Identity(IntEnum):
    """What must hold."""

    MONEY = 0  # Deposits, reserves and claims between central banks: held equals owed.
    LOANS = 1
    ADVANCES = 2
    BONDS = 3
    STAKES = 4
    ACCRUALS = 5
    FIRM_EQUITY = 6  # Founding capital plus retained profit equals the balance sheet.
    BANK_EQUITY = 7
    CENTRAL_BANKS = 8  # Their net worth is zero.
    HOUSEHOLD_BUDGETS = 9
    PUBLIC_DEBT = 10
    GDP_BY_SPENDING = 11
    GDP_BY_INCOME = 12
    TRADE = 13
    FOREIGN_ASSETS = 14
    NET_WORTH = 15
    STOCKS = 16  # Of goods, valued at their price.
    HOURS = 17  # Valued at the average wage.


# National accounts.


@part
def measure_production(economy: Economy) -> None:
    """Sum over the firms that traded this period, before any of them exits."""
    for k, country in enumerate(economy.countries):
        country.gdp = country.output = country.exports = 0.0
        country.stock_gain = country.profits = 0.0
        for firm in economy.firms[k]:
            if firm.alive:
                country.gdp += firm.revenue + firm.stock_gain
                country.output += firm.output
                country.exports += firm.exports
                country.stock_gain += firm.stock_gain
                country.profits += firm.profit + firm.interest


@part
def measure_averages(economy: Economy) -> None:
    """Average prices and productivity by units sold, and wages by hours.

    A country's productivity has the weights of `rules`. Where nothing was sold, or nobody
    worked, the last average stands.
    """
    p, accounts, count = economy.parameters[0], economy.ledger.accounts, len(economy.countries)
    # By country and sector: sales, revenue, sales times productivity, hours, wages, weight, and
    # weight times productivity.
    sums, traded = np.zeros((count, 2, 7)), np.zeros(3)
    for k in range(count):
        for firm in economy.firms[k]:
            if firm.alive:
                sums[k, firm.sector, 0] += firm.sales
                sums[k, firm.sector, 1] += firm.revenue
                sums[k, firm.sector, 2] += firm.sales * firm.productivity
                sums[k, firm.sector, 3] += firm.hours
                sums[k, firm.sector, 4] += firm.hours * firm.wage
                weight = rules.productivity_weight(p, firm, accounts[firm.account])
                sums[k, firm.sector, 5] += weight
                sums[k, firm.sector, 6] += weight * firm.productivity
        for column in range(3):
            traded[column] += sums[k, TRADABLE, column]
    for k, country in enumerate(economy.countries):
        for kind in range(2):
            sector, own = economy.sectors[k, kind], sums[k, kind]
            market = own if kind == LOCAL else traded
            sector.price = _ratio(market[1], market[0], sector.price)
            sector.productivity = _ratio(market[2], market[0], sector.productivity)
            sector.wage = _ratio(own[4], own[3], sector.wage)
        local, tradable = sums[k, LOCAL], sums[k, TRADABLE]
        sales, hours = local[0] + tradable[0], local[3] + tradable[3]
        price = _ratio(local[1] + tradable[1], sales, country.price)
        country.price, country.inflation = price, price / country.price - 1
        weight = local[5] + tradable[5]
        country.productivity = _ratio(local[6] + tradable[6], weight, country.productivity)
        country.wage = _ratio(local[4] + tradable[4], hours, country.wage)
        country.unemployment = 1 - hours / economy.households.shape[1]


@part
def _ratio(top: float, bottom: float, otherwise: float) -> float:
    return top / bottom if bottom > 0 else otherwise


@part
def measure_sectors(economy: Economy) -> None:
    """Sum over households and the companies now in business, and read the journal."""
    accounts, paid, received = economy.ledger
    for k, country in enumerate(economy.countries):
        country.consumption = country.imports = country.wealth = 0.0
        country.primary_income = country.disposable_income = 0.0
        country.inventories = country.firms = country.banks = 0.0
        for household in economy.households[k]:
            country.consumption += household.spent
            country.imports += household.imports
            country.primary_income += household.income
            country.disposable_income += household.disposable_income
            cash = accounts[household.account].balance
            country.wealth += cash + household.equity + household.dividends_due
        for firm in economy.firms[k]:
            country.firms += firm.alive
            country.inventories += firm.stock_value
        for bank in economy.banks[k]:
            country.banks += bank.alive
        country.pay = received[k, Flow.PAY.value]
        country.taxes = received[k, Flow.TAX.value]
        country.transfers = received[k, Flow.TRANSFER.value]
        country.grants = received[k, Flow.GRANT.value]
        country.contribution = paid[k, Flow.CONTRIBUTION.value]


@part
def measure_public_finances(economy: Economy) -> None:
    """Read net debt and net foreign assets off the balance sheets."""
    accounts, treasuries, bonds = economy.ledger.accounts, economy.treasuries, economy.bonds
    for treasury in treasuries:
        cash = accounts[treasury.account].balance
        treasury.deficit = treasury.bonds - cash - treasury.debt
        treasury.debt = treasury.bonds - cash
        if treasury.central_bank == ROOT:
            treasury.foreign_assets = cash - accounts[ROOT].held
        else:
            treasury.foreign_assets = accounts[treasury.central_bank].balance
    for k in range(bonds.shape[0]):
        for place in range(bonds.shape[1]):
            for issuer in range(bonds.shape[2]):
                if issuer != k:
                    treasuries[k].foreign_assets += bonds[k, place, issuer]
                    treasuries[issuer].foreign_assets -= bonds[k, place, issuer]


# Identities.


@part
def check_identities(economy: Economy, opening: Records, breaches: Array) -> None:
    """Put the worst breach of each identity, as a share of the union's GDP, into `breaches`.

    `opening` holds the treasuries as the period began.
    """
    _check_companies(economy, breaches)
    _check_households(economy, breaches)
    _check_nations(economy, opening, breaches)
    gdp = union_gdp(economy)
    for identity in range(len(breaches)):
        breaches[identity] /= gdp


@part
def union_gdp(economy: Economy) -> float:
    """Return the union's GDP, or public spending where that is larger, as in the first periods."""
    gdp = spending = 0.0
    for country in economy.countries:
        gdp += country.gdp
    for treasury in economy.treasuries:
        spending += treasury.spending
    return max(gdp, spending)


@part
def check_production(economy: Economy, breaches: Array) -> None:
    """Note the breaches of the identities of goods and hours, before any firm exits."""
    for k, country in enumerate(economy.countries):
        hours = 0.0
        for firm in economy.firms[k]:
            if firm.alive:
                gap = firm.opening_stock + firm.output - firm.sales - firm.stock
                _note(breaches, Identity.STOCKS, gap * firm.price)
                hours += firm.hours
        for household in economy.households[k]:
            hours -= household.hours
            if household.hours > 1:
                _note(breaches, Identity.HOURS, (household.hours - 1) * country.wage)
        _note(breaches, Identity.HOURS, hours * country.wage)


@inlined
def _note(breaches: Array, identity: Identity, gap: float) -> None:
    if not abs(gap) <= breaches[identity.value]:
        breaches[identity.value] = np.inf if np.isnan(gap) else abs(gap)


@part
def _check_companies(economy: Economy, breaches: Array) -> None:
    """Check vacant places too, which must be empty."""
    accounts, bonds = economy.ledger.accounts, economy.bonds
    issued, loans = np.zeros(len(economy.treasuries)), 0.0
    for k, banks in enumerate(economy.banks):
        for firm in economy.firms[k]:
            own = accounts[firm.account]
            worth = own.balance + firm.stock_value - firm.loans - own.tax_due - own.dividend_due
            _note(breaches, Identity.FIRM_EQUITY, worth - own.equity)
            loans -= firm.loans
        advances = economy.treasuries[k].central_bank_advances
        for place, bank in enumerate(banks):
            own = accounts[bank.account]
            worth = own.balance + bank.loans - own.held - bank.advances
            for issuer in range(len(issued)):
                worth += bonds[k, place, issuer]
                issued[issuer] += bonds[k, place, issuer]
            worth = worth - own.tax_due - own.dividend_due
            _note(breaches, Identity.BANK_EQUITY, worth - own.equity)
            loans += bank.loans
            advances -= bank.advances
        _note(breaches, Identity.ADVANCES, advances)
    _note(breaches, Identity.LOANS, loans)
    for issuer, treasury in enumerate(economy.treasuries):
        held = issued[issuer] + treasury.central_bank_bonds
        _note(breaches, Identity.BONDS, held - treasury.bonds)
        own = accounts[treasury.central_bank]
        assets = own.balance + treasury.central_bank_bonds + treasury.central_bank_advances
        _note(breaches, Identity.CENTRAL_BANKS, assets - own.held)


@part
def _check_households(economy: Economy, breaches: Array) -> None:
    """Check their budgets, and that what they and others hold is what its issuers owe."""
    accounts = economy.ledger.accounts
    kept, owed = np.zeros(len(accounts)), np.zeros((len(economy.treasuries), 3))
    for account in accounts[ROOT + 1 :]:
        kept[account.keeper] += account.balance
        owed[account.country, 0] += account.equity
        owed[account.country, 1] += account.dividend_due
        owed[account.country, 2] += account.tax_due
    for number, account in enumerate(accounts):
        _note(breaches, Identity.MONEY, kept[number] - account.held)
    for k, households in enumerate(economy.households):
        equity, dividends = owed[k, 0], owed[k, 1]
        for household in households:
            own = accounts[household.account]
            saved = household.disposable_income - household.spent - household.invested
            _note(breaches, Identity.HOUSEHOLD_BUDGETS, own.balance - own.opening - saved)
            equity -= household.equity
            dividends -= household.dividends_due
        _note(breaches, Identity.STAKES, equity)
        _note(breaches, Identity.ACCRUALS, accounts[economy.treasuries[k].registrar].balance)
        _note(breaches, Identity.ACCRUALS, dividends)
        _note(breaches, Identity.ACCRUALS, owed[k, 2] - economy.treasuries[k].taxes_due)


@part
def _check_nations(economy: Economy, opening: Records, breaches: Array) -> None:
    _, paid, received = economy.ledger
    trade = foreign_assets = net_worth = 0.0
    for country in economy.countries:
        balance = country.exports - country.imports
        demand = country.consumption + balance + country.stock_gain
        _note(breaches, Identity.GDP_BY_SPENDING, country.gdp - demand)
        _note(breaches, Identity.GDP_BY_INCOME, country.gdp - country.pay - country.profits)
        trade += balance
        net_worth += country.wealth - country.inventories
    for k, treasury in enumerate(economy.treasuries):
        deficit = current_account = 0.0
        for flow in _PUBLIC_OUTLAYS:
            deficit += paid[k, flow.value]
        for flow in _PUBLIC_RECEIPTS:
            deficit -= received[k, flow.value]
        _note(breaches, Identity.PUBLIC_DEBT, treasury.debt - opening[k].debt - deficit)
        for flow in _CURRENT_ACCOUNT:
            current_account += received[k, flow.value] - paid[k, flow.value]
        change = treasury.foreign_assets - opening[k].foreign_assets
        write_offs = treasury.write_offs - opening[k].write_offs
        _note(breaches, Identity.FOREIGN_ASSETS, change - current_account - write_offs)
        foreign_assets += treasury.foreign_assets
        net_worth += treasury.taxes_due - treasury.debt
    _note(breaches, Identity.TRADE, trade)
    _note(breaches, Identity.FOREIGN_ASSETS, foreign_assets)
    _note(breaches, Identity.NET_WORTH, net_worth)
