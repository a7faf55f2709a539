"""Regressions by age group from the appendix of Michelacci and Ruffo (2015), on any tidy frame."""

from empirics.age_regressions.fitting import AgeEffects
from empirics.age_regressions.models import ConsumptionLossByAge, SeveranceByAge, UnemploymentByAge

__all__ = ["AgeEffects", "ConsumptionLossByAge", "SeveranceByAge", "UnemploymentByAge"]
