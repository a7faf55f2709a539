"""How far a welfare gain can be trusted: a higher order, a global solution, and Euler errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fiscalunion.errors import NoSolutionError
from fiscalunion.progress import step
from fiscalunion.results import Table, plain
from structural.reinsurance.equations import STATES
from structural.reinsurance.equilibrium import EquilibriumSolver, Outcome
from structural.reinsurance.global_solution import MOST_POWER, solve_again, solve_globally
from structural.reinsurance.search import AGREEMENT, balanced_welfare

FLOOR = 0.8  # The global solution's least employment, as a share of its steady state in autarky.
_NOTABLE_TIME = 1e-3
_BALANCED = 2e-5  # A present value that the perturbation's derivative corrects well enough.
_LABELS = {
    "welfare": "Welfare, perturbation",
    "higher_order_welfare": "Welfare, two orders higher",
    "global_welfare": "Welfare, global solution",
    "euler_mean": "Mean Euler error, perturbation",
    "euler_max": "Largest Euler error, perturbation",
    "euler_undefined": "Share of months with impossible values",
    "global_euler_mean": "Mean Euler error, global solution",
    "time_at_floor": "Share of months at the employment floor",
    "time_at_most_power": "Share of months at the limit of firms' power",
}


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The same two economies, with the same policies, solved in three ways.

    Attributes
    ----------
    economies
        Columns `autarky` and `scheme`. Welfare is in percent of consumption, from the steady
        state of autarky. Euler errors are those of the worst equation. A figure is missing where
        its solution failed.
    floor
        The least employment in the global solution.
    failure
        Why there is no global solution, if there is none.
    """

    order: int
    economies: pd.DataFrame
    floor: float
    failure: str

    @property
    def global_gain_percent(self) -> float:
        """The welfare gain according to the global solution, or NaN."""
        return self._gain("global_welfare")

    @property
    def gap_percent(self) -> float:
        """The global solution's gain less the perturbation's, or NaN."""
        return self.global_gain_percent - self._gain("welfare")

    @property
    def checked(self) -> bool:
        """Whether the two gains agree within 0.03 points of consumption."""
        return bool(abs(self.gap_percent) <= AGREEMENT)

    @property
    def verdict(self) -> str:
        """A few sentences on whether the gain stands, and if not, why."""
        ours, table = f"order {self.order} gives {self._gain('welfare'):.3f}%", self.economies
        if self.failure:
            higher = self._gain("higher_order_welfare")
            other = f"gives {higher:.3f}%" if np.isfinite(higher) else "has no solution"
            return f"Not checked: {ours}, and order {self.order + 2} {other}. {self.failure}"
        both = f"{ours}, and the global solution {self.global_gain_percent:.3f}%"
        if self.checked:
            sentences = [f"Checked: {both}, within {AGREEMENT} points."]
        else:
            errors = (table.loc["global_welfare"] - table.loc["welfare"]).abs()
            sentences = [
                f"Not checked: {both}. Their welfare differs by {errors['autarky']:.3f} points in "
                f"autarky, and by {errors['scheme']:.3f} under the scheme."
            ]
        at_floor, at_most = table.loc["time_at_floor"], table.loc["time_at_most_power"].max()
        if at_floor.max() > _NOTABLE_TIME:
            sentences.append(
                f"A deep slump can feed on itself, which no expansion sees: employment sits at the "
                f"global solution's floor of {self.floor:.2f} in {at_floor['autarky']:.1%} of "
                f"months in autarky, and {at_floor['scheme']:.1%} under the scheme. The global "
                "figure depends on that floor."
            )
        if at_most > _NOTABLE_TIME:
            sentences.append(
                f"In {at_most:.1%} of months firms' bargaining power would pass {MOST_POWER}, "
                "where the global solution holds it."
            )
        return " ".join(sentences)

    def table(self) -> Table:
        """Return the evidence, for reading."""
        frame = self.economies.rename(index=_LABELS, columns=str.capitalize).dropna(how="all")
        note = (
            "Welfare is in percent of consumption, from the steady state of autarky. An Euler "
            "error is a share, in the worst equation, along a simulation."
        )
        return Table("Accuracy", frame.rename_axis("Measure"), note, 4)

    def to_dict(self) -> dict[str, Any]:
        """Return the `accuracy` of the commands' JSON."""
        return plain(
            {
                "checked": self.checked,
                "verdict": self.verdict,
                "global_gain_percent": self.global_gain_percent,
                "higher_order_gain_percent": self._gain("higher_order_welfare"),
                "gap_percent": self.gap_percent,
                "tolerance_percent": AGREEMENT,
                "employment_floor": self.floor,
                **self.economies.to_dict(),
            }
        )

    def _gain(self, row: str) -> float:
        return float(self.economies.at[row, "scheme"] - self.economies.at[row, "autarky"])


