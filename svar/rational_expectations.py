"""Solve a linear rational expectations model by the generalised Schur (QZ) decomposition.

With x the variables, x_ their lag, z the exogenous processes and a prime for next period,

    0  = F E[x'] + G x + H x_ + L E[z'] + M z
    z' = N z + Sigma e,        Var(e) = I

and the solution is x = P x_ + Q z. P solves F P² + G P + H = 0. Of that equation's 2k roots,
infinite ones included, exactly k must be stable (Blanchard and Kahn, 1980); P is built on the
subspace that belongs to them (Klein, 2000). Given P, the equation for Q is linear.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from fiscalunion.errors import InputError, NoSolutionError
from fiscalunion.numerics import Array

MAX_SIZE = 2000
STATIONARY = 1 - 1e-9
_SINGULAR = 1e-11
_WORST_RESIDUAL = 1e-7


@dataclass(frozen=True, eq=False)
class RecursiveForm:
    """The law of motion x = P x_ + Q z, with z' = N z + Sigma e."""

    P: Array
    Q: Array
    N: Array
    Sigma: Array

    @property
    def Lambda(self) -> Array:
        """The impact on x of shocks of one standard deviation."""
        return self.Q @ self.Sigma

    @property
    def A(self) -> Array:
        """The persistence of v = Q z, so that x = P x_ + v and v = A v_ + Lambda e."""
        if self.Q.shape[0] != self.Q.shape[1] or is_singular(self.Q):
            raise NoSolutionError(
                "The solution is not a VAR(2), since its variables do not reveal the exogenous "
                "processes: Q is not square and invertible. Use P, Q and N."
            )
        return np.asarray(np.linalg.solve(self.Q.T, (self.Q @ self.N).T).T)

    @property
    def rho1(self) -> Array:
        """The first lag of the VAR(2) that x follows."""
        return self.P + self.A

    @property
    def rho2(self) -> Array:
        """The second lag of the VAR(2) that x follows."""
        return -self.A @ self.P

    def covariance(self) -> Array:
        """Return the stationary covariance of x."""
        size, processes = self.Q.shape
        motion = np.block([[self.P, self.Q @ self.N], [np.zeros((processes, size)), self.N]])
        if np.abs(np.linalg.eigvals(motion)).max() >= STATIONARY:
            raise NoSolutionError("There is no stationary covariance: a root is one or more.")
        impact = np.vstack([self.Lambda, self.Sigma])
        return linalg.solve_discrete_lyapunov(motion, impact @ impact.T)[:size, :size]


@dataclass(frozen=True, eq=False)
class LinearSolution(RecursiveForm):
    """A model's stable solution.

    Attributes
    ----------
    P, Q, N, Sigma
        The law of motion x = P x_ + Q z, with z' = N z + Sigma e.
    roots
        Moduli of the model's 2k roots, ascending. The first k are those of P.
    residual
        The largest error left in an equation, relative to that equation's largest coefficient
        and to the size of the solution.
    """

    roots: Array
    residual: float


def solve(
    F: ArrayLike,
    G: ArrayLike,
    H: ArrayLike,
    L: ArrayLike,
    M: ArrayLike,
    N: ArrayLike,
    Sigma: ArrayLike | None = None,
    *,
    stable_below: float = STATIONARY,
) -> LinearSolution:
    """Solve 0 = F E[x'] + G x + H x_ + L E[z'] + M z, with z' = N z + Sigma e.

    A prime is next period, and an underscore the last.

    Parameters
    ----------
    F, G, H : (k, k)
        Coefficients on expected, current and lagged variables, one row for each equation.
    L, M : (k, m)
        Coefficients on expected and current exogenous processes.
    N : (m, m)
        Persistence of those processes.
    Sigma : (m, shocks), optional
        Impact of unit shocks on them: standard deviations, if diagonal. The identity by default.
    stable_below
        A root is stable if its modulus is below this. Raise it above one to admit unit roots.

    Returns
    -------
    LinearSolution
        The one stable solution x = P x_ + Q z, with its roots and residual.

    Raises
    ------
    NoSolutionError
        If there is no stable solution, or there are many. The message says which.

    Examples
    --------
    x = 0.5 E[x'] + z, where z has a persistence of 0.8, gives x = z / 0.6.

    >>> from svar import solve
    >>> round(solve(F=0.5, G=-1, H=0, L=0, M=1, N=0.8).Q.item(), 4)
    1.6667

    References
    ----------
    Klein, P. (2000). Using the generalized Schur form to solve a multivariate linear rational
    expectations model. Journal of Economic Dynamics and Control 24, 1405-1423.
    """
    size, processes = len(as_matrix("G", G)), len(as_matrix("N", N))
    F, G, H = (as_matrix(name, m, size, size) for name, m in zip("FGH", (F, G, H), strict=True))
    L, M = as_matrix("L", L, size, processes), as_matrix("M", M, size, processes)
    N = as_matrix("N", N, processes, processes)
    Sigma = np.eye(processes) if Sigma is None else as_matrix("Sigma", Sigma, processes)

    # QZ is accurate relative to the whole pencil, so put the equations on one scale.
    scale = np.abs(np.hstack([F, G, H])).max(axis=1, keepdims=True)
    if not scale.all():
        raise NoSolutionError(
            f"Equation {int(np.argmin(scale)) + 1} holds no variable, so the equations do not "
            "determine them all."
        )
    F, G, H, forcing = F / scale, G / scale, H / scale, (L @ N + M) / scale

    P, roots = _stable_transition(F, G, H, stable_below)
    current = F @ P + G
    Q = _response_to_processes(F, current, forcing, N)
    residual = max(
        np.abs(current @ P + H).max() / max(1, np.abs(P).max()),
        np.abs(current @ Q + F @ Q @ N + forcing).max() / max(1, np.abs(Q).max()),
    )
    if not residual < _WORST_RESIDUAL:
        raise NoSolutionError(
            f"The solution leaves a residual of {residual:.1e}: the model is close to singular. "
            "Look for a redundant equation, or put the variables in like units."
        )
    return LinearSolution(P, Q, N, Sigma, roots, float(residual))


