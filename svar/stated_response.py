"""What another transfer rule would do, given how a region's income responds to a transfer.

A change of rule acts as a stream of windfalls τ, in shares of GDP. The user states the response:

    y[t] = (1 + r)(1 - κ) y[t-1] + m κ τ[t]        Δn = φ y        Δw = (1 - φ) y

with multiplier m, impact share κ, employment share φ and interest r. So the present value of y is m
times that of τ, and a share κ of it comes in the first year. Under a new rule,

    τ[t] = (new - old)·x[t] + new·Δx[t]

where x = (n, w) holds the cycles of log employment and the log wage, and both rules are in shares
of GDP. Series are arrays whose last axis is the year, and whose first is the region.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from fiscalunion.errors import NoSolutionError, check_between, check_within, warn
from fiscalunion.numerics import Array

# Years before the sample in which the fitted economy runs, from rest.
_BURN_IN = 40
_LARGEST_PARTIAL_AUTOCORRELATION = 0.999


@dataclass(frozen=True)
class StatedResponse:
    """The four numbers m, κ, φ and r of the module's formula."""

    multiplier: float = 1.8
    impact_share: float = 0.3
    employment_share: float = 0.6
    interest: float = 0.04

    def __post_init__(self) -> None:
        check_between("multiplier", self.multiplier, 0, 100)
        check_between("interest (a fraction: 0.04 is 4%)", self.interest, 0, 1)
        check_within("employment_share (a fraction)", self.employment_share, 0, 1)
        # Below this share the response would grow for ever.
        least = self.interest / (1 + self.interest)
        check_within("impact_share (a fraction)", self.impact_share, round(least + 5e-4, 3), 1)

    @property
    def persistence(self) -> float:
        """The share of the response that is left a year later."""
        return (1 + self.interest) * (1 - self.impact_share)

    @property
    def split(self) -> Array:
        """How a rise in income is shared between employment and the wage."""
        return np.array([self.employment_share, 1 - self.employment_share])

    def income(self, windfalls: Array, rule: Array | None = None) -> Array:
        """Return y after `windfalls`, from zero, while `rule` answers what they do to n and w."""
        impact = self.multiplier * self.impact_share
        damping = 1 if rule is None else 1 - impact * (rule @ self.split)
        if damping <= self.persistence:
            raise NoSolutionError(
                "Under this rule a region that gains receives more, so much that its income would "
                "grow without end. Check the rule's signs and its size, or lower the multiplier."
            )
        decay = (self.persistence / damping) ** np.arange(windfalls.shape[-1])
        return windfalls @ np.triu(linalg.toeplitz(decay)) * (impact / damping)

    def change(self, x: Array, old: Array, new: Array) -> Array:
        """Return Δx, as regions by (n, w) by years, if the rule `old` gave way to `new`."""
        return self.split[:, None] * self.income((new - old) @ x, new)[:, None]


def detrend(series: Array, degree: int) -> Array:
    """Subtract each region's own mean (degree 0) or linear trend (degree 1)."""
    basis = np.linalg.qr(_trends(series.shape[-1], degree))[0]
    return series - series @ basis @ basis.T


def _trends(years: int, degree: int) -> Array:
    return np.vander(np.linspace(-1, 1, years), degree + 1)


@dataclass(frozen=True, eq=False)
class CycleMoments:
    """Weighted second moments of seven series, from which every rule and ratio follows.

    The series are the cycles of n, w and s (log transfers over taxes); the detrended response of
    income to s; and its detrended responses to n and to w while `new` is in force. A leading axis
    of `matrix` holds several samples, such as those without each region.
    """

    matrix: Array
    response: StatedResponse
    new: Array

    @classmethod
    def of(
        cls, cycles: Array, weights: Array, degree: int, response: StatedResponse, new: Array
    ) -> CycleMoments:
        """Return one sample for each region, of `cycles` as regions by (n, w, s) by years."""
        responses = [response.income(cycles[:, 2:]), response.income(cycles[:, :2], new)]
        series = np.concatenate([cycles, detrend(np.concatenate(responses, 1), degree)], 1)
        return cls(weights[:, None, None] * (series @ series.mT), response, new)

    def pooled(self) -> CycleMoments:
        """Join the regions into one sample."""
        return CycleMoments(self.matrix.sum(axis=0), self.response, self.new)

    def without_each(self, weights: Array) -> CycleMoments:
        """Return the pooled sample less each region, whose leaving also moves the yearly means."""
        rest = self.matrix.sum(axis=0) - self.matrix / (1 - weights)[:, None, None]
        return CycleMoments(rest, self.response, self.new)

    def rule(self, size: float | Array, *, instrumented: bool) -> Array:
        """Return (ϑn, ϑw) in s = ϑn n + ϑw w, by least squares or instrumental variables.

        The instruments are n and w less their response to all transfers, `size` times s.
        """
        rows = self.matrix[..., :2, :3]
        if instrumented:
            loading = np.multiply.outer(size, self.response.split)
            rows = rows - loading[..., None] * self.matrix[..., 3:4, :3]
        return np.asarray(np.linalg.solve(rows[..., :2], rows[..., 2:])[..., 0], float)

    def ratio(self, old: Array) -> Array:
        """Return the root mean squares of (n, w) under the new rule, over those under `old`."""
        gap = self.new - old
        cross = np.einsum("...ij,...j->...i", self.matrix[..., :2, 4:], gap)
        own = np.einsum("...i,...ij,...j->...", gap, self.matrix[..., 4:, 4:], gap)[..., None]
        actual, split = np.einsum("...ii->...i", self.matrix[..., :2, :2]), self.response.split
        return np.sqrt(1 + (2 * split * cross + split**2 * own) / actual)


