"""The regressions that go with the two firm models, and the files that they read."""

from empirics.firms.files import read_dynamism_panel, read_firms, read_workforces, us_dynamism_panel
from empirics.firms.labour_supply import (
    DynamismRegression,
    DynamismRegressionResult,
    simulate_dynamism_panel,
)
from empirics.firms.markups import MarkupRegression, MarkupResult

__all__ = [
    "DynamismRegression",
    "DynamismRegressionResult",
    "MarkupRegression",
    "MarkupResult",
    "read_dynamism_panel",
    "read_firms",
    "read_workforces",
    "simulate_dynamism_panel",
    "us_dynamism_panel",
]
