"""One run of the model, which can be continued and branched, and the order of its events."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fiscalunion.errors import check_count
from fiscalunion.numerics import Array, compiled
from fiscalunion.seeds import MAX_SEED, generator
from structural.agent_based import accounting, agents, entry, markets, state
from structural.agent_based.accounting import Identity, union_gdp
from structural.agent_based.draws import stream_seeds
from structural.agent_based.parameters import MAX_PERIODS, Parameters, Scheme, Shock
from structural.agent_based.state import Country, Economy, Records, empty_economy, layout

_COUNTRY_SERIES = tuple(layout(Country).names or ())
_SERIES = (*_COUNTRY_SERIES, "debt", "foreign_assets", "tax_rate", "policy_rate", "union_debt")
_OUTPUT = _SERIES.index("output")
_RUNAWAY_DEBT = 100  # Quarters of GDP.
_RUNAWAY_PRICE = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A run up to some period. `advance` returns a longer one and leaves this one as it is.

    Runs advanced from the same simulation share its state and its random numbers, so that they
    differ only by their schemes and shocks.

    Attributes
    ----------
    parameters, seed, run
        As given to `start`.

    Examples
    --------
    >>> from structural.agent_based import Parameters, Scheme, Simulation
    >>> trunk = Simulation.start(Parameters(countries=2, households=50), seed=1).advance(30)
    >>> baseline, treated = trunk.advance(40), trunk.advance(40, Scheme("ffftu", start=30))
    >>> treated.history.loc[:29].equals(baseline.history.loc[:29])
    True
    >>> treated.accounting_error < 1e-9
    True

    References
    ----------
    Caiani and Catullo (2023), "Fiscal Transfers and Common Debt in a Monetary Union", LEM Working
    Paper 2023/19.
    """

    parameters: Parameters
    seed: int
    run: int
    _economy: Economy
    _values: Array  # Periods by countries by _SERIES.
    _breaches: Array  # Periods by identities.

    @classmethod
    def start(
        cls, parameters: Parameters | None = None, *, seed: int = 0, run: int = 0
    ) -> Simulation:
        """Return a union that has not yet lived a period.

        Parameters
        ----------
        parameters
            By default the paper's: five countries of 500 households.
        seed, run
            Together they fix the random numbers. Runs under one seed are independent.
        """
        parameters = parameters or Parameters()
        check_count("The run's number", run, 0, MAX_SEED)
        economy = empty_economy(parameters, generator(seed, run, 0))
        values = np.empty((0, parameters.countries, len(_SERIES)))
        return cls(parameters, seed, run, economy, values, np.empty((0, len(Identity))))

    def advance(
        self, until: int, scheme: Scheme | None = None, shock: Shock | None = None
    ) -> Simulation:
        """Return the run continued until it has `until` periods.

        A run stops if public debts and credits pass 100 quarters of the union's GDP, or prices
        leave the range of numbers. Its remaining periods are missing.

        Parameters
        ----------
        until
            Quarters in all, those already lived included.
        scheme, shock
            What applies in the added periods; by default no Union budget and no shock.
        """
        check_count("The number of periods", until, self.periods, MAX_PERIODS)
        scheme, shock = scheme or Scheme(), shock or Shock()
        economy, seeds = copy.deepcopy(self._economy), stream_seeds(self.seed, self.run, until)
        values = np.full((until, *self._values.shape[1:]), np.nan)
        breaches = np.zeros((until, len(Identity)))
        values[: self.periods], breaches[: self.periods] = self._values, self._breaches
        for period in range(self.periods, until):
            if _ran_away(economy):
                break
            economy.streams["state"] = seeds[period]
            first = max(0, period - self.parameters.trend_periods - 1)
            recent_output = values[first:period, :, _OUTPUT].copy()
            with np.errstate(over="ignore"):  # The random streams wrap around by design.
                economy = _run_period(economy, scheme, shock, recent_output, breaches[period])
            _observe(economy, values[period])
        return Simulation(self.parameters, self.seed, self.run, economy, values, breaches)

    @property
    def periods(self) -> int:
        """The number of periods so far."""
        return len(self._values)

    @property
    def history(self) -> pd.DataFrame:
        """The national accounts by period and country.

        Money is nominal, flows are per quarter, and rates are fractions. `output` is real GDP.
        `policy_rate` and `union_debt` are the same for every country.

        The other columns are `gdp`, `price`, `inflation`, `productivity`, `wage`, `unemployment`;
        the flows `consumption`, `exports`, `imports`, `pay`, `stock_gain`, `profits`,
        `primary_income`, `disposable_income`, `taxes`, `transfers`, `grants` and `contribution`;
        the stocks `inventories`, `wealth`, `debt` and `foreign_assets`; the counts `firms`,
        `banks` and `exits`; and `exit_rate` and `tax_rate`.
        """
        labels = [range(self.periods), range(self.parameters.countries)]
        index = pd.MultiIndex.from_product(labels, names=["period", "country"])
        return pd.DataFrame(self._values.reshape(-1, len(_SERIES)), index, list(_SERIES))

    @property
    def breaches(self) -> pd.DataFrame:
        """The worst breach of each identity in each period, as a share of the union's GDP."""
        names = [identity.name.lower() for identity in Identity]
        return pd.DataFrame(self._breaches, columns=names).rename_axis("period")

    @property
    def accounting_error(self) -> float:
        """The worst breach of any identity so far, as a share of the union's GDP."""
        return float(self._breaches.max(initial=0.0))

    def __repr__(self) -> str:
        return (
            f"Simulation(run {self.run} of seed {self.seed}: {self.parameters.countries} countries "
            f"of {self.parameters.households:,} households, {self.periods:,} periods)"
        )


