"""The report of the whole study."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from empirics.calibration import EuropeanStudy
from empirics.federation.counterfactual import results
from empirics.federation.options import Window
from empirics.federation.study import StudyResult
from empirics.report import counterfactual
from empirics.report.calibration import calibration_section, european_report, policy_section
from empirics.report.export import to_csv
from empirics.report.folder import Report, write_report
from empirics.report.page import Block, Bullets, KeyFigure, Page, Section
from empirics.report.rule import rule_sections
from fiscalunion.results import Table

_PAPERS_WINDOW = Window(2006, 2008, 2010, 2011)
_PUBLISHED_RULES = {
    ("ols", "n"): -1.6,
    ("ols", "w"): -0.9,
    ("ols", "b"): -0.03,
    ("ols_income", "n"): -1.25,
    ("iv_house_prices", "n"): -1.1,
    ("iv_house_prices", "b"): -0.03,
}


def beside_the_paper(study: StudyResult) -> Table | None:
    """Return the comparison, or None unless the study asks the paper's question of US files."""
    result, estimates = study.counterfactual, study.rule.estimates
    setting, sd = result.setting, result.employment_sd
    same_question = setting.ends_transfers and setting.weighting == "population"
    if study.us is None or setting.window != _PAPERS_WINDOW or not same_question:
        return None
    rows = {
        "Spread of employment in 2010, percent": (sd["actual"], 2.6),
        "The same without transfers": (sd["median"], 3.5),
        "Stationary spread, without over with": (result.shocks.stationary_ratio["median"], 1.4),
    }
    for (name, term), published in _PUBLISHED_RULES.items():
        if name in estimates:
            rows[f"{estimates[name].label}: ϑ{term}"] = (estimates[name].coef[term], published)
    note = (
        "The paper's wage index and its net worth by state are not public, and it gives no "
        "uncertainty for its counterfactual. Rules in n + w have ϑw equal to ϑn."
    )
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["Ours", "Beraja (2016)"])
    return Table("Beside the paper", frame, note, digits=2)


_METHOD = (
    "The method is that of Beraja (2016), with the regions' budget imposed in estimation. It holds "
    "for any linear model in which transfers are lump-sum, assets enter only the budget, and "
    "regions differ only in their shocks. The structural model is that of Ignaszak, Jung and "
    "Kuester (2020)."
)


def write_study(study: StudyResult | EuropeanStudy, out: str | Path = "results") -> Path:
    """Write a study's `report.html`, `results.json` and tables, whole or not at all.

    Parameters
    ----------
    study
        What `run_study` returned.
    out
        The folder, which is made if need be.

    Returns
    -------
    pathlib.Path
        The page, to open in a browser.
    """
    return write_report(
        european_report(study) if isinstance(study, EuropeanStudy) else _report(study), out
    )


def _report(study: StudyResult) -> Report:
    result = study.counterfactual
    extra = {
        "panel.csv": to_csv(study.panel),
        "tables/paths.csv": to_csv(result.paths, index=True),
        "tables/shocks.csv": to_csv(result.shocks.recovered, index=True),
        "tables/impulse-responses.csv": to_csv(result.shocks.responses, index=True),
    }
    if study.structural is not None:
        extra["parameters.toml"] = study.structural.to_toml()
    return Report(
        study_page(study),
        study.to_dict(),
        options=study.options,
        seed=study.seed,
        inputs=study.inputs,
        extra_files=extra,
    )


def study_page(study: StudyResult) -> Page:
    """Lay out the answer, then the evidence, then the checks and the assumptions."""
    result, window = study.counterfactual, study.counterfactual.window
    rule, rule_checks = rule_sections(study.rule)
    figures = counterfactual.key_figures(result)
    if study.true_employment_sd is not None:
        figures.append(
            KeyFigure(f"{study.true_employment_sd:.2f}%", "True answer, known in a simulation")
        )
    place = (
        "a simulated union"
        if result.setting.simulated
        else "the US states"
        if study.us
        else "the regions"
    )
    published = beside_the_paper(study)
    return Page(
        title=f"What federal transfers did for {place}, {window.base_year}–{window.year}",
        answer=study.headline,
        certainty=results.certainty(result),
        key_figures=figures,
        banner=study.simulation_notice,
        sections=[
            Section("In brief", [Bullets(study.findings), *([published] if published else [])]),
            counterfactual.answer_section(result),
            counterfactual.certainty_section(result),
            rule,
            counterfactual.shocks_section(result),
            *([calibration_section(study.structural)] if study.structural else []),
            *([policy_section(study.policy)] if study.policy else []),
            replace(rule_checks, fold_tables=True),
            counterfactual.diagnostics_section(result),
            _assumptions(study),
        ],
    )


def _assumptions(study: StudyResult) -> Section:
    blocks: list[Block] = [_METHOD, Bullets(study.counterfactual.setting.assumptions)]
    if study.cross_check is not None:
        blocks.append(f"A check of the code. {study.cross_check.headline}")
    if study.us is not None:
        blocks += [
            "The data are from the Bureau of Economic Analysis, the Bureau of Labor Statistics, "
            "the Federal Housing Finance Agency and the Federal Reserve, for the 48 contiguous "
            "states.",
            Bullets([*study.us.stand_ins.values(), *study.us.notes], caution=True),
            *study.us.tables(),
        ]
    return Section("Assumptions and data", blocks, fold_tables=True)
