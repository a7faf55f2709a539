"""The quarterly model's parameters, its grid, and the utility of consumption and of search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from fiscalunion.errors import InputError, check_between, check_count, check_within, replace_known
from fiscalunion.numerics import Array, compiled_part

MAX_QUARTERS = 320
MAX_STATES = 6_000_000

Profile = float | Mapping[float, float]
"""One number for all ages, or values by age in years, joined by a shape-preserving spline."""


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A cohort's preferences, wages and risks. Money is in quarterly wages of a new worker.

    The defaults are our calibration to the default targets, not that of Michelacci and Ruffo.

    Attributes
    ----------
    first_age, working_quarters, retired_quarters
        Age at entry in years, and the lengths of working life and retirement.
    discount
        The quarterly discount factor β. Assets earn 1/β - 1.
    risk_aversion
        Relative risk aversion σ; 1 gives log utility.
    replacement_rate
        Today's benefit over the wage of the lost job. Gains are measured from here.
    pension
        Paid in each quarter of retirement, from the same budget as benefits.
    borrowing_limit
        The lowest level of assets: zero or negative.
    natural_limit
        Let workers borrow all that they could repay from benefits and pension, in place of
        `borrowing_limit`.
    peak_wage, peak_experience
        The wage rises from 1 along a parabola to `peak_wage`, which it reaches after
        `peak_experience` years of work and then keeps.
    separation
        The probability δ of losing a job in a quarter, by age.
    skill_loss
        The probability γ of losing skill in a jobless quarter.
    wage_loss
        The share of the wage that lost skill costs on re-employment, by age.
    leisure, search_slope
        ψ(1) and ψ'(1), where ψ(μ) is the utility of a searcher whose probability of staying
        jobless is μ.
    curvature_sure, curvature_middle, curvature_idle, curvature_knot
        -ψ'' at μ = 0, at μ = `curvature_knot` and at μ = 1. It is linear in between.
    """

    first_age: int = 20
    working_quarters: int = 180
    retired_quarters: int = 80
    discount: float = 0.99
    risk_aversion: float = 2.0
    replacement_rate: float = 0.5
    pension: float = 0.6737
    borrowing_limit: float = -1.1
    natural_limit: bool = False
    peak_wage: float = 1.93
    peak_experience: float = 31.33
    separation: Profile = field(
        default_factory=lambda: {23.5: 0.07047, 30: 0.03393, 40: 0.02784, 50: 0.02371, 58: 0.02256}
    )
    skill_loss: float = 0.4
    wage_loss: Profile = field(default_factory=lambda: {25.0: 0.0, 55.0: 0.1})
    leisure: float = 0.2276
    search_slope: float = 0.0
    curvature_sure: float = 361.3
    curvature_middle: float = 2.189
    curvature_idle: float = 2.189
    curvature_knot: float = 0.5654

    def __post_init__(self) -> None:
        check_count("first_age", self.first_age, 0, 100)
        check_count("working_quarters", self.working_quarters, 1, MAX_QUARTERS)
        check_count("retired_quarters", self.retired_quarters, 0, MAX_QUARTERS)
        check_between("discount (quarterly: 0.99 is about 4% a year)", self.discount, 0.5, 1)
        check_between("risk_aversion", self.risk_aversion, 0, 20)
        check_between("peak_experience (in years)", self.peak_experience, 0, 200)
        check_between("curvature_knot", self.curvature_knot, 0, 1)
        for name in ("curvature_sure", "curvature_middle", "curvature_idle"):
            check_between(f"{name} (search must get harder at the margin)", getattr(self, name), 0)
        check_within("replacement_rate (a fraction: 0.5 is 50%)", self.replacement_rate, 0, 2)
        check_within("pension (in quarterly starting wages)", self.pension, 0, 100)
        check_within("borrowing_limit (the lowest assets)", self.borrowing_limit, -1000, 0)
        check_within("peak_wage (over the starting wage)", self.peak_wage, 1, 20)
        check_within("skill_loss (a probability)", self.skill_loss, 0, 1)
        check_within("leisure", self.leisure, -1000, 1000)
        check_within("search_slope", self.search_slope, 0, 1000)
        if not isinstance(self.natural_limit, bool):
            raise InputError(f"natural_limit must be true or false, not {self.natural_limit!r}.")
        for name, most in (("separation", 1.0), ("wage_loss", 0.9)):
            object.__setattr__(self, name, checked_profile(name, getattr(self, name), 0, most))

    def replace(self, **changes: Any) -> Parameters:
        """Return a copy with the named parameters changed. An unknown name is refused."""
        return replace_known(self, changes, "life-cycle parameter")

    @property
    def ages(self) -> Array:
        """The age in years at the start of each working quarter."""
        return self.first_age + np.arange(self.working_quarters) / 4

    def by_quarter(self, profile: Profile) -> Array:
        """Return `profile`, a number or values by age in years, in each working quarter.

        It is flat beyond its outer ages.
        """
        points = profile if isinstance(profile, Mapping) else {0.0: profile}
        ages, values = np.array(sorted(points.items()), dtype=float).T
        if len(ages) == 1:
            return np.full(self.working_quarters, values[0])
        return np.asarray(PchipInterpolator(ages, values)(self.ages.clip(ages[0], ages[-1])))

    def wage(self, experience: Array) -> Array:
        """Return the wage, over the starting wage, after `experience` quarters of work.

        Grid points can lie below zero experience. The parabola runs on there, down to a half.
        """
        to_go = np.maximum(1 - experience / (4 * self.peak_experience), 0)
        return np.maximum(1 + (self.peak_wage - 1) * (1 - to_go**2), 0.5)

    def annuity(self, quarters: int) -> float:
        """Return the present value of 1 in each of so many `quarters`, starting now."""
        return (1 - self.discount**quarters) / (1 - self.discount)


