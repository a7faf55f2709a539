"""The whole study of a federation: its rule, its counterfactual and its structural model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from empirics.calibration import (
    EuropeanStudy,
    FederationCalibration,
    PolicyComparison,
    calibrate_federation,
    compare_policies,
    cross_check_mapping,
    european_study,
)
from empirics.calibration.cross_check import CrossCheck
from empirics.federation.counterfactual import results
from empirics.federation.counterfactual.model import BOOTSTRAP, Counterfactual, check_effort
from empirics.federation.counterfactual.results import CounterfactualResult
from empirics.federation.options import RuleLike, StudyOptions, as_rule
from empirics.federation.panel.growth import Weighting
from empirics.federation.panel.us import UsPanel
from empirics.federation.rule.model import TransferRule
from empirics.federation.rule.results import RuleResult
from empirics.federation.sources import DataSource, Source, refuse_options
from fiscalunion.errors import NoSolutionError, warn
from fiscalunion.results import Result, Summary, plain


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Result):
    """What `run_study` returns.

    Attributes
    ----------
    rule, counterfactual
        The estimated transfer rule, and the episode without it.
    structural, cross_check, policy
        The calibrated model, its check against the general mapping, and the welfare of the rule
        and of the best scheme. Where one is None, `omitted` says why.
    true_employment_sd
        The true answer in percent, for a simulated union.
    panel, inputs, options, seed
        The panel studied, the files behind it, and every choice that the figures depend on.
    us
        The files taken and the stand-in series, for the US agencies' files.
    """

    rule: RuleResult
    counterfactual: CounterfactualResult
    structural: FederationCalibration | None
    cross_check: CrossCheck | None
    policy: PolicyComparison | None
    omitted: Mapping[str, str]
    true_employment_sd: float | None
    panel: pd.DataFrame
    us: UsPanel | None
    inputs: tuple[Path, ...]
    options: Mapping[str, Any]
    seed: int

    @property
    def simulation_notice(self) -> str:
        """Say that the data are simulated, with the true answer where it is known."""
        if not self.counterfactual.setting.simulated:
            return ""
        notice, truth = (
            "These data are simulated, and describe no real union.",
            self.true_employment_sd,
        )
        if truth is None:
            return notice
        sd = self.counterfactual.employment_sd
        band = "inside" if sd["low"] <= truth <= sd["high"] else "outside"
        span = "inside" if self.counterfactual.range.holds(truth) else "outside"
        return (
            f"{notice} The true answer is {truth:.2f}%, against our median of {sd['median']:.2f}%: "
            f"{band} the band, and {span} the range."
        )

    @property
    def findings(self) -> list[str]:
        """A few sentences from each of the other parts."""
        verdicts = [part.headline for part in (self.structural, self.policy) if part is not None]
        return [
            f"{self.rule.headline} {self.rule.stability}".strip(),
            *verdicts,
            *self.omitted.values(),
        ]

    @property
    def headline(self) -> str:
        """The answer in a sentence."""
        return self.counterfactual.headline

    @property
    def cautions(self) -> list[str]:
        """The counterfactual's cautions, and the stand-ins in the data."""
        return [*self.counterfactual.cautions, *(self.us.stand_ins.values() if self.us else ())]

    def tidy(self) -> pd.DataFrame:
        return self.counterfactual.tidy()

    def summary(self) -> Summary:
        result = self.counterfactual
        lead = f"{self.simulation_notice} {self.headline} {results.certainty(result)}"
        notes = [*self.findings, *self.cautions, *result.setting.assumptions]
        return Summary(
            "What federal transfers did", lead.strip(), [results.answer_table(result)], notes
        )

    def to_dict(self) -> dict[str, Any]:
        truth = self.true_employment_sd
        document = {
            "answer": self.headline,
            "simulated": self.counterfactual.setting.simulated,
            "truth": None if truth is None else {"employment_sd": truth},
            "rule": self.rule,
            "counterfactual": self.counterfactual,
            "structural": self.structural,
            "cross_check": self.cross_check,
            "policy": self.policy,
            "omitted": self.omitted,
            "data": self.us,
        }
        return dict(plain(document))


Part = TypeVar("Part")


