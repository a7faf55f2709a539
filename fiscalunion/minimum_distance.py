"""Bounded minimum distance: the parameters that bring a model's moments closest to the data's.

With r(p) the misfit of each target in standard errors, the estimate minimises r'r within bounds.
A target that the model cannot reach therefore leaves a residual, and names the bound in its way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fiscalunion.errors import InputError, NoSolutionError

STEP = 1e-6  # Of the finite differences, in units of each parameter's scale.
AT_BOUND = 1e-4  # In the same units.


@dataclass(frozen=True)
class Free:
    """A parameter to fit: where the search starts, and the bounds within which it stays."""

    start: float
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True, eq=False)
class DistanceFit:
    """What `minimum_distance` found.

    Attributes
    ----------
    values
        The estimate, by parameter.
    residuals
        The misfit there, in standard errors, by target.
    bounds_met
        "lower" or "upper", for each parameter that ended on a bound.
    jacobian
        The residuals' derivatives: a row for each target, a column for each parameter.
    covariance
        Of the estimate. NaN for a parameter on a bound, and for one that the targets do not pin
        down; the others' is conditional on those.
    converged
        False if the search ran out of evaluations.
    evaluations
        How often the residuals were computed.
    """

    values: pd.Series
    residuals: pd.Series
    bounds_met: dict[str, str]
    jacobian: pd.DataFrame
    covariance: pd.DataFrame
    converged: bool
    evaluations: int

    @property
    def std_errors(self) -> pd.Series:
        """The standard error of each parameter, NaN where `covariance` is."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.values.index)

    @property
    def distance(self) -> float:
        """The sum of squared residuals."""
        return float(self.residuals @ self.residuals)


def minimum_distance(
    residuals: Callable[[dict[str, float]], Mapping[str, float] | pd.Series],
    parameters: Mapping[str, Free],
    *,
    correlation: pd.DataFrame | None = None,
    tolerance: float = 1e-8,
    max_steps: int = 100,
) -> DistanceFit:
    """Minimise the sum of squared residuals within bounds, by a trust-region method.

    Parameters
    ----------
    residuals
        Takes the parameters by name, and returns (model - data) / standard error by target. A
        prior is one more target. Where the model has no solution it may raise `NoSolutionError`
        or return NaN, and the search steps back.
    parameters
        The start and bounds of each. A start outside its bounds is moved onto them.
    correlation
        Of the targets' sampling errors, labelled by target; those left out are independent. It
        changes only the covariance, which is the sandwich (J'J)^-1 J' C J (J'J)^-1.
    tolerance
        The relative change in the distance, or in the parameters, at which the search stops.
    max_steps
        The most trial points, besides those of the derivatives.

    Raises
    ------
    NoSolutionError
        If the model has no solution at the start.

    Examples
    --------
    >>> fit = minimum_distance(lambda p: {"mean": (p["mu"] - 3) / 0.5}, {"mu": Free(1, 0, 2)})
    >>> fit.bounds_met, round(float(fit.residuals["mean"]), 3)
    ({'mu': 'upper'}, -2.0)
    """
    names = list(parameters)
    start, low, high = np.array([[p.start, p.low, p.high] for p in parameters.values()], float).T
    for name, ordered in zip(names, low < high, strict=True):
        if not ordered:
            raise InputError(f"The lower bound of {name} must be below its upper bound.")
    start = start.clip(low, high)
    width = np.where(np.isfinite(high - low), high - low, 1.0)
    scale = np.where(start != 0, np.minimum(np.maximum(abs(start), 0.01 * width), width), width)

    first = dict(residuals(dict(zip(names, start.tolist(), strict=True))))
    targets = list(first)
    known = {start.tobytes(): np.array(list(first.values()), float)}
    if not np.isfinite(known[start.tobytes()]).all():
        raise NoSolutionError("The model has no solution at the starting values. Choose others.")

    def misfit(point: NDArray[np.float64]) -> NDArray[np.float64]:
        if (key := point.tobytes()) not in known:
            try:
                found = residuals(dict(zip(names, point.tolist(), strict=True)))
                known[key] = np.array([found[target] for target in targets], float)
            except NoSolutionError:
                known[key] = np.full(len(targets), np.nan)
        return known[key].copy()

    def derivatives(point: NDArray[np.float64]) -> NDArray[np.float64]:
        # Forward differences, or backward where a bound or the model's own limit is in the way.
        columns = np.zeros((len(targets), len(names)))
        for i, size in enumerate(STEP * scale):
            for step in (size, -size):
                moved = point.copy()
                moved[i] += step
                if low[i] <= moved[i] <= high[i] and np.isfinite(there := misfit(moved)).all():
                    columns[:, i] = (there - misfit(point)) / step
                    break
        return columns

    search = least_squares(
        misfit,
        start,
        derivatives,
        bounds=(low, high),
        x_scale=scale,
        ftol=tolerance,
        xtol=tolerance,
        gtol=tolerance,
        max_nfev=max_steps,
    )
    lower, upper = search.x - low < AT_BOUND * scale, high - search.x < AT_BOUND * scale
    errors = np.eye(len(targets))
    if correlation is not None:
        given = correlation.reindex(index=targets, columns=targets).to_numpy(float)
        errors = np.where(np.isnan(given), errors, given)
    covariance = _sandwich(search.jac * scale, errors, ~(lower | upper)) * np.outer(scale, scale)
    return DistanceFit(
        values=pd.Series(search.x, names),
        residuals=pd.Series(search.fun, targets),
        bounds_met={
            names[i]: "lower" if lower[i] else "upper" for i in np.flatnonzero(lower | upper)
        },
        jacobian=pd.DataFrame(search.jac, targets, names),
        covariance=pd.DataFrame(covariance, names, names),
        converged=bool(search.success),
        evaluations=len(known),
    )


def _sandwich(
    jacobian: NDArray[np.float64], errors: NDArray[np.float64], inside: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return the covariance of the parameters `inside` their bounds, and NaN for the rest."""
    covariance = np.full((len(inside), len(inside)), np.nan)
    if inside.any():
        slopes = jacobian[:, inside]
        # Finite differences are good to about STEP, so a smaller singular value is a zero.
        inverse = np.linalg.pinv(slopes, rcond=STEP)
        pinned = np.where(np.diag(inverse @ slopes) > 1 - 1e-6, 1.0, np.nan)
        covariance[np.ix_(inside, inside)] = inverse @ errors @ inverse.T * np.outer(pinned, pinned)
    return covariance
