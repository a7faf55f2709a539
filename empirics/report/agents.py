"""Charts and reports of the agent-based union. Figures are numbered as in the paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from empirics.agents import wording
from empirics.agents.comparison import SchemeResult
from empirics.agents.design import BASELINE, Setting, over_runs
from empirics.agents.experiments import (
    MIDDLE_ALPHA,
    MIDDLE_SIZE,
    SIZES,
    SMALL_ALPHA,
    ExperimentsResult,
)
from empirics.agents.statistics import LABELS
from empirics.report import page
from empirics.report.folder import Report
from empirics.report.page import Block, Bullets, Chart, KeyFigure, Page, Section
from fiscalunion.results import Table

if TYPE_CHECKING:  # The bridge imports every regional estimator.
    from empirics.agents.bridge import BridgeResult

_LINES = {
    "none": ("No scheme", page.INK),
    "iftu": ("IFTU: balanced budget", page.ORANGE),
    "ffftu": ("FFFTU: may borrow", page.BLUE),
    "core": ("Core", page.GREEN),
    "periphery": ("Periphery", page.PURPLE),
}
_MAIN = ("volatility", "growth", "crises", "unemployment", "debt", "total_debt")
_BY_GROUP = ("volatility", "growth", "crises", "debt", "foreign_assets", "net_receipts")
_AFTER_SHOCK = ("trough", "loss", "national_debt", "total_debt")
_PAIRED = "Paired differences from the run with no scheme, in points, with 95% intervals."
_ALPHA_AXIS = "Contribution, % of GDP"


def experiment_charts(result: ExperimentsResult) -> dict[int, Chart]:
    """Chart the experiments on the agent-based union.

    Parameters
    ----------
    result
        From `run_experiments`.

    Returns
    -------
    dict
        Our versions of the paper's Figures 2 to 8, by their numbers.
    """
    groups = result.group_effects.drop(index="iftu", level="scheme").droplevel("scheme")
    by_size = result.size_effects.swaplevel("countries", "scheme")
    size_title = f"Figure 8. A budget of {SMALL_ALPHA:.0%} of GDP in unions of other sizes"
    charts = {
        2: _effects_chart("Figure 2. What a Union budget changes", _from_zero(result.effects)),
        3: _effects_chart("Figure 3. The FFFTU in the core and the periphery", groups, _BY_GROUP),
        8: _effects_chart(size_title, by_size),
    }
    schemes = [BASELINE, ("iftu", MIDDLE_ALPHA), ("ffftu", MIDDLE_ALPHA)]
    for number, shock in ((4, "demand"), (6, "supply")):
        title = f"Figure {number}. {shock.capitalize()} shocks, with budgets of {MIDDLE_ALPHA:.1%}"
        charts[number] = _response_chart(title, result.responses, shock, SIZES, schemes)
        charts[number + 1] = _shock_chart(result, number + 1, shock)
    return dict(sorted(charts.items()))


def experiments_page(result: ExperimentsResult) -> Page:
    """Return the report on the paper's experiments."""
    charts, baseline = experiment_charts(result), result.outcomes.means().loc[BASELINE]
    effects = wording.with_error(result.effects.drop(index="none"), 3).unstack("statistic")
    effects = effects.rename(index=wording.SCHEME_NAMES)
    effects = effects.rename_axis(index=["Scheme", "Alpha"], columns=None)
    note = "Paired differences in points, with standard errors in brackets."
    tables = [
        Table("Effects of the schemes", effects[list(_MAIN)].rename(columns=LABELS), note),
        Table("Effects on the cycle's standard deviation", effects["cycle"].unstack(0), note),
    ]
    return Page(
        "Does a Union budget steady its members?",
        result.headline,
        f"{result.score} {wording.model_note(result.parameters)}",
        [
            Section(
                "In normal times", [Bullets(result.cautions, True), charts[2], *tables, charts[3]]
            ),
            Section("After a demand shock", [charts[4], charts[5]]),
            Section("After a supply shock", [charts[6], charts[7]]),
            Section("Smaller and larger unions", [charts[8]]),
            Section("Beside the paper", [result.checklist_table()]),
            Section(
                "The economy with no scheme",
                [result.baseline_table(), wording.accounting_note(result.accounting_error)],
            ),
        ],
        _key_figures(baseline.mean(skipna=False), ", with no scheme"),
        banner=wording.SIMULATED,
    )


