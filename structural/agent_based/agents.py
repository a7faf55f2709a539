"""The rules of behaviour: households, firms, banks, central banks, governments and the Union.

Each public function is one step of a period, taken by all the agents of one kind. Where agents
meet each other is in `markets`, and how companies come and go in `entry`. What the parent model
does otherwise is in `rules`.
"""

from __future__ import annotations

import math

import numpy as np

from fiscalunion.numerics import Array
from structural.agent_based import rules
from structural.agent_based.compiling import part
from structural.agent_based.draws import Purpose, uniform
from structural.agent_based.state import (
    DUST,
    Account,
    Economy,
    Firm,
    Flow,
    Treasury,
    free_cash,
    pay,
)

_EQUAL_GAPS = 1e-12  # Output gaps that differ by less are taken as the same.

# Households.


@part
def revise_wage_claims(economy: Economy) -> None:
    """Raise the reservation wage after full-time work, or else lower it (1), and start anew."""
    stream = economy.streams[Purpose.WAGE_CLAIMS.value]
    p = economy.parameters[0]
    for k, country in enumerate(economy.countries):
        probability = p.worker_raise * math.exp(-p.wage_sensitivity * country.unemployment)
        for household in economy.households[k]:
            bold, change = uniform(stream) < probability, p.step * uniform(stream)
            full_time = household.hours > 1 - DUST
            if full_time and bold:
                household.reservation_wage *= 1 + change
            elif not full_time and not bold:
                household.reservation_wage *= 1 - change
            household.hours = household.income = 0.0
            household.spent = household.imports = household.invested = 0.0


@part
def plan_spending(economy: Economy, demand_loss: float) -> None:
    """Plan consumption (4, 43), within the money at hand, and investment in equity (8, 9)."""
    p, accounts = economy.parameters[0], economy.ledger.accounts
    deposit_rate = p.deposit_pass_through * economy.union[0].policy_rate
    for k, country in enumerate(economy.countries):
        for household in economy.households[k]:
            account = accounts[household.account]
            income = household.disposable_income + household.recovered
            deposits, household.recovered = account.opening - household.recovered, 0.0
            wealth = rules.wealth_to_consume(p, deposits, household.equity)
            desired = (1 - demand_loss) * (p.consume_income * income + p.consume_wealth * wealth)
            household.budget = max(0.0, min(desired, account.balance))

            liquidity = p.liquidity
            if household.equity > 0 and household.dividends >= deposit_rate * household.equity:
                expected = household.dividends / household.equity * (1 - country.exit_rate)
                liquidity *= math.exp(deposit_rate - expected)
            desired_equity = (1 - liquidity) * (deposits + household.equity + income - desired)
            household.offer = max(0.0, desired_equity - household.equity)


# Firms.


@part
def plan_production(economy: Economy) -> None:
    """Revise expectations, prices and wage offers, and plan output, labour and R&D (11-16)."""
    stream = economy.streams[Purpose.PLANS.value]
    p = economy.parameters[0]
    for k, country in enumerate(economy.countries):
        probability = p.firm_raise * math.exp(-p.wage_sensitivity * country.unemployment)
        for firm in economy.firms[k]:
            if not firm.alive:
                continue
            if firm.age > 0:
                _revise_sales(firm, p.step * uniform(stream), p.step * uniform(stream))
            if rules.revises_wage(p, firm):
                _revise_wage(firm, uniform(stream) < probability, p.step * uniform(stream))
            firm.age += 1
            firm.productivity = firm.next_productivity
            firm.price = max(firm.price, firm.wage / firm.productivity)
            desired = max(0.0, firm.expected_sales * (1 + p.inventory_share) - firm.stock)
            firm.labour_demand = rules.labour_demand(p, firm, desired)
            firm.research = rules.planned_research(p, firm)
            firm.opening_stock = firm.stock
            firm.hours = firm.sales = firm.revenue = firm.exports = firm.interest = 0.0


@part
def _revise_sales(firm: Firm, expectation_change: float, price_change: float) -> None:
    if firm.sales >= firm.expected_sales:
        firm.expected_sales *= 1 + expectation_change
        firm.price *= 1 + price_change
    elif firm.stock > 0:
        firm.expected_sales *= 1 - expectation_change
        firm.price *= 1 - price_change


@part
def _revise_wage(firm: Firm, tight: bool, change: float) -> None:
    short_handed = firm.age == 0 or firm.labour_demand - firm.hours > DUST
    if short_handed and tight:
        firm.wage *= 1 + change
    elif not short_handed and not tight:
        firm.wage *= 1 - change


@part
def produce(economy: Economy, supply_loss: float) -> None:
    """Turn hours into goods, less what a supply shock destroys (44)."""
    for row in economy.firms:
        for firm in row:
            if firm.alive:
                firm.output = (1 - supply_loss) * firm.productivity * firm.hours
                firm.stock += firm.output