def short_sample_bias(
    cycles: Array,
    weights: Array,
    degree: int,
    response: StatedResponse,
    *,
    rule: Array,
    size: float,
    new: Array,
    instrumented: bool,
) -> Array:
    """Return the true and the estimated log ratios of (n, w), in an economy fitted to the data.

    A trend fitted to few years takes in part of each slump, and so hides part of the response to
    it. The truth is that of a union that had always had the new rule. The rule's errors are real
    money if `instrumented`, and errors of measurement otherwise, as each estimator assumes.
    """
    old, years = size * rule, cycles.shape[-1]
    noise = size * (cycles[:, 2] - rule @ cycles[:, :2]) * instrumented
    x, errors = _fitted_economy(cycles, weights, degree, response, old, noise)
    s = rule @ x + (errors / size if size else 0)
    seen = detrend(np.concatenate([x, s[:, None]], axis=1)[..., -years:], degree)
    other = detrend((x + response.change(x, old, new))[..., -years:], degree)
    truth = np.sqrt((other**2).sum(axis=(0, 2)) / (seen[:, :2] ** 2).sum(axis=(0, 2)))
    moments = CycleMoments.of(seen, np.ones(len(seen)), degree, response, new).pooled()
    if noise.any():
        old = size * moments.rule(size, instrumented=True)
    return np.log([truth, moments.ratio(old)])


def _fitted_economy(
    cycles: Array, weights: Array, degree: int, response: StatedResponse, old: Array, noise: Array
) -> tuple[Array, Array]:
    """Fit an economy with the data's persistence, and return its x and its rule's errors.

    Employment and the wage without any transfers, and the rule's errors, each follow an AR(2).
    The "regions" returned are the responses to each innovation in each year, the burn-in
    included, so their sums of squares are the economy's moments without simulation error.

    Parameters
    ----------
    old, noise
        The rule in force, and the transfers that it leaves unexplained, as regions by years.
        Both are in shares of GDP.
    """
    x, years = cycles[:, :2], cycles.shape[-1]
    untouched = x - response.split[:, None] * response.income(old @ x + noise)[:, None]
    # What was paid before the sample, or for a trend, leaves a multiple of this path behind.
    fading = response.persistence ** np.arange(years)
    contrasts = linalg.null_space(np.column_stack([_trends(years, degree), fading]).T)
    roots = np.sqrt(weights)[:, None]
    n, w, e = (roots * series @ contrasts for series in (untouched[:, 0], untouched[:, 1], noise))
    of_n, of_w, of_e = (_autoregression(series, contrasts) for series in (n, w, e))

    perfect = np.vdot(of_n[:, -years:] @ contrasts, of_w[:, -years:] @ contrasts)
    correlation = np.clip(np.vdot(n, w) / perfect, -1, 1) if perfect else 0.0
    none = np.zeros_like(of_n)
    u = np.stack(
        [
            np.vstack([of_n, none, none]),
            np.vstack([correlation * of_w, np.sqrt(1 - correlation**2) * of_w, none]),
        ],
        axis=1,
    )
    errors = np.vstack([none, none, of_e])
    return u + response.split[:, None] * response.income(old @ u + errors, old)[:, None], errors


def _autoregression(sample: Array, contrasts: Array) -> Array:
    """Fit an AR(2) by restricted maximum likelihood, which a fitted trend does not bias.

    Returns the response to an innovation of one standard deviation in each year, by years.
    """
    years, count = contrasts.shape
    moments, length = sample.T @ sample, years + _BURN_IN
    if not moments.any():
        return np.zeros((length, length))

    def responses(partial: Array) -> Array:
        path = [0.0, 1.0]
        for _ in range(length - 1):
            path.append(partial[0] * (1 - partial[1]) * path[-1] + partial[1] * path[-2])
        return np.triu(linalg.toeplitz(path[1:]))

    def variance_and_loss(partial: Array) -> tuple[float, float]:
        seen = responses(partial)[:, -years:] @ contrasts
        covariance = seen.T @ seen
        variance = np.trace(np.linalg.solve(covariance, moments)) / count
        return variance, count * np.log(variance) + np.linalg.slogdet(covariance)[1]

    bounds = [(-_LARGEST_PARTIAL_AUTOCORRELATION, _LARGEST_PARTIAL_AUTOCORRELATION)] * 2
    found = optimize.minimize(
        lambda partial: variance_and_loss(partial)[1],
        [0.7, -0.2],
        method="Nelder-Mead",
        bounds=bounds,
        options={"xatol": 1e-3, "fatol": 1e-5},
    )
    if not found.success:
        warn("The cycles' persistence did not converge, so the interval may be off centre.")
    return np.sqrt(variance_and_loss(found.x)[0]) * responses(found.x)
