"""What a federal scheme gains over autarky, and how far that can be trusted, for reading."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebpts1

from fiscalunion.numerics import Array
from fiscalunion.results import Result, Summary, Table, plain
from structural.perturbation import Solution
from structural.reinsurance.equilibrium import EquilibriumSolver, Outcome, Regime
from structural.reinsurance.global_solution import MOST_POWER
from structural.reinsurance.parameters import INSTRUMENTS, SCHEME, Parameters
from structural.reinsurance.search import AGREEMENT, SchemeSearch, visited_gaps

# The global solution's least employment, as shares of its steady state in autarky.
FLOOR, LOWER_FLOOR = 0.8, 0.7
COLLAPSE = (
    "Benefits are paid by taxing the jobs that remain, so a deep slump can feed on itself, which "
    "no expansion sees. The global solution stops it at a floor for employment."
)

_NOTABLE_TIME = 1e-3
_ANSWERS = {
    "none": "keep their policies",
    "benefits": "adjust benefits",
    "taxes": "adjust layoff taxes and hiring subsidies",
    "all": "adjust benefits, layoff taxes and hiring subsidies",
}
_LABELS = {
    "b": "Benefits, b",
    "tau_xi": "Layoff tax, tau_xi",
    "tau_v": "Hiring subsidy, tau_v",
    "steady_employment": "Employment, steady state",
    "mean_employment": "Employment, long-run mean",
    "employment_sd": "Employment, standard deviation (%)",
    "consumption_sd": "Consumption, standard deviation (%)",
    "consumption_ratio": "Consumption, unemployed over employed",
}


ACCURACY_MEASURES = {
    "welfare": "Welfare, perturbation",
    "higher_order_welfare": "Welfare, two orders higher",
    "global_welfare": "Welfare, global solution",
    "lower_floor_welfare": "Welfare, global solution with a lower floor",
    "euler_mean": "Mean Euler error, perturbation",
    "euler_max": "Largest Euler error, perturbation",
    "euler_undefined": "Share of months with impossible values",
    "global_euler_mean": "Mean Euler error, global solution",
    "time_at_floor": "Share of months at the employment floor",
    "time_at_most_power": "Share of months at the limit of firms' power",
}


@dataclass(frozen=True, eq=False, repr=False)
class SchemeGain(Result):
    """A federal scheme beside autarky, as `welfare_gain` returns it.

    Attributes
    ----------
    accuracy
        Whether the gain is determined: `checked`, the `reason` if it is not, `headline` and
        `global_gain_percent`.
    seed
        That of the simulations.
    """

    _solver: EquilibriumSolver
    _autarky: Outcome
    _outcome: Outcome
    accuracy: Accuracy
    seed: int

    @property
    def welfare_gain_percent(self) -> float:
        """The gain over autarky at order 4, in percent of lifetime consumption.

        Quote it only if it is `determined`.
        """
        return 100 * (self._outcome.welfare - self._autarky.welfare)

    @property
    def determined(self) -> bool:
        """Whether a global solution confirms the gain, wherever its floor for employment is."""
        return self.accuracy.checked

    @property
    def regime(self) -> Regime:
        """What member states may do, and how welfare is counted."""
        return self._solver.regime

    @property
    def parameters(self) -> Parameters:
        """The scheme, its contribution, and the constant policies that states answer with."""
        return self._outcome.parameters

    @cached_property
    def solutions(self) -> dict[str, Solution]:
        """The solved economies, `autarky` and `scheme`."""
        outcomes = {"autarky": self._autarky, "scheme": self._outcome}
        return {name: self.regime.solve(o.parameters.to_dict()) for name, o in outcomes.items()}

    @cached_property
    def economies(self) -> pd.DataFrame:
        """Policies and the cycle, by `measure`, in the columns `autarky` and `scheme`.

        Policies that move are given at their steady state. Standard deviations are monthly, in
        percent, at order 1.
        """
        columns = {}
        for name, solution in self.solutions.items():
            steady, linear = solution.steady_state, self._linear(solution)
            columns[name] = {
                **{key: {**solution.parameters, **steady}[key] for key in INSTRUMENTS},
                "steady_employment": steady["e"],
                "mean_employment": solution.mean["e"],
                "employment_sd": 100 * linear.variance["e"] ** 0.5 / steady["e"],
                "consumption_sd": 100 * linear.variance["c"] ** 0.5 / steady["c"],
                "consumption_ratio": steady["cu"] / steady["ce"],
            }
        return pd.DataFrame(columns).rename_axis("measure")

    @property
    def instruments(self) -> pd.Series:
        """The member state's policies under the scheme."""
        return self.economies.loc[list(INSTRUMENTS), "scheme"]

    @cached_property
    def payout(self) -> pd.DataFrame:
        """Net transfers by unemployment gap, over three standard deviations under the scheme.

        Columns: `gap` (0.01 is one point), `net` (in output per worker) and `percent_of_gdp`.
        """
        return self._payout_at(np.linspace(*visited_gaps(self._solver, self._outcome, 3), 25))

    @cached_property
    def chebyshev_nodes(self) -> pd.DataFrame:
        """The paper's view of phi: net transfers at four nodes over two autarky deviations."""
        autarky = self._linear(self.solutions["autarky"])
        centre, sd = autarky.steady_state["gap"], autarky.variance["u"] ** 0.5
        return self._payout_at(centre + 2 * sd * chebpts1(4))

    @property
    def setting(self) -> str:
        """The regime in words."""
        regime = self.regime
        return (
            f"Member states {_ANSWERS[regime.adjust]}{' over the cycle' * regime.cyclical}, and "
            f"welfare counts {'the transition' if regime.transition else 'the long run'}."
        )

    @property
    def headline(self) -> str:
        """The gain, and the regime that it holds in."""
        if not self.determined:
            return f"The scheme's gain is not determined: {self.accuracy.reason}. {self.setting}"
        gain = self.welfare_gain_percent
        return (
            f"The scheme changes welfare by {two_digits(gain, '+')}% of consumption. {self.setting}"
        )

    @property
    def cautions(self) -> list[str]:
        """The accuracy check's finding, if it fails or the global solution leans on a limit."""
        accuracy = self.accuracy
        limits = accuracy.economies.loc[["time_at_floor", "time_at_most_power"]]
        doubtful = not accuracy.checked or (limits > _NOTABLE_TIME).any(axis=None)
        return [accuracy.headline] if doubtful else []

    def summary(self) -> Summary:
        """Return the gain, both economies, the scheme and the check."""
        lead = f"{self.headline} {self.accuracy.evidence}"
        return Summary("A federal scheme against autarky", lead, self._tables())

    def tidy(self) -> pd.DataFrame:
        """Return a row for each measure, with its value in autarky and under the scheme."""
        both = pd.concat([self.economies, self.accuracy.economies])
        return both.rename_axis("measure").reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `ri gain --json` prints."""
        return plain(
            {
                "welfare_gain_percent": self.welfare_gain_percent,
                "determined": self.determined,
                "instruments": self.instruments,
                "scheme": {name: getattr(self.parameters, name) for name in SCHEME},
                "accuracy": self.accuracy.to_dict(),
                "regime": asdict(self.regime) | {"indexed": self.parameters.indexed},
                "economies": self.economies.to_dict(),
                "payout": self.payout,
                "chebyshev_nodes": self.chebyshev_nodes,
                "parameters": self.parameters.to_dict(),
                "residual": self._outcome.residual,
            }
        )

    def _tables(self) -> list[Table]:
        p = self.parameters
        economies = self.economies.rename(index=_LABELS, columns=str.capitalize)
        values = {name: getattr(p, name) for name in SCHEME if getattr(p, name) or name == "tau_F"}
        base = "past unemployment" if p.indexed else f"{p.u_ref:.4f}"
        return [
            Table(
                "The member state",
                economies.rename_axis("Measure"),
                "Standard deviations are monthly, at order 1.",
                4,
            ),
            Table(
                "The scheme",
                pd.DataFrame({"Value": values}).round(12).rename_axis("Parameter"),
                f"The gap is unemployment less {base}. Steady GDP is {self._gdp:.3f} a month."
                + " Where the polynomial turns round in the tails, payouts stay level."
                * bool(p.phi2 or p.phi3 or p.phi4),
                6,
            ),
            self.accuracy.table(),
        ]

    @property
    def _gdp(self) -> float:
        return float(self._solver.at_baseline["gdp"])

    def _linear(self, solution: Solution) -> Solution:
        return self.regime.solve(solution.parameters, order=1)

    def _payout_at(self, gaps: Array) -> pd.DataFrame:
        net = self.parameters.payout(gaps)
        return pd.DataFrame({"gap": gaps, "net": net, "percent_of_gdp": 100 * net / self._gdp})


@dataclass(frozen=True, eq=False, repr=False)
class BestScheme(SchemeGain):
    """The best scheme's gain, and how sharply it is determined, as `optimize` returns it."""

    _search: SchemeSearch

    @property
    def profile(self) -> pd.Series:
        """The gain of each linear scheme that was tried, in percent of consumption, by slope."""
        return self._search.profile

    @property
    def flat_range(self) -> tuple[float, float]:
        """The slopes within 0.01 points of the best linear gain, or a tenth of it if less."""
        return self._search.flat_range

    @property
    def notes(self) -> tuple[str, ...]:
        """Every bound that the search ran into, and any failure to converge."""
        found, order = self._search, self.regime.order
        stops = {"is inaccurate": found.inaccurate_slope, "has no solution": found.unsolved_slope}
        notes = [
            f"The search stopped at a slope of {slope:.3g}, which {fault}."
            for fault, slope in stops.items()
            if slope is not None
        ]
        if found.linear.parameters.phi1 == found.max_slope:
            notes.append(
                f"The gain is still rising at the largest slope allowed, {found.max_slope:g}, so "
                "read the flat range and not the slope."
            )
        if found.drift > AGREEMENT:
            notes.append(
                f"Order {order} is too inaccurate here to judge curvature, so the scheme is linear"
                f": its welfare moves by {found.drift:.2f} points on going two orders higher."
            )
        for ceiling in found.unconverged_ceilings:
            notes.append(f"The search over marginal payouts up to {ceiling:.3g} did not converge.")
        if self._stopped_short:
            notes.append(
                f"More curvature would gain more at order {order}, but order {order + 2} does not "
                "confirm that, so the search stopped short of it."
            )
        return tuple(notes)

    @property
    def _stopped_short(self) -> bool:
        return self._search.unconfirmed_gain is not None

    @property
    def headline(self) -> str:
        """The best scheme's gain, and the regime that it holds in."""
        kind = "indexed" if self.parameters.indexed else "plain"
        if not self.determined:
            reason = self.accuracy.reason
            return f"The best {kind} scheme's gain is not determined: {reason}. {self.setting}"
        return (
            f"The best {kind} scheme gains {two_digits(self.welfare_gain_percent)}% of consumption "
            f"over autarky. {self.setting}"
        )

    @property
    def cautions(self) -> list[str]:
        """Any doubt from the accuracy check, and then `notes`."""
        return [*super().cautions, *self.notes]

    def summary(self) -> Summary:
        """Return the gain, both economies, the scheme, the check and the flat range."""
        low, high = self.flat_range
        slope, benefit = float(self.profile.idxmax()), self.instruments["b"]
        worth = f", and gains {two_digits(self.profile.max())}%" * self.determined
        linear = (
            f"The best linear scheme has a slope of {slope:.2g}{worth}. For each further person "
            f"out of work it pays {two_digits(slope / benefit)} times the benefit. Any slope from "
            f"{low:.2g} to {high:.2g} does nearly as well."
        )
        notes = [linear, *self.notes]
        return replace(super().summary(), title="The best federal scheme", notes=notes)

    def to_dict(self) -> dict[str, Any]:
        """Return what `ri optimize --json` prints."""
        linear = {"slope": self.profile.idxmax(), "welfare_gain_percent": self.profile.max()}
        search = {"flat_range": self.flat_range, "best_linear": linear, "notes": self.notes}
        return super().to_dict() | plain(search | {"profile": self.profile.to_frame()})


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The same two economies, with the same policies, solved in three ways.

    Attributes
    ----------
    order
        That of the perturbation whose gain is checked.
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
        """Whether the gain is determined, to 0.03 points of consumption.

        The two solutions must agree, and neither economy's welfare may move with the floor.
        """
        return not self.reason

    @property
    def scheme_in_doubt(self) -> bool:
        """Whether welfare under the scheme is itself unchecked, or depends on the floor."""
        return bool(self.failure) or "scheme" in self._collapses()

    @property
    def reason(self) -> str:
        """Why the gain is not determined, in a few words; empty if it is."""
        if self.failure:
            return "no global solution was found to check it"
        if collapses := self._collapses():
            where = "without a scheme" if "autarky" in collapses else "under the scheme"
            return f"{where} this economy can collapse"
        if not abs(self.gap_percent) <= AGREEMENT:
            return "two ways of solving the model disagree"
        return ""

    @property
    def headline(self) -> str:
        """A few sentences on whether the gain stands, and if not, why."""
        return self.evidence if self.checked else f"Not determined: {self.reason}. {self.evidence}"

    @property
    def evidence(self) -> str:
        """What the solutions show. A gain that rests on the floor is not quoted."""
        table = self.economies
        at_floor, at_most = table.loc["time_at_floor"], table.loc["time_at_most_power"].max()
        if self.failure:
            return self.failure
        both = (
            f"order {self.order} gives {two_digits(self._gain('welfare'))}%, and the global "
            f"solution {two_digits(self.global_gain_percent)}%"
        )
        if collapses := self._collapses():
            name = collapses[0]
            here, lower = -table[name][["global_welfare", "lower_floor_welfare"]]
            then = f"{two_digits(lower)}%" if np.isfinite(lower) else "there is no solution"
            sentences = [
                COLLAPSE,
                f"Employment is at the floor in {two_digits(100 * at_floor[name])}% of months. "
                f"With the floor at {FLOOR:.0%} of normal employment the loss against a steady "
                f"economy is {two_digits(here)}% of consumption, and at {LOWER_FLOOR:.0%} {then}.",
            ]
        elif self.checked:
            sentences = [f"Checked: {both}, within {AGREEMENT} points."]
            if abs(self.gap_percent) > abs(self._gain("welfare")) / 2:
                sentences.append("That gap is large beside the gain, so read it as about zero.")
        else:
            errors = (table.loc["global_welfare"] - table.loc["welfare"]).abs()
            sentences = [
                f"Here {both}. Their welfare differs by {errors['autarky']:.3f} points in "
                f"autarky, and by {errors['scheme']:.3f} under the scheme."
            ]
        if at_most > _NOTABLE_TIME:
            sentences.append(
                f"In {at_most:.1%} of months firms' bargaining power would pass {MOST_POWER}, "
                "where the global solution holds it."
            )
        return " ".join(sentences)

    @property
    def verdict(self) -> str:
        """The same as `headline`."""
        return self.headline

    def table(self) -> Table:
        """Return the evidence, for reading."""
        frame = self.economies.rename(index=ACCURACY_MEASURES, columns=str.capitalize).dropna(
            how="all"
        )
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
                "reason": self.reason,
                "verdict": self.headline,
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

    def _collapses(self) -> list[str]:
        """Name the economies whose welfare depends on the floor."""
        table = self.economies
        moved = (table.loc["lower_floor_welfare"] - table.loc["global_welfare"]).abs()
        return list(table.columns[table.loc["time_at_floor"].notna() & ~(moved <= AGREEMENT)])


def two_digits(value: float, sign: str = "") -> str:
    """Write a number to two significant digits, and to no more than four decimals."""
    size = abs(float(f"{value:.2g}"))
    decimals = int(np.clip(1 - np.floor(np.log10(size)), 0, 4)) if 0 < size < np.inf else 2
    return f"{round(value, decimals) + 0.0:{sign}.{decimals}f}"
