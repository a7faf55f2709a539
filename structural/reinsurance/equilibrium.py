"""How a member state answers a federal scheme, and the contribution that pays for both.

A state is small: it maximises its own welfare, taking the scheme and the contribution tau_F as
given. All states are alike, so tau_F must cover the payouts that their common answer causes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fiscalunion.errors import InputError, NoSolutionError, unknown_name
from fiscalunion.numerics import Array
from structural.perturbation import Solution
from structural.reinsurance.equations import STATES, member_state, ramsey_member_state
from structural.reinsurance.parameters import INSTRUMENTS, SCHEME, Parameters
from structural.reinsurance.steady_state import steady_state_policy

_ADJUSTS = {"none": (), "benefits": ("b",), "taxes": ("tau_xi", "tau_v"), "all": INSTRUMENTS}

# Changes of about equal consequence, which put the unknowns on one scale.
_UNITS = {"b": 0.01, "tau_xi": 0.5, "tau_v": 0.03, "tau_F": 0.005}
_PAYOUT = tuple(name for name in SCHEME if name != "tau_F")
_MOST_STEPS = 25
_MOST_HALVINGS = 3


@dataclass(frozen=True, kw_only=True)
class Regime:
    """What member states may do, and how welfare is counted.

    Attributes
    ----------
    adjust
        The instruments that a state sets: "none", "benefits", "taxes" or "all".
    cyclical
        It sets them anew each month, as a Ramsey planner, and not once and for all.
    transition
        Welfare and the federal budget count from the steady state of autarky, and not as
        long-run means.
    order
        That of the perturbation.
    """

    adjust: str = "none"
    transition: bool = False
    cyclical: bool = False
    order: int = 4

    def __post_init__(self) -> None:
        if self.adjust not in _ADJUSTS:
            raise unknown_name("choice for adjust", self.adjust, _ADJUSTS)
        if self.cyclical and self.adjust == "none":
            raise InputError("Cyclical policy needs instruments: adjust benefits, taxes or all.")

    @property
    def instruments(self) -> tuple[str, ...]:
        """The names of the instruments that a state sets."""
        return _ADJUSTS[self.adjust]

    def solve(self, values: Mapping[str, float], order: int | None = None) -> Solution:
        """Solve a member state with these parameters.

        Parameters
        ----------
        values
            Parameters by name, as from `Parameters.to_dict`.
        order
            That of the perturbation; the regime's own by default.
        """
        if not self.cyclical:
            return member_state().solve(order or self.order, **values)
        given = {name: value for name, value in values.items() if name not in self.instruments}
        return ramsey_member_state(self.instruments).solve(order or self.order, **given)


@dataclass(frozen=True)
class Outcome:
    """Parameters with the state's answer and the contribution filled in, and their welfare.

    `residual` is the last step of the search, in units that are 0.01 for b.
    """

    parameters: Parameters
    welfare: float
    residual: float


class EquilibriumSolver:
    """Finds outcomes for one economy and regime. Each search starts from the one before."""

    nudge = 1e-3  # For derivatives, in the unknowns' units.

    def __init__(self, parameters: Parameters, regime: Regime) -> None:
        self.baseline, self.regime = parameters.autarky(), regime
        self.at_baseline = member_state().steady_state(**self.baseline.to_dict())
        self.start = self.at_baseline[list(STATES)].to_dict() if regime.transition else None
        self._chosen = () if regime.cyclical else regime.instruments
        # Rounding error in welfare grows as the discount factor nears one.
        self.tolerance = float(np.clip(2e-12 / (1 - parameters.beta) ** 2, 1e-7, 1e-4))
        self._last: Outcome | None = None
        self._jacobian: Array | None = None

    def evaluate(self, values: Mapping[str, float]) -> Array:
        """Return welfare and the present value of net transfers."""
        return self.regime.solve(values).expected(["W", "PV"], self.start)

    def autarky(self) -> Outcome:
        """Return the outcome with no scheme. Proposition 1 starts the search."""
        first = self.baseline
        if self._chosen:
            with suppress(NoSolutionError, InputError):
                planned = steady_state_policy(first)
                first = first.replace(**{name: getattr(planned, name) for name in self._chosen})
        self._last = self._solve(first, self._chosen)
        self._jacobian = None
        return self._last

    def settle(self, scheme: Parameters, near: Outcome | None = None) -> Outcome:
        """Return the outcome under the payouts of `scheme`, with the federal budget balanced."""
        self._last = self._reach(scheme, near or self._last or self.autarky(), balanced=True)
        return self._last

    def respond(self, scheme: Parameters) -> Outcome:
        """Return the state's best answer to `scheme` and its tau_F, whatever the budget."""
        return self._reach(scheme, self.autarky(), balanced=False)

    def welfare_at_order(self, outcome: Outcome, order: int) -> float:
        """Return an outcome's welfare at another order, with policies held and tau_F refitted."""
        adjust = self.regime.adjust if self.regime.cyclical else "none"
        held = EquilibriumSolver(self.baseline, replace(self.regime, order=order, adjust=adjust))
        return held.settle(outcome.parameters, outcome).welfare

    def gradient(self, outcome: Outcome, nearby: Sequence[Parameters]) -> Array:
        """Return the change in an outcome's welfare if its scheme became each of `nearby`.

        The state's answer and the contribution follow, to first order, by the implicit function
        theorem. That spares a search for each.
        """
        unknown, values = (*self._chosen, "tau_F"), outcome.parameters.to_dict()
        moved = [values | {name: values[name] + self.nudge * _UNITS[name]} for name in unknown]
        moved += [values | {name: getattr(p, name) for name in _PAYOUT} for p in nearby]
        changes = np.array([self._conditions(there) for there in moved]) - self._conditions(values)
        own, given = changes[: len(unknown)], changes[len(unknown) :]
        self._jacobian = own[:, :-1].T / self.nudge
        return given[:, -1] - given[:, :-1] @ np.linalg.solve(own[:, :-1], own[:, -1])

    def _conditions(self, values: dict[str, float]) -> Array:
        """Return welfare's slope in each chosen instrument, the budget's deficit, and welfare."""
        if not self._chosen:
            return self.evaluate(values)[::-1]
        sides = np.array(
            [
                [
                    self.evaluate(values | {name: values[name] + side * self.nudge * _UNITS[name]})
                    for side in (1, -1)
                ]
                for name in self._chosen
            ]
        )
        slopes = (sides[:, 0, 0] - sides[:, 1, 0]) / (2 * self.nudge)
        return np.append(slopes, sides.mean(axis=(0, 1))[::-1])

    def _reach(
        self, scheme: Parameters, near: Outcome, balanced: bool, halvings: int = 0
    ) -> Outcome:
        """Go from one scheme to another, by way of those between if the step is too long."""
        if self.regime.instruments and (scheme.rule_n or scheme.rule_w):
            raise InputError(
                "rule_n and rule_w measure from a state's own steady state, which its policies "
                "would move. Set them to zero, or adjust none."
            )
        given = {name: getattr(scheme, name) for name in (_PAYOUT if balanced else SCHEME)}
        try:
            unknown = (*self._chosen, "tau_F") if balanced else self._chosen
            return self._solve(near.parameters.replace(**given), unknown)
        except NoSolutionError:
            self._jacobian = None
            if halvings == _MOST_HALVINGS:
                raise
        between = {name: (getattr(near.parameters, name) + end) / 2 for name, end in given.items()}
        halfway = self._reach(scheme.replace(**between), near, balanced, halvings + 1)
        return self._reach(scheme, halfway, balanced, halvings + 1)

    def _solve(self, first: Parameters, unknown: tuple[str, ...]) -> Outcome:
        """Solve the state's first-order conditions, and the budget, by Broyden's method."""
        values, units = first.to_dict(), np.array([_UNITS[name] for name in unknown])
        point, chosen = np.array([values[name] for name in unknown]) / units, len(self._chosen)

        def at(point: Array) -> dict[str, float]:
            return values | dict(zip(unknown, (point * units).tolist(), strict=True))

        def conditions(point: Array) -> tuple[Array, float]:
            found = self._conditions(at(point))
            return found[: len(point)], float(found[-1])

        def measured() -> Array:
            nudges = 10 * self.nudge * np.eye(len(point))
            changes = [conditions(point + nudge)[0] - errors for nudge in nudges]
            return np.transpose(changes) / (10 * self.nudge)

        errors, welfare = conditions(point)
        if not unknown:
            return Outcome(first, welfare, 0.0)
        jacobian = measured() if self._jacobian is None else self._jacobian
        for count in range(_MOST_STEPS):
            if not _curves_down(jacobian[:chosen, :chosen]) or count % 10 == 9:
                jacobian = measured()
                if not _curves_down(jacobian[:chosen, :chosen]):
                    break
            step = -np.linalg.solve(jacobian, errors)
            length = float(np.abs(step).max())
            if length < self.tolerance:
                self._jacobian = jacobian
                with suppress(InputError):
                    return Outcome(first.replace(**at(point)), welfare, length)
                break
            step /= max(1.0, 2 * length)
            before, point = errors, point + step
            errors, welfare = conditions(point)
            if length > 100 * self.tolerance:  # A shorter step would measure only noise.
                jacobian = jacobian + np.outer(errors - before - jacobian @ step, step) / (
                    step @ step
                )
        raise NoSolutionError(
            "Found no policies that are the member state's best answer and fit the federal "
            "budget. The scheme may reward unemployment too well: make it less steep."
            if chosen
            else "Found no contribution tau_F that balances the federal budget."
        )


def _curves_down(hessian: Array) -> bool:
    return bool((np.linalg.eigvalsh(hessian + hessian.T) < 0).all())
