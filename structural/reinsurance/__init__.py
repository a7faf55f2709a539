"""Federal unemployment reinsurance, after Ignaszak, Jung and Kuester (2020)."""

from structural.reinsurance.equilibrium import Regime
from structural.reinsurance.parameters import Parameters
from structural.reinsurance.results import Accuracy, BestScheme, SchemeGain
from structural.reinsurance.solution import ReinsuranceSolution, solve
from structural.reinsurance.steady_state import (
    SteadyStateTargets,
    duration_elasticity,
    match_steady_state,
)
from structural.reinsurance.welfare import best_response, optimize, welfare_gain

__all__ = [
    "Accuracy",
    "BestScheme",
    "Parameters",
    "Regime",
    "ReinsuranceSolution",
    "SchemeGain",
    "SteadyStateTargets",
    "best_response",
    "duration_elasticity",
    "match_steady_state",
    "optimize",
    "solve",
    "welfare_gain",
]
