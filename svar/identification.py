"""What a VAR(2) leaves open: the structural shocks, and the split into economy and shocks.

The budget tells the shocks apart. Only the wealth shock may surprise it on impact, and the
discount-rate shock may not do so a year later either. With orthogonality, that fixes the impact
matrix Lambda up to signs.

rho1 = P + A and rho2 = -AP, so P solves P² - rho1 P - rho2 = 0. There is one solution, a solvent,
for each choice of half of the VAR's roots, and they are observationally equivalent.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array
from svar.budget import Budget

SHOCKS = ("discount rate", "productivity", "wealth")
_MAX_CONDITION = 1e10


def impact_matrix(rho1: Array, covariance: Array, budget: Budget) -> Array:
    """Identify the structural shocks of a union's VAR by its budget.

    Leading axes of the arguments are a batch of draws.

    Parameters
    ----------
    rho1
        The VAR's 3 × 3 coefficients on the first lag of (n, w, b).
    covariance
        Of the VAR's errors.
    budget
        Under the rule in force.

    Returns
    -------
    numpy.ndarray
        Lambda, with Lambda Lambda' = `covariance`. Its columns are the impacts of the discount-
        rate, productivity and wealth shocks. The first two raise employment, and the third is a
        windfall.
    """
    C = np.linalg.cholesky(covariance)
    a = budget.a[..., None, :]
    now = (a @ C)[..., 0, :]
    next_year = ((a @ rho1 + budget.d[..., None, :]) @ C)[..., 0, :]
    q1 = np.cross(now, next_year)
    if (_length(q1) <= 1e-12 * _length(now) * _length(next_year)).any():
        raise NoSolutionError(
            "The budget cannot tell the discount-rate shock from the productivity shock, since "
            "neither moves wealth a year later."
        )
    rotation = np.stack([q1, np.cross(now, q1), -now], axis=-1)
    impact = C @ (rotation / np.linalg.norm(rotation, axis=-2, keepdims=True))
    impact[..., :2] *= np.where(impact[..., :1, :2] < 0, -1, 1)
    return np.asarray(impact)


def recover_shocks(residuals: Array, impact: Array) -> Array:
    """Turn rows of VAR residuals into rows of structural shocks, in standard deviations."""
    return np.asarray(residuals @ np.swapaxes(np.linalg.inv(impact), -1, -2))


def _length(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def real_solvents(rho1: Array, rho2: Array) -> Array:
    """Find every real P with P² - rho1 P - rho2 = 0.

    A choice of roots whose eigenvectors are dependent gives no solution.

    Parameters
    ----------
    rho1, rho2
        The VAR's k × k coefficients on its first and second lags.

    Returns
    -------
    numpy.ndarray
        The solutions along a leading axis, in order of their roots' moduli. It may be empty.

    Examples
    --------
    >>> import numpy as np
    >>> from svar import real_solvents
    >>> real_solvents(np.array([[1.3]]), np.array([[-0.4]])).ravel().round(6).tolist()
    [0.5, 0.8]
    """
    size = len(rho1)
    companion = np.block([[rho1, rho2], [np.eye(size), np.zeros((size, size))]])
    roots, vectors = np.linalg.eig(companion)
    found = []
    for choice in map(list, combinations(np.argsort(np.abs(roots), kind="stable"), size)):
        chosen, basis = roots[choice], vectors[size:, choice]
        keeps_pairs = np.array_equal(np.sort_complex(chosen), np.sort_complex(chosen.conj()))
        if keeps_pairs and np.linalg.cond(basis) < _MAX_CONDITION:
            found.append((basis * chosen @ np.linalg.inv(basis)).real)
    return np.reshape(found, (-1, size, size))
