"""Island economies with a known truth, as the arrays that `svar` takes."""

import json

import numpy as np

from svar.budget import Budget
from svar.islands import IslandModel
from svar.restricted.likelihood import Problem
from tests.conftest import ROOT

REFERENCE = json.loads((ROOT / "tests/reference/island-union.json").read_text("utf-8"))
ISLAND = IslandModel.from_matrices(REFERENCE["structure"])


def budget_of(model):
    return Budget(model.rule, -model.G[2, 0], -model.G[2, 2], -model.H[2, 2] / model.G[2, 2] - 1)


def simulate(model, regions, years, seed, switch=None, size=1.0):
    """Step the structural model forward in the plainest way. Transfers end in year `switch`."""
    shocks = np.random.default_rng(seed).standard_normal((years, regions, 3)) * np.reshape(
        size, (-1, 1)
    )
    before, after = model.solve(), model.solve((0, 0, 0))
    x, z = np.zeros((regions, years, 3)), np.zeros((regions, 3))
    for t in range(1, years):
        economy = before if switch is None or t < switch else after
        z = z @ model.N.T + shocks[t] @ model.Sigma.T
        x[:, t] = x[:, t - 1] @ economy.P.T + z @ economy.Q.T
    return x


def island_problem(regions=48, years=6, seed=0, **changes):
    fields = {
        "paths": simulate(ISLAND, regions, years, seed),
        "weights": np.full(regions, 1 / regions),
        "rule": ISLAND.rule,
        "gdp": 3.6,
        "assets": 10.0,
        "multiplier": (1.8, 1.8),
        "interest": 0.04,
        "switch": 2,
        "year": 4,
    }
    return Problem(**fields | changes)


def true_answer(regions=48, years=6, seed=0):
    return simulate(ISLAND, regions, years, seed, switch=2)[:, 4, 0].std()
