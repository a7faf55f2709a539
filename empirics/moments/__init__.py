"""Business-cycle moments of a union's members."""

from empirics.moments.eurostat import eurostat_moments
from empirics.moments.model import BusinessCycles, Moments

__all__ = ["BusinessCycles", "Moments", "eurostat_moments"]
