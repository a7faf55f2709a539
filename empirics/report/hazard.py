"""Charts and the report of the hazard of leaving unemployment."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from empirics.micro.hazard_result import HazardResult
from empirics.report import page
from empirics.report.folder import Report
from empirics.report.page import Block, Bullets, Chart, KeyFigure, Page, Section

_QUARTILES = {"q1": "Poorest", "q2": "Second", "q3": "Third", "q4": "Richest"}


def elasticity_by_age_chart(result: HazardResult) -> Chart:
    """Chart the elasticity of the hazard to benefits against age.

    Parameters
    ----------
    result
        What `BenefitHazard.fit` returns.

    Returns
    -------
    Chart
        The estimate in each band of eleven years of age, with its 95% interval.
        It shows in a notebook, and `figure()` gives the matplotlib figure.
    """

    def draw(figure: Figure) -> None:
        axes, bands = figure.subplots(), result.by_age
        axes.fill_between(
            bands.index, bands["low"], bands["high"], alpha=0.15, lw=0, label="95% interval"
        )
        axes.plot(bands.index, bands["coef"], marker="o", label="Within five years of this age")
        axes.axhline(result.elasticity.loc["all", "coef"], c=page.ORANGE, ls="--", label="All ages")
        axes.set(xlabel="Age at job loss", xticks=bands.index)
        _finish_elasticities(figure, axes)

    return Chart(
        _titled("Elasticity of job finding to benefits, by age", result),
        draw,
        "Below zero, benefits lengthen spells. The bands of age overlap, so neighbouring points "
        "are not independent. A band with too few exits has no point.",
    )


def elasticity_by_wealth_chart(result: HazardResult) -> Chart:
    """Chart the elasticity of the hazard to benefits for each quartile of liquid wealth.

    Parameters
    ----------
    result
        What `BenefitHazard.fit` returns, for spells that have wealth.

    Returns
    -------
    Chart
        The estimates with and without controls, with their 95% intervals.
        It shows in a notebook, and `figure()` gives the matplotlib figure.
    """

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        places = np.arange(len(result.by_wealth))
        for shift, label, table in (
            (-0.08, "With controls", result.by_wealth_with_controls),
            (0.08, "Without controls", result.by_wealth),
        ):
            margin = table["high"] - table["coef"]
            axes.errorbar(places + shift, table["coef"], margin, fmt="o", label=label)
        axes.set_xticks(places, result.by_wealth.index.map(_QUARTILES))
        axes.set_xlabel("Quartile of liquid wealth")
        _finish_elasticities(figure, axes)

    title = _titled("Elasticity of job finding to benefits, by wealth", result)
    return Chart(title, draw, "Bars bound 95%.")


def survival_chart(result: HazardResult) -> Chart:
    """Chart the share still unemployed, week by week, by age and by wealth.

    Parameters
    ----------
    result
        What `BenefitHazard.fit` returns.

    Returns
    -------
    Chart
        Kaplan-Meier curves by age group, and by quartile if the spells have wealth.
        It shows in a notebook, and `figure()` gives the matplotlib figure.
    """
    ages = {group: f"Ages {group}" for group in result.elasticity.index if group != "all"}
    splits = {"By age": {"all": "All ages", **ages}}
    if len(result.by_wealth):
        splits["By quartile of liquid wealth"] = _QUARTILES

    def draw(figure: Figure) -> None:
        panels = page.panels(figure, len(splits), 2, height=3)
        for axes, (title, groups) in zip(panels, splits.items(), strict=True):
            for group, label in groups.items():
                _draw_curve(axes, result.survival[result.survival["group"] == group], label)
            axes.set(title=title, xlabel="Weeks since job loss", ylim=(0, 1.02))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.legend()

    return Chart(
        _titled("Share still unemployed", result),
        draw,
        "Kaplan-Meier curves, without controls.",
    )


def hazard_page(result: HazardResult) -> Page:
    """Return the report of a hazard model."""
    summary = result.summary()
    by_age, *by_wealth = summary.tables
    sections = [Section("By age", [elasticity_by_age_chart(result), by_age])]
    if by_wealth:
        sections.append(Section("By wealth", [elasticity_by_wealth_chart(result), *by_wealth]))
    model: list[Block] = [
        f"A Cox model on {result.specification['benefit']}. Its controls are: "
        f"{', '.join(result.specification['controls']).replace('_', ' ') or 'none'}. The estimate "
        "is causal only if, given these, benefits are unrelated to the other reasons why people "
        "find work.",
        Bullets(result.notes),
    ]
    sections += [Section("How long spells last", [survival_chart(result)]), Section("Model", model)]
    return Page(
        title="Benefits and the length of unemployment",
        answer=result.headline,
        certainty=result.certainty(),
        sections=sections,
        key_figures=[
            KeyFigure(
                f"{coef:.2f}", f"elasticity, {'all ages' if ages == 'all' else f'ages {ages}'}"
            )
            for ages, coef in result.elasticity["coef"].iloc[:3].dropna().items()
        ],
        banner="These spells are simulated. They describe no real people." * result.simulated,
    )


def _draw_curve(axes: Axes, curve: pd.DataFrame, label: str) -> None:
    if len(curve):
        axes.step([0, *curve["week"]], [1, *curve["survival"]], where="post", lw=1.4, label=label)


def _finish_elasticities(figure: Figure, axes: Axes) -> None:
    axes.axhline(0, c=page.GREY, lw=0.8)
    axes.set_ylabel("Elasticity of the hazard")
    page.legend_above(figure, axes)


def _titled(title: str, result: HazardResult) -> str:
    return f"{title} (simulated)" if result.simulated else title


def hazard_report(result: HazardResult) -> Report:
    """Return the page with the results beside it."""
    return Report(hazard_page(result), result.to_dict(), result.specification)
