"""The reinsurance model's moments at first order, and the wage rigidity that matches them.

Neither sigma nor gamma_w moves the steady state. At first order sigma only scales every path, and
gamma_w enters only beside productivity, so every path is a straight-line function of it. Variances
are therefore quadratics in gamma_w, and a ratio of two of them is matched in closed form.

For a federation we match what its study measures, since a VAR with roots near one says little about
stationary moments: the dispersion of growth in annual employment (n) and wages (w) from the base
year, and the correlation of n with n a year earlier. In autarky that persistence depends on rho
alone, the ratio of the dispersions then on gamma_w alone, and their size on sigma. So the three are
found one after another.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import brentq

from empirics.calibration.options import CalibrationOptions
from fiscalunion.numerics import Array
from structural.reinsurance import Parameters, duration_elasticity, solve

MOMENTS = ("n_sd", "w_sd", "n_persistence")

_VARIABLES = ("e", "w")
# Below this range persistence hardly moves, and the shocks that fit become absurdly large.
_RHO_RANGE = (0.8, 0.999)
_MAX_RIGIDITY = 200.0
_NEGLIGIBLE = 1e-5
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class LinearEconomy:
    """The first-order solution for a monthly shock of size one. Productivity is the first state.

    `observation` gives some variables as 100 times their log deviations.
    """

    transition: Array
    observation: Array

    @classmethod
    def of(cls, parameters: Parameters, variables: Sequence[str]) -> LinearEconomy:
        """Solve the model, and keep these variables."""
        solution = solve(1, **parameters.to_dict()).perturbation
        space, steady = solution.state_space, solution.steady_state
        rows = [steady.index.get_loc(name) for name in variables]
        logs = space.observation.to_numpy()[rows] / steady.to_numpy()[rows, None]
        return cls(space.transition.to_numpy(), 100 * logs)

    def with_productivity_root(self, rho: float) -> LinearEconomy:
        """Change the persistence of productivity, and leave the responses to it as they are."""
        transition = self.transition.copy()
        transition[0, 0] = rho
        return replace(self, transition=transition)

    def autocovariances(self, months: int, lags: int) -> Array:
        """Return the variables' autocovariances (lag, variable) as averages over `months`."""
        size = len(self.transition)
        powers = np.stack([np.eye(size), self.transition])
        while len(powers) < months * (lags + 1):
            powers = np.concatenate([powers, powers @ (powers[-1] @ self.transition)])
        variance = solve_discrete_lyapunov(self.transition, np.diag(np.eye(size)[0]))
        monthly = np.einsum("vi,kij,vj->kv", self.observation, powers, self.observation @ variance)
        apart = np.arange(1 - months, months)
        pairs = months - np.abs(apart)
        return pairs @ monthly[np.abs(months * np.arange(lags + 1)[:, None] + apart)] / months**2


@dataclass(frozen=True, eq=False)
class RigidityCurve:
    """The variances of some variables as quadratics in gamma_w, for a shock of size one."""

    variances: Sequence[Polynomial]

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        variables: Sequence[str],
        variances: Callable[[LinearEconomy], Array],
    ) -> RigidityCurve:
        """Trace the curve from two solutions. `variances` says what is measured."""
        reach = 10.0
        at_zero, at_reach = (
            LinearEconomy.of(parameters.replace(gamma_w=rigidity), variables)
            for rigidity in (0.0, reach)
        )
        between = LinearEconomy(
            (at_zero.transition + at_reach.transition) / 2,
            (at_zero.observation + at_reach.observation) / 2,
        )
        values = [variances(economy) for economy in (at_zero, between, at_reach)]
        powers = np.vander([0, reach / 2, reach], increasing=True)
        return cls([Polynomial(column) for column in np.linalg.solve(powers, values).T])

    def sd(self, gamma_w: float) -> Array:
        """Return each variable's standard deviation."""
        return np.sqrt([max(variance(gamma_w), 0.0) for variance in self.variances])

    def match_ratio(self, ratio: float) -> float:
        """Return the lowest gamma_w, from zero up, at which sd[1] / sd[0] is `ratio`.

        Where there is none, return the gamma_w that comes closest.
        """
        bottom, top = self.variances[:2]
        if exact := _admissible_roots(top - ratio**2 * bottom):
            return min(exact)
        return min(self._turning_points(), key=lambda rigidity: abs(self._ratio(rigidity) - ratio))

    def attainable_ratios(self) -> tuple[float, float]:
        """Return the least and the greatest sd[1] / sd[0]."""
        ratios = [self._ratio(rigidity) for rigidity in self._turning_points()]
        return min(ratios), max(ratios)

    def _ratio(self, gamma_w: float) -> float:
        bottom, top = self.sd(gamma_w)[:2]
        return float(top / bottom) if bottom > _NEGLIGIBLE * top else np.inf

    def _turning_points(self) -> list[float]:
        bottom, top = self.variances[:2]
        slope = (top.deriv() * bottom - top * bottom.deriv()).cutdeg(2)  # The cubic terms cancel.
        return [0.0, *_admissible_roots(slope), _MAX_RIGIDITY]


