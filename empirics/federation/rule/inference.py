"""Inference on the rule that holds with weak instruments and with one giant region.

One statistic serves throughout. Regress a combination Y c of some columns on the instruments and
the exogenous regressors. The m coefficients on the instruments are g c, their covariance is V(c),
and

    F(c) = (g c)' V(c)⁻¹ (g c) / m.

With Y = (s, endogenous regressors), a unit vector gives a first-stage F, and c = (1, -ϑ) gives the
Anderson-Rubin statistic of ϑ, whose size does not depend on the instruments' strength. Confidence
sets and the wild bootstrap's intervals both come from inverting that test.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from empirics.federation.rule.design import Design, Errors, orthonormal, unexplained_share
from fiscalunion.numerics import Array

_CELLS_AT_ONCE = 2_000_000

Interval = tuple[float, float]

# A region's error variance is its weight to the power of minus one of these.
_VARIANCE_RATES = (0.0, 0.5, 1.0)
_LINES = 720

_GRID = 201


@dataclass(frozen=True, eq=False)
class InstrumentEffects:
    """g, of shape (..., columns, m), and V, of shape (..., columns, columns, m, m)."""

    g: Array
    V: Array

    def covariance(self, left: Array, right: Array) -> Array:
        """Return the covariance between the coefficients of two combinations."""
        return np.asarray(np.einsum("...a,...b,...abij->...ij", left, right, self.V))

    def coefficients(self, combination: Array) -> Array:
        """Return g c as a column."""
        return np.asarray(np.einsum("...a,...ai->...i", combination, self.g)[..., None])

    def f_statistic(self, combination: Array) -> Array:
        """Return F(c). The leading axes of `combination` are a batch."""
        g, V = self.coefficients(combination), self.covariance(combination, combination)
        V = V + np.finfo(float).tiny * np.eye(V.shape[-1])
        with np.errstate(over="ignore"):
            solved = g / V if V.shape[-1] == 1 else np.linalg.solve(V, g)
            return np.asarray((g * solved).sum(axis=(-2, -1)) / V.shape[-1])

    def effective_f(self, combination: Array) -> float:
        """Return the F of Montiel Olea and Pflueger (2013), which puts V's trace in its place."""
        g, V = self.coefficients(combination), self.covariance(combination, combination)
        return float((g**2).sum() / max(np.trace(V), 1e-300))


