"""The likelihood of the VAR with the budget imposed.

`Problem` holds the data and the question, and turns points of the parameter space into `Draws`.
The compiled functions below it evaluate points, a block at a time.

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

# Where each part of an evaluated point starts, after the point itself. The policy is the rule and
# the multiplier, and the norm is theta's. The margins of admissibility are four each for P, A and
# the windfalls.
TRANSITION, PERSISTENCE, POLICY = 19, 28, 37
LOG_LIKELIHOOD, LOG_ANSWER, NORM, MARGINS, OUTPUTS = 41, 42, 43, 44, 56

# A block holds this many points side by side, with a row for each output and for these working
# figures. The compiler turns a loop across a block into vector instructions.
LANES = 40
DETERMINANT, JACOBIAN, RULE_MISFIT, _NEW_P, _T = 56, 57, 58, 59, 68
_ONWARD, _ON_LAG, _LOADING, BLOCK_ROWS = 77, 80, 83, 86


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
        outputs = self.outputs_at(points)
        return Draws(
            outputs[:, TRANSITION:PERSISTENCE].reshape(-1, 3, 3).copy(),
            outputs[:, PERSISTENCE:POLICY].reshape(-1, 3, 3).copy(),
            outputs[:, POLICY : POLICY + 3].copy(),
            outputs[:, POLICY + 3].copy(),
            outputs[:, LOG_LIKELIHOOD].copy(),
            np.exp(outputs[:, LOG_ANSWER]),
            outputs[:, MARGINS:].min(axis=1),
        )

    def outputs_at(self, points: Array) -> Array:
        """Return `evaluate`'s table, with a row for each of `points`."""
        return evaluate(np.ascontiguousarray(points), self.constants, self.history)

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


# The likelihood across a block of points, compiled.


@compiled_part
def filled(points: Array, first: int) -> int:
    """How many lanes of a block the points from `first` on take up."""
    return LANES if first + LANES < len(points) else len(points) - first


@compiled_part
def lane_vector(block: Array, row: int, lane: int) -> Vector:
    """Three successive rows of one point in a block."""
    at = row * LANES + lane
    return block[at], block[at + LANES], block[at + 2 * LANES]


@compiled_part
def lane_matrix(block: Array, row: int, lane: int) -> Matrix:
    """Nine successive rows of one point in a block."""
    first, second = lane_vector(block, row, lane), lane_vector(block, row + 3, lane)
    return first, second, lane_vector(block, row + 6, lane)


@compiled_part
def _put_vector(block: Array, row: int, lane: int, u: Vector) -> None:
    at = row * LANES + lane
    block[at], block[at + LANES], block[at + 2 * LANES] = u


@compiled_part
def _put_matrix(block: Array, row: int, lane: int, M: Matrix) -> None:
    _put_vector(block, row, lane, M[0])
    _put_vector(block, row + 3, lane, M[1])
    _put_vector(block, row + 6, lane, M[2])


@compiled_part
def _budget_rows(rule: Vector, multiplier: float, ratios: Vector) -> tuple[Vector, Vector]:
    """Return a and d, as `svar.budget.Budget` defines them."""
    gdp, assets, interest = ratios
    a = (rule[0] - gdp / multiplier, rule[1] - gdp / multiplier, -assets)
    return a, (0.0, 0.0, (1 + interest) * assets + rule[2])


@compiled_part
def theta_from_roots(point: Array, constants: Array) -> tuple[Vector, Vector]:
    """Return theta for a point that holds P's b row and characteristic polynomial in its place.

    The budget gives aP, the b row gives aP², and Cayley and Hamilton's theorem gives aP³.
    """
    low, high = constants[MULTIPLIER_LOW], constants[MULTIPLIER_HIGH]
    shift = times_column(matrix_at(constants, RULE_FACTOR), vector_at(point, RULE))
    rule = shifted(vector_at(constants, RULE_ESTIMATE), 1.0, shift)
    a, d = _budget_rows(rule, low + (high - low) * point[MULTIPLIER], vector_at(constants, GDP))
    row, (c2, c1, c0) = vector_at(point, THETA), vector_at(point, THETA + 3)
    onward = shifted(shifted(scaled(-c2, row), -c1, IDENTITY[2]), c0 / d[2], a)
    P = times(inverse((a, IDENTITY[2], row)), (scaled(-1.0, d), row, onward))
    n, w, _ = times(times(matrix_at(constants, W_INVERSE), P), matrix_at(constants, W))
    return shifted(n, -0.5, IDENTITY[0]), shifted(w, -0.5, IDENTITY[1])


