"""Unemployment benefits over the life cycle, after Michelacci and Ruffo (2015).

`redistribution_ratios` applies their simple formula to estimates by age, and `SimpleModel` is
the six-period model behind it. `evaluate`, `calibrate` and `optimize` use the quarterly model.
"""

from structural.life_cycle.calibration import Calibration, calibrate
from structural.life_cycle.evaluation import Evaluation, evaluate
from structural.life_cycle.formula import RedistributionRatios, redistribution_ratios
from structural.life_cycle.parameters import Grid, Parameters
from structural.life_cycle.reforms import OptimalBenefits, optimize
from structural.life_cycle.simple import SimpleModel, SimpleSolution

__all__ = [
    "Calibration",
    "Evaluation",
    "Grid",
    "OptimalBenefits",
    "Parameters",
    "RedistributionRatios",
    "SimpleModel",
    "SimpleSolution",
    "calibrate",
    "evaluate",
    "optimize",
    "redistribution_ratios",
]
