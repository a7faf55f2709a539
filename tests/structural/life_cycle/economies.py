"""Short lives on small grids, which solve in milliseconds."""

import numpy as np

from structural.life_cycle import Grid, Parameters
from structural.life_cycle.economy import DiscretisedModel
from structural.life_cycle.solver import CohortSolution

SMALL = Grid(assets=40, experience=5)
SHORT = Parameters(
    working_quarters=28,
    retired_quarters=8,
    peak_experience=6,
    separation={20: 0.12, 27: 0.05},
    wage_loss={20: 0.02, 27: 0.1},
    borrowing_limit=-0.3,
    curvature_sure=60,
)


def quadratic(k):
    """The parameters of ψ(μ) = -k (1 - μ)² / 2."""
    return {"leisure": 0, "curvature_sure": k, "curvature_middle": k, "curvature_idle": k}


def inelastic(mu):
    """Search that is free down to μ, and all but impossible beyond."""
    return quadratic(1e-9) | {"curvature_sure": 1e16, "curvature_knot": mu}


def solved(grid=SMALL, benefit=0.5, tax=0.15, severance=0.0, **changes):
    economy = DiscretisedModel(SHORT.replace(**changes), grid)
    policy = economy.flat_policy(benefit, tax)
    return CohortSolution(economy, policy._replace(severance=policy.severance + severance))


def envelope_gradient(solution):
    """Return dW/dρ in each quarter: claimants' wages times marginal utility, discounted."""
    economy = solution.economy
    gradient = np.empty(economy.quarters)
    for quarter, curve in enumerate(solution.curves):
        marginal_utility = economy.beta * (solution.mass(quarter) * curve[1]).sum(1)
        gradient[quarter] = (marginal_utility * economy.wage[quarter])[economy.jobless].sum()
    return economy.discounts * gradient