def _run_period(
    economy: Economy, scheme: Scheme, shock: Shock, recent_output: Array, breaches: Array
) -> Economy:
    """Live through one period, note the breaches of the identities, and return the economy."""
    period = int(economy.union["period"][0])
    alpha, union_borrows = scheme.rate(period), scheme.kind == "ffftu"
    losses = shock.loss("supply", period), shock.loss("demand", period)
    opening = economy.treasuries.copy()
    loans = _produce_and_pay(economy, alpha, union_borrows, recent_output, *losses)
    markets.trade(economy)
    _book_profits_and_exit(economy, loans, breaches)
    economy = entry.found_companies(economy)
    _close_books(economy, opening, breaches)
    return economy


@compiled
def _produce_and_pay(
    economy: Economy,
    alpha: float,
    union_borrows: bool,
    recent_output: Array,
    supply_loss: float,
    demand_loss: float,
) -> Records:
    """Take every step up to the opening of the goods markets, and return the loans made."""
    state.open_period(economy.ledger)

    # Plans and finance.
    agents.set_policy_rate(economy)
    agents.plan_production(economy)
    agents.revise_wage_claims(economy)
    loans = markets.lend(economy)
    agents.take_advances(economy)

    # Work and incomes.
    jobs = markets.hire(economy)
    agents.produce(economy, supply_loss)
    agents.do_research(economy)
    markets.pay_workers(economy, jobs)
    markets.pay_interest(economy)
    markets.pay_accruals(economy)

    # Public finance.
    agents.set_budgets(economy, alpha)
    agents.tax_and_transfer(economy)
    agents.set_union_budget(economy, alpha, union_borrows)
    agents.pay_grants(economy, recent_output)
    markets.redeem_bonds(economy)
    agents.remit_profits(economy)
    markets.announce_bonds(economy, union_borrows)
    markets.sell_bonds(economy)

    agents.plan_spending(economy, demand_loss)
    return loans


@compiled
def _book_profits_and_exit(economy: Economy, loans: Records, breaches: Array) -> None:
    markets.repay_loans(economy, loans)
    agents.book_firm_profits(economy)
    agents.book_bank_profits(economy)
    agents.remit_profits(economy)
    accounting.measure_production(economy)
    accounting.measure_averages(economy)
    accounting.check_production(economy, breaches)
    entry.close_companies(economy)
    entry.repay_owners(economy)


@compiled
def _close_books(economy: Economy, opening: Records, breaches: Array) -> None:
    markets.choose_banks(economy)
    markets.value_stakes(economy)
    accounting.measure_sectors(economy)
    accounting.measure_public_finances(economy)
    accounting.check_identities(economy, opening, breaches)
    economy.union[0].period += 1


def _observe(economy: Economy, row: Array) -> None:
    treasuries, count = economy.treasuries, len(_COUNTRY_SERIES)
    row[:, :count] = economy.countries.view(np.float64).reshape(-1, count)
    for column, name in enumerate(("debt", "foreign_assets", "tax_rate"), count):
        row[:, column] = treasuries[name][:-1]
    row[:, -2], row[:, -1] = economy.union["policy_rate"], treasuries["debt"][-1]


@compiled
def _ran_away(economy: Economy) -> bool:
    for country in economy.countries:
        if not 1 / _RUNAWAY_PRICE < country.price < _RUNAWAY_PRICE:
            return True
    debts = 0.0
    for treasury in economy.treasuries:
        debts += abs(treasury.debt)
    return not debts < _RUNAWAY_DEBT * union_gdp(economy)
