"""A calibrated reinsurance model, with its targets and the moments that were not targeted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from empirics.calibration.fitting import LARGE_PRODUCTIVITY_SD, Fit
from empirics.calibration.validation import LEVEL
from empirics.moments.model import SERIES
from empirics.parameter_file import parameters_toml
from fiscalunion.results import Result, Summary, Table, plain
from structural.reinsurance import Parameters, duration_elasticity

_OUTCOMES = ("fitted", "unattainable", "unstable")
_LABELS = {
    "n_sd": "Employment growth, s.d. (%)",
    "w_sd": "Wage growth, s.d. (%)",
    "n_persistence": "Employment growth, persistence",
    "urate_sd": "Growth of the unemployment rate, s.d. (%)",
    "n_w_correlation": "Correlation of employment with wages",
    "innovation_correlation": "Correlation of their innovations",
    "n_response_1": "Employment a year after its innovation",
    "n_response_3": "Employment three years after",
    "n_sd_growth": "Employment's s.d., study year over first",
    **{f"{code}_corr_y": f"{name}, correlation with GDP" for code, name in SERIES.items()},
    **{f"{code}_autocorrelation": f"{name}, autocorrelation" for code, name in SERIES.items()},
    "separation_to_finding": "Separations over job finding, s.d.",
    "duration_elasticity": "Elasticity of duration to benefits",
    "replacement_rate": "Benefit over the wage",
    "layoff_tax": "Layoff tax, months of the wage",
    "hiring_subsidy": "Hiring subsidy, share of the cost",
    "search_logit": "Log odds of searching",
    "unemployment_rate": "Unemployment rate",
    "job_finding_rate": "Monthly job-finding rate",
    "job_filling_rate": "Monthly job-filling rate",
    "gdp_share": "GDP over output",
}
_CYCLE_LABELS = _LABELS | {f"{code}_sd": f"{name}, s.d. (%)" for code, name in SERIES.items()}
_SPOKEN = {
    "n_w_correlation": "the correlation of employment with wages",
    "innovation_correlation": "the correlation of innovations to employment and wages",
    "n_response_1": "employment's response after one year",
    "n_response_3": "employment's response after three years",
    "n_sd_growth": "how fast the regions' employment fans out",
    "n_sd": "the rule's effect on employment",
    "w_sd": "the rule's effect on wages",
    "n_persistence": "the rule's effect on persistence",
}
_SPOKEN_TARGETS = {
    "n_sd": "employment's standard deviation",
    "e_sd": "employment's standard deviation",
    "w_sd": "the wage's standard deviation",
    "y_sd": "GDP's standard deviation",
    "lprod_sd": "productivity's standard deviation",
    "urate_sd": "unemployment's standard deviation",
    "n_persistence": "employment's persistence",
}
_ESTIMATED = {
    "productivity_sd": "Standard deviation of log productivity",
    "rigidity": "That times the rigidity of wages, gamma_w",
    "search_logit": "Log odds that the unemployed search",
    "duration_elasticity": "Elasticity of duration to benefits",
    "employment_scale": "Moves in measured employment over the model's",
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
    "b": "Benefit",
    "tau_xi": "Layoff tax",
    "tau_v": "Hiring subsidy",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """The reinsurance model fitted to data. All moments are those of the first-order solution.

    Attributes
    ----------
    parameters
        The member state in autarky.
    targets
        By moment: the `target` and its `source` (data, counterfactual, given or assumed), and the
        `model`'s value. A fitted one has its standard `error`, which is that of its logarithm (of
        Fisher's z for persistence), and the `residual` in those errors. It is `met` within two.
        If not, `bound` names any bound in the way, and `low` or `high` how far the model gets.
    validation
        By moment: the `data`, the `model`'s value, and whether it was `targeted`.
    source
        What the targets describe.
    elasticity_effect
        Given an elasticity: the best benefit level and the parameters `before` and `after` it.
    notes
        Choices and limits that a reader must know.
    estimates
        By fitted parameter: its `value`, standard error `se`, `lower` and `upper` bounds, and the
        `bound` that it met. One on a bound has no error.
    """

    parameters: Parameters
    targets: pd.DataFrame
    validation: pd.DataFrame
    source: str
    elasticity_effect: pd.DataFrame | None
    notes: tuple[str, ...]
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    _fit: Fit | None = None

    @property
    def exact(self) -> bool:
        """Whether every target is met: within two standard errors, where it has one."""
        return bool(self.targets["met"].all())

    @property
    def productivity_sd(self) -> float:
        """The stationary standard deviation of log productivity; 0.024 in the paper."""
        return self.parameters.sigma / math.sqrt(1 - self.parameters.rho**2)

    @property
    def shortfall(self) -> str:
        """The targets that the model misses, in words; empty if there are none."""
        misses = [
            f"{_SPOKEN_TARGETS.get(str(name), 'the moment')} {name} is {row['model']:.3g} against "
            f"a target of {row['target']:.3g}, "
            + (f"held back by {row['bound']}" if row["bound"] else self._why_missed(str(name)))
            for name, row in self.targets[~self.targets["met"]].iterrows()
        ]
        opening = "The model cannot meet every target, so this is only the closest fit"
        return f"{opening}: {'; '.join(misses)}." if misses else ""

    @property
    def headline(self) -> str:
        """How well the model fits, in a few sentences."""
        fit = self.shortfall or "It meets every target within two standard errors."
        opening = f"The reinsurance model is fitted to {self.source}."
        return f"{opening} {fit} {self._bounds_met()}".strip()

    @property
    def verdict(self) -> str:
        """The same as `headline`."""
        return self.headline

    @property
    def cautions(self) -> list[str]:
        """Any target missed or bound met, and then `notes`."""
        return [*filter(None, [self.shortfall, self._bounds_met()]), *self.notes]

    def summary(self) -> Summary:
        """Return the headline, the targets, the untargeted moments and the parameters."""
        tables = [self._target_table(), *self._validation_tables(), *self._parameter_tables()]
        lead = self.headline
        if self.elasticity_effect is not None:
            effect = self.elasticity_effect
            tables.append(self._elasticity_table(effect))
            elasticity, benefit = effect.loc["duration_elasticity"], effect.loc["replacement_rate"]
            lead += (
                f" An elasticity of {elasticity.after:.2f}, in place of {elasticity.before:.2f}, "
                f"moves benefits from {benefit.before:.1%} of the wage to "
                f"{benefit.after:.1%}."
            )
        shown = [table for table in tables if len(table.frame)]
        return Summary("Calibration of the reinsurance model", lead, shown, self.notes)

    def tidy(self) -> pd.DataFrame:
        """Return a row for each moment, targeted or not, with the data and the model."""
        targeted = self.targets[["target", "model"]].rename(columns={"target": "data"})
        parts = [targeted.assign(targeted=True), self._untargeted().assign(targeted=False)]
        return pd.concat(parts).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion calibrate --json` prints."""
        effect = self.elasticity_effect
        return plain(
            {
                "parameters": self.parameters.to_dict(),
                "targets": self.targets.to_dict("index"),
                "validation": self.validation.to_dict("index"),
                "estimates": self.estimates.to_dict("index"),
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

    def _why_missed(self, name: str) -> str:
        return "since the other targets pull the other way"

    def _bounds_met(self) -> str:
        met = [
            f"{name} is at its {row['bound']} bound, {row['value']:.3g}"
            for name, row in self.estimates.round(6).iterrows()
            if row["bound"]
        ]
        text = f"In this fit {', and '.join(met)}." if met else ""
        if self.productivity_sd > 0.999 * LARGE_PRODUCTIVITY_SD:
            text += " Such swings in productivity are too large to believe."
        return text

    def _untargeted(self) -> pd.DataFrame:
        return self.validation.drop(self.targets.index, errors="ignore")

    def _readable(self, frame: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
        shown = frame[list(headings)].dropna(axis=1, how="all")
        return shown.rename(index=self.label, columns=headings).rename_axis("Moment")

    def _target_table(self) -> Table:
        headings = {"source": "Source", "target": "Target", "model": "Model", "residual": "Misfit"}
        shown = self._readable(self.targets, headings | {"met": "Met"})
        note = "The misfit is in standard errors. The steady state meets the rows that have none."
        return Table("Targets of the calibration", shown.round(6), note, name="targets")

    def _validation_tables(self) -> list[Table]:
        shown = self._readable(self._untargeted(), {"data": "Data", "model": "Model"})
        return [Table("Moments that were not targeted", shown, name="validation")]

    def _parameter_tables(self) -> list[Table]:
        headings = {"value": "Estimate", "se": "Standard error", "bound": "Bound met"}
        estimates = self.estimates.reindex(columns=list(headings)).rename(columns=headings)
        estimates = estimates.round(8).assign(Meaning=estimates.index.map(_ESTIMATED))
        values = {"Value": self.parameters.to_dict(), "Default": Parameters().to_dict()}
        frame = pd.DataFrame({**values, "Meaning": _MEANINGS}).loc[list(_MEANINGS)]
        return [
            Table(
                "What was fitted", estimates.rename_axis("Parameter"), digits=4, name="estimates"
            ),
            Table(
                "Calibrated parameters", frame.rename_axis("Parameter"), digits=5, name="parameters"
            ),
        ]

    def _elasticity_table(self, effect: pd.DataFrame) -> Table:
        headings = {"before": "Before", "after": "After", "change_percent": "Change (%)"}
        return Table(
            "What the elasticity changes",
            self._readable(effect, headings).rename_axis("Quantity"),
            "Policies that you did not give are those that a planner would choose in the steady "
            "state. The rest move to stay on their targets.",
            digits=4,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FederationCalibration(Calibration):
    """The model fitted to one side of a federation's episode, and tested on the other.

    In `validation`, the `test` is "experiment" for the moments that were held back, and "var" for
    the statistics of simulated panels. `median`, `low` and `high` (90%) describe the model's
    predictions, and `rejected` tells whether the `p_value` is below 0.1. The experiment's test
    also allows for the counterfactual's own uncertainty, and needs 20 draws.

    Attributes
    ----------
    scheme
        The rule in force, or in a union without one the new rule, as `rule_n` and `rule_w`.
    draws
        For each fit to resampled moments: sigma, gamma_w, rho, the rule, the moments that it
        predicts and the rule's effect on each, and the `outcome`. That is `fitted`,
        `unattainable` (the fit met a bound), or `unstable` (with this rule the model has no unique
        stable solution). The bands leave out only the last.
    fit_to
        "actual" or "counterfactual".
    reverse
        The fit to the other of the two, if it has one.
    employment_scale
        The percent by which measured employment moves for each percent of the model's.
    ratios
        The counterfactual's dispersion over the actual one, by `moment` and `source` (model or
        data): the `ratio`, and its 90% band from `low` to `high`.
    experiment
        What the counterfactual changes, in a few words.
    """

    scheme: pd.Series
    draws: pd.DataFrame
    fit_to: str = "counterfactual"
    reverse: FederationCalibration | None = None
    employment_scale: float = 1.0
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    experiment: str = "ending the rule"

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
        """Employment's counterfactual dispersion over its actual one, in `data` and `model`."""
        return self.ratios["ratio"]["n_sd"][["data", "model"]].rename(None).rename_axis(None)

    @property
    def rejected_on(self) -> list[str]:
        """The moments that reject the model, at 10% over all the tests together (Bonferroni)."""
        p_values = self.validation["p_value"].dropna()
        return [name for name in _SPOKEN if p_values.get(name, 1) * len(p_values) < LEVEL]

    @property
    def headline(self) -> str:
        """How well the model fits, whether the data reject it, and what it predicts."""
        return " ".join(filter(None, [super().headline, self._test(), self._prediction()]))

    @property
    def cautions(self) -> list[str]:
        """Any rejection, target missed or bound met, and then `notes`."""
        return [*([self._test()] if self.rejected_on else []), *super().cautions]

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion calibrate --json` prints."""
        more = {
            "scheme": self.scheme,
            "steadying": self.steadying,
            "draws": self.draw_counts,
            "fit_to": self.fit_to,
            "employment_scale": self.employment_scale,
            "ratios": self.ratios,
            "rejected_on": self.rejected_on,
            "reverse": self.reverse,
        }
        return super().to_dict() | plain(more)

    def label(self, moment: str) -> str:
        """Return a moment's name for readers."""
        return _LABELS.get(moment, moment)

    def _untargeted(self) -> pd.DataFrame:
        return self.validation

    def _why_missed(self, name: str) -> str:
        if name == "n_persistence":
            return "since rho is held"
        model, missed = self.targets["model"], self.targets["residual"]
        if name != "w_sd" or "urate_sd" in model or missed[name] < 0:
            return super()._why_missed(name)
        # Past some rigidity the wage falls in booms, and so swings more again.
        return (
            f"since at no rigidity is it under about {model[name] / model['n_sd']:.2f} times n_sd"
        )

    def _test(self) -> str:
        if not (count := self.validation["p_value"].count()):
            return "There are too few draws for a test." if len(self.draws) else ""
        if not (names := self.rejected_on):
            return f"Taken together, {count} tests do not reject it."
        first = self.validation.loc[names[0]]
        more = f", and on {len(names) - 1} more of {count} tests" * (len(names) > 1)
        return (
            f"The data reject it on {_SPOKEN[names[0]]} ({first['data']:.2f}, against "
            f"{first['low']:.2f} to {first['high']:.2f} in the model){more}."
        )

    def _prediction(self) -> str:
        model, data = (self.ratios.loc["n_sd"].loc[source] for source in ("model", "data"))
        if math.isnan(model["ratio"]):
            return "With the rule switched on, it has no unique stable solution."
        text = (
            f"In the model, {self.experiment} multiplies the dispersion of employment by "
            f"{_with_band(model)}, and in the counterfactual by {_with_band(data)}"
        )
        if pd.isna(rejected := self.validation.at["n_sd", "rejected"]):
            return f"{text}."
        ours, theirs = math.log(model["ratio"]), math.log(data["ratio"])
        size = "smaller" if abs(ours) < abs(theirs) else "larger"
        alike = ours * theirs > 0
        likeness = f"same sign, {size} effect" if alike else "opposite signs"
        if rejected:
            return f"{text}: {likeness}, and the gap is more than chance at the 10% level."
        if not alike:
            return f"{text}: {likeness}, but the data are too weak to reject the model's effect."
        # The test confirms little if it would also pass half or twice the model's effect.
        if any(data["low"] <= model["ratio"] ** power <= data["high"] for power in (0.5, 2)):
            return f"{text}: {likeness}, and the data are too weak to confirm or reject the size."
        return f"{text}: the two agree."

    def _validation_tables(self) -> list[Table]:
        tables = [self._experiment_table()]
        if self.reverse:
            tables += [self.reverse._experiment_table(), self._both_ways_table(self.reverse)]
        note = (
            "A VAR(2) in employment and wages, fitted to the data and to panels that the model "
            "simulates under the rule in force. The model has one shock, so its series move "
            "closely together."
        )
        title = "The same VAR on simulated panels"
        return [Table(title, self._tests("var"), note, name="validation-var"), *tables]

    def _tests(self, test: str, data: str = "Data") -> pd.DataFrame:
        headings = {"data": data, "model": "Model", "low": "90% from", "high": "90% to"}
        rows = self.validation[self.validation["test"] == test]
        return self._readable(rows, headings | {"p_value": "p-value", "rejected": "Rejected"})

    def _experiment_table(self) -> Table:
        counts = self.draw_counts
        note = (
            f" The test allows for the counterfactual's own uncertainty. Of {len(self.draws)} fits "
            f"to resampled moments, {counts['unattainable']} meet a bound, and "
            f"{counts['unstable']} are left out for want of a unique stable solution."
        ) * bool(len(self.draws))
        if self.fit_to == "actual":
            shown = self._tests("experiment", "Counterfactual")
            lead = "Fitted to the actual data, the model predicts the counterfactual."
            title = "The counterfactual: moments not targeted"
            return Table(title, shown, lead + note, name="validation-counterfactual")
        shown = self._tests("experiment", "Actual")
        lead = "Fitted to the counterfactual, the model predicts the actual data."
        actual = "With no rule" if self.experiment == "the rule" else "With the rule on"
        title = f"{actual}: moments not targeted"
        return Table(title, shown, lead + note, name="validation-actual")

    def _both_ways_table(self, reverse: FederationCalibration) -> Table:
        columns = {
            f"Fitted to the {'actual data' if fit.fit_to == 'actual' else 'counterfactual'}": {
                "Size of shocks, sigma (%)": 100 * fit.parameters.sigma,
                "Wage rigidity, gamma_w": fit.parameters.gamma_w,
                "Worst misfit, in standard errors": fit.targets["residual"].abs().max(),
                "Bounds met": str((fit.estimates["bound"] != "").sum()),
                "Employment's dispersion, ratio": fit.ratios["ratio"]["n_sd", "model"],
                "Wages' dispersion, ratio": fit.ratios["ratio"]["w_sd", "model"],
                "Rejected": bool(fit.rejected_on),
            }
            for fit in (self, reverse)
        }
        note = "The ratios are counterfactual over actual. Other tables are for the first column."
        frame = pd.DataFrame(columns).rename_axis("Measure")
        return Table("The fit both ways", frame, note, name="both-ways")


def _with_band(row: pd.Series) -> str:
    # With no panel, fits that all meet one bound under a given rule leave no band.
    band = f" ({row['low']:.2f} to {row['high']:.2f})" if row["high"] - row["low"] > 1e-6 else ""
    return f"{row['ratio']:.2f}{band}"