@part
def do_research(economy: Economy) -> None:
    """Spend on R&D what wages leave of the plan, and draw next period's productivity (17-21)."""
    stream = economy.streams[Purpose.RESEARCH.value]
    p, accounts = economy.parameters[0], economy.ledger.accounts
    for k, row in enumerate(economy.firms):
        for firm in row:
            if not firm.alive:
                continue
            left = free_cash(accounts[firm.account]) - rules.wages_before_research(p, firm)
            firm.research = max(0.0, min(firm.research, left)) if firm.hours > 0 else 0.0
            sector = economy.sectors[k, firm.sector]
            effort = firm.research / rules.research_deflator(p, economy.countries[k], sector)
            probability = 1 - math.exp(-p.research_success * effort)
            innovates, advance = uniform(stream) < probability, p.step * uniform(stream)
            imitates, catch_up = uniform(stream) < probability, p.imitation_share * uniform(stream)
            if innovates:
                firm.next_productivity += advance * firm.productivity
            if imitates:
                lag = max(0.0, sector.productivity - firm.productivity)
                firm.next_productivity += catch_up * lag


@part
def book_firm_profits(economy: Economy) -> None:
    """Value the stock at unit cost, and set taxes and dividends by the cash flow (23-25)."""
    accounts, payout = economy.ledger.accounts, economy.parameters[0].payout
    for k, row in enumerate(economy.firms):
        treasury = economy.treasuries[k]
        for firm in row:
            if not firm.alive:
                continue
            value = firm.stock * firm.wage / firm.productivity
            firm.stock_gain, firm.stock_value = value - firm.stock_value, value
            cash_flow = firm.revenue - firm.wage * firm.hours - firm.research - firm.interest
            firm.profit = cash_flow + firm.stock_gain
            _book_profit(accounts[firm.account], treasury, firm.profit, cash_flow, payout)


@part
def _book_profit(
    company: Account, treasury: Treasury, profit: float, base: float, payout: float
) -> None:
    """Accrue tax and dividends on a positive `base`, and add the rest of `profit` to equity."""
    base = max(base, 0.0)
    company.tax_due = treasury.tax_rate * base
    company.dividend_due = payout * (base - company.tax_due)
    company.equity += profit - company.tax_due - company.dividend_due
    treasury.taxes_due += company.tax_due


# Banks.


@part
def take_advances(economy: Economy) -> None:
    """Borrow from the central bank what is missing from the required reserves."""
    ledger, ratio = economy.ledger, economy.parameters[0].reserve_ratio
    for k, row in enumerate(economy.banks):
        treasury = economy.treasuries[k]
        for bank in row:
            account = ledger.accounts[bank.account]
            shortfall = ratio * account.held - account.balance
            if bank.alive and shortfall > 0:
                pay(ledger, treasury.central_bank, bank.account, shortfall, Flow.PRINCIPAL)
                bank.advances = shortfall
                treasury.central_bank_advances += shortfall


@part
def book_bank_profits(economy: Economy) -> None:
    """Repay advances with interest, and set taxes and dividends (29-31)."""
    ledger, payout = economy.ledger, economy.parameters[0].payout
    for k, row in enumerate(economy.banks):
        treasury = economy.treasuries[k]
        for bank in row:
            if not bank.alive:
                continue
            interest = economy.union[0].policy_rate * bank.advances
            pay(ledger, bank.account, treasury.central_bank, bank.advances, Flow.PRINCIPAL)
            pay(ledger, bank.account, treasury.central_bank, interest, Flow.ADVANCE_INTEREST)
            treasury.central_bank_advances -= bank.advances
            treasury.central_bank_profit += interest
            profit = bank.profit - interest
            _book_profit(ledger.accounts[bank.account], treasury, profit, profit, payout)
            bank.advances = bank.profit = 0.0


# Central banks.


@part
def set_policy_rate(economy: Economy) -> None:
    """Follow the Taylor rule (32) on the countries' mean inflation, down to a rate of zero."""
    p, union = economy.parameters[0], economy.union[0]
    if union.period < p.frozen_periods:
        return
    inflation = 0.0
    for country in economy.countries:
        inflation += country.inflation / p.countries
    goal = p.neutral_rate + p.inflation_response * (inflation - p.inflation_target)
    rate = p.rate_smoothing * union.policy_rate + (1 - p.rate_smoothing) * goal
    union.policy_rate = max(0.0, rate)


@part
def remit_profits(economy: Economy) -> None:
    """Pay each treasury the interest that its central bank earned."""
    ledger = economy.ledger
    for treasury in economy.treasuries:
        profit, treasury.central_bank_profit = treasury.central_bank_profit, 0.0
        pay(ledger, treasury.central_bank, treasury.account, profit, Flow.CENTRAL_BANK_PROFIT)


# National governments.


