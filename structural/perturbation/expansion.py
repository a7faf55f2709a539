"""The decision rules' Taylor expansion around the steady state.

With x the states and y the controls, the solution is y = g(x, r) and x' = h(x, r) + loadings
shocks'. Every variable is held as a truncated polynomial, and the equations are evaluated on
those polynomials. The terms of degree one come from the linearised model. After that, a block
X of the coefficients of (h, g) enters the same block of the equations linearly:

    A X(x) + B X(H x) + known terms = 0

where H is the linear part of h, and A and B are the same for every block.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv

from fiscalunion.errors import NoSolutionError
from fiscalunion.numerics import Array, IntArray
from structural.perturbation.expressions import System, Tape
from structural.perturbation.polynomials import ForwardSum, Monomials, expand, monomials, substitute
from svar import rational_expectations

_WORST_RESIDUAL = 1e-6
_WORST_LINEAR_RESIDUAL = 1e-12
_MOST_DOUBLINGS = 24
_VANISHED = 1e-9  # What is left out is of the order of this squared.


@dataclass(frozen=True, eq=False)
class Expansion:
    """Decision rules as coefficients on `basis`.

    Attributes
    ----------
    rules : (monomials, reported variables)
        This period's variables and definitions, in levels.
    law : (states, monomials)
        Next period's states, as deviations from the steady state, with their shocks.
    loadings : (states, shocks)
    residual
        The largest coefficient left in any equation, relative to that monomial's in any term.
    """

    basis: Monomials
    rules: Array
    law: Array
    loadings: Array
    residual: float

    @cached_property
    def motion(self) -> Array:
        """H, the linear part of the law of motion."""
        return self.law[:, 1 : 1 + self.basis.states]

    @cached_property
    def next_factors(self) -> Array:
        """Next period's states, and r, as polynomials."""
        return np.vstack([self.law, self.basis.factors[self.basis.states]])

    def choices(self, variables: int) -> Callable[[Array], Array]:
        """Return the unpruned rules: from states to expected next states, then the controls."""
        states = self.basis.states
        steady = self.rules[0, :states]
        columns = np.hstack([self.law.T, self.rules[:, states:variables]])
        columns[0, :states] = steady
        return lambda rows: self.basis.values(rows - steady) @ columns


class Expander:
    """What can be prepared once for a system, to expand it for any parameters and order."""

    def __init__(self, system: System) -> None:
        residuals = list(system.residuals.values())
        self.equations = Tape(
            system.inputs,
            residuals=residuals,
            reported=list(system.reported.values()),
            loadings=system.loadings,
        )
        self.derivatives = Tape(
            system.inputs, residuals=residuals, jacobian=system.jacobian(residuals)
        )
        self._states, self._shocks = len(system.states), len(system.shocks)
        self._forward = np.array(system.forward, dtype=np.int64)

    def jacobians(self, steady: Array, parameters: Array) -> tuple[Array, Array]:
        """Return the equations' derivatives by the variables now, and by next period's."""
        both = self.derivatives.at_rest(steady, parameters)[self.derivatives.slots["jacobian"]]
        if not np.isfinite(both).all():
            raise _not_smooth()
        return both[:, : len(steady)], both[:, len(steady) :]

    def __call__(self, steady: Array, parameters: Array, order: int) -> Expansion:
        """Expand the decision rules up to `order`."""
        tape, states, count, forward = self.equations, self._states, len(steady), self._forward
        basis = monomials(states, self._shocks, order)
        now, following = self.jacobians(steady, parameters)
        linear = _linear_rules(now, following, states, forward)
        if order > 1:
            current = now.copy()
            current[:, :states] = following[:, :states] + following[:, states:] @ linear[states:]
            inverse = -np.linalg.inv(current)
            discount = inverse @ following[:, forward]
            forward_sum = ForwardSum(discount[forward], linear[:states], order)

        slots = np.zeros((len(tape.code), basis.size))
        slots[:, 0] = tape.at_rest(steady, parameters)
        loadings = slots[tape.slots["loadings"], 0]
        factors = basis.factors[: states + 1].copy()
        factors[:states] = loadings @ basis.factors[states + 1 :]
        slots[:states, 1:] = basis.factors[:states, 1:]

        def look_ahead(degree: int) -> None:
            size = basis.below[degree + 1]
            ahead = substitute(slots[forward, :size].T.copy(), factors, basis, degree)
            slots[count + forward, 1:size] = ahead[1:].T
            slots[count : count + states, 1:size] = factors[:states, 1:size]

        for block in basis.blocks:
            span = slice(block.start, block.shocked)
            if block.degree == 1:
                solved = linear
            else:
                expand(tape.code, slots, basis, block)
                known = inverse @ slots[tape.slots["residuals"], span]
                _, moved = forward_sum(known[forward].T.copy(), block.state_degree)
                solved = known + discount @ moved.T
            factors[:states, span], slots[states:count, span] = solved[:states], solved[states:]
            # One substitution completes this block, and prepares the known terms of the next.
            look_ahead(min(order, block.degree + (block.end == basis.below[block.degree + 1])))
            expand(tape.code, slots, basis, block)

        with np.errstate(invalid="ignore"):
            sizes = np.abs(slots)
            residual = (sizes[tape.slots["residuals"]] / (1 + sizes.max(axis=0))).max()
        if not residual < _WORST_RESIDUAL:
            raise _not_smooth()
        rules = slots[tape.slots["reported"]].T.copy()
        return Expansion(basis, rules, factors[:states], loadings, float(residual))


