"""A model that a user writes as equations, with its steady state and its Ramsey planner.

`Model` parses the equations once. Each `solve` finds the steady state, and expands the decision
rules around it.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dgesv

from fiscalunion.errors import InputError, NoSolutionError, check_count, list_some, unknown_name
from fiscalunion.numerics import Array
from structural.perturbation import expressions as ex
from structural.perturbation.expansion import Expander
from structural.perturbation.expressions import NEXT, NOW, ZERO, Node, System, Tape, leaf
from structural.perturbation.language import read_equations
from structural.perturbation.polynomials import MAX_ORDER, monomials
from structural.perturbation.solution import Solution

_LAST_STEP = 1e-9  # Newton's method squares this, which leaves rounding error alone.
_MOST_STEPS = 200
_SHORTEST_STRIDE = 1e-4


class Model:
    """A dynamic stochastic model, prepared once and solved for any parameters and order.

    Parameters
    ----------
    equations
        One on each line, with `+ - * / ^`, `exp`, `log` and `sqrt`. `x'` is next period's value,
        `x(-1)` last period's, `E[...]` an expectation and `steady(x)` the steady state. An
        equation with a prime outside `E[...]` holds in expectation. A line `name = ...` whose
        name has no guess is a definition, and `name(x) = ...` defines a function.
    guess
        Every unknown, with a rough steady state.
    parameters
        Default values.
    states
        The unknowns that are given at the start of a period. Lags need not be listed.
    shocks
        Independent standard normal draws.

    Examples
    --------
    >>> from structural.perturbation import Model
    >>> growth = Model(
    ...     '''
    ...     k' = exp(a) * k^alpha - c
    ...     a' = 0.9 * a + 0.01 * eps'
    ...     1 / c = beta * E[alpha * exp(a') * k'^(alpha - 1) / c']
    ...     ''',
    ...     guess={"k": 0.2, "a": 0, "c": 0.4},
    ...     parameters={"alpha": 0.3, "beta": 0.95},
    ...     states=["k", "a"],
    ...     shocks=["eps"],
    ... )
    >>> float(growth.solve(order=3, beta=0.99).steady_state["k"].round(4))
    0.1765

    References
    ----------
    Schmitt-Grohé, S. and M. Uribe (2004). Solving dynamic general equilibrium models using a
    second-order approximation to the policy function. Journal of Economic Dynamics and Control 28.
    """

    def __init__(
        self,
        equations: str,
        *,
        guess: Mapping[str, float],
        parameters: Mapping[str, float] | None = None,
        states: Sequence[str] = (),
        shocks: Sequence[str] = (),
    ) -> None:
        states, shocks = (
            names.split() if isinstance(names, str) else names for names in (states, shocks)
        )
        if missing := [name for name in states if name not in guess]:
            raise InputError(
                f"Give a guess for every state. There is none for {list_some(missing)}."
            )
        system = read_equations(equations, guess, states, shocks, parameters or {})
        if not system.states:
            raise InputError("The model has no state. Name one in `states`, or use a lag or shock.")
        self._prepare(system, guess, parameters or {})

    def _prepare(
        self, system: System, guess: Mapping[str, float], parameters: Mapping[str, float]
    ) -> None:
        if "order" in parameters:
            raise InputError("A parameter cannot be named order, which `solve` uses. Rename it.")
        self._system = system
        self._defaults = {name: _finite(name, value) for name, value in parameters.items()}
        self._guess = {
            name: _finite(f"The guess for {name}", guess.get(name.removesuffix("(-1)"), 0))
            for name in system.variables
        }

    @property
    def parameters(self) -> Mapping[str, float]:
        """The default values."""
        return MappingProxyType(self._defaults)

    def steady_state(self, /, **parameters: float) -> pd.Series:
        """Return the variables and definitions at rest without risk.

        Where there are several steady states, this is the one reached by moving the parameters
        gradually from their defaults, or failing that, the one found from the guess.

        Parameters
        ----------
        **parameters
            Values to use in place of the defaults, by name.

        Returns
        -------
        pandas.Series
            Levels, by name.
        """
        values = self._vector(parameters)
        tape = self._expander.equations
        rest = tape.at_rest(self._steady.solve(values), values)
        return pd.Series(rest[tape.slots["reported"]], self._names, name="steady_state")

    def solve(self, /, order: int = 2, **parameters: float) -> Solution:
        """Expand the decision rules around the steady state.

        Parameters
        ----------
        order
            The highest power in the decision rules, from 1 to 12.
        **parameters
            Values to use in place of the defaults, by name.

        Returns
        -------
        Solution
            The rules, with their moments, impulse responses and simulations.

        Raises
        ------
        NoSolutionError
            If there is no steady state, no stable solution, or many. The message says which.
        """
        check_count("The order", order, 1, MAX_ORDER)
        system, values = self._system, self._vector(parameters)
        monomials(len(system.states), len(system.shocks), order)  # Refuses a huge basis at once.
        expansion = self._expander(self._steady.solve(values), values, order)
        return Solution(system, self._expander, expansion, values, self._names)

    def with_planner(
        self, objective: str, discount: str, instruments: Sequence[str], ignore: Sequence[str] = ()
    ) -> Model:
        """Return the model in which a Ramsey planner sets some parameters anew each period.

        The planner commits, and maximises the discounted sum of the variable `objective`. Its
        past promises are new states. Left at their steady state, they give the timeless view.

        Parameters
        ----------
        objective
            The variable or definition that is each period's payoff.
        discount
            The parameter that is the planner's discount factor.
        instruments
            The parameters that the planner sets. They become variables of the same names.
        ignore
            Unknowns that only keep an account, such as welfare, and so constrain nothing.

        Returns
        -------
        Model
            The original equations and the planner's first-order conditions.
        """
        system = self._system
        for kind, names, known in (
            ("variable", [objective], system.reported),
            ("parameter", [discount, *instruments], system.parameters),
            ("control", ignore, system.controls),
        ):
            for name in set(names) - set(known):
                raise unknown_name(kind, name, known)
        planned = _ramsey_system(system, objective, discount, instruments, ignore)
        model = Model.__new__(Model)
        known = self._defaults | self.steady_state().to_dict()
        model._prepare(planned, known, {name: self._defaults[name] for name in planned.parameters})
        model._steady.fit_guess([name not in known for name in planned.variables])
        return model

    def __repr__(self) -> str:
        system = self._system
        parts = {"states": system.states, "controls": system.controls, "shocks": system.shocks}
        listed = (f"{kind}: {list_some(names, 12) or 'none'}" for kind, names in parts.items())
        return f"<Model with {'; '.join(listed)}>"

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index(list(self._system.reported), name="variable")

    @cached_property
    def _steady(self) -> _SteadyStateSolver:
        return _SteadyStateSolver(
            self._system, self._vector({}), np.array(list(self._guess.values()))
        )

    @cached_property
    def _expander(self) -> Expander:
        return Expander(self._system)

    def _vector(self, changes: Mapping[str, float]) -> Array:
        values = dict(self._defaults)
        for name, value in changes.items():
            if name not in values:
                raise unknown_name("parameter", name, values)
            values[name] = _finite(name, value)
        return np.array(list(values.values()), dtype=float)


def _finite(name: str, value: float) -> float:
    if not isinstance(value, float | numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


class _SteadyStateSolver:
    """Finds the steady state on the branch that is connected to the default parameters."""

    def __init__(self, system: System, defaults: Array, guess: Array) -> None:
        residuals = ex.without_time(list(system.residuals.values()))
        jacobian = [row[: len(guess)] for row in system.jacobian(residuals)]
        self._tape = Tape(system.inputs, residuals=residuals, jacobian=jacobian)
        self._equations = list(system.residuals)
        self._defaults, self._guess = defaults, guess

    def solve(self, parameters: Array) -> Array:
        """Return the steady state: by following the defaults' one, or else from the guess."""
        found = self._follow(parameters)
        if found is None:
            found, converged = self._search(parameters)
            if not converged:
                raise self._failure(found, parameters)
        return found

    def fit_guess(self, linear: list[bool]) -> None:
        """Replace the guess by least squares for those unknowns, which must enter linearly."""
        jacobian, residuals = self._linearize(self._guess, self._defaults)
        self._guess[linear] -= np.linalg.lstsq(jacobian[:, linear], residuals)[0]

    @cached_property
    def _at_defaults(self) -> Array | None:
        found, converged = self._search(self._defaults)
        return found if converged else None

    def _follow(self, parameters: Array) -> Array | None:
        """Move the parameters from their defaults, in strides that Newton's method can take."""
        point, done, stride = self._at_defaults, 0.0, 1.0
        while point is not None and stride > _SHORTEST_STRIDE:
            share = min(1.0, done + stride)
            found = self._newton(point, parameters - (1 - share) * (parameters - self._defaults))
            if found is None:
                stride /= 3
            elif share == 1:
                return found
            else:
                point, done, stride = found, share, 2 * stride
        return None

    def _newton(self, point: Array, parameters: Array) -> Array | None:
        """Take full steps while each is shorter than the last, which keeps to one branch."""
        previous = np.inf
        scale = 1 / (1 + np.abs(point))
        for _ in range(_MOST_STEPS):
            _, _, step, singular = dgesv(*self._linearize(point, parameters))
            length = np.abs(step * scale).max()
            if singular or not length < 0.8 * previous:
                break
            point, previous = point - step, length
            if length < _LAST_STEP:
                return point
        return None

    def _search(self, parameters: Array) -> tuple[Array, bool]:
        """Take damped steps from the guess. Return the last point, and whether it solves."""
        point = self._guess
        for _ in range(_MOST_STEPS):
            jacobian, residuals = self._linearize(point, parameters)
            if not np.isfinite(jacobian).all() or not np.isfinite(residuals).all():
                break
            inverse = np.linalg.pinv(jacobian)
            step, scale = inverse @ residuals, 1 / (1 + np.abs(point))
            length = np.linalg.norm(step * scale)
            if length < _LAST_STEP:
                left_over = np.abs(residuals - jacobian @ step).max()
                return point - step, bool(left_over < _LAST_STEP)
            for share in 0.5 ** np.arange(30):
                # Judged by the next step's length, which the equations' units do not affect.
                trial = self._linearize(point - share * step, parameters)[1]
                if np.isfinite(trial).all() and np.linalg.norm(inverse @ trial * scale) < length:
                    point = point - share * step
                    break
            else:
                break
        return point, False

    def _linearize(self, point: Array, parameters: Array) -> tuple[Array, Array]:
        values, slots = self._tape.at_rest(point, parameters), self._tape.slots
        return values[slots["jacobian"]], values[slots["residuals"]]

    def _failure(self, point: Array, parameters: Array) -> NoSolutionError:
        errors = np.abs(self._linearize(point, parameters)[1])
        worst = int(np.argmax(np.nan_to_num(errors, nan=np.inf)))
        fault = f"is off by {errors[worst]:.2g}" if np.isfinite(errors[worst]) else "is undefined"
        return NoSolutionError(
            f'Found no steady state: where the search ended, "{self._equations[worst]}" {fault}. '
            "There may be none for these parameters. Move them less far, or improve the guess."
        )


