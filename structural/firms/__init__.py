"""Two models of firms, after chapters 1 and 3 of Ignaszak (2021).

`solve_dynamism` asks what the workforce's growth and composition do to startups and plants' size.
`solve_growth` asks how much of growth is due to firms' building a customer base.
"""

from structural.firms.dynamism import (
    DynamismProjection,
    DynamismResult,
    project_dynamism,
    solve_dynamism,
)
from structural.firms.estimation import FirmEstimate, calibrate_growth, estimate_dynamism
from structural.firms.growth import GrowthResult, simulate_firms, solve_growth
from structural.firms.parameters import DynamismParameters, GrowthParameters

__all__ = [
    "DynamismParameters",
    "DynamismProjection",
    "DynamismResult",
    "FirmEstimate",
    "GrowthParameters",
    "GrowthResult",
    "calibrate_growth",
    "estimate_dynamism",
    "project_dynamism",
    "simulate_firms",
    "solve_dynamism",
    "solve_growth",
]