def _linear_rules(now: Array, following: Array, states: int, forward: IntArray) -> Array:
    """Return the slopes in the states of next period's states, and then of the controls."""
    lead, current, lag = np.zeros((3, *now.shape))
    lead[:, states:], lag[:, :states] = following[:, states:], now[:, :states]
    current[:, :states], current[:, states:] = following[:, :states], now[:, states:]
    with np.errstate(all="ignore"):
        rules = _by_doubling(lead[:, forward], current, lag[:, :states], forward)
    if rules is None:
        nothing = np.zeros((len(now), 1))
        return rational_expectations.solve(lead, current, lag, nothing, nothing, 0).P[:, :states]
    return rules


def _by_doubling(lead: Array, current: Array, lag: Array, forward: IntArray) -> Array | None:
    """Solve the linearised model by doubling, or return None and leave it to QZ.

    With x the states and y the forward-looking controls, the model can be written

        x' = A x + B y'        y = C x + D y'

    Joining two such steps gives one of the same form over twice the horizon. If A and D both
    vanish as the horizon grows, there is exactly one stable solution, y = C x. That takes a dozen
    products of small matrices. When they do not vanish, QZ either solves the model or says why not.
    """
    states = lag.shape[1]
    factors, _, step, singular = dgesv(current, -np.hstack([lag, lead]))
    pivots = np.abs(factors.diagonal())
    if singular or pivots.min() < 1e-10 * pivots.max():
        return None
    A, B = step[:states, :states], step[:states, states:]
    C, D = step[forward, :states], step[forward, states:]
    identity = np.eye(states)
    for doubling in range(_MOST_DOUBLINGS):
        inverse = dgesv(identity - B.dot(C), identity)[2]
        onward, back = inverse.dot(A), inverse.dot(B).dot(D)
        seen = D.dot(C)
        A, B, C, D = A.dot(onward), B + A.dot(back), C + seen.dot(onward), D.dot(D) + seen.dot(back)
        if doubling > 4 and np.vdot(A, A) + np.vdot(D, D) < _VANISHED**2:
            break
    else:
        return None
    ahead = step[:, states:].dot(C)
    motion = dgesv(identity - ahead[:states], step[:states, :states])[2]
    rules = step[:, :states] + ahead.dot(motion)
    error = np.abs(rules[forward] - C).max(initial=0)
    return rules if error <= _WORST_LINEAR_RESIDUAL * np.abs(rules).max() else None


def _not_smooth() -> NoSolutionError:
    return NoSolutionError(
        "The model has no Taylor expansion at its steady state. Look for a logarithm, root or "
        "quotient of something that is zero or negative there."
    )