class InstrumentRegression:
    """The regression of any columns on fixed instruments and exogenous regressors."""

    def __init__(self, exogenous: Array, instruments: Array) -> None:
        self.basis = orthonormal(np.hstack([exogenous, instruments]))
        self.exogenous, self.instruments = np.hsplit(self.basis, [exogenous.shape[1]])
        self.regions, self.count = instruments.shape
        self.degrees = self.regions - self.basis.shape[1]

    def effects(self, rows: Array, errors: Errors) -> InstrumentEffects:
        """Regress each row of `rows`, of shape (..., columns, regions)."""
        Z = self.instruments
        residuals = rows - (rows @ self.basis) @ self.basis.T
        if errors == "classical":
            variance = residuals @ residuals.mT / self.degrees
            return InstrumentEffects(rows @ Z, variance[..., None, None] * np.eye(self.count))
        if errors == "hc1":
            Z_scaled = Z * np.sqrt(self.regions / self.degrees)
        else:
            Z_scaled = Z / unexplained_share(self.basis)[:, None]
        squares = (Z_scaled[:, :, None] * Z_scaled[:, None, :]).reshape(self.regions, -1)
        products = residuals[..., :, None, :] * residuals[..., None, :, :]
        V = products.reshape(-1, self.regions) @ squares
        return InstrumentEffects(rows @ Z, V.reshape(*products.shape[:-1], self.count, self.count))

    def partial_out(self, rows: Array) -> Array:
        """Return what the exogenous regressors leave unexplained of each row."""
        return np.asarray(rows - (rows @ self.exogenous) @ self.exogenous.T)

    def fits_exactly(self, rows: Array) -> bool:
        """Tell whether the regression leaves no residual in some combination of the rows."""
        unit = orthonormal(rows.T)
        residuals = unit - self.basis @ (self.basis.T @ unit)
        return bool(np.linalg.svd(residuals, compute_uv=False)[-1] < 1e-7)

    def batches(self, draws: int) -> Iterator[tuple[int, int]]:
        """Split simulated samples into shapes that are small enough to hold at once."""
        size = max(1, _CELLS_AT_ONCE // self.regions)
        for start in range(0, draws, size):
            yield min(size, draws - start), self.regions


@dataclass(frozen=True, eq=False)
class NullDistribution:
    """The distribution of the Anderson-Rubin statistic under the null.

    It depends only on the errors and the design. With HC3 errors and one giant region it is far
    from F(`count`, `degrees`). So we simulate it on the design at hand, with normal errors whose
    variance falls with a region's weight at each of several rates, one to a row of `simulated`,
    and take the least favourable of those and F.
    """

    count: int
    degrees: int
    simulated: Array | None = None

    @classmethod
    def of(
        cls, design: Design, errors: Errors, draws: int, random: np.random.Generator
    ) -> NullDistribution:
        """Simulate for HC3. Classical and HC1 errors get the textbook F alone."""
        regression = InstrumentRegression(design.exogenous, design.instruments)
        if errors != "hc3":
            return cls(regression.count, regression.degrees)
        spreads = [design.root_weights ** (1 - rate) for rate in _VARIANCE_RATES]
        batches = []
        for shape in regression.batches(draws):
            noise = random.standard_normal(shape)[:, None, :]
            effects = (regression.effects(noise * spread, errors) for spread in spreads)
            batches.append([effect.f_statistic(np.ones(1)) for effect in effects])
        return cls(regression.count, regression.degrees, np.concatenate(batches, axis=1))

    @property
    def name(self) -> str:
        """What a table calls this distribution."""
        textbook = f"F({self.count}, {self.degrees})"
        return textbook if self.simulated is None else f"simulated, at least {textbook}"

    def critical_value(self, level: float) -> float:
        """Return the value that the statistic exceeds with probability 1 - `level` at most."""
        textbook = float(stats.f.ppf(level, self.count, self.degrees))
        if self.simulated is None:
            return textbook
        return max(textbook, float(np.quantile(self.simulated, level, axis=1).max()))

    def p_value(self, statistic: float) -> float:
        """Return the largest probability of exceeding `statistic`."""
        textbook = float(stats.f.sf(statistic, self.count, self.degrees))
        if self.simulated is None:
            return textbook
        exceeding = (self.simulated >= statistic).sum(axis=1).max()
        return max(textbook, float((exceeding + 1) / (self.simulated.shape[1] + 1)))


def confidence_sets(
    effects: InstrumentEffects, critical: float, estimate: Array, covariance: Array
) -> list[list[Interval]]:
    """Return, for each endogenous regressor, the intervals of values that are not rejected.

    With one regressor the set is exact: empty, an interval, two rays or the whole line. With
    more, each gets the outer ends of the joint set, which is searched along lines through the
    estimate; `covariance` only spreads those lines evenly.
    """
    size = len(estimate)
    if size == 1:
        cuts, accepted = _along_lines(effects, critical, estimate, np.ones((1, 1)))
        return [_joined(estimate[0] + cuts[0], accepted[0])]

    shape = np.linalg.cholesky(covariance)

    def reach(directions: Array) -> Array:
        """Each line's largest ϑ and largest -ϑ in the set, or -inf where it misses the set."""
        steps = directions @ shape.T
        cuts, accepted = _along_lines(effects, critical, estimate, steps)
        ends = np.hstack([np.where(accepted, edge, np.nan) for edge in (cuts[:, :-1], cuts[:, 1:])])
        points = estimate + ends[..., None] * steps[:, None, :]
        signed = np.concatenate([points, -points], axis=-1)
        return np.asarray(np.where(np.isnan(signed), -np.inf, signed).max(axis=1))

    directions = _spread_directions(size)
    reached = reach(directions)
    if np.isneginf(reached).all():
        return [[] for _ in range(size)]
    best = reached.max(axis=0)
    for end in np.flatnonzero(np.isfinite(best)):
        # The arctangent keeps the search finite should it meet an unbounded direction.
        found = optimize.minimize(
            lambda direction, end=end: -np.arctan(reach(direction[None])[0, end]),
            directions[reached[:, end].argmax()],
            method="Nelder-Mead",
            options={"xatol": np.inf, "fatol": 1e-11, "maxfev": 200},
        )
        best[end] = reach(found.x[None])[0, end]
    return [[(float(-best[size + j]), float(best[j]))] for j in range(size)]


def _along_lines(
    effects: InstrumentEffects, critical: float, origin: Array, steps: Array
) -> tuple[Array, np.ndarray]:
    """Cut each line ϑ = origin + t step where the test's verdict can change, and judge the pieces.

    The statistic equals the critical value where K = m critical V - gg' is singular. K is
    quadratic in t, so those places are eigenvalues.
    """
    start, slope = np.append(1.0, -origin), np.pad(-steps, ((0, 0), (1, 0)))
    count = effects.g.shape[-1]

    def K(left: Array, right: Array) -> Array:
        outer = effects.coefficients(left) @ effects.coefficients(right).mT
        return np.asarray(count * critical * effects.covariance(left, right) - outer)

    constant, linear, square = K(start, start), K(start, slope) + K(slope, start), K(slope, slope)
    companion = np.zeros((len(steps), 2 * count, 2 * count))
    companion[:, :count, count:] = np.eye(count)
    companion[:, count:] = -np.linalg.solve(
        square, np.concatenate([np.broadcast_to(constant, linear.shape), linear], axis=-1)
    )
    roots = np.sort(np.linalg.eigvals(companion).real, axis=1)
    beyond = 1 + 2 * np.abs(roots).max(axis=1, keepdims=True)
    probes = np.hstack([-beyond, (roots[:, 1:] + roots[:, :-1]) / 2, beyond])
    accepted = effects.f_statistic(start + probes[..., None] * slope[:, None, :]) <= critical
    infinite = np.full_like(beyond, np.inf)
    return np.hstack([-infinite, roots, infinite]), accepted


def _joined(cuts: Array, accepted: np.ndarray) -> list[Interval]:
    edges = np.diff(np.pad(accepted, 1).astype(int))
    pieces = zip(cuts[edges == 1], cuts[edges == -1], strict=True)
    return [(float(low), float(high)) for low, high in pieces]


def _spread_directions(size: int) -> Array:
    """Spread unit vectors evenly over half a circle, or in a spiral over half a sphere."""
    share = (np.arange(_LINES * (size - 1) ** 2) + 0.5) / (_LINES * (size - 1) ** 2)
    if size == 2:
        return np.column_stack([np.cos(np.pi * share), np.sin(np.pi * share)])
    angle, radius = np.pi * (3 - np.sqrt(5)) * (np.arange(len(share)) + 0.5), np.sqrt(1 - share**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), share])