def _admissible_roots(polynomial: Polynomial) -> list[float]:
    real = (float(root.real) for root in polynomial.roots() if not root.imag)
    return [root for root in real if 0 <= root <= _MAX_RIGIDITY]


class Target(NamedTuple):
    """A target, the model's value, and the range that the model can attain if that is limited."""

    target: float
    model: float
    low: float = math.nan
    high: float = math.nan

    @property
    def met(self) -> bool:
        """Whether the model hits the target."""
        return math.isclose(self.model, self.target, rel_tol=_TOLERANCE)


@dataclass(frozen=True)
class Match:
    """Parameters, and the targets for the model's fluctuations that they were chosen to meet."""

    parameters: Parameters
    targets: Mapping[str, Target]

    @property
    def exact(self) -> bool:
        """Whether every target is met."""
        return all(target.met for target in self.targets.values())

    def table(self, options: CalibrationOptions) -> pd.DataFrame:
        """Return a row for each target, those of the steady state included."""
        steady = solve(1, **self.parameters.to_dict()).steady_state
        reached = {
            "unemployment_rate": steady["urate"],
            "job_finding_rate": steady["s"] * steady["f"],
            "job_filling_rate": steady["f"] / steady["theta"],
            "gdp_share": steady["lprod"],  # Output for each worker is one.
        }
        rows = dict(self.targets)
        if options.elasticity is not None:
            elasticity = duration_elasticity(self.parameters)
            rows["duration_elasticity"] = Target(abs(options.elasticity), elasticity)
        for name, target in vars(options.steady_targets()).items():
            rows[name] = Target(target, reached[name])
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="moment"))
        return table.assign(met=[target.met for target in rows.values()])


def growth_moments(parameters: Parameters, years: int) -> Array:
    """Return the model's `MOMENTS` for growth over this many years."""
    variances = _growth_variances(LinearEconomy.of(parameters, _VARIABLES), years)
    return np.append(parameters.sigma * np.sqrt(variances[-1]), _persistence(variances))


class GrowthMatcher:
    """Fits sigma, gamma_w and rho of one steady state to any number of targets."""

    def __init__(self, steady: Parameters, years: int) -> None:
        self._steady, self._years = steady, years
        self._economy = LinearEconomy.of(steady, _VARIABLES)
        self._persistence_range = [self._persistence_at(rho) for rho in _RHO_RANGE]

    def match(self, n_sd: float, w_sd: float, n_persistence: float) -> Match:
        """Meet the targets, or come as close as the model can. Without persistence, hold rho."""
        parameters, persistence = self._steady, {}
        if not math.isnan(n_persistence):
            least, most = self._persistence_range
            reached = min(max(n_persistence, least), most)
            rho = brentq(lambda rho: self._persistence_at(rho) - reached, *_RHO_RANGE, xtol=1e-10)
            parameters = parameters.replace(rho=rho)
            persistence["n_persistence"] = Target(n_persistence, reached, least, most)
        curve = RigidityCurve.of(
            parameters, _VARIABLES, lambda economy: _growth_variances(economy, self._years)[-1]
        )
        gamma_w = curve.match_ratio(w_sd / n_sd)
        unit_n, unit_w = curve.sd(gamma_w)
        sigma, (low, high) = n_sd / unit_n, curve.attainable_ratios()
        targets = {
            "n_sd": Target(n_sd, sigma * unit_n),
            "w_sd": Target(w_sd, sigma * unit_w, n_sd * low, n_sd * high),
            **persistence,
        }
        return Match(parameters.replace(gamma_w=gamma_w, sigma=sigma), targets)

    def _persistence_at(self, rho: float) -> float:
        economy = self._economy.with_productivity_root(rho)
        return _persistence(_growth_variances(economy, self._years))


def _growth_variances(economy: LinearEconomy, years: int) -> Array:
    """Return the variances (span, variable) of growth over 0, 1, ..., `years` years."""
    covariances = economy.autocovariances(12, years)
    return 2 * (covariances[0] - covariances)


def _persistence(variances: Array) -> float:
    if len(variances) <= 2:  # A year before the first, nothing has grown yet.
        return math.nan
    one_year, earlier, whole = variances[[1, -2, -1], 0]
    return float((whole + earlier - one_year) / (2 * math.sqrt(whole * earlier)))
