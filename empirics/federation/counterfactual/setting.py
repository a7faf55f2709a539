"""What a counterfactual was asked, and of which data."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from empirics.federation.options import Window, describe
from fiscalunion.errors import list_some
from fiscalunion.results import plain


@dataclass(frozen=True, eq=False)
class Setting:
    """The years, the weights, the two rules and the budget's proportions.

    Where the user gave the rule, `rule_source` is None and `rule_se` zero. The ratios are medians
    in the base year.
    """

    window: Window
    years_left_out: list[int]
    weights: pd.Series
    weighting: str
    padding: bool
    rows: int
    rule: pd.Series
    rule_source: str | None
    rule_se: pd.Series
    new_rule: pd.Series
    multiplier: float
    multiplier_interval: tuple[float, float] | None
    interest: float
    gdp_to_transfers: float
    assets_to_transfers: float
    simulated: bool

    @property
    def ends_transfers(self) -> bool:
        """Whether the new rule is no rule at all."""
        return not self.new_rule.any()

    @property
    def alternative(self) -> str:
        """The counterfactual in a few words."""
        return "without the transfer rule" if self.ends_transfers else "under the new rule"

    @property
    def assumptions(self) -> list[str]:
        """What the answer takes for granted, in sentences."""
        window, interval = self.window, self.multiplier_interval
        change = "ends" if self.ends_transfers else f"becomes {describe(self.new_rule)}"
        estimated = f"estimated ({self.rule_source}), and its uncertainty is carried through"
        origin = estimated if self.rule_source else "taken as known"
        multiplier = f"{interval[0]:g} to {interval[1]:g}" if interval else f"{self.multiplier:g}"
        weights = (
            f"by population in {window.base_year}" if self.weighting == "population" else "equally"
        )
        left_out = (
            f" Left out: {list_some(self.years_left_out, 12)}." if self.years_left_out else ""
        )
        return [
            *(["The data are simulated."] if self.simulated else []),
            f"The rule {change} in {window.switch_year}, unexpectedly and for good, and the same "
            "shocks go on.",
            f"The rule in force ({describe(self.rule)}) is {origin}.",
            f"A lasting transfer of 1 raises local income by {multiplier}, and assets earn "
            f"{100 * self.interest:g}% a year. Neither figure is estimated here.",
            f"The VAR uses {window.base_year} to {window.last_year}: {len(self.weights):,} "
            f"regions, weighted {weights}, in {self.rows:,} rows.{left_out}",
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return plain types."""
        years = {"used": self.window.years, "left_out": self.years_left_out}
        document = {
            "simulated": self.simulated,
            "years": asdict(self.window) | years,
            "regions": len(self.weights),
            "rows": self.rows,
            "weighting": self.weighting,
            "padding": self.padding,
            "rule": {"source": self.rule_source, "coef": self.rule, "se": self.rule_se},
            "new_rule": self.new_rule,
            "budget": {
                "multiplier": self.multiplier,
                "multiplier_interval": self.multiplier_interval,
                "interest": self.interest,
                "gdp_to_transfers": self.gdp_to_transfers,
                "assets_to_transfers": self.assets_to_transfers,
            },
        }
        return dict(plain(document))
