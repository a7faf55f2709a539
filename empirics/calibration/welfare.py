"""Welfare in a calibrated model: what a federation's rule gains, and the best scheme would add.

Each gain is given by every solution method. The European study shares those tables.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from empirics.calibration.results import LARGE_PRODUCTIVITY_SD, Calibration, FederationCalibration
from fiscalunion.errors import NoSolutionError
from fiscalunion.progress import step
from fiscalunion.results import Result, Summary, Table, plain
from structural.reinsurance import BestScheme, SchemeGain, optimize, welfare_gain
from structural.reinsurance.search import AGREEMENT

METHODS = {"order_4": "Order 4", "order_6": "Order 6", "global": "Global solution"}
LABELS = {"rule": "The estimated rule", "best": "The best scheme", "added": "What the best adds"}

_LIMITS = (
    "Members keep their own benefits and taxes. If they answered the scheme by changing them, it "
    "could gain much less.",
    "The best scheme pays on unemployment above its own past average. The rule pays on employment "
    "and wages, so it is not among the schemes searched.",
    "The figures are for the median counterfactual, and do not carry its uncertainty.",
)
_POOR_FIT = "The model missed some of its targets, so it describes this union poorly."


def compare_policies(calibration: FederationCalibration, *, seed: int = 0) -> PolicyComparison:
    """Measure the welfare of a federation's rule and of the best scheme, and check both.

    Parameters
    ----------
    calibration
        From `calibrate_federation` or `calibrate_growth`.
    seed
        For the simulations that check each gain.

    Returns
    -------
    PolicyComparison
        Their `gains` over autarky, in percent of consumption, by each solution method.

    Raises
    ------
    NoSolutionError
        If the calibrated shocks are too large for that, or the rule leaves no stable solution.
    """
    require_believable(calibration)
    with step("Measuring the welfare of the rule"):
        rule = welfare_gain(calibration.with_rule, seed=seed)
    with step("Searching for the best scheme"):
        best = optimize(calibration.parameters, seed=seed)
    return PolicyComparison(rule, best, calibration.exact)


@dataclass(frozen=True, eq=False, repr=False)
class PolicyComparison(Result):
    """The estimated rule and the best scheme, each against autarky, with national policies fixed.

    Attributes
    ----------
    rule, best
        The two in full, with their payouts and accuracy.
    exact
        Whether the calibration behind them met every target.
    """

    rule: SchemeGain
    best: BestScheme
    exact: bool

    @property
    def gains(self) -> pd.DataFrame:
        """Percent of consumption for `rule`, `best` and the difference `added`, by method."""
        gains = gains_by_method({"rule": self.rule, "best": self.best})
        gains.loc["added"] = gains.loc["best"] - gains.loc["rule"]
        return with_verdicts(gains)

    @property
    def headline(self) -> str:
        """The answer, and how far it can be trusted."""
        gains = self.gains
        text = (
            f"In the calibrated model the rule is worth {quoted(gains.loc['rule'])} of "
            "lifetime consumption. The best unemployment reinsurance, in its place, would add "
            f"{quoted(gains.loc['added'])}."
        )
        if not gains["checked"].all():
            text += " The solution methods do not all agree, so take these as rough sizes."
        if not self.exact:
            text += f" {_POOR_FIT}"
        return text

    @property
    def verdict(self) -> str:
        """The same as `headline`."""
        return self.headline

    @property
    def cautions(self) -> list[str]:
        """The comparison's limits, and any doubt about either gain."""
        return [
            *_LIMITS,
            *(f"The rule. {text}" for text in self.rule.cautions),
            *(f"The best scheme. {text}" for text in self.best.cautions),
            *([] if self.exact else [_POOR_FIT]),
        ]

    def summary(self) -> Summary:
        """Return the answer, the gains by each method, and their limits."""
        notes = [
            *_LIMITS,
            f"The rule. {self.rule.accuracy.headline}",
            f"The best scheme. {self.best.accuracy.headline}",
            *self.best.summary().notes,
        ]
        table = gains_table(self.gains, LABELS)
        return Summary("The rule and the best scheme", self.headline, [table], notes)

    def tidy(self) -> pd.DataFrame:
        """Return a row for the rule, the best scheme and their difference."""
        return self.gains.reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the gains, and both schemes in full."""
        gains = self.gains
        return plain(
            {
                "welfare_gain_percent": gains["order_4"],
                "by_method": gains.to_dict("index"),
                "verdict": self.headline,
                "rule": self.rule,
                "best": self.best,
            }
        )


def require_believable(calibration: Calibration) -> None:
    """Refuse shocks so large that no expansion around the steady state can measure welfare."""
    if calibration.productivity_sd > LARGE_PRODUCTIVITY_SD:
        raise NoSolutionError(
            f"The calibration needs swings in productivity of {calibration.productivity_sd:.0%}. "
            f"Beyond {LARGE_PRODUCTIVITY_SD:.0%} we cannot measure welfare in this model."
        )


def gains_by_method(schemes: Mapping[str, SchemeGain]) -> pd.DataFrame:
    """Return each scheme's gain over autarky, in percent of consumption, by each of `METHODS`."""
    rows = {}
    for name, scheme in schemes.items():
        welfare = scheme.accuracy.economies.loc[
            ["welfare", "higher_order_welfare", "global_welfare"]
        ]
        rows[name] = (welfare["scheme"] - welfare["autarky"]).to_numpy()
    return pd.DataFrame(rows, list(METHODS)).T.rename_axis("scheme")


def with_verdicts(gains: pd.DataFrame) -> pd.DataFrame:
    """Add `checked`, which is true where the global solution confirms the figure of order 4."""
    return gains.assign(checked=(gains["global"] - gains["order_4"]).abs() <= AGREEMENT)


def quoted(gain: pd.Series) -> str:
    """Put a gain in words, with its check beside it unless that confirms it."""
    if gain["checked"]:
        return f"{gain['order_4']:.2f}%"
    if pd.isna(gain["global"]):
        return f"{gain['order_4']:.2f}% (with no global solution to check it)"
    return f"{gain['order_4']:.2f}% ({gain['global']:.2f}% by the global solution)"


def gains_table(gains: pd.DataFrame, labels: Mapping[str, str]) -> Table:
    """Return the gains for reading."""
    shown = gains.rename(index=labels, columns=METHODS | {"checked": "Checked"})
    return Table(
        "Welfare gains, in percent of consumption",
        shown.rename_axis("Scheme"),
        "Long-run means, with the federal budget balanced. A gain is checked when the global "
        f"solution is within {AGREEMENT} points of order 4.",
    )
