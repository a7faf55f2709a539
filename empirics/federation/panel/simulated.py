"""A simulated union, whose answer is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from empirics.federation.options import MAX_YEARS, StudyOptions
from empirics.federation.panel.format import MAX_REGIONS
from empirics.federation.panel.growth import RegionalGrowth, Weighting
from fiscalunion.errors import InputError, check_between, check_count
from fiscalunion.numerics import Array
from fiscalunion.seeds import generator
from svar.budget import NO_RULE
from svar.islands import IslandModel, IslandParameters

# Sticky wages and lasting shocks, which give regions about the spread of the US states.
DEFAULT_ISLAND = IslandParameters(
    wage_flexibility=0.5,
    durability=0.4,
    discount_feedback=(-0.2, 0.0),
    imports=4.5,
    assets=40.0,
    persistence=((0.7, 0.05, 0.0), (0.0, 0.8, 0.0), (0.0, 0.08, 0.9)),
    shock_sd=(0.002, 0.002, 0.1),
)

_MAX_ROWS = 5_000_000


@dataclass(frozen=True, eq=False)
class SimulatedUnion:
    """A simulated panel, with the model and the shocks that made it.

    Attributes
    ----------
    panel
        In the panel format, with a column `simulated` that keeps the label in a saved file.
    model
        The island economy that every region shares.
    processes
        The three shock processes, as regions by years by shocks.
    """

    panel: pd.DataFrame
    model: IslandModel
    processes: Array

    def true_employment_sd(
        self,
        options: StudyOptions | None = None,
        *,
        new_rule: ArrayLike = NO_RULE,
        weighting: Weighting = "population",
    ) -> float:
        """Return the spread of employment growth that `Counterfactual` estimates, in percent.

        The model is solved again under `new_rule`, the elasticities to employment, the wage and
        assets. `options` and `weighting` are those of the study.
        """
        growth = RegionalGrowth.of(self.panel, options or StudyOptions(), weighting)
        first, window = int(self.panel["year"].min()), growth.window
        switch, year = window.switch_year - first, window.year - first
        old, new = self.model.solve(), self.model.solve(new_rule)
        x = np.zeros_like(self.processes)
        for t in range(1, year + 1):
            economy = old if t < switch else new
            x[:, t] = x[:, t - 1] @ economy.P.T + self.processes[:, t] @ economy.Q.T
        n, weights = x[:, year, 0] - x[:, window.base_year - first, 0], growth.weights.to_numpy()
        return float(100 * np.sqrt(weights @ (n - weights @ n) ** 2))


def simulate_union(
    regions: int = 50,
    years: int = 6,
    *,
    seed: int = 0,
    model: IslandModel | None = None,
    first_year: int = 2006,
    multiplier: float = 1.8,
    interest: float = 0.04,
    population: Sequence[float] | None = None,
    equal_variances: bool = False,
    rule_r2: float = 0.5,
) -> SimulatedUnion:
    """Simulate a union of island economies that start from their steady state.

    Parameters
    ----------
    regions, years, first_year
        The panel's size, and its first year.
    seed
        Fixes the populations and the shocks.
    model
        The island; by default one with sticky wages and a rule like that of the US.
    multiplier
        The true multiplier, which sets the ratio of GDP to transfers.
    interest
        The default island's return on assets.
    population
        One figure for each region; log-normal by default.
    equal_variances
        Give all regions shocks of one size. By default variances fall as one over population.
    rule_r2
        The share of the variance of net transfers that the rule explains. The rest is
        measurement error.

    Returns
    -------
    SimulatedUnion
        The panel, labelled as simulated, and the true answer.

    Examples
    --------
    >>> from empirics import simulate_union
    >>> union = simulate_union(regions=30, years=6)
    >>> len(union.panel), union.true_employment_sd() > 0
    (180, True)
    """
    check_count("regions", regions, 2, MAX_REGIONS)
    check_count("years", years, 2, min(MAX_YEARS, _MAX_ROWS // regions))
    check_between("rule_r2", rule_r2, 0, 1 + 1e-12)
    model = model or IslandModel.from_parameters(replace(DEFAULT_ISLAND, interest=interest))
    rng = generator(seed)
    people = np.array(
        2e6 * rng.lognormal(0, 0.5, regions).round(3) if population is None else population, float
    )
    if people.shape != (regions,) or not (people > 0).all():
        raise InputError(f"population must hold {regions} positive numbers.")
    size = np.ones(regions) if equal_variances else np.sqrt(people.mean() / people)

    solution = model.solve()
    shocks = rng.standard_normal((regions, years, 3)) * size[:, None, None] @ model.Sigma.T
    z, x = np.zeros((2, regions, years, 3))
    rule = np.zeros((regions, years))
    for t in range(1, years):
        z[:, t] = z[:, t - 1] @ model.N.T + shocks[:, t]
        x[:, t] = x[:, t - 1] @ solution.P.T + z[:, t] @ solution.Q.T
        rule[:, t] = x[:, t, :2] @ model.rule[:2] + x[:, t - 1, 2] * model.rule[2]
    noise = (rule / size[:, None]).std(axis=0) * np.sqrt(1 / rule_r2 - 1) * size[:, None]
    net = rule + noise * rng.standard_normal(rule.shape)

    n, w, b = np.moveaxis(x, 2, 0)
    money = 5000 * rng.lognormal(0, 0.1, (regions, 1)) * 1.03 ** np.arange(years)
    levels = {
        "employment": 0.6 * np.exp(n),
        "wage": 8 * money * np.exp(w),
        "assets": -model.G[2, 2] * money * np.exp(b),
        "transfers": money * np.exp(net / 2),
        "taxes": 0.8 * money * np.exp(-net / 2),
        "gdp": -model.G[2, 0] * multiplier * money * np.exp(n + w),
        "population": people[:, None] * np.ones(years),
    }
    names = [f"Region {number:0{len(str(regions))}}" for number in range(1, regions + 1)]
    index = pd.MultiIndex.from_product(
        [names, range(first_year, first_year + years)], names=["region", "year"]
    )
    panel = pd.DataFrame(
        {name: level.ravel() for name, level in levels.items()}, index
    ).reset_index()
    panel["simulated"] = True
    panel.attrs.update(source="The simulated union", simulated=True)
    return SimulatedUnion(panel, model, z)
