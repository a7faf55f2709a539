"""Unions whose channels absorb known shares of a shock."""

import numpy as np
import pandas as pd

TRUTH = {"markets": 0.40, "fiscal": 0.15, "saving": 0.20, "unsmoothed": 0.25}


def sharing_panel(regions=30, years=8, seed=0):
    """Each stage passes on part of the regional shock, and adds noise and a common cycle."""
    random = np.random.default_rng(seed)
    shape = (regions, years)
    shock = random.normal(0, 0.03, shape) * random.uniform(0.5, 1.5, (regions, 1))
    passed = 1 - np.cumsum([0, *TRUTH.values()])[:4]
    columns, noise = {}, np.zeros(shape)
    for stage, share in zip(
        ("gdp", "primary_income", "disposable_income", "consumption"), passed, strict=True
    ):
        growth = share * shock + noise + random.normal(0.02, 0.03, years)
        columns[stage] = 30_000 * np.exp(growth.cumsum(axis=1)).ravel()
        noise = noise + random.normal(0, 0.01, shape)
    return pd.DataFrame(
        {
            "region": np.repeat([f"R{number:03}" for number in range(regions)], years),
            "year": np.tile(np.arange(2000, 2000 + years), regions),
            "population": np.repeat(random.lognormal(14, 1, regions), years),
            **columns,
        }
    )
