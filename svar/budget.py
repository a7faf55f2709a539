"""A region's budget constraint, in log deviations of x = (n, w, b) and per unit of transfers.

    a·x_t + d·x_(t-1) + wealth shock = 0
    a = (rule_n - X/S, rule_w - X/S, -B/S)        d = (0, 0, (1 + r) B/S + rule_b)

n is employment, w the wage and b assets. S is base-year transfers, B assets, X spending on
traded goods, and r the return on assets.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fiscalunion.errors import InputError
from fiscalunion.numerics import Array

VARIABLES = ("n", "w", "b")
NO_RULE = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Budget:
    """The budget under one transfer rule, or under a batch of them.

    Attributes
    ----------
    rule
        Elasticities of net transfers to n, w and last year's b, along the last axis.
    spending
        X/S: the ratio of GDP to transfers, over the multiplier. A number, or one for each rule.
    assets
        B/S: assets over base-year transfers.
    interest
        r: the yearly return on assets, as a fraction.
    """

    rule: ArrayLike
    spending: ArrayLike
    assets: float
    interest: float = 0.04

    def __post_init__(self) -> None:
        if np.shape(self.rule)[-1:] != (3,) or not np.isfinite(self.rule).all():
            raise InputError("A transfer rule is three finite numbers: on n, w and b.")
        if not (np.greater(self.spending, 0).all() and self.assets > 0):
            raise InputError("Spending and assets must be positive multiples of transfers.")

    @property
    def a(self) -> Array:
        """The coefficients on this year's x."""
        flows = np.asarray(self.rule, dtype=float)[..., :2] - np.asarray(self.spending)[..., None]
        return np.concatenate([flows, np.full((*flows.shape[:-1], 1), -self.assets)], axis=-1)

    @property
    def d(self) -> Array:
        """The coefficients on last year's x."""
        row = np.zeros_like(self.a)
        row[..., 2] = (1 + self.interest) * self.assets + np.asarray(self.rule)[..., 2]
        return row

    def under(self, rule: ArrayLike) -> Budget:
        """Return the same economy's budget under `rule`: elasticities to n, w and b."""
        return dataclasses.replace(self, rule=rule)

    def residual(self, P: Array) -> Array:
        """Return the length of aP + d relative to that of d: zero where P obeys the budget."""
        gap = (self.a[..., None, :] @ P)[..., 0, :] + self.d
        return np.asarray(np.linalg.norm(gap, axis=-1) / np.linalg.norm(self.d, axis=-1))