@compiled_part
def _filtered(P: Matrix, now: Matrix, now_lag: Matrix, lag_now: Matrix, lag: Matrix) -> Matrix:
    """E[(y - P y_)(z - P z_)'], from E[yz'], E[yz_'], E[y_z'] and E[y_z_']."""
    left, right = plus(now, -1.0, times(P, lag_now)), plus(now_lag, -1.0, times(P, lag))
    return plus(left, -1.0, times(right, transposed(P)))


@compiled_part
def _windfall_margins(P: Matrix, interest: float, unit: float) -> tuple[float, float, float, float]:
    """The response of n and w to a windfall, on impact and in present value, free of units."""
    discounted = plus(IDENTITY, -1 / (1 + interest), P)
    impact = transposed(P)[2]
    # The determinant is positive where P is stable, and removes the poles where it is not.
    value = scaled(determinant(discounted), times_column(inverse(discounted), impact))
    return unit * impact[0], unit * impact[1], unit * value[0], unit * value[1]


@compiled_part
def fit_block(points: Array, first: int, constants: Array, block: Array) -> None:
    """Copy the points from `first` on into a block, and fill in all but their logs and answers.

    The loop across the block reads no other array, takes no branch and calls no library function,
    since any of those would stop it from being vectorised.
    """
    for lane in range(LANES):
        i = first + lane if first + lane < len(points) else first
        for k in range(SIZE):
            block[k * LANES + lane] = points[i, k]
    m00, m01, m02 = matrix_at(constants, M00), matrix_at(constants, M01), matrix_at(constants, M02)
    m11, m12, m22 = matrix_at(constants, M11), matrix_at(constants, M12), matrix_at(constants, M22)
    whitening, undoing = matrix_at(constants, W), matrix_at(constants, W_INVERSE)
    estimate, factor = vector_at(constants, RULE_ESTIMATE), matrix_at(constants, RULE_FACTOR)
    df, rows, ratios = constants[RULE_DF], constants[ROWS], vector_at(constants, GDP)
    low, high = constants[MULTIPLIER_LOW], constants[MULTIPLIER_HIGH]
    for lane in range(LANES):
        shift = lane_vector(block, RULE, lane)
        rule = shifted(estimate, 1.0, times_column(factor, shift))
        multiplier = low + (high - low) * block[MULTIPLIER * LANES + lane]
        a, d = _budget_rows(rule, multiplier, ratios)
        top = shifted(lane_vector(block, THETA, lane), 0.5, IDENTITY[0])
        middle = shifted(lane_vector(block, THETA + 3, lane), 0.5, IDENTITY[1])
        n, w, _ = times(times(whitening, (top, middle, IDENTITY[2])), undoing)
        P = n, w, scaled(-1 / a[2], shifted(shifted(d, a[0], n), a[1], w))

        # Regress v on its lag. `fitted` is Â K.
        K_inverse = inverse(cholesky(_filtered(P, m11, m12, transposed(m12), m22)))
        fitted = times(_filtered(P, m01, m02, m11, m12), transposed(K_inverse))
        total = _filtered(P, m00, m01, transposed(m01), m11)
        L = cholesky(plus(total, -1.0, times(fitted, transposed(fitted))))
        z = lane_matrix(block, Z, lane)
        A = times(plus(fitted, 1 / np.sqrt(rows), times(L, z)), K_inverse)
        volume = L[0][0] * L[1][1] * L[2][2]
        excess = determinant(plus(IDENTITY, 1 / rows, times(z, transposed(z))))

        _put_matrix(block, TRANSITION, lane, P)
        _put_matrix(block, PERSISTENCE, lane, A)
        _put_vector(block, POLICY, lane, rule)
        block[(POLICY + 3) * LANES + lane] = multiplier
        unit = whitening[2][2] / whitening[0][0]
        m = stability_margins(P) + stability_margins(A) + _windfall_margins(P, ratios[2], unit)
        _put_matrix(block, MARGINS, lane, (m[0:3], m[3:6], m[6:9]))
        _put_vector(block, MARGINS + 9, lane, m[9:12])
        # The cube of the second is the Jacobian of the map from Z to A.
        scale = volume * K_inverse[0][0] * K_inverse[1][1] * K_inverse[2][2]
        working = volume * volume * excess, scale, 1 + dot(shift, shift) / df
        _put_vector(block, DETERMINANT, lane, working)


