"""Countries and regions simulated from the reinsurance model, month by month, at first order."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from empirics.federation.options import StudyOptions
from structural.reinsurance import solve


def monthly_logs(parameters, names, count, months, seed, *, then=None, switch=None):
    """Log deviations (month, variable, economy). From month `switch` on, `then` is in force."""
    random, states, logs = np.random.default_rng(seed), np.zeros((3, count)), []
    spaces = []
    for given in (parameters, then or parameters):
        solution = solve(1, **given.to_dict()).perturbation
        space = solution.state_space
        rows = space.observation.loc[names].div(solution.steady_state[names], axis=0)
        spaces.append([x.to_numpy() for x in (space.transition, space.impact, rows)])
    for month in range(-300, months):
        motion, impact, rows = spaces[switch is not None and month >= switch]
        if month >= 0:
            logs.append(rows @ states)
        states = motion @ states + impact * random.standard_normal(count)
    return np.array(logs)


def simulated_countries(parameters, count, quarters, seed):
    """Quarterly levels, as `BusinessCycles` takes them."""
    names = {"y": "gdp", "c": "c", "lprod": "lprod", "e": "e", "urate": "urate", "w": "w"}
    logs = monthly_logs(parameters, list(names.values()), count, 3 * quarters, seed)
    levels = np.exp(logs.reshape(quarters, 3, 6, count).mean(axis=1)).transpose(2, 0, 1)
    periods = pd.period_range("1950Q1", periods=quarters, freq="Q")
    keys = pd.MultiIndex.from_product([range(count), periods], names=["region", "period"])
    frame = pd.DataFrame(levels.reshape(-1, 6), keys, list(names)).reset_index()
    typical = np.exp(logs[:, 4].mean(axis=0)).repeat(quarters)
    return frame.assign(urate=9.5 * frame["urate"] / typical)


def annual_logs(parameters, count, years, seed, **change):
    """Annual averages (year, variable, region) of e, w and urate."""
    logs = monthly_logs(parameters, ["e", "w", "urate"], count, 12 * years, seed, **change)
    return logs.reshape(years, 12, 3, count).mean(axis=1)


def simulated_episode(parameters, rule, regions, seed, *, scale=2.0, rates=True):
    """A union under `rule` from 2006 to 2011, as the calibration reads a counterfactual.

    `rule` holds the elasticities to n and w of transfers that are 12% of GDP. The counterfactual
    is the truth: the same regions meet the same shocks, and the rule ends in 2008.
    """
    transfers = 0.12 * solve(1, **parameters.to_dict()).steady_state["gdp"]
    ruled = parameters.replace(rule_n=transfers * scale * rule[0], rule_w=transfers * rule[1])
    actual = annual_logs(ruled, regions, 6, seed)
    ended = annual_logs(ruled, regions, 6, seed, then=parameters, switch=24)
    names = [f"Region {number:05}" for number in range(regions)]
    keys = pd.MultiIndex.from_product([range(2006, 2012), names], names=["year", "region"])
    columns = {
        "employment": 0.6 * np.exp(scale * actual[:, 0]),
        "wage": 100 * np.exp(actual[:, 1]),
        "unemployment_rate": 0.064 * np.exp(actual[:, 2] - actual[:, 2].mean()),
    }
    panel = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, keys)
    panel = panel.reset_index().assign(population=1.0)
    growth = 100 * (ended - ended[0])
    truth = {
        "n_sd": scale * growth[4, 0].std(),
        "w_sd": growth[4, 1].std(),
        "n_persistence": np.corrcoef(growth[3, 0], growth[4, 0])[0, 1],
    }
    setting = SimpleNamespace(
        panel=panel if rates else panel.drop(columns="unemployment_rate"),
        window=StudyOptions().window(2006),
        weights=pd.Series(1 / regions, names),
        rule={"n": rule[0], "w": rule[1]},
        new_rule={"n": 0.0, "w": 0.0},
        simulated=True,
        federal_budget=True,
        padding=True,
        multiplier=1.8,
    )
    draws = pd.DataFrame([truth | {"rule_n": rule[0], "rule_w": rule[1]}])
    return SimpleNamespace(setting=setting, draws=draws, transfers_to_gdp=0.12)
