"""Federal unemployment reinsurance, after Ignaszak, Jung and Kuester (2020)."""

from structural.reinsurance.parameters import Parameters
from structural.reinsurance.results import BestScheme, SchemeGain
from structural.reinsurance.solution import ReinsuranceSolution, solve
from structural.reinsurance.steady_state import (
    SteadyStateTargets,
    duration_elasticity,
    match_steady_state,
)
from structural.reinsurance.welfare import best_response, optimize, welfare_gain

__all__ = [
    "BestScheme",
    "Parameters",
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