def run_study(
    source: Source = None,
    options: StudyOptions | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    use: Sequence[str | Path] = (),
    wages: str | Path | None = None,
    assets: str | Path | None = None,
    new_rule: RuleLike | None = None,
    multiplier_interval: tuple[float, float] | None = None,
    weighting: Weighting = "population",
    padding: bool = True,
    draws: int | None = None,
    bootstrap: int = BOOTSTRAP,
    seed: int = 0,
    jobs: int | None = None,
    countries: str | Sequence[str] | None = None,
    first_year: int | None = None,
    detrend: str | None = None,
) -> StudyResult | EuropeanStudy:
    """Estimate a federation's rule and counterfactual, and calibrate the structural model to it.

    This is all that `fiscalunion run` computes; `empirics.report.write_study` writes its report.
    A structural step that has no answer is left out with a warning, and the rest stands.

    Parameters
    ----------
    source
        A folder of the US agencies' or of Eurostat's files, a panel's file, a panel, or a
        `SimulatedUnion`. With none, a union is simulated.
    options
        The study's years, the multiplier and the interest rate.
    columns, sheet
        For a panel's file, as in `read_panel`.
    use, wages, assets
        For the US agencies' files, as in `us_panel`.
    new_rule, multiplier_interval, weighting, padding, draws, bootstrap
        As in `Counterfactual` and its `fit`.
    seed, jobs
        The seed fixes every random draw, for any number of workers (every core by default).
    countries, first_year, detrend
        For Eurostat's quarterly files, as in `empirics.moments.eurostat_moments`.

    Returns
    -------
    StudyResult or EuropeanStudy
        The second for Eurostat's quarterly files, which give a calibration and the best scheme.
    """
    options = options or StudyOptions()
    check_effort(draws, bootstrap, seed, jobs)
    as_rule(new_rule)  # Refused before any work.
    given = DataSource(source, columns, sheet, use, wages, assets)
    if given.is_eurostat:
        refuse_options(
            "Eurostat's files",
            new_rule=new_rule,
            multiplier_interval=multiplier_interval,
            no_padding=None if padding else True,
            draws=draws,
            bootstrap=None if bootstrap == BOOTSTRAP else bootstrap,
        )
    if moments := given.moments(options, weighting, countries, first_year, detrend):
        return european_study(moments, seed=seed)

    data = given.read(options, seed)
    windows = given.rolling_panels(data, options)
    rule = TransferRule(data.panel, options, weighting=weighting).fit(
        seed=seed, base_years=sorted(windows.built) or None, panel_for=windows
    )
    model = Counterfactual(
        data.panel,
        options,
        new_rule=new_rule,
        rule=rule,
        multiplier_interval=multiplier_interval,
        weighting=weighting,
        padding=padding,
    )
    counterfactual = model.fit(
        draws=draws,
        bootstrap=bootstrap,
        robustness=True,
        other_rules={estimate.label: estimate.coef for estimate in rule.estimates.values()},
        seed=seed,
        jobs=jobs,
    )

    omitted: dict[str, str] = {}

    def attempt(part: str, work: Callable[[], Part]) -> Part | None:
        try:
            return work()
        except NoSolutionError as error:
            omitted[part] = f"The study has no {part}. {error}"
            warn(omitted[part])
            return None

    structural = attempt(
        "structural model", lambda: calibrate_federation(counterfactual, seed=seed)
    )
    cross_check = policy = None
    if (fitted := structural) is not None:
        cross_check = attempt(
            "cross-check of the mapping", lambda: cross_check_mapping(fitted.with_rule)
        )
        policy = attempt("comparison of schemes", lambda: compare_policies(fitted, seed=seed))

    setting = counterfactual.setting
    truth = None
    if data.union is not None:
        truth = data.union.true_employment_sd(
            options, new_rule=setting.new_rule, weighting=weighting
        )
    chosen = {
        "new_rule": setting.new_rule.to_dict(),
        "multiplier_interval": setting.multiplier_interval,
        "weighting": weighting,
        "padding": padding,
        "draws": counterfactual.sampler.draws,
        "bootstrap": bootstrap,
    }
    return StudyResult(
        rule=rule,
        counterfactual=counterfactual,
        structural=structural,
        cross_check=cross_check,
        policy=policy,
        omitted=omitted,
        true_employment_sd=truth,
        panel=data.panel,
        us=data.us,
        inputs=data.inputs,
        options=asdict(options) | asdict(setting.window) | chosen,
        seed=seed,
    )
