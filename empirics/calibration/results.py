"""A calibrated reinsurance model, with its targets and the moments that were not targeted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from empirics.moments.model import SERIES
from empirics.parameter_file import parameters_toml
from fiscalunion.results import Result, Summary, Table, plain
from structural.reinsurance import Parameters, duration_elasticity

LARGE_PRODUCTIVITY_SD = 0.15
MIN_FITTED = 20

_OUTCOMES = ("fitted", "unattainable", "unstable")
_LABELS = {
    "n_sd": "Employment growth, s.d. (%)",
    "w_sd": "Wage growth, s.d. (%)",
    "n_persistence": "Employment growth, persistence",
    **{f"{code}_corr_y": f"{name}, correlation with GDP" for code, name in SERIES.items()},
    **{f"{code}_autocorrelation": f"{name}, autocorrelation" for code, name in SERIES.items()},
    "separation_to_finding": "Separations over job finding, s.d.",
    "duration_elasticity": "Elasticity of duration to benefits",
    "replacement_rate": "Best benefit over the wage",
    "unemployment_rate": "Unemployment rate",
    "job_finding_rate": "Monthly job-finding rate",
    "job_filling_rate": "Monthly job-filling rate",
    "gdp_share": "GDP over output",
}
_CYCLE_LABELS = _LABELS | {f"{code}_sd": f"{name}, s.d. (%)" for code, name in SERIES.items()}
_SPOKEN = {
    "n_sd": "the dispersion of employment",
    "w_sd": "the dispersion of wages",
    "n_persistence": "the persistence of employment",
}


_MEANINGS = {
    "sigma": "Size of productivity shocks",
    "rho": "Monthly persistence of productivity",
    "gamma_w": "Wage rigidity",
    "psi_eps": "Dispersion of the cost of keeping a match",
    "psi_s": "Dispersion of the cost of search",
    "h": "Utility of leisure",
    "kappa": "Cost of a vacancy",
    "chi": "Efficiency of matching",
    "mu": "Mean cost of keeping a match",
    "b": "Best benefit",
    "tau_xi": "Best layoff tax",
    "tau_v": "Best hiring subsidy",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """The reinsurance model fitted to data. All moments are those of the first-order solution.

    Attributes
    ----------
    parameters
        The member state in autarky.
    targets
        By moment: the `target`, the `model`'s value, whether it is `met`, and where that is
        limited, the range from `low` to `high` that the model can attain.
    validation
        By moment that was not targeted: the `data` and the `model`'s value.
    source
        What the targets describe.
    elasticity_effect
        Given an elasticity: the best benefit level and the parameters `before` and `after` it.
    notes
        Choices and limits that a reader must know.
    """

    parameters: Parameters
    targets: pd.DataFrame
    validation: pd.DataFrame
    source: str
    elasticity_effect: pd.DataFrame | None
    notes: tuple[str, ...]

    @property
    def exact(self) -> bool:
        """Whether every target is met. If not, the parameters are only the closest fit."""
        return bool(self.targets["met"].all())

    @property
    def productivity_sd(self) -> float:
        """The stationary standard deviation of log productivity; 0.024 in the paper."""
        return self.parameters.sigma / math.sqrt(1 - self.parameters.rho**2)

    @property
    def shortfall(self) -> str:
        """The targets that the model misses, in words; empty if there are none."""
        misses = [
            f"{name} is {row['model']:.3g} against a target of {row['target']:.3g}"
            + ("" if math.isnan(row["low"]) else f" (attainable: {row.low:.3g} to {row.high:.3g})")
            for name, row in self.targets[~self.targets["met"]].iterrows()
        ]
        opening = "The model cannot meet every target, so this is only the closest fit"
        return f"{opening}: {'; '.join(misses)}." if misses else ""

    @property
    def headline(self) -> str:
        """How well the model fits, in a few sentences."""
        fit = f"The model is fitted to {self.source}. {self.shortfall or 'It meets every target.'}"
        return f"{fit} {self._implausible_shocks()}".strip()

    @property
    def verdict(self) -> str:
        """The same as `headline`."""
        return self.headline

    @property
    def cautions(self) -> list[str]:
        """Any missed target or implausible shock, and then `notes`."""
        return [*filter(None, [self.shortfall, self._implausible_shocks()]), *self.notes]

    def summary(self) -> Summary:
        """Return the headline, the targets, the untargeted moments and the parameters."""
        tables = [self._target_table(), self._validation_table(), self._parameter_table()]
        lead = self.headline
        if self.elasticity_effect is not None:
            effect = self.elasticity_effect
            tables.append(self._elasticity_table(effect))
            elasticity, benefit = effect.loc["duration_elasticity"], effect.loc["replacement_rate"]
            lead += (
                f" An elasticity of {elasticity.after:.2f}, in place of {elasticity.before:.2f}, "
                f"moves the best benefit from {benefit.before:.1%} of the wage to "
                f"{benefit.after:.1%}."
            )
        shown = [table for table in tables if len(table.frame)]
        return Summary("Calibration of the reinsurance model", lead, shown, self.notes)

    def tidy(self) -> pd.DataFrame:
        """Return a row for each moment, targeted or not, with the data and the model."""
        targeted = self.targets[["target", "model"]].rename(columns={"target": "data"})
        parts = [targeted.assign(targeted=True), self.validation.assign(targeted=False)]
        return pd.concat(parts).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion calibrate --json` prints."""
        effect = self.elasticity_effect
        return plain(
            {
                "parameters": self.parameters.to_dict(),
                "targets": self.targets.to_dict("index"),
                "validation": self.validation.to_dict("index"),
                "exact": self.exact,
                "verdict": self.headline,
                "duration_elasticity": duration_elasticity(self.parameters),
                "elasticity_effect": None if effect is None else effect.to_dict("index"),
                "notes": self.notes,
            }
        )

    def to_toml(self) -> str:
        """Return the text of the file that `fiscalunion ri ... --params` reads."""
        return parameters_toml(
            self.parameters,
            calibration={"exact": self.exact, "verdict": self.headline, "notes": self.notes},
            targets=self.targets.to_dict("index"),
        )

    def label(self, moment: str) -> str:
        """Return a moment's name for readers."""
        return _CYCLE_LABELS.get(moment, moment)

    def _implausible_shocks(self) -> str:
        sd = self.productivity_sd
        text = f"It needs swings in productivity of {sd:.0%}, which are too large to believe."
        return text if sd > LARGE_PRODUCTIVITY_SD else ""

    def _readable(self, frame: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
        shown = frame[list(headings)].dropna(axis=1, how="all")
        return shown.rename(index=self.label, columns=headings).rename_axis("Moment")

    def _target_table(self) -> Table:
        headings = {"target": "Target", "model": "Model", "met": "Met"}
        if not self.exact:
            headings |= {"low": "Attainable from", "high": "Attainable to"}
        return Table("Targets of the calibration", self._readable(self.targets, headings))

    def _validation_table(self) -> Table:
        shown = self._readable(self.validation, {"data": "Data", "model": "Model"})
        return Table("Moments that were not targeted", shown)

    def _parameter_table(self) -> Table:
        values = {"Value": self.parameters.to_dict(), "Default": Parameters().to_dict()}
        frame = pd.DataFrame({**values, "Meaning": _MEANINGS}).loc[list(_MEANINGS)]
        return Table("Calibrated parameters", frame.rename_axis("Parameter"), digits=5)

    def _elasticity_table(self, effect: pd.DataFrame) -> Table:
        headings = {"before": "Before", "after": "After", "change_percent": "Change (%)"}
        return Table(
            "What the elasticity changes",
            self._readable(effect, headings).rename_axis("Quantity"),
            "Benefits and taxes are those that a planner would choose in the steady state. "
            "psi_eps is held, and the rest move to stay on their targets.",
            digits=4,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FederationCalibration(Calibration):
    """The model fitted to a federation without its transfers, and tested with them.

    In `validation`, `data` is the actual moment and `model` the prediction with the rule on.
    `median`, `low` and `high` (90%) are over the fitted draws, and `rejected` tells whether the
    data lie outside that band. They are missing if fewer than 20 draws are fitted.

    Attributes
    ----------
    scheme
        The transfer rule in the model's units: its parameters `rule_n` and `rule_w`.
    draws
        For each draw: sigma, gamma_w, rho, the three predictions, and the `outcome`. That is
        `fitted`, `unattainable` (the row holds the closest fit), or `unstable` (with the rule on,
        the model has no unique stable solution).
    """

    scheme: pd.Series
    draws: pd.DataFrame

    @property
    def with_rule(self) -> Parameters:
        """The parameters with the federation's rule switched on."""
        return self.parameters.replace(**self.scheme.to_dict())

    @property
    def draw_counts(self) -> pd.Series:
        """The number of draws with each outcome."""
        return self.draws["outcome"].value_counts().reindex(_OUTCOMES, fill_value=0)

    @property
    def steadying(self) -> pd.Series:
        """Employment's dispersion without transfers over that with them, in `data` and `model`."""
        return self.targets.loc["n_sd", "target"] / self.validation.loc["n_sd", ["data", "model"]]

    @property
    def headline(self) -> str:
        """How well the model fits, and whether the actual data reject it."""
        return f"{super().headline} {self._prediction()} {self._test()}".strip()

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion calibrate --json` prints."""
        more = {"scheme": self.scheme, "steadying": self.steadying, "draws": self.draw_counts}
        return super().to_dict() | plain(more)

    def label(self, moment: str) -> str:
        """Return a moment's name for readers."""
        return _LABELS.get(moment, moment)

    def _prediction(self) -> str:
        if self.steadying.isna().any():
            return "With the estimated rule switched on, it has no unique stable solution."
        row = self.validation.loc["n_sd"]
        return (
            f"With the rule switched on it predicts a dispersion of employment of "
            f"{row['model']:.2f}%, against an actual {row['data']:.2f}%. So its transfers steady "
            f"employment by a ratio of {self.steadying['model']:.2f}, where the counterfactual "
            f"says {self.steadying['data']:.2f}."
        )

    def _test(self) -> str:
        if self.draws.empty:
            return ""
        fitted = f"{self.draw_counts['fitted']} of {len(self.draws)} draws"
        if self.validation["rejected"].isna().all():
            return f"It can be fitted to {fitted}, too few for a test."
        rejected = [_SPOKEN[name] for name in self.validation.index[self.validation["rejected"]]]
        finding = f"reject it on {' and '.join(rejected)}" if rejected else "do not reject it"
        return f"Over the {fitted} that it can fit, the actual data {finding}."

    def _validation_table(self) -> Table:
        headings = {
            "data": "Actual",
            "model": "Model",
            "low": "90% from",
            "high": "90% to",
            "rejected": "Rejected",
        }
        counts = self.draw_counts
        note = (
            f"Of {len(self.draws)} draws, {counts['unattainable']} have targets out of the model's "
            f"reach, and {counts['unstable']} a rule that leaves no unique stable solution. The "
            "band leaves those out."
        )
        shown = self._readable(self.validation, headings)
        return Table("With the rule on: moments not targeted", shown, note * bool(len(self.draws)))