@compiled_part
def log_likelihoods(block: Array, lane: int, constants: Array) -> tuple[float, float]:
    """Return the VAR's log likelihood, and that of the rule's own regression, with t tails."""
    var = -constants[ROWS] / 2 * np.log(block[DETERMINANT * LANES + lane])
    return var, -constants[RULE_DF] / 2 * np.log(block[RULE_MISFIT * LANES + lane])


@compiled_part
def _answer_block(constants: Array, history: Array, block: Array, n: Array) -> None:
    """Write n in the last year of `history` under the new rule, by path and then by lane."""
    ratios, new_rule = vector_at(constants, GDP), vector_at(constants, NEW_RULE)
    for lane in range(LANES):
        P, A = lane_matrix(block, TRANSITION, lane), lane_matrix(block, PERSISTENCE, lane)
        multiplier = block[(POLICY + 3) * LANES + lane]
        a, d = _budget_rows(lane_vector(block, POLICY, lane), multiplier, ratios)
        new_a, new_d = _budget_rows(new_rule, multiplier, ratios)
        new_P, T = map_one(P, A, a, d, new_a, new_d)
        _put_matrix(block, _NEW_P, lane, new_P)
        _put_matrix(block, _T, lane, T)
        _put_vector(block, _ONWARD, lane, IDENTITY[0])
        _put_vector(block, _ON_LAG, lane, (0.0, 0.0, 0.0))
    for k in range(len(n)):
        n[k] = 0.0
    # Carry the coefficients of n back through the years, onto each year's observed x.
    for year in range(history.shape[1] - 1, -1, -1):
        for lane in range(LANES):
            onward = lane_vector(block, _ONWARD, lane)
            on_shock = row_times(onward, lane_matrix(block, _T, lane))
            now = on_shock if year > 0 else onward
            _put_vector(
                block, _LOADING, lane, shifted(now, -1.0, lane_vector(block, _ON_LAG, lane))
            )
            P, new_P = lane_matrix(block, TRANSITION, lane), lane_matrix(block, _NEW_P, lane)
            _put_vector(block, _ON_LAG, lane, row_times(on_shock, P))
            _put_vector(block, _ONWARD, lane, row_times(onward, new_P))
        for path in range(len(history)):
            x = history[path, year, 0], history[path, year, 1], history[path, year, 2]
            for lane in range(LANES):
                n[path * LANES + lane] += dot(x, lane_vector(block, _LOADING, lane))


@compiled
def evaluate(points: Array, constants: Array, history: Array) -> Array:
    """Return a row of outputs for each point. A `history` with no paths skips the answer."""
    table = np.empty((len(points), OUTPUTS))
    block, n = np.empty(BLOCK_ROWS * LANES), np.empty(len(history) * LANES)
    for first in range(0, len(points), LANES):
        fit_block(points, first, constants, block)
        if len(history):
            _answer_block(constants, history, block, n)
        for lane in range(filled(points, first)):
            i = first + lane
            for k in range(OUTPUTS):
                table[i, k] = block[k * LANES + lane]
            var, rule = log_likelihoods(block, lane, constants)
            variance, squares = 0.0, 0.0
            for k in range(THETA, Z):
                squares += points[i, k] * points[i, k]
            for path in range(len(history)):
                variance += n[path * LANES + lane] * n[path * LANES + lane]
            table[i, LOG_LIKELIHOOD], table[i, NORM] = var + rule, np.sqrt(squares)
            table[i, LOG_ANSWER] = np.log(variance) / 2 if len(history) else 0.0
    return table