def as_matrix(
    name: str, value: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Array:
    """Copy `value` into a finite matrix, of the given shape where one is given."""
    try:
        matrix = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of numbers.") from None
    if matrix.ndim != 2 or not 1 <= min(matrix.shape) <= max(matrix.shape) <= MAX_SIZE:
        raise InputError(
            f"{name} must be a matrix with 1 to {MAX_SIZE:,} rows and columns, but its shape is "
            f"{matrix.shape}."
        )
    wanted = (rows or matrix.shape[0], columns or matrix.shape[1])
    if matrix.shape != wanted:
        raise InputError(f"{name} must have the shape {wanted}, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds a missing or infinite number. Give finite numbers.")
    return matrix


def _stable_transition(F: Array, G: Array, H: Array, bound: float) -> tuple[Array, Array]:
    size = len(G)
    zero, one = np.zeros((size, size)), np.eye(size)
    today, tomorrow = np.block([[zero, one], [-H, -G]]), np.block([[one, zero], [zero, F]])
    undetermined = NoSolutionError(
        "The equations do not determine every variable: one repeats the others, or a variable "
        "appears in none."
    )
    try:
        _, _, top, bottom, _, basis = linalg.ordqz(
            today, tomorrow, sort=lambda a, b: np.abs(a) < bound * np.abs(b), check_finite=False
        )
    except ValueError:  # The roots of a singular pencil cannot be ordered.
        raise undetermined from None
    top, bottom = np.abs(top), np.abs(bottom)
    if (np.maximum(top, bottom) < _SINGULAR).any():
        raise undetermined
    with np.errstate(divide="ignore"):
        roots = np.sort(top / bottom)

    stable = int((roots < bound).sum())
    if stable != size:
        verdict = "many stable solutions" if stable > size else "no stable solution"
        culprit = roots[size] if stable > size else roots[size - 1]
        raise NoSolutionError(
            f"The model has {verdict}: {stable} of its roots are stable, and a unique solution "
            f"needs {size}. The root at fault has modulus {culprit:.6g}."
        )
    lagged, current = basis[:size, :size], basis[size:, :size]
    if np.linalg.svd(lagged, compute_uv=False)[-1] < _SINGULAR:
        raise NoSolutionError(
            "The model has no stable solution from most starting points: it has enough stable "
            "roots, but they belong to the wrong variables (the rank condition fails)."
        )
    P = np.linalg.solve(lagged.T, current.T).T
    P[:, ~H.any(axis=0)] = 0  # Exactly zero for a variable that no equation lags.
    return P, roots


def _response_to_processes(F: Array, current: Array, forcing: Array, N: Array) -> Array:
    """Solve current Q + F Q N + forcing = 0 by columns, in the basis where N is triangular."""
    triangle, basis = linalg.schur(N, output="complex")
    rotated = forcing @ basis
    Q = np.zeros_like(rotated)
    for j, root in enumerate(np.diag(triangle)):
        try:
            known = rotated[:, j] + F @ (Q[:, :j] @ triangle[:j, j])
            Q[:, j] = -np.linalg.solve(current + root * F, known)
        except np.linalg.LinAlgError:
            raise NoSolutionError(
                f"The model has no stable solution: an exogenous root, of modulus {abs(root):.6g}, "
                "equals one of its explosive roots."
            ) from None
    return (Q @ basis.conj().T).real


def is_singular(matrix: Array) -> bool:
    """Tell whether a matrix lacks full rank, up to rounding."""
    values = np.linalg.svd(matrix, compute_uv=False)
    return bool(values[-1] <= _SINGULAR * values[0])