def scheme_page(result: SchemeResult) -> Page:
    """Return the report on one scheme."""
    blocks: list[Block] = [Bullets(result.cautions, caution=True), *result.summary().tables]
    kind, size = result.shock
    if kind != "none":
        responses, schemes = over_runs(result.outcomes.responses), {BASELINE, result.scheme}
        title = f"The union after a {kind} shock"
        blocks.append(_response_chart(title, responses, kind, [size], sorted(schemes)[::-1]))
    by_run = result.by_run[[*_MAIN, "cycle"]].rename(columns=LABELS).rename_axis("Run")
    blocks += [
        Table("Each run", by_run, digits=2),
        wording.accounting_note(result.accounting_error),
    ]
    return Page(
        "An agent-based union",
        result.headline,
        result.setup,
        [Section("Results", blocks)],
        _key_figures(result.means),
        banner=wording.SIMULATED,
    )


def bridge_chart(result: BridgeResult) -> Chart:
    """Chart each run's predicted and true change in the dispersion of employment.

    Parameters
    ----------
    result
        From `run_bridge`. Runs with no answer are left out.
    """
    runs = result.answered
    change = runs[["truth", "median", "low", "high"]].sub(runs["actual"], axis=0)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=page.GREY, linewidth=0.8)
        axes.vlines(runs.index, change["low"], change["high"], color=page.BLUE, alpha=0.5)
        axes.plot(change["median"], "o", color=page.BLUE, label="Predicted, with its 90% band")
        axes.plot(change["truth"], "D", color=page.ORANGE, label="True", markersize=5)
        axes.set(xlabel="Run", ylabel="Points")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        page.legend_above(figure, axes)

    return Chart("The change in employment's dispersion when the scheme ends", draw)


def bridge_page(result: BridgeResult) -> Page:
    """Return the report on the counterfactual in the agent-based union."""
    blocks: list[Block] = [
        Bullets(result.cautions, caution=True),
        bridge_chart(result),
        *result.summary().tables,
        wording.accounting_note(result.accounting_error),
    ]
    return Page(
        "The counterfactual in a world that breaks its assumptions",
        result.headline,
        result.score,
        [Section("Prediction and truth", blocks)],
        banner=wording.SIMULATED,
    )


def _key_figures(means: pd.Series, suffix: str = "") -> list[KeyFigure]:
    shown = means[["growth", "inflation", "unemployment"]].dropna()
    return [KeyFigure(f"{value:.1f}%", LABELS[name] + suffix) for name, value in shown.items()]


def _from_zero(effects: pd.DataFrame) -> pd.DataFrame:
    """Start each scheme's line at the baseline, where alpha is zero."""
    lines = {kind: effects.loc[["none", kind]].droplevel("scheme") for kind in ("iftu", "ffftu")}
    return pd.concat(lines, names=["scheme"])


