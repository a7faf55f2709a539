"""The likelihood of the VAR with the budget imposed.

`Problem` holds the data and the question, and turns points of the parameter space into `Draws`.
The compiled functions below it evaluate one point.

With V integrated out, the log likelihood is -(rows/2) log det S, where S is the moment matrix
of e_t = v_t - A v_(t-1) and v_t = x_t - P x_(t-1). Given P this is a regression of v on its
lag, with coefficient Â, residual moments L L' and regressor moments K K'. Writing

    A = Â + L Z K⁻¹ / sqrt(rows)        gives        det S = det(L L') det(I + Z Z' / rows)

so Z is close to standard normal whatever P is. That removes the narrow curved ridge along
which P and A trade off, and leaves the sampler and the optimiser six hard dimensions in place
of fifteen.

A point holds theta (6), Z (9), the rule (3) and the multiplier (1). With W the Cholesky factor
of x's moments, the n and w rows of P are those of W (I/2 + theta) W⁻¹, and the budget gives the
b row. The rule is in standard errors from its estimate. The multiplier runs from 0 to 1 across
its interval.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fiscalunion.numerics import Array, compiled, compiled_part
from svar.budget import NO_RULE, Budget
from svar.dynamics import innovations, switch_economy
from svar.fast_route import change_rule, map_one
from svar.matrix3 import (
    IDENTITY,
    Matrix,
    Vector,
    cholesky,
    determinant,
    dot,
    inverse,
    matrix_at,
    plus,
    row_times,
    scaled,
    shifted,
    stability_margins,
    store,
    times,
    times_column,
    transposed,
    vector_at,
)
from svar.panel_var import least_squares, moment_matrix, stack_lags

# Where each part of a point starts.
THETA, Z, RULE, MULTIPLIER, SIZE = 0, 6, 15, 18, 19

# Where each part of the constants starts. Mij is the moment matrix of x_(t-i) with x_(t-j).
M00, M01, M02, M11, M12, M22, W, W_INVERSE, RULE_FACTOR = range(0, 81, 9)
RULE_ESTIMATE, NEW_RULE = 81, 84
RULE_DF, ROWS, GDP, ASSETS, INTEREST, MULTIPLIER_LOW, MULTIPLIER_HIGH, CONSTANTS = range(87, 95)

# What `_evaluate` writes: these two, then the twelve margins of admissibility.
LOG_LIKELIHOOD, LOG_ANSWER, MARGINS, OUTPUTS = 0, 1, 2, 14


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameter values of x = P x_ + v, v = A v_ + e, by row: posterior draws, or peaks.

    `answer` is the standard deviation of n across regions under the new rule. `margin` is positive
    where the economy is admissible: stable, with windfalls that raise employment and wages.
    """

    P: Array
    A: Array
    rule: Array
    multiplier: Array
    log_likelihood: Array
    answer: Array
    margin: Array

    def __len__(self) -> int:
        return len(self.answer)

    def __getitem__(self, which: Any) -> Draws:
        return Draws(*(getattr(self, field.name)[which] for field in dataclasses.fields(self)))

    @property
    def coefficients(self) -> Array:
        """The VAR's (rho1, rho2), side by side."""
        return np.concatenate([self.P + self.A, -self.A @ self.P], axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A panel, what is known of its budget, and the counterfactual question.

    Attributes
    ----------
    paths, weights
        x by region, year and variable, from the base year on; and weights that sum to one.
    first_row
        Position of the first year that is a row of the VAR.
    design_effect
        The factor by which the weights overstate the rows' information. It divides them.
    rule, rule_covariance, rule_df
        The estimated rule, and the scale and degrees of freedom of its t likelihood.
    gdp, assets
        Base-year GDP and assets, over transfers.
    multiplier
        The two ends of its interval, which may be equal.
    switch, year
        Positions of the first year under `new_rule`, and of the year of the answer.
    """

    paths: Array
    weights: Array
    first_row: int = 1
    design_effect: float = 1.0
    rule: Array
    rule_covariance: Array = dataclasses.field(default_factory=lambda: np.zeros((3, 3)))
    rule_df: float = 100.0
    gdp: float
    assets: float
    multiplier: tuple[float, float]
    interest: float
    switch: int
    year: int
    new_rule: ArrayLike = NO_RULE

    def replace(self, **changes: Any) -> Problem:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def with_rule_held(self) -> Problem:
        """Return the problem in which the rule is known to equal its estimate."""
        return self.replace(rule_covariance=np.zeros((3, 3)))

    def without_region(self, position: int) -> Problem:
        """Return the problem of the union of the other regions, measured from its own mean."""
        paths, weights = np.delete(self.paths, position, axis=0), np.delete(self.weights, position)
        weights /= weights.sum()
        return self.replace(paths=paths - np.average(paths, 0, weights), weights=weights)

    @cached_property
    def stacked(self) -> Array:
        """(x_t, x_(t-1), x_(t-2)) for each region and row."""
        return stack_lags(self.paths, 2)[:, self.first_row :]

    @cached_property
    def moments(self) -> Array:
        """The 9 × 9 moment matrix, which is all that the likelihood needs of the data."""
        return moment_matrix(self.stacked, self.weights)

    @property
    def rows(self) -> float:
        """The number of rows that the likelihood counts."""
        return self.stacked.shape[0] * self.stacked.shape[1] / self.design_effect

    @cached_property
    def free_log_likelihood(self) -> float:
        """The maximum of the likelihood with no restriction."""
        return float(-self.rows / 2 * np.linalg.slogdet(least_squares(self.moments, 3)[1])[1])

    @cached_property
    def condensed(self) -> Array:
        """A few unweighted paths with the same second moments as the regions' own.

        The counterfactual is linear, so its dispersion costs the same for any number of regions.
        """
        flat = self.paths.reshape(len(self.paths), -1)
        centred = (flat - self.weights @ flat) * np.sqrt(self.weights)[:, None]
        return np.reshape(np.linalg.qr(centred, mode="r"), (-1, *self.paths.shape[1:]))

    @cached_property
    def history(self) -> Array:
        """The condensed paths from the year before the switch to the year of the answer."""
        window = self.condensed[:, self.switch - 1 : self.year + 1]
        rows = np.linalg.qr(window.reshape(len(window), -1), mode="r")
        return np.ascontiguousarray(np.reshape(rows, (-1, *window.shape[1:])))

    @property
    def actual(self) -> float:
        """The standard deviation of n in the year of the answer, as it happened."""
        return float(np.linalg.norm(self.history[:, -1, 0]))

    @cached_property
    def constants(self) -> Array:
        """The problem as the flat array that the compiled functions read."""
        blocks = self.moments.reshape(3, 3, 3, 3).transpose(0, 2, 1, 3)
        whitening = np.linalg.cholesky(blocks[0, 0])
        variances, axes = np.linalg.eigh(self.rule_covariance)
        rule_factor = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        parts: list[ArrayLike] = [
            blocks[np.triu_indices(3)],
            whitening,
            np.linalg.inv(whitening),
            rule_factor,
            self.rule,
            self.new_rule,
            [self.rule_df, self.rows, self.gdp, self.assets, self.interest, *self.multiplier],
        ]
        return np.concatenate([np.ravel(part) for part in parts], dtype=float)

    def draws_at(self, points: Array) -> Draws:
        """Return the parameters, the likelihood and the answer at each row of `points`."""
        (P, A), policy, outputs = _unpack(
            np.ascontiguousarray(points), self.constants, self.history
        )
        return Draws(
            P,
            A,
            policy[:, :3],
            policy[:, 3],
            outputs[:, LOG_LIKELIHOOD],
            np.exp(outputs[:, LOG_ANSWER]),
            outputs[:, MARGINS:].min(axis=1),
        )

    def points_near(self, P: Array) -> Array:
        """Return points with the n and w rows of each P, the best A, and the estimated rule."""
        whitening = np.linalg.cholesky(self.moments[:3, :3])
        theta = np.linalg.solve(whitening, P @ whitening) - 0.5 * np.eye(3)
        points = np.zeros((len(P), SIZE))
        points[:, THETA:Z] = theta[:, :2].reshape(-1, 6)
        points[:, MULTIPLIER] = 0.5
        return points

    def budget(self, draws: Draws) -> Budget:
        """Return the budget of each economy."""
        return Budget(draws.rule, self.gdp / draws.multiplier, self.assets, self.interest)

    def errors(self, draws: Draws) -> Array:
        """Return e by economy, region, year and variable, with x zero before the base year."""
        return innovations(draws.A, innovations(draws.P, self.paths))

    def paths_under_new_rule(self, draws: Draws, paths: Array) -> Array:
        """Return x' by economy, region, year and variable, for regions that followed `paths`."""
        new_P, T = change_rule(draws.P, draws.A, self.budget(draws), self.new_rule)
        return switch_economy(paths, draws.P, new_P, T, self.switch)

    def covariance(self, draws: Draws) -> Array:
        """Return each economy's weighted mean of ee'."""
        identity = np.broadcast_to(np.eye(3), draws.P.shape)
        filters = np.concatenate([identity, -draws.coefficients], axis=-1)
        return np.asarray(filters @ self.moments @ np.swapaxes(filters, -1, -2))


# The likelihood at one point, compiled.


@compiled_part
def _rule_at(point: Array, constants: Array) -> tuple[Vector, float]:
    """Return the rule and the multiplier."""
    shift = times_column(matrix_at(constants, RULE_FACTOR), vector_at(point, RULE))
    low, high = constants[MULTIPLIER_LOW], constants[MULTIPLIER_HIGH]
    rule = shifted(vector_at(constants, RULE_ESTIMATE), 1.0, shift)
    return rule, low + (high - low) * point[MULTIPLIER]


@compiled_part
def _budget_rows(rule: Vector, multiplier: float, constants: Array) -> tuple[Vector, Vector]:
    """Return a and d, as `svar.budget.Budget` defines them."""
    spending, assets = constants[GDP] / multiplier, constants[ASSETS]
    a = (rule[0] - spending, rule[1] - spending, -assets)
    return a, (0.0, 0.0, (1 + constants[INTEREST]) * assets + rule[2])


@compiled_part
def transition_at(point: Array, constants: Array) -> Matrix:
    """Return P."""
    rule, multiplier = _rule_at(point, constants)
    a, d = _budget_rows(rule, multiplier, constants)
    first = shifted(vector_at(point, THETA), 0.5, IDENTITY[0])
    second = shifted(vector_at(point, THETA + 3), 0.5, IDENTITY[1])
    whitened = times(matrix_at(constants, W), (first, second, IDENTITY[2]))
    n, w, _ = times(whitened, matrix_at(constants, W_INVERSE))
    return n, w, scaled(-1 / a[2], shifted(shifted(d, a[0], n), a[1], w))


@compiled_part
def _filtered(P: Matrix, now: Matrix, now_lag: Matrix, lag_now: Matrix, lag: Matrix) -> Matrix:
    """E[(y - P y_)(z - P z_)'], from E[yz'], E[yz_'], E[y_z'] and E[y_z_']."""
    left, right = plus(now, -1.0, times(P, lag_now)), plus(now_lag, -1.0, times(P, lag))
    return plus(left, -1.0, times(right, transposed(P)))


@compiled_part
def _shock_regression(P: Matrix, constants: Array) -> tuple[Matrix, Matrix, Matrix]:
    """Regress v on its lag. Return Â K, L and K⁻¹."""
    m00, m01, m02 = matrix_at(constants, M00), matrix_at(constants, M01), matrix_at(constants, M02)
    m11, m12, m22 = matrix_at(constants, M11), matrix_at(constants, M12), matrix_at(constants, M22)
    K_inverse = inverse(cholesky(_filtered(P, m11, m12, transposed(m12), m22)))
    fitted = times(_filtered(P, m01, m02, m11, m12), transposed(K_inverse))
    total = _filtered(P, m00, m01, transposed(m01), m11)
    return fitted, cholesky(plus(total, -1.0, times(fitted, transposed(fitted)))), K_inverse


@compiled_part
def persistence_at(point: Array, P: Matrix, constants: Array) -> tuple[Matrix, float, float]:
    """Return A, the VAR's log likelihood, and the log Jacobian of the map from Z to A."""
    fitted, L, K_inverse = _shock_regression(P, constants)
    rows, z = constants[ROWS], matrix_at(point, Z)
    A = times(plus(fitted, 1 / np.sqrt(rows), times(L, z)), K_inverse)
    volume = L[0][0] * L[1][1] * L[2][2]
    excess = determinant(plus(IDENTITY, 1 / rows, times(z, transposed(z))))
    log_jacobian = 3 * np.log(volume * K_inverse[0][0] * K_inverse[1][1] * K_inverse[2][2])
    return A, -rows / 2 * np.log(volume * volume * excess), log_jacobian


@compiled_part
def rule_log_likelihood(point: Array, constants: Array) -> float:
    """The evidence of the rule's own regression, with the tails of Student's t."""
    shift, df = vector_at(point, RULE), constants[RULE_DF]
    return -df / 2 * np.log(1 + dot(shift, shift) / df)


@compiled_part
def windfall_margins(P: Matrix, constants: Array) -> tuple[float, float, float, float]:
    """The response of n and w to a windfall, on impact and in present value, free of units."""
    discounted = plus(IDENTITY, -1 / (1 + constants[INTEREST]), P)
    impact = transposed(P)[2]
    # The determinant is positive where P is stable, and removes the poles where it is not.
    value = scaled(determinant(discounted), times_column(inverse(discounted), impact))
    unit = constants[W + 8] / constants[W]
    return unit * impact[0], unit * impact[1], unit * value[0], unit * value[1]


@compiled_part
def _answer_at(point: Array, P: Matrix, A: Matrix, constants: Array, history: Array) -> float:
    """The standard deviation of n in the last year of `history`, under the new rule."""
    rule, multiplier = _rule_at(point, constants)
    a, d = _budget_rows(rule, multiplier, constants)
    new_a, new_d = _budget_rows(vector_at(constants, NEW_RULE), multiplier, constants)
    new_P, T = map_one(P, A, a, d, new_a, new_d)
    # Carry the coefficients of n back through the years, onto each year's observed x.
    years = history.shape[1]
    loadings = np.zeros(years * 3)
    onward = IDENTITY[0]
    for year in range(years - 1, 0, -1):
        on_shock = row_times(onward, T)
        on_lag = row_times(on_shock, P)
        onward = row_times(onward, new_P)
        for k in range(3):
            loadings[3 * year + k] += on_shock[k]
            loadings[3 * year - 3 + k] -= on_lag[k]
    for k in range(3):
        loadings[k] += onward[k]
    variance = 0.0
    for path in history:
        n = 0.0
        for year in range(years):
            n += dot(vector_at(path[year], 0), vector_at(loadings, 3 * year))
        variance += n * n
    return np.sqrt(variance)


@compiled_part
def _evaluate(point: Array, constants: Array, history: Array, out: Array) -> None:
    """Write the log likelihood, the log of the answer and the margins into `out`."""
    P = transition_at(point, constants)
    A, log_likelihood, _ = persistence_at(point, P, constants)
    out[LOG_LIKELIHOOD] = log_likelihood + rule_log_likelihood(point, constants)
    out[LOG_ANSWER] = np.log(_answer_at(point, P, A, constants, history))
    margins = stability_margins(P) + stability_margins(A) + windfall_margins(P, constants)
    for k in range(len(margins)):
        out[MARGINS + k] = margins[k]


@compiled
def evaluate_with_slopes(point: Array, constants: Array, history: Array) -> Array:
    """Return `_evaluate`'s outputs in row 0, and their central differences in the other rows."""
    step = 1e-6
    table, behind, moved = np.empty((SIZE + 1, OUTPUTS)), np.empty(OUTPUTS), point.copy()
    _evaluate(point, constants, history, table[0])
    for i in range(SIZE):
        moved[i] = point[i] + step
        _evaluate(moved, constants, history, table[i + 1])
        moved[i] = point[i] - step
        _evaluate(moved, constants, history, behind)
        moved[i] = point[i]
        for k in range(OUTPUTS):
            table[i + 1, k] = (table[i + 1, k] - behind[k]) / (2 * step)
    return table


@compiled
def _unpack(points: Array, constants: Array, history: Array) -> tuple[Array, Array, Array]:
    """Return each point's (P, A), its (rule, multiplier), and `_evaluate`'s outputs."""
    count = len(points)
    matrices, policy = np.empty((2, count, 3, 3)), np.empty((count, 4))
    outputs = np.empty((count, OUTPUTS))
    for i in range(count):
        point = points[i]
        P = transition_at(point, constants)
        store(P, matrices[0, i])
        store(persistence_at(point, P, constants)[0], matrices[1, i])
        rule, policy[i, 3] = _rule_at(point, constants)
        policy[i, 0], policy[i, 1], policy[i, 2] = rule
        _evaluate(point, constants, history, outputs[i])
    return matrices, policy, outputs
