"""Simulated panels for the rule's tests, and the rule's data computed the obvious way."""

import numpy as np
import pandas as pd

from svar.islands import IslandModel

RULE = np.array([-1.6, -0.9, -0.03])
# The multiplier at which the panels' budget is the island model's own.
MULTIPLIER = 4.0


def island_panel(regions=40, years=6, seed=0, noise=0.03, spread=0.7):
    """A union from 2000 on, with the extra columns oil (an instrument) and age (a control)."""
    rng = np.random.default_rng(seed)
    solution = IslandModel.from_parameters(rule=RULE).solve()
    x, z = np.zeros((2, years, regions, 3))
    for t in range(1, years):
        z[t] = z[t - 1] @ solution.N.T + rng.normal(size=(regions, 3)) @ solution.Sigma.T
        x[t] = x[t - 1] @ solution.P.T + z[t] @ solution.Q.T
    n, w, b = np.moveaxis(x, -1, 0)
    s = RULE[0] * n + RULE[1] * w + RULE[2] * np.roll(b, 1, axis=0)
    s += noise * rng.normal(size=s.shape)
    s[0] = 0
    size, trend = rng.lognormal(0, 0.2, regions), np.exp(0.03 * np.arange(years))[:, None]
    columns = {
        "region": np.array([f"R{i:04d}" for i in range(regions)]),
        "year": 2000 + np.arange(years)[:, None],
        "employment": 0.6 * np.exp(n),
        "wage": 40 * size * trend * np.exp(w),
        "assets": 50 * size * trend * np.exp(b),
        "transfers": 5 * size * trend * np.exp(0.4 * s),
        "taxes": 6 * size * trend * np.exp(-0.6 * s),
        "gdp": 40 * size * trend * np.exp(n + w),
        "population": rng.lognormal(8, spread, regions) * rng.lognormal(0, 0.02, s.shape),
        "house_price": 100 * np.exp(3 * np.roll(n + w, -1, 0) + 0.02 * rng.normal(size=s.shape)),
        "oil": 30 * (n - w) + 0.1 * rng.normal(size=s.shape),
        "age": 40 + rng.normal(size=s.shape),
    }
    return pd.DataFrame({k: np.broadcast_to(v, s.shape).ravel() for k, v in columns.items()})


def cross_section(panel, base=2000, year=2004):
    """Raw log growth, with no mean taken out."""

    def at(column, when):
        return panel[panel.year == when].set_index("region")[column].sort_index()

    def growth(column, end=year):
        return np.log(at(column, end) / at(column, base))

    frame = pd.DataFrame(
        {
            "s": growth("transfers") - growth("taxes"),
            "n": growth("employment"),
            "w": growth("wage"),
            "b": growth("assets", year - 1),
            "house": growth("house_price", base + 2),
            "weight": at("population", base),
        }
    )
    extra = {name: at(name, year) for name in ("oil", "age") if name in panel}
    return frame.assign(income=frame.n + frame.w, const=1.0, **extra)
