"""The economy under another transfer rule, in closed form.

The actual economy is x_t = P x_(t-1) + v_t with v_t = A v_(t-1) + e_t. Assets enter only the
budget, so a change of rule acts as a stream of windfalls, and employment and wages respond to
its present value as they do to initial assets, P[:, b]. The result is

    x'_t = P' x'_(t-1) + T v_t

with the same v. This needs neither the structural shocks nor a QZ decomposition.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fiscalunion.errors import InputError, NoSolutionError
from fiscalunion.numerics import Array, compiled, compiled_part
from svar.budget import NO_RULE, Budget
from svar.matrix3 import (
    IDENTITY,
    Matrix,
    Vector,
    dot,
    inverse,
    matrix_at,
    plus,
    row_times,
    scaled,
    shifted,
    store,
    times_column,
    transposed,
    vector_at,
)


def change_rule(
    P: Array, A: Array, budget: Budget, new_rule: ArrayLike = NO_RULE
) -> tuple[Array, Array]:
    """Map an economy to the one under another transfer rule, in closed form.

    Leading axes of P, A and the budget are a batch of draws.

    Parameters
    ----------
    P, A
        The economy x = P x_ + v, v = A v_ + e, in x = (n, w, b). P must obey the budget.
    budget
        Under the rule in force.
    new_rule
        Elasticities of net transfers to n, w and last year's b. Zeros end the transfers.

    Returns
    -------
    tuple of numpy.ndarray
        (P', T), for x' = P' x'_ + T v with the same v.

    Raises
    ------
    NoSolutionError
        If the new rule leaves many stable solutions.

    Examples
    --------
    >>> import numpy as np
    >>> from svar import IslandModel, change_rule
    >>> model = IslandModel.from_parameters()
    >>> actual = model.solve()
    >>> new_P, T = change_rule(actual.P, actual.A, model.budget)
    >>> np.allclose(new_P, model.solve(rule=(0, 0, 0)).P)
    True

    References
    ----------
    Beraja, M. (2016). A Semi-Structural Methodology for Policy Counterfactuals and an
    Application to Fiscal Unions, section 6.
    """
    if np.shape(P)[-2:] != (3, 3) or np.shape(A) != np.shape(P):
        raise InputError("P and A must both be 3 × 3, or equal batches of such matrices.")
    new = budget.under(new_rule)
    require_determinate(new)
    batch = np.shape(P)[:-2]
    parts = [np.reshape(matrix, (*batch, 9)) for matrix in (P, A)]
    parts += [np.broadcast_to(row, (*batch, 3)) for row in (budget.a, budget.d, new.a, new.d)]
    mapped = _map_batch(np.concatenate(parts, axis=-1, dtype=float).reshape(-1, 30))
    return mapped[0].reshape(np.shape(P)), mapped[1].reshape(np.shape(P))


def require_determinate(budget: Budget) -> None:
    """Refuse a rule under which assets would settle by themselves, whatever regions spend."""
    if (-budget.d[..., 2] / budget.a[..., 2] <= 1).any():
        raise NoSolutionError(
            "The new rule taxes away the whole return on assets, so the economy has many stable "
            f"solutions. Keep its coefficient on b above {-budget.interest * budget.assets:.3g}."
        )


@compiled_part
def map_one(
    P: Matrix, A: Matrix, a: Vector, d: Vector, new_a: Vector, new_d: Vector
) -> tuple[Matrix, Matrix]:
    """Return (P', T) for one draw."""
    discount = -new_a[2] / new_d[2]
    discounted_P = inverse(plus(IDENTITY, -discount, P))
    windfall = transposed(P)[2]
    spent = dot((new_a[0], new_a[1], 0.0), times_column(discounted_P, windfall))

    # The present value of the change in transfers is linear in last year's x and this year's v.
    change_a, change_d = shifted(new_a, -1.0, a), shifted(new_d, -1.0, d)
    on_path = row_times(shifted(change_a, discount, change_d), discounted_P)
    on_lag = shifted(row_times(on_path, P), 1.0, change_d)
    on_shock = row_times(on_path, inverse(plus(IDENTITY, -discount, A)))

    response = scaled(-1 / spent, windfall)
    # What the old budget leaves unexplained is the wealth shock, which the new one must carry.
    wealth_on_lag = shifted(row_times(a, P), 1.0, d)
    return (
        _close_budget(P, response, on_lag, new_a, shifted(new_d, -1.0, wealth_on_lag)),
        _close_budget(IDENTITY, response, on_shock, new_a, scaled(-1.0, a)),
    )


@compiled_part
def _close_budget(old: Matrix, response: Vector, value: Vector, a: Vector, rest: Vector) -> Matrix:
    n, w = shifted(old[0], response[0], value), shifted(old[1], response[1], value)
    return n, w, scaled(-1 / a[2], shifted(shifted(rest, a[0], n), a[1], w))


@compiled
def _map_batch(draws: Array) -> Array:
    mapped = np.empty((2, len(draws), 3, 3))
    for i, draw in enumerate(draws):
        a, d = vector_at(draw, 18), vector_at(draw, 21)
        new_a, new_d = vector_at(draw, 24), vector_at(draw, 27)
        new_P, T = map_one(matrix_at(draw, 0), matrix_at(draw, 9), a, d, new_a, new_d)
        store(new_P, mapped[0, i])
        store(T, mapped[1, i])
    return mapped
