"""The VAR's discount-rate and productivity shocks as instruments for the rule.

The budget tells those shocks from the wealth shock, and the budget holds the rule. So an estimate
is a fixed point: a rule whose shocks, used as instruments, give that rule back. Newton's method
finds it. Everything works on moment matrices for a batch of weightings of the regions, which
lets a bootstrap redo both the VAR and the rule.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from empirics.federation.panel.growth import STATE_COLUMNS, RegionalGrowth
from empirics.federation.rule.design import (
    SHOCK_INSTRUMENTS,
    TERMS,
    CrossSection,
    Specification,
    two_stage,
)
from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array
from svar.budget import Budget
from svar.identification import impact_matrix, recover_shocks
from svar.panel_var import PanelVAR

_SEARCHED = 50.0
_STARTS = np.array([-40, -20, -10, -5, -2.5, -1, 0, 1, 2.5, 5, 10, 20, 40])
_MAX_STEPS = 40
_TOLERANCE = 1e-9
_NUDGE = 1e-6


class ShockInstruments:
    """The free VAR of a panel, and the rules that agree with its switch-year shocks."""

    def __init__(self, growth: RegionalGrowth, multiplier: float, interest: float) -> None:
        paths = {name: growth.relative(column).stack() for name, column in STATE_COLUMNS.items()}
        var = PanelVAR(pd.DataFrame(paths), growth.weights)
        window = growth.window
        self._var = var.fit()
        self._stacked = var.stacked()
        self._switch_year = window.switch_year
        self._switch_row = window.switch_year - window.base_year - var.first_row
        self._budget = Budget(
            np.zeros(3),
            growth.median_ratio("gdp", "transfers") / multiplier,
            growth.median_ratio("assets", "transfers"),
            interest,
        )

    def shocks(self, rule: Array) -> pd.DataFrame:
        """Return each region's two instruments, were `rule` the true rule."""
        var = self._var
        impact = impact_matrix(var.rho(1), var.covariance.to_numpy(), self._budget.under(rule))
        residuals = var.residuals.xs(self._switch_year, level=1)
        shocks = recover_shocks(residuals.to_numpy(), impact)[:, :2]
        return pd.DataFrame(shocks, residuals.index, list(SHOCK_INSTRUMENTS))

    def refit(
        self, data: CrossSection, specification: Specification, counts: Array, rule: Array
    ) -> Array:
        """Redo the VAR and the rule, from `rule`, for each row of `counts` of the regions."""
        samples = self._samples(data, specification, counts * data.frame["weight"].to_numpy())
        return self._solve(samples, data, specification, rule[:2])

    def _samples(
        self, data: CrossSection, specification: Specification, weights: Array
    ) -> _ResampledMoments:
        """Fit the VAR under each row of `weights`, with growth relative to that row's means."""
        weights = weights / weights.sum(axis=1, keepdims=True)
        var_moments = _centred_moments(self._stacked, weights)
        slopes = np.linalg.pinv(var_moments[:, 3:, 3:], hermitian=True) @ var_moments[:, 3:, :3]
        covariance = var_moments[:, :3, :3] - var_moments[:, :3, 3:] @ slopes

        others = [name for name in specification.instruments if name not in SHOCK_INSTRUMENTS]
        names = ["s", *TERMS, *data.controls, *others]
        columns = data.frame[names].to_numpy() / data.units(names)
        values = np.hstack([columns - columns.mean(axis=0), self._stacked[:, self._switch_row]])
        known = columns.shape[1] + 3
        to_residuals = np.tile(np.eye(values.shape[1], known), (len(weights), 1, 1))
        to_residuals[:, known:, -3:] = -slopes
        moments = to_residuals.mT @ _centred_moments(values[:, None], weights) @ to_residuals
        return _ResampledMoments(slopes[:, :3].mT, covariance, moments)

    def fixed_points(
        self, data: CrossSection, specification: Specification, benchmark: Array
    ) -> pd.DataFrame:
        """Return the distinct fixed points, nearest to `benchmark` first, with their residuals."""
        grid = np.stack(np.meshgrid(_STARTS, _STARTS), axis=-1).reshape(-1, 2)
        starts = np.vstack([benchmark[:2], grid])
        actual = self._samples(data, specification, data.frame["weight"].to_numpy()[None])
        samples = actual.take(np.zeros(len(starts), dtype=int))
        found = self._solve(samples, data, specification, starts)
        found = found[np.isfinite(found).all(axis=1)]
        distinct: list[Array] = []
        for rule in found[np.argsort(np.linalg.norm(found - benchmark, axis=1))]:
            if all(np.abs(rule - other).max() > 1e-5 for other in distinct):
                distinct.append(rule)
        if not distinct:
            raise NoSolutionError(
                f"No rule with ϑn and ϑw within ±{_SEARCHED:g} is given back by its own shocks: "
                "there is no fixed point."
            )
        rules = np.array(distinct)
        again = self._respond(actual, data, specification, rules[:, :2])
        residual = np.abs(again - rules).max(axis=1)
        return pd.DataFrame(rules, columns=list(TERMS)).assign(residual=residual)

    def _solve(
        self,
        samples: _ResampledMoments,
        data: CrossSection,
        specification: Specification,
        starts: Array,
    ) -> Array:
        """Return the fixed point that Newton's method reaches in each sample, or NaN.

        ϑb only rotates the two instruments into each other, so the search is over ϑn and ϑw.
        """
        guesses = np.array(np.broadcast_to(starts, (len(samples.moments), 2)))
        rules = np.full((len(guesses), 3), np.nan)
        spread = np.linalg.eigvalsh(samples.covariance)
        active = np.flatnonzero(spread[:, 0] > 1e-12 * spread[:, -1])
        nudges = _NUDGE * np.eye(3, 2, -1)[:, None, :]
        for _ in range(_MAX_STEPS):
            if not len(active):
                break
            tried = guesses[active] + nudges
            responses = self._respond(samples.take(active), data, specification, tried)
            gaps = responses[..., :2] - tried
            done = np.abs(gaps[0]).max(axis=1) < _TOLERANCE
            rules[active[done]] = responses[0, done]
            jacobian = np.moveaxis(gaps[1:] - gaps[0], 0, -1) / _NUDGE
            step = -(np.linalg.pinv(jacobian) @ gaps[0][..., None])[..., 0]
            longest = 1 + np.abs(tried[0]).max(axis=1, keepdims=True) / 2
            length = np.abs(step).max(axis=1, keepdims=True)
            guesses[active] += step * longest / np.maximum(length, longest)
            active = active[~done & (np.abs(guesses[active]).max(axis=1) <= _SEARCHED)]
        return rules

    def _respond(
        self,
        samples: _ResampledMoments,
        data: CrossSection,
        specification: Specification,
        flows: Array,
    ) -> Array:
        """Estimate the rule with the shocks that (ϑn, ϑw) = `flows` imply."""
        rules = np.concatenate([flows, np.zeros_like(flows[..., :1])], axis=-1)
        impact = impact_matrix(samples.rho1, samples.covariance, self._budget.under(rules))
        size = samples.moments.shape[-1]
        to_shocks = np.tile(np.eye(size, size - 1), (*impact.shape[:-2], 1, 1))
        to_shocks[..., -3:, -2:] = recover_shocks(np.eye(3), impact)[..., :2]
        moments = to_shocks.mT @ samples.moments @ to_shocks
        return two_stage(moments, specification.endogenous, 3 + len(data.controls))[..., :3]


@dataclass(frozen=True, eq=False)
class _ResampledMoments:
    """What the two steps need from each of a batch of weightings, along the first axis.

    `moments` are the covariances of s, the regressors, the controls, any other instruments,
    and last the VAR's three residuals in the switch year.
    """

    rho1: Array
    covariance: Array
    moments: Array

    def take(self, rows: np.ndarray) -> _ResampledMoments:
        """Return some of the samples."""
        return _ResampledMoments(self.rho1[rows], self.covariance[rows], self.moments[rows])


def _centred_moments(values: Array, weights: Array) -> Array:
    """Mean products of (regions, periods, columns) about each period's mean, for each weighting."""
    means = np.tensordot(weights, values, axes=1)
    return np.asarray(
        (np.tensordot(weights, values.mT @ values, axes=1) - means.mT @ means) / values.shape[1]
    )