def check(union: EquilibriumSolver, autarky: Outcome, scheme: Outcome, seed: int) -> Accuracy:
    """Solve both economies again, with their policies held and tau_F refitted each time."""
    floor, failure, economies = FLOOR * float(union.at_baseline["e"]), "", {}
    with step("Checking with the global solution"), threadpool_limits(1):
        for name, outcome in {"autarky": autarky, "scheme": scheme}.items():
            found = economies[name] = _by_perturbation(union, outcome, seed)
            try:
                if union.regime.cyclical:
                    found |= _by_projection(union, outcome, seed)
                else:
                    found |= _on_grid(union, outcome, floor, seed)
            except NoSolutionError as error:
                failure = str(error)
    table = pd.DataFrame(economies, index=list(_LABELS))
    welfare = table.index.str.endswith("welfare")
    table[welfare] = 100 * (table[welfare] - union.at_baseline["W"])
    return Accuracy(union.regime.order, table, floor, failure)


def _by_perturbation(union: EquilibriumSolver, outcome: Outcome, seed: int) -> dict[str, float]:
    errors = union.regime.solve(outcome.parameters.to_dict()).euler_errors(seed=seed)
    try:
        higher = balanced_welfare(union, outcome, union.regime.order + 2)
    except NoSolutionError:
        higher = np.nan
    euler = errors.max().add_prefix("euler_").to_dict()
    return {"welfare": outcome.welfare, "higher_order_welfare": higher, **euler}


def _on_grid(
    union: EquilibriumSolver, outcome: Outcome, floor: float, seed: int
) -> dict[str, float]:
    parameters = outcome.parameters
    solution = solve_globally(parameters, union.start, floor=floor)
    welfare_slope, budget_slope = _effects_of_contribution(union, outcome)
    for _ in range(10):
        deficit = solution.average("net")
        if abs(deficit) < _BALANCED:
            break
        tau_F = solution.parameters.tau_F - deficit / budget_slope
        solution = solve_again(solution, parameters.replace(tau_F=tau_F))
    else:
        raise NoSolutionError("No contribution balances the global solution's federal budget.")
    months = union.regime.solve(parameters.to_dict()).simulate(5000, seed=seed)
    return {
        "global_welfare": solution.average("utility") - deficit * welfare_slope / budget_slope,
        "global_euler_mean": solution.euler_errors(months[list(STATES)].to_numpy())["mean"].max(),
        "time_at_floor": solution.time_at_floor,
        "time_at_most_power": solution.time_at_most_power,
    }


def _by_projection(union: EquilibriumSolver, outcome: Outcome, seed: int) -> dict[str, float]:
    """A planner's promises make five states, too many for the grid."""
    solution = union.regime.solve(outcome.parameters.to_dict()).globally(
        union.start, degree=4, seed=seed
    )
    welfare, deficit = solution.average(
        ["utility", "net"], outcome.parameters.beta if union.start else 1
    )
    welfare_slope, budget_slope = _effects_of_contribution(union, outcome)
    return {
        "global_welfare": welfare - deficit * welfare_slope / budget_slope,
        "global_euler_mean": solution.euler_errors()["mean"].max(),
    }


def _effects_of_contribution(union: EquilibriumSolver, outcome: Outcome) -> tuple[float, float]:
    values, nudge = outcome.parameters.to_dict(), 1e-6
    higher = values | {"tau_F": values["tau_F"] + nudge}
    welfare, budget = (union.evaluate(higher) - union.evaluate(values)) / nudge
    return welfare, budget