class WildBootstrap:
    """Tests of the coefficient on `x` in a weighted regression of `y`, with the null imposed.

    To test ϑ, take the residuals of y - ϑ x on the other regressors, flip their signs at random,
    and compare the HC3 statistics of those samples with the actual one. With x as its own
    instrument this is the usual wild bootstrap-t; with another, it is the bootstrap of the
    Anderson-Rubin test.
    """

    def __init__(
        self,
        y: Array,
        x: Array,
        exogenous: Array,
        instrument: Array,
        draws: int,
        random: np.random.Generator,
    ) -> None:
        regression = InstrumentRegression(exogenous, instrument[:, None])
        rows = np.vstack([y, x])
        self._actual = regression.effects(rows, "hc3")
        # Residuals are linear in ϑ, so one set of draws serves every null.
        residuals = regression.partial_out(rows) / unexplained_share(regression.exogenous)
        batches = [
            regression.effects(residuals * random.choice([-1.0, 1.0], shape)[:, None, :], "hc3")
            for shape in regression.batches(draws)
        ]
        self._drawn = InstrumentEffects(
            np.concatenate([batch.g for batch in batches]),
            np.concatenate([batch.V for batch in batches]),
        )

    def p_value(self, value: float) -> float:
        """Return the two-sided p-value of the hypothesis that the coefficient is `value`."""
        null = np.array([1.0, -value])
        exceeding = self._drawn.f_statistic(null) >= self._actual.f_statistic(null)
        return float((exceeding.sum() + 1) / (len(exceeding) + 1))

    def interval(self, estimate: float, error: float, level: float) -> tuple[float, float]:
        """Return the outer ends of the values that are not rejected, which may be infinite."""

        def margin(angle: float) -> float:
            return self.p_value(estimate + error * np.tan(angle)) - (1 - level) - 1e-12

        angles = np.linspace(-1, 1, _GRID) * (np.pi / 2 - 1e-6)
        kept = np.flatnonzero([margin(angle) > 0 for angle in angles])
        ends = []
        for inside, step in ((kept[0], -1), (kept[-1], 1)):
            if 0 < inside < _GRID - 1:
                edge = optimize.bisect(margin, angles[inside], angles[inside + step], xtol=1e-9)
                ends.append(estimate + error * float(np.tan(edge)))
            else:
                ends.append(step * np.inf)
        return ends[0], ends[1]