def _ramsey_system(
    system: System, objective: str, discount: str, instruments: Sequence[str], ignore: Sequence[str]
) -> System:
    """Return the system in which the parameters named in `instruments` are chosen each period.

    The planner maximises the discounted sum of the objective, with a multiplier on each equation.
    An expectation of next period's controls is a promise that binds the planner next period, so its
    multiplier becomes a state. The value of each original state is a new control, its costate.
    """
    chosen = {leaf(ex.PARAMETER, name): leaf(NOW, name) for name in instruments}

    def freed(named: dict[str, Node]) -> dict[str, Node]:
        nodes = ex.rewrite(list(named.values()), lambda node: chosen.get(node, node))
        return dict(zip(named, nodes, strict=True))

    residuals, definitions = freed(dict(system.residuals)), freed(dict(system.definitions))
    binding = [
        node
        for node in residuals.values()
        if not any(part.name in ignore for part in ex.in_order([node]))
    ]
    if len(residuals) - len(binding) != len(ignore):
        raise InputError("Each variable that the planner ignores must appear in one equation only.")
    multipliers = [f"multiplier {i + 1}" for i in range(len(binding))]
    lagrangian = definitions.get(objective, leaf(NOW, objective))
    for name, constraint in zip(multipliers, binding, strict=True):
        lagrangian += leaf(NOW, name) * constraint
    slopes, beta = ex.gradients([lagrangian])[0], leaf(ex.PARAMETER, discount)

    promises: list[str] = []
    kept = ZERO
    for weight, promised in _promises(lagrangian, system.controls):
        promises.append(f"promise {len(promises) + 1}")
        residuals[f"law of {promises[-1]}"] = ex.expect(leaf(NEXT, promises[-1]) - weight / beta)
        kept += leaf(NOW, promises[-1]) * promised
    owed = ex.gradients([kept])[0]

    def value_of(name: str) -> Node:
        return slopes.get(leaf(NOW, name), ZERO) + owed.get(leaf(NOW, name), ZERO)

    controls = [*system.controls, *instruments]
    residuals |= {f"choice of {name}": value_of(name) for name in controls if name not in ignore}
    for name in system.states:
        costate = f"costate of {name}"
        residuals[costate] = leaf(NOW, costate) - slopes.get(leaf(NOW, name), ZERO)
        onward = slopes.get(leaf(NEXT, name), ZERO) + beta * leaf(NEXT, costate)
        residuals[f"choice of {name}'"] = ex.expect(onward)
    return System(
        [*system.states, *promises],
        [*controls, *multipliers, *(f"costate of {name}" for name in system.states)],
        system.shocks,
        [name for name in system.parameters if name not in instruments],
        residuals,
        definitions,
        [*system.loadings, *[[ZERO] * len(system.shocks)] * len(promises)],
    )


def _promises(lagrangian: Node, controls: Sequence[str]) -> list[tuple[Node, Node]]:
    """For each expectation of controls: its weight, and its inside dated a period earlier."""
    found = []
    for term in ex.in_order([lagrangian]):
        inside = ex.in_order(term.arguments) if term.operation == ex.EXPECT else []
        if not any(part.operation == NEXT and part.name in controls for part in inside):
            continue
        if any(part.operation in (NOW, ex.EXPECT) for part in inside):
            raise InputError(
                "For a planner, put next period's controls inside an E[...] that holds nothing "
                "from this period, as in 1 = beta * c * E[r' / c']."
            )
        found.append((_derivative(lagrangian, term), ex.rewrite(term.arguments, _earlier)[0]))
    return found


def _derivative(root: Node, term: Node) -> Node:
    stand_in = leaf(NOW, "")
    hidden = ex.rewrite([root], lambda node: stand_in if node is term else node)
    slope = ex.expect(ex.gradients(hidden)[0][stand_in])
    return ex.rewrite([slope], lambda node: term if node is stand_in else node)[0]


def _earlier(node: Node) -> Node:
    return leaf(NOW, node.name) if node.operation == NEXT else node
