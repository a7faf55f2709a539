"""Algebra of 3 × 3 matrices held as tuples of rows.

Compiled code keeps tuples in registers, where numpy's arrays would each be allocated. The
sampler evaluates the likelihood millions of times, so this sets its speed.
"""

from __future__ import annotations

import numpy as np

from fiscalunion.numerics import Array, compiled_part

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@compiled_part
def vector_at(values: Array, start: int) -> Vector:
    """Three entries of a flat array."""
    return values[start], values[start + 1], values[start + 2]


@compiled_part
def matrix_at(values: Array, start: int) -> Matrix:
    """Nine entries of a flat array, row by row."""
    return vector_at(values, start), vector_at(values, start + 3), vector_at(values, start + 6)


@compiled_part
def store(M: Matrix, out: Array) -> None:
    """Copy M into a 3 × 3 array."""
    for i in range(3):
        for j in range(3):
            out[i, j] = M[i][j]


@compiled_part
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@compiled_part
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@compiled_part
def scaled(c: float, u: Vector) -> Vector:
    return c * u[0], c * u[1], c * u[2]


@compiled_part
def shifted(u: Vector, c: float, v: Vector) -> Vector:
    """u + c v."""
    return u[0] + c * v[0], u[1] + c * v[1], u[2] + c * v[2]


@compiled_part
def row_times(u: Vector, M: Matrix) -> Vector:
    """u M."""
    return shifted(shifted(scaled(u[0], M[0]), u[1], M[1]), u[2], M[2])


@compiled_part
def times_column(M: Matrix, u: Vector) -> Vector:
    """M u."""
    return dot(M[0], u), dot(M[1], u), dot(M[2], u)


@compiled_part
def plus(M: Matrix, c: float, N: Matrix) -> Matrix:
    """M + c N."""
    return shifted(M[0], c, N[0]), shifted(M[1], c, N[1]), shifted(M[2], c, N[2])


@compiled_part
def times(M: Matrix, N: Matrix) -> Matrix:
    """M N."""
    return row_times(M[0], N), row_times(M[1], N), row_times(M[2], N)


@compiled_part
def transposed(M: Matrix) -> Matrix:
    u, v, w = M
    return (u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2])


@compiled_part
def determinant(M: Matrix) -> float:
    return dot(M[0], cross(M[1], M[2]))


@compiled_part
def inverse(M: Matrix) -> Matrix:
    u, v, w = M
    c = 1 / determinant(M)
    return transposed((scaled(c, cross(v, w)), scaled(c, cross(w, u)), scaled(c, cross(u, v))))


@compiled_part
def cholesky(M: Matrix) -> Matrix:
    """The lower-triangular L with L L' = M."""
    l00 = np.sqrt(M[0][0])
    l10, l20 = M[1][0] / l00, M[2][0] / l00
    l11 = np.sqrt(M[1][1] - l10 * l10)
    l21 = (M[2][1] - l20 * l10) / l11
    return (l00, 0.0, 0.0), (l10, l11, 0.0), (l20, l21, np.sqrt(M[2][2] - l20 * l20 - l21 * l21))


@compiled_part
def characteristic(M: Matrix) -> Vector:
    """(c2, c1, c0), where M's eigenvalues solve z³ + c2 z² + c1 z + c0 = 0."""
    u, v, w = M
    c1 = u[0] * (v[1] + w[2]) + v[1] * w[2] - u[1] * v[0] - u[2] * w[0] - v[2] * w[1]
    return -(u[0] + v[1] + w[2]), c1, -determinant(M)


@compiled_part
def stability_margins(M: Matrix) -> tuple[float, float, float, float]:
    """Jury's four polynomials, all positive exactly when every eigenvalue has modulus below one.

    Unlike the largest modulus they are smooth, so an optimiser can hold them as constraints.
    """
    c2, c1, c0 = characteristic(M)
    inner, outer = c1 - c0 * c2, 1 - c0 * c0
    return 1 + c2 + c1 + c0, 1 - c2 + c1 - c0, outer - inner, outer + inner