@dataclass(frozen=True, kw_only=True)
class Grid:
    """How finely the model is solved.

    Attributes
    ----------
    assets
        Number of asset levels. They crowd towards the borrowing limit.
    experience
        Number of experience levels at each age. With one for each working quarter, only the
        loss of skill is interpolated.
    most_assets
        The top of the asset grid, in quarterly starting wages; by default enough to retire on
        the peak wage.
    """

    assets: int = 120
    experience: int = 16
    most_assets: float | None = None

    def __post_init__(self) -> None:
        check_count("The number of asset levels", self.assets, 8, 10_000)
        check_count("The number of experience levels", self.experience, 2, MAX_QUARTERS)
        if self.most_assets is not None:
            check_between("most_assets", self.most_assets, 0, 1e6)


def checked_profile(name: str, profile: Any, least: float, most: float) -> Profile:
    """Return a copy of a profile with ages as numbers, or refuse it. A Series will do."""
    if isinstance(profile, pd.Series):
        profile = profile.to_dict()
    if not isinstance(profile, Mapping):
        check_within(f"{name} (a fraction, or a table of fractions by age)", profile, least, most)
        return float(profile)
    points = {}
    for key, value in profile.items():
        try:
            age = float(key)
        except (TypeError, ValueError):
            age = math.nan
        if not 0 <= age <= 200 or age in points:
            raise InputError(f"{name} needs distinct ages in years as keys, not {key!r}.")
        check_within(f"{name} at age {age:g} (a fraction)", value, least, most)
        points[age] = float(value)
    if not points:
        raise InputError(f"{name} is empty. Give one number, or values by age.")
    return dict(sorted(points.items()))


# Utility.


# Below this, utility runs on as a steep line. That keeps states in which debts cannot be served
# finite, so that workers can weigh and avoid them. The solver reports any who end up there.
LEAST_CONSUMPTION = 1e-3

SearchCost = tuple[float, float, float, float, float, float]


def search_cost(parameters: Parameters) -> SearchCost:
    """Return the six numbers that define ψ, as the compiled code takes them."""
    return (
        float(parameters.leisure),
        float(parameters.search_slope),
        float(parameters.curvature_idle),
        float(parameters.curvature_middle),
        float(parameters.curvature_sure),
        float(parameters.curvature_knot),
    )


@compiled_part
def utility(consumption: float, sigma: float) -> tuple[float, float]:
    """Return CRRA utility and marginal utility."""
    c = max(consumption, LEAST_CONSUMPTION)
    marginal = 1 / (c * c) if sigma == 2 else c**-sigma
    level = math.log(c) if sigma == 1 else c * marginal / (1 - sigma)
    return level + marginal * (consumption - c), marginal


@compiled_part
def consumption_at(marginal: float, sigma: float) -> float:
    """Return the consumption that has this marginal utility."""
    return 1 / math.sqrt(marginal) if sigma == 2 else marginal ** (-1 / sigma)


@compiled_part
def best_search(gap: float, cost: SearchCost) -> tuple[float, float]:
    """Maximise ψ(μ) - μ gap, where the gap is the value of a job over that of staying jobless.

    Returns μ and ψ(μ). Going down from μ = 1, ψ' is quadratic on each side of the knot, so
    ψ'(μ) = gap has a closed form. With one way out, a loop over it is vectorised.
    """
    psi, slope, idle, middle, sure, knot = cost
    start, width, curvature, bend = 1.0, 1 - knot, idle, (middle - idle) / (1 - knot)
    slope_at_knot = slope + width * (idle + middle) / 2
    psi_at_knot = psi - width * (slope + width * (idle / 2 + width * bend / 6))
    bend_below, steepest = (sure - middle) / knot, slope_at_knot + knot * (middle + sure) / 2
    if gap > slope_at_knot:
        start, curvature, bend, slope, psi = knot, middle, bend_below, slope_at_knot, psi_at_knot
    excess = max(min(gap, steepest) - slope, 0.0)
    effort = 2 * excess / (curvature + math.sqrt(curvature**2 + 2 * bend * excess))
    effort = knot if gap >= steepest else effort
    return start - effort, psi - effort * (slope + effort * (curvature / 2 + effort * (bend / 6)))


@compiled_part
def search_response(mu: float, cost: SearchCost) -> float:
    """Return dμ/dgap at the best μ: the inverse of ψ'', or zero at a corner."""
    _, _, idle, middle, sure, knot = cost
    bend = (middle - idle) / (1 - knot) if mu >= knot else (sure - middle) / knot
    return -1 / (middle + bend * (knot - mu)) if 0 < mu < 1 else 0.0
