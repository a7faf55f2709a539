"""What is measured in one run of the agent-based union. Every figure is in percent."""

from __future__ import annotations

import numpy as np
import pandas as pd

from structural.agent_based import Simulation

QUARTERS = 4
_CRISIS = 0.03  # A quarter's fall in real GDP.
_SMOOTHING = 1600  # Hodrick and Prescott's, for quarters.

LABELS = {
    "volatility": "Volatility of quarterly growth",
    "growth": "Real growth, yearly",
    "crises": "Quarters in crisis",
    "unemployment": "Unemployment",
    "inflation": "Inflation, yearly",
    "debt": "National debt / yearly GDP",
    "total_debt": "Total debt / yearly GDP",
    "spending": "National transfers / GDP",
    "exports": "Exports / GDP",
    "foreign_assets": "Foreign assets / yearly GDP",
    "net_receipts": "Net Union receipts / GDP",
    "cycle": "Standard deviation of the cycle",
}


def country_statistics(simulation: Simulation, start: int) -> pd.DataFrame:
    """Return each country's means from period `start` on, and whether it is in the core.

    The core has above-median productivity in the last fifth of the periods before `start`. A
    mean is missing if the run stopped, or if it needs the log of an output of zero.
    """
    history = simulation.history.unstack("country")
    wide = history.loc[start:]
    gdp, output = wide["gdp"], history["output"].loc[start - 1 :]
    log_output = np.log(output.where(output > 0))
    growth = log_output.diff().loc[start:]
    total_debt = _total_debt(wide)
    series = {
        "growth": QUARTERS * growth,
        "crises": (growth < np.log(1 - _CRISIS)).where(growth.notna()).astype(float),
        "unemployment": wide["unemployment"],
        "inflation": QUARTERS * np.log1p(wide["inflation"]),
        "debt": wide["debt"] / (QUARTERS * gdp),
        "spending": wide["transfers"] / gdp,
        "exports": wide["exports"] / gdp,
        "foreign_assets": wide["foreign_assets"] / (QUARTERS * gdp),
        "net_receipts": (wide["grants"] - wide["contribution"]) / gdp,
    }
    with np.errstate(invalid="ignore"):
        means = pd.DataFrame({name: frame.mean(skipna=False) for name, frame in series.items()})
    means["volatility"] = growth.std(skipna=False)
    means["cycle"] = log_output.loc[start:].apply(_cycle_sd)
    means["total_debt"] = total_debt.mean(skipna=False)
    productivity = history["productivity"].loc[start * 4 // 5 : start - 1].mean()
    return (100 * means[list(LABELS)]).assign(core=productivity > productivity.median())


def _cycle_sd(log_output: pd.Series) -> float:
    from statsmodels.tsa.filters.hp_filter import hpfilter

    if log_output.isna().any():
        return np.nan
    cycle, _ = hpfilter(log_output.to_numpy(), _SMOOTHING)
    return float(cycle.std(ddof=1))


def shock_response(shocked: Simulation, calm: Simulation, start: int) -> pd.DataFrame:
    """Return the union's gaps between a shocked run and the calm one, by quarter since `start`.

    GDP, inventories and exits are relative to the calm run, and the rest are differences.
    """
    hit, base = (_union_paths(run, start, shocked.periods) for run in (shocked, calm))
    gaps = hit - base
    gaps[["gdp", "inventories"]] /= base[["gdp", "inventories"]]
    gaps["exits"] /= base["exits"].mean()
    return 100 * gaps.set_axis(pd.RangeIndex(len(gaps), name="quarter"))


def _union_paths(simulation: Simulation, start: int, end: int) -> pd.DataFrame:
    wide = simulation.history.loc[start : end - 1].unstack("country")
    by_country = {
        "gdp": wide["output"],
        "national_debt": wide["debt"] / (QUARTERS * wide["gdp"]),
        "unemployment": wide["unemployment"],
        "inventories": wide["inventories"] / wide["price"],
        "exits": wide["exit_rate"],
    }
    paths = {name: frame.mean(axis=1, skipna=False) for name, frame in by_country.items()}
    return pd.DataFrame({**paths, "total_debt": _total_debt(wide)})


def _total_debt(wide: pd.DataFrame) -> pd.Series:
    debt = wide["debt"].sum(axis=1) + wide["union_debt"][0]
    return debt / (QUARTERS * wide["gdp"].sum(axis=1))
