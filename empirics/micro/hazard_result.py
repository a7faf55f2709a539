"""How benefits change the hazard of leaving unemployment: the result."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.tables import read_text, sources
from empirics.micro.cox import CoxResult
from fiscalunion.errors import InputError, check_format
from fiscalunion.results import Result, Summary, Table, plain

# The JSON that `fiscalunion hazard --json` prints, from which the models calibrate.


FORMAT_VERSION = 1


def read_hazard_json(path: str | Path) -> dict[str, Any]:
    """Read that document, or the `results.json` of the command's report."""
    text = read_text(sources(path)[0])
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError(f"{path} is not what `fiscalunion hazard FILE --json` prints. Save that.")
    check_format(document.get("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
    return document


# How benefits change the hazard of leaving unemployment: the result.


_HEADINGS = {
    "coef": "Elasticity",
    "se": "Std. error",
    "low": "95% from",
    "high": "95% to",
    "trend": "Change per week",
    "spells": "Spells",
    "events": "Exits",
}


@dataclass(frozen=True, eq=False, repr=False)
class HazardResult(Result):
    """Elasticities of the hazard to benefits, negative when benefits lengthen spells.

    The four tables of elasticities share their columns. `coef` is the elasticity at the start of
    a spell, and `trend` its change with each week. `se`, `se_adjusted` and `se_model` are those
    of `CoxResult`. `low` and `high` bound 95%, by `se_adjusted` and Student's t with one degree
    of freedom fewer than there are clusters. A group that cannot be fitted has NaN.

    Attributes
    ----------
    elasticity
        For "all", "20-40", "41-60" and any further age group, each fitted alone.
    by_age
        For overlapping bands of eleven years of age, by the middle `age`.
    by_wealth, by_wealth_with_controls
        For quartiles of liquid wealth, from "q1", the poorest, to "q4". `upper_limit` is the
        quartile's greatest wealth. Empty if the spells have no wealth.
    survival
        Kaplan-Meier curves: `group`, `week`, `survival` and `at_risk`.
    fits
        The whole Cox model behind each row of `elasticity`.
    specification
        The benefit's column, the controls and the options.
    """

    elasticity: pd.DataFrame
    by_age: pd.DataFrame
    by_wealth: pd.DataFrame
    by_wealth_with_controls: pd.DataFrame
    survival: pd.DataFrame
    fits: Mapping[str, CoxResult]
    specification: Mapping[str, Any]
    simulated: bool
    notes: tuple[str, ...]

    def headline(self) -> str:
        """Return the answer in a sentence."""
        coef = self.elasticity.loc["all", "coef"]
        return (
            f"A 10% higher benefit goes with a {abs(100 * (1.1**coef - 1)):.1f}% "
            f"{'lower' if coef < 0 else 'higher'} weekly chance of finding a job"
            f"{' at the start of a spell' if 'trend' in self.specification['controls'] else ''}."
        )

    def certainty(self) -> str:
        """Return how sure the answer is, in a sentence or two."""
        row = self.elasticity.loc["all"]
        text = f"The elasticity is {row['coef']:.2f}"
        if pd.isna(row["se"]):
            return f"{text}. With one cluster it has no standard error."
        text += f", with a 95% interval from {row['low']:.2f} to {row['high']:.2f}."
        return (
            f"{text} The data cannot rule out no effect." if row["low"] < 0 < row["high"] else text
        )

    def summary(self) -> Summary:
        """Return the elasticities by age and by wealth."""
        errors = f"Errors are clustered by {self.specification['cluster']}."
        tables = [Table("Elasticity of the hazard by age", _shown(self.elasticity, "Ages"), errors)]
        for title, frame, note in (
            ("with controls", self.by_wealth_with_controls, "Quartiles run from poorest up."),
            ("without controls", self.by_wealth, "Here benefits may stand in for prior wages."),
        ):
            if len(frame):
                tables.append(Table(f"By liquid wealth, {title}", _shown(frame, "Quartile"), note))
        return Summary(
            "Benefits and the hazard of leaving unemployment"
            + (" (simulated data)" * self.simulated),
            f"{self.headline()} {self.certainty()}",
            tables,
            self.notes,
        )

    def tidy(self) -> pd.DataFrame:
        """Return every elasticity, with the `table` and `group` that it belongs to."""
        names = ("elasticity", "by_age", "by_wealth", "by_wealth_with_controls")
        tables = {name: getattr(self, name).rename(index=str) for name in names}
        filled = {name: table for name, table in tables.items() if len(table)}
        return pd.concat(filled, names=["table", "group"]).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion hazard --json` prints."""
        document = {
            "format_version": FORMAT_VERSION,
            "simulated": self.simulated,
            "elasticity": self.elasticity.to_dict("index"),
            "by_age": self.by_age,
            "by_wealth": self.by_wealth.to_dict("index"),
            "by_wealth_with_controls": self.by_wealth_with_controls.to_dict("index"),
            "specification": self.specification,
            "notes": self.notes,
            "fits": self.fits,
            "survival": self.survival,
        }
        return dict(plain(document))


def _shown(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    shown = frame[list(_HEADINGS)].dropna(axis=1, how="all")
    return shown.rename(columns=_HEADINGS).rename_axis(label)