@part
def set_budgets(economy: Economy, alpha: float) -> None:
    """Set spending and next period's tax rate (34-37), within the bounds of footnote 12.

    When the contribution rate `alpha` changes, actual and desired spending make way for it.
    """
    stream = economy.streams[Purpose.BUDGETS.value]
    p, union = economy.parameters[0], economy.union[0]
    for k, country in enumerate(economy.countries):
        treasury, gdp = economy.treasuries[k], max(country.gdp, 0.0)
        tax_rate = treasury.tax_rate = treasury.next_tax_rate
        level = country.price * country.productivity
        if alpha != union.alpha:
            treasury.spending = max(0.0, treasury.spending - (alpha - union.alpha) * gdp)
            treasury.ceded = alpha * gdp / level
        spending_change = p.fiscal_step * uniform(stream)
        tax_change = p.fiscal_step * uniform(stream)
        if union.period < p.frozen_periods or gdp == 0:
            continue

        base = level * p.households if p.bound_by_potential else gdp
        least, most = (p.min_spending - alpha) * base, (p.max_spending - alpha) * base
        desired = level * (p.real_spending * p.households - treasury.ceded)
        spending = treasury.spending
        wants_more = rules.desired_spending(p, desired, least, most) > spending
        over_limit = treasury.deficit >= p.deficit_limit * gdp
        if not wants_more:
            spending *= 1 - spending_change
        elif not over_limit:
            spending *= 1 + spending_change
        if over_limit:
            tax_rate *= 1 + tax_change
        elif not wants_more:
            tax_rate *= 1 - tax_change
        treasury.spending = max(0.0, rules.actual_spending(p, spending, least, most, alpha))
        treasury.next_tax_rate = min(max(tax_rate, p.min_tax_rate), p.max_tax_rate)


@part
def tax_and_transfer(economy: Economy) -> None:
    """Tax households' income (33), and share public spending equally among them (3)."""
    ledger = economy.ledger
    for k, row in enumerate(economy.households):
        treasury = economy.treasuries[k]
        transfer = treasury.spending / len(row)
        for household in row:
            tax = treasury.tax_rate * (household.income + household.recovered)
            pay(ledger, household.account, treasury.account, tax, Flow.TAX)
            pay(ledger, treasury.account, household.account, transfer, Flow.TRANSFER)
            household.disposable_income = household.income - tax + transfer


# The Union's budget.


@part
def set_union_budget(economy: Economy, alpha: float, borrows: bool) -> None:
    """Collect `alpha` of last period's GDP, and size the pot.

    A Union that may borrow moves it towards `alpha` of potential GDP, as far as its deficit
    allows (41, 42). Otherwise, and in the first period, the pot is what was collected.
    """
    p, union, budget = economy.parameters[0], economy.union[0], economy.treasuries[-1]
    base = budget.contribution
    if p.union_limit_on_gdp and union.alpha > 0:
        base /= union.alpha  # The GDP on which it was levied.
    over_limit = budget.deficit >= p.union_deficit_limit * base
    budget.contribution = desired = 0.0
    for k, country in enumerate(economy.countries):
        treasury = economy.treasuries[k]
        due = treasury.contribution = alpha * max(country.gdp, 0.0)
        pay(economy.ledger, treasury.account, budget.account, due, Flow.CONTRIBUTION)
        budget.contribution += due
        desired += alpha * p.households * country.price * country.productivity
    change = p.fiscal_step * uniform(economy.streams[Purpose.UNION.value])
    if not borrows or alpha != union.alpha or budget.spending == 0:
        budget.spending = budget.contribution
    elif desired <= budget.spending:
        budget.spending *= 1 - change
    elif not over_limit:
        budget.spending *= 1 + change
    union.alpha = alpha


@part
def pay_grants(economy: Economy, recent_output: Array) -> None:
    """Share the pot among the countries (40), and each country's part equally by head.

    `recent_output` is real GDP by period and country: last period's, after those of its trend.
    """
    ledger, budget = economy.ledger, economy.treasuries[-1]
    if budget.spending == 0:
        return
    weight = economy.parameters[0].redistribution
    shares = cyclical_shares(output_gaps(recent_output))
    for k, row in enumerate(economy.households):
        share = shares[k]
        if budget.contribution > 0:
            by_gdp = economy.treasuries[k].contribution / budget.contribution
            share = weight * share + (1 - weight) * by_gdp
        grant = share * budget.spending / len(row)
        for household in row:
            pay(ledger, budget.account, household.account, grant, Flow.GRANT)
            household.disposable_income += grant


@part
def output_gaps(output: Array) -> Array:
    """Return the last period's log gap from a line fitted to the periods before it.

    A country that made nothing in one of the periods has no trend, and a gap of zero.
    """
    count, gaps = len(output) - 1, np.zeros(output.shape[1])
    if count < 2:
        return gaps
    for k in range(len(gaps)):
        for period in range(count + 1):
            if output[period, k] <= 0:
                gaps[k] = 0.0
                break
            # The weight of this period in the least-squares forecast of the last.
            weight = (1 + 6 * (period - (count - 1) / 2) / (count - 1)) / count
            gaps[k] += math.log(output[period, k]) * (1.0 if period == count else -weight)
    return gaps


@part
def cyclical_shares(gaps: Array) -> Array:
    """Return each country's share by rule (39): more to those further below their trend."""
    mean = spread = 0.0
    for gap in gaps:
        mean += gap / len(gaps)
    for gap in gaps:
        spread += abs(mean - gap)
    shares = np.empty(len(gaps))
    for k, gap in enumerate(gaps):
        shares[k] = (1 + ((mean - gap) / spread if spread > _EQUAL_GAPS else 0.0)) / len(gaps)
    return shares
