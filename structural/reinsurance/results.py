"""A federal scheme beside autarky."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebpts1

from fiscalunion.numerics import Array
from fiscalunion.results import Result, Summary, Table, plain
from structural.perturbation import Solution
from structural.reinsurance.accuracy import Accuracy
from structural.reinsurance.equilibrium import EquilibriumSolver, Outcome, Regime
from structural.reinsurance.parameters import INSTRUMENTS, SCHEME, Parameters
from structural.reinsurance.search import SchemeSearch, visited_gaps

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


@dataclass(frozen=True, eq=False, repr=False)
class SchemeGain(Result):
    """What `welfare_gain` returns.

    Attributes
    ----------
    accuracy
        Whether an independent global solution agrees: `checked`, `verdict` and
        `global_gain_percent`.
    """

    _union: EquilibriumSolver
    _autarky: Outcome
    _outcome: Outcome
    accuracy: Accuracy
    seed: int

    @property
    def welfare_gain_percent(self) -> float:
        """The gain over autarky at order 4, in percent of lifetime consumption."""
        return 100 * (self._outcome.welfare - self._autarky.welfare)

    @property
    def regime(self) -> Regime:
        """What member states may do, and how welfare is counted."""
        return self._union.regime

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
        """Policies and employment in both. Policies that move are given at their steady state."""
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
        """Net transfers by unemployment gap, over three standard deviations under the scheme."""
        return self._payout_at(np.linspace(*visited_gaps(self._union, self._outcome, 3), 25))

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

    def summary(self) -> Summary:
        """Return the gain, both economies, the scheme and the check."""
        lead = f"The scheme changes welfare by {self.welfare_gain_percent:+.3f}% of consumption."
        return Summary(
            "A federal scheme against autarky",
            f"{lead} {self.setting} {self.accuracy.verdict}",
            self._tables(),
        )

    def tidy(self) -> pd.DataFrame:
        """Return a row for each measure, with its value in autarky and under the scheme."""
        both = pd.concat([self.economies, self.accuracy.economies])
        return both.rename_axis("measure").reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `ri gain --json` prints."""
        return plain(
            {
                "welfare_gain_percent": self.welfare_gain_percent,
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
                f"The gap is unemployment less {base}. Steady GDP is {self._gdp:.3f} a month.",
                6,
            ),
            self.accuracy.table(),
        ]

    @property
    def _gdp(self) -> float:
        return float(self._union.at_baseline["gdp"])

    def _linear(self, solution: Solution) -> Solution:
        return self.regime.solve(solution.parameters, order=1)

    def _payout_at(self, gaps: Array) -> pd.DataFrame:
        net = self.parameters.payout(gaps)
        return pd.DataFrame({"gap": gaps, "net": net, "percent_of_gdp": 100 * net / self._gdp})


@dataclass(frozen=True, eq=False, repr=False)
class BestScheme(SchemeGain):
    """What `optimize` returns: the best scheme's gain, and how sharply it is determined."""

    _search: SchemeSearch

    @property
    def profile(self) -> pd.Series:
        """The gain of each linear scheme that was tried, by slope."""
        return self._search.profile

    @property
    def flat_range(self) -> tuple[float, float]:
        """The slopes within 0.01 points of the best linear gain, or a tenth of it if less."""
        return self._search.flat_range

    @property
    def notes(self) -> tuple[str, ...]:
        """Every bound that the search ran into, and any failure to converge."""
        return self._search.notes

    def summary(self) -> Summary:
        """Return the gain, both economies, the scheme, the check and the flat range."""
        kind = "indexed" if self.parameters.indexed else "plain"
        low, high = self.flat_range
        return Summary(
            "The best federal scheme",
            f"The best {kind} scheme gains {self.welfare_gain_percent:.3f}% of consumption over "
            f"autarky. {self.setting} {self.accuracy.verdict}",
            self._tables(),
            [
                f"The best linear scheme gains {self.profile.max():.4f}%, and nearly as much at "
                f"any slope from {low:.3g} to {high:.3g}.",
                *self.notes,
            ],
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `ri optimize --json` prints."""
        linear = {"slope": self.profile.idxmax(), "welfare_gain_percent": self.profile.max()}
        search = {"flat_range": self.flat_range, "best_linear": linear, "notes": self.notes}
        return super().to_dict() | plain(search | {"profile": self.profile.to_frame()})
