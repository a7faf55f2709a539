"""The pruned solution: exact means, expected paths and autocovariances, and simulation.

Pruning splits the states into parts of order 1, 2, ..., and drops every product above the
solution's order. The expectation of a polynomial in next period's states is then a polynomial in
this period's, cut off at the same order, which is all that means and expected paths need.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from fiscalunion.errors import InputError
from fiscalunion.numerics import Array, IntArray, compiled
from structural.perturbation.expansion import Expansion
from structural.perturbation.polynomials import (
    ForwardSum,
    Monomials,
    count_by_degree,
    expectation,
    substitute,
)

_MAX_PRUNED_TERMS = 2500


def means(expansion: Expansion, rules: Array) -> Array:
    """Return the unconditional mean of each column of `rules`.

    Finds, block by block, the polynomial V with V = rule - mean + E[V']. The terms in r alone
    cancel from V - E[V'], so what is left in their blocks is the mean.
    """
    basis = expansion.basis
    total = rules[0].copy()
    order = basis.order - basis.order % 2  # Terms of odd degree have a mean of zero.
    if not order:
        return total
    forward_sum = ForwardSum(np.eye(rules.shape[1]), expansion.motion, basis.order)
    potential = np.zeros_like(rules)
    for block in basis.blocks:
        if block.degree > order:
            break
        ahead = substitute(potential, expansion.next_factors, basis, block.degree)
        known = rules[block.start : block.shocked] + expectation(ahead, basis, block)
        if block.state_degree:
            potential[block.start : block.shocked] = forward_sum(known, block.state_degree)[0]
        else:
            total += known[0]
    return total


def expected_path(expansion: Expansion, starts: Array, periods: int) -> Array:
    """Return the variables' expectations (period, start, variable) from each row of `starts`."""
    basis, rules = expansion.basis, expansion.rules.copy()
    at_start = basis.values(starts)
    path = np.empty((periods, len(starts), rules.shape[1]))
    for period in range(periods):
        path[period] = at_start @ rules
        ahead = substitute(rules, expansion.next_factors, basis, basis.order)
        for block in basis.blocks:
            rules[block.start : block.shocked] = expectation(ahead, basis, block)
    return path


class Covariances:
    """Exact autocovariances of the pruned solution, at any order K.

    Let Z be every monomial in the states' parts whose orders add up to K or less. The pruned
    solution is linear in Z (Andreasen, Fernández-Villaverde and Rubio-Ramírez, 2018), and

        Z' = A Z + sum over b of He_b(shocks') B_b Z

    where the Hermite polynomials He_b are uncorrelated with the past and with one another. So the
    variance of Z solves a Lyapunov equation, whose source involves only monomials of a lower order.
    """

    def __init__(self, expansion: Expansion) -> None:
        basis = expansion.basis
        states, order = basis.states, basis.order
        parts = _pruned_basis(states, basis.shocks, order)
        free = np.flatnonzero(~parts.shocked)

        # The states are the sums of their parts. Part k moves by the law's terms of order k.
        split = parts.factors[: states * order].reshape(order, states, -1).sum(axis=0)
        in_parts = _powers(basis, np.vstack([split, parts.factors[states * order :]]), parts)
        law = expansion.law @ in_parts
        moves = [law * (parts.degree == k) for k in range(1, order + 1)]
        ahead = _powers(parts, np.vstack([*moves, parts.factors[states * order :]]), parts)[free]

        # With r set to one, monomials that differ only in its power are the same variable.
        plain = parts.exponents.copy()
        plain[:, parts.states :] = 0
        kept = np.flatnonzero(~parts.exponents[:, parts.states :].any(axis=1))
        merge = np.eye(len(kept))[np.searchsorted(kept, parts.position(plain))]
        ahead = ahead[np.searchsorted(free, kept)]
        powers = parts.exponents[:, parts.states + 1 :]
        loads = [
            ahead @ (_hermite_weights(powers, b)[:, None] * merge)
            for b in np.unique(powers, axis=0)
        ]

        self._motion = loads[0][1:, 1:]
        self._observation = (expansion.rules.T @ in_parts @ merge)[:, 1:]
        mean = np.append(1, np.linalg.solve(np.eye(len(kept) - 1) - self._motion, loads[0][1:, 0]))
        variance = np.zeros((len(kept), len(kept)))
        for _ in range(order):  # Each round settles the monomials of one more order.
            second = variance + np.outer(mean, mean)
            source = sum((load @ second @ load.T for load in loads[1:]), np.zeros_like(second))
            variance[1:, 1:] = solve_discrete_lyapunov(self._motion, source[1:, 1:])
        self._variance = variance[1:, 1:]

    def at(self, lag: int) -> Array:
        """Return the covariance of each variable (row) with each one `lag` periods earlier."""
        moved = self._observation @ np.linalg.matrix_power(self._motion, lag)
        return moved @ self._variance @ self._observation.T


@lru_cache(maxsize=8)
def _pruned_basis(states: int, shocks: int, order: int) -> Monomials:
    weights = np.repeat(np.arange(1, order + 1), states)
    size = sum(count_by_degree(np.array([*weights, 2, *[1] * shocks]), order))
    if size > _MAX_PRUNED_TERMS:
        raise InputError(
            f"Exact variances at order {order} need {size:,} terms, and the limit is "
            f"{_MAX_PRUNED_TERMS:,}. Lower the order, or take them from `simulate`."
        )
    return Monomials(tuple(weights.tolist()), shocks, order, True)


def _powers(source: Monomials, factors: Array, target: Monomials) -> Array:
    """Write each monomial of `source` in `target`, given each of its factors there."""
    first, pairs = target.pairs
    rows = np.zeros((source.size, target.size))
    rows[0, 0] = 1
    for m in range(1, source.size):
        terms = rows[source.parent[m], pairs[:, 0]] * factors[source.factor[m], pairs[:, 1]]
        rows[m] = np.add.reduceat(terms, first[:-1])
    return rows


def _hermite_weights(powers: np.ndarray, index: np.ndarray) -> Array:
    """Return the weight of one Hermite polynomial of unit variance in each product of shocks."""

    def weight(power: int, b: int) -> float:
        half, odd = divmod(power - b, 2)
        if half < 0 or odd:
            return 0.0
        return math.factorial(power) / (2**half * math.factorial(half) * math.factorial(b) ** 0.5)

    return np.array([math.prod(map(weight, row, index.tolist())) for row in powers.tolist()])


def simulate(expansion: Expansion, start: Array, shocks: Array) -> Array:
    """Return the variables in each period. Row t of `shocks` arrives at the end of period t.

    A pruned simulation cannot explode where the first-order solution is stable.
    """
    basis = expansion.basis
    return _simulate(
        expansion.rules,
        expansion.law,
        np.flatnonzero(~basis.shocked),
        basis.parent,
        basis.factor,
        basis.degree,
        start,
        shocks @ expansion.loadings.T,
    )


@compiled
def _simulate(
    rules: Array,
    law: Array,
    free: IntArray,
    parent: IntArray,
    factor: IntArray,
    degree: IntArray,
    start: Array,
    impulses: Array,
) -> Array:
    """Hold each state and monomial as a power series in sigma, cut off at the order."""
    states, terms = len(law), degree[-1] + 1
    path = np.zeros((len(impulses), rules.shape[1]))
    parts, series = np.zeros((states + 1, terms + 1)), np.zeros((len(parent), terms))
    series[0, 0] = parts[states, 2] = 1.0
    for i in range(states):
        parts[i, 1] = start[i]
    for period in range(len(impulses)):
        for m in free:
            total = 0.0
            for k in range(degree[m], terms):
                if m:
                    series[m, k] = 0.0
                    for j in range(degree[parent[m]], k):
                        series[m, k] += series[parent[m], j] * parts[factor[m], k - j]
                total += series[m, k]
            for column in range(rules.shape[1]):
                path[period, column] += rules[m, column] * total
        for i in range(states):
            for k in range(1, terms):
                parts[i, k] = impulses[period, i] if k == 1 else 0.0
                for m in free:
                    parts[i, k] += law[i, m] * series[m, k]
    return path
