"""Every rule on which the default model and its parent differ, side by side.

The default follows the text of Caiani and Catullo (2023), with our choices where it is silent. The
parent is the earlier model of Caiani, Catullo and Gallegati (2018, 2019). Its rules are marked †
where the text of 2023 says otherwise. No other file of the engine asks which set is in force. The
parent's values are in `parameters`.
"""

from __future__ import annotations

from structural.agent_based.compiling import part
from structural.agent_based.draws import Stream, between
from structural.agent_based.parameters import Parameters
from structural.agent_based.state import Account, Country, Firm, Household, Incumbents, Sector

_MOST_STAKES = 10

# Households.


@part
def wealth_to_consume(p: Parameters, deposits: float, equity: float) -> float:
    """Return the wealth in the consumption function (4)."""
    if p.parent_rules:  # †
        return deposits
    return deposits + equity


@part
def recovered_income(p: Parameters, proceeds: float) -> float:
    """Return the part of a closed company's proceeds that is its owner's income next period."""
    return proceeds if p.parent_rules else 0.0


@part
def may_invest(p: Parameters, household: Household) -> bool:
    """Say whether a household may buy one more stake."""
    return household.stakes <= _MOST_STAKES if p.parent_rules else True


# Firms.


@part
def revises_wage(p: Parameters, firm: Firm) -> bool:
    """Say whether (15) applies. In the parent it does even before a firm first hires."""
    return True if p.parent_rules else firm.age > 0


@part
def labour_demand(p: Parameters, firm: Firm, planned_output: float) -> float:
    """Return the workers that a firm wants."""
    if p.parent_rules:  # †
        return planned_output / firm.productivity + 1
    return planned_output / firm.productivity


@part
def planned_research(p: Parameters, firm: Firm) -> float:
    """Return planned R&D (16): a share of last period's revenue, or of the planned wage bill."""
    if p.parent_rules:  # †
        return p.research_share * firm.revenue
    return p.research_share * firm.wage * firm.labour_demand


@part
def wages_before_research(p: Parameters, firm: Firm) -> float:
    """Return the cash that R&D may not touch: the planned wage bill, or the actual one."""
    return firm.wage * (firm.labour_demand if p.parent_rules else firm.hours)


@part
def research_deflator(p: Parameters, country: Country, sector: Sector) -> float:
    """Return what R&D is divided by in (17) and (18)."""
    if p.parent_rules:  # †
        return country.productivity * country.price
    return sector.productivity * sector.price


@part
def borrowing_pays(p: Parameters, firm: Firm, rate: float) -> bool:
    """Say whether a unit's price covers the interest on its wages, or the wages too.

    Here it is the default that departs from the text, which weighs the interest alone (before 22).
    """
    cost = rate if p.parent_rules else 1 + rate
    return firm.price > cost * firm.wage / firm.productivity


@part
def net_worth(p: Parameters, firm: Firm, account: Account) -> float:
    """Return a firm's worth as lenders and founders see it: without its inventories, or with."""
    return account.equity - firm.stock_value if p.parent_rules else account.equity


@part
def productivity_weight(p: Parameters, firm: Firm, account: Account) -> float:
    """Return a firm's weight in its country's productivity: its net worth, or its units sold."""
    return max(0.0, net_worth(p, firm, account)) if p.parent_rules else firm.sales


# Entrants.


@part
def least_firm_equity(p: Parameters) -> float:
    """Return the least money with which a firm is founded."""
    return p.first_equity if p.parent_rules else 0.0


@part
def first_price_and_wage(
    p: Parameters, peers: Incumbents, sector: Sector, stream: Stream
) -> tuple[float, float]:
    """Return draws from the range of the incumbents', or their averages."""
    if p.parent_rules:  # †
        price = between(peers.least_price, peers.most_price, stream)
        return price, between(peers.least_wage, peers.most_wage, stream)
    return sector.price, sector.wage


@part
def first_expected_sales(p: Parameters, drawn: float, capacity: float) -> float:
    """Choose between a draw from the incumbents' range and what the entrant's equity can make."""
    if p.parent_rules:  # †
        return max(drawn, capacity)
    return min(drawn, capacity)


# Governments.


@part
def desired_spending(p: Parameters, desired: float, least: float, most: float) -> float:
    """Return the aim of (34-37). In the parent, the bounds of footnote 12 clip this."""
    if p.parent_rules:  # †
        return min(max(desired, least), most)
    return desired


@part
def actual_spending(
    p: Parameters, revised: float, least: float, most: float, alpha: float
) -> float:
    """Return what is spent: no less than the first period's money, or within the bounds."""
    if p.parent_rules:  # †
        return max(revised, (p.real_spending - alpha) * p.households)
    return min(max(revised, least), most)