def _effects_chart(
    title: str,
    estimates: pd.DataFrame,
    statistics: Sequence[str] = _MAIN,
    labels: Mapping[str, str] = LABELS,
    note: str = _PAIRED,
) -> Chart:
    """Draw a panel for each statistic, from estimates by line, position and statistic."""
    by_alpha = estimates.index.names[1] == "alpha"

    def draw(figure: Figure) -> None:
        columns = 3 if len(statistics) % 3 == 0 else 2
        grid = page.panels(figure, len(statistics), columns, height=2.2)
        for axes, statistic in zip(grid, statistics, strict=True):
            axes.axhline(0, color=page.GREY, linewidth=0.8)
            panel = estimates.xs(statistic, level="statistic")
            lines = [line for line in _LINES if line in panel.index.unique(0)]
            for side, line in zip((-1, 1), lines, strict=True):
                points = panel.loc[line].sort_index()
                x = points.index.to_numpy() * (100 if by_alpha else 1)
                label, colour = _LINES[line]
                axes.errorbar(
                    x + side * 0.01 * np.ptp(x),  # Apart, so that neither bar hides the other.
                    points["mean"],
                    points["high"] - points["mean"],
                    color=colour,
                    label=label,
                    marker="o" if side < 0 else "s",
                    markersize=3.5,
                    linewidth=1.4,
                    elinewidth=0.8,
                )
            axes.set(title=labels[statistic], xlabel=_ALPHA_AXIS if by_alpha else "Countries")
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        page.legend_above(figure, grid[0])

    return Chart(title, draw, note)


def _shock_chart(result: ExperimentsResult, number: int, shock: str) -> Chart:
    keys = ["shock", "size"]
    effects = result.shock_effects.xs((shock, MIDDLE_SIZE), level=keys).copy()
    base = result.shock_levels.xs((shock, MIDDLE_SIZE, "none"), level=[*keys, "scheme"])
    base, labels = base.droplevel("alpha"), dict(wording.SHOCK_LABELS)
    trough, loss = base.loc["trough"], base.loc["loss"]
    if loss["low"] > 0:  # A loss that may be zero is no base for an index.
        effects.loc[effects.index.get_level_values("statistic") == "loss"] *= 100 / loss["mean"]
        labels["loss"] = "Cumulative loss (no scheme = 100)"
    return _effects_chart(
        f"Figure {number}. A {shock} shock of {MIDDLE_SIZE:.0%}, by the size of the budget",
        _from_zero(effects),
        _AFTER_SHOCK,
        labels,
        f"{_PAIRED} With no scheme, GDP falls by {trough['mean']:.1f}% at most, and the loss is "
        f"{loss['mean']:.0f}% of a quarter's GDP (standard error {loss['se']:.0f}).",
    )


def _response_chart(
    title: str,
    responses: pd.DataFrame,
    shock: str,
    sizes: Sequence[float],
    schemes: Sequence[Setting],
) -> Chart:
    paths = responses.sort_index()

    def draw(figure: Figure) -> None:
        grid = page.panels(figure, 2 * len(sizes), 2, height=2.1)
        cells = [(size, statistic) for size in sizes for statistic in ("gdp", "total_debt")]
        for axes, (size, statistic) in zip(grid, cells, strict=True):
            for scheme in schemes:
                path = paths.loc[(shock, size, *scheme)].xs(statistic, level="statistic")
                _band(axes, path, *_LINES[scheme[0]])
            what = "real GDP, %" if statistic == "gdp" else "total debt / yearly GDP, points"
            axes.axhline(0, color=page.GREY, linewidth=0.8)
            axes.set(title=f"Shock of {100 * size:g}%: {what}", xlabel="Quarters since the shock")
        page.legend_above(figure, grid[0])

    return Chart(title, draw, "Gaps from the same run without the shock, with 95% intervals.")


def _band(axes: Axes, path: pd.DataFrame, label: str, colour: str) -> None:
    axes.fill_between(path.index, path["low"], path["high"], color=colour, alpha=0.12, linewidth=0)
    style = "--" if colour == page.INK else "-"  # Ink and blue look alike in a thin line.
    axes.plot(path["mean"], style, color=colour, label=label, linewidth=1.3)


def agents_report(result: SchemeResult | ExperimentsResult | BridgeResult) -> Report:
    """Return the result's own page with the results beside it."""
    if isinstance(result, SchemeResult):
        shown = scheme_page(result)
    elif isinstance(result, ExperimentsResult):
        shown = experiments_page(result)
    else:
        shown = bridge_page(result)
    return Report(shown, {"agents": result}, seed=result.seed)
