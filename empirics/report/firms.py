"""Charts and reports of the two firm models and their regressions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from empirics.firms import DynamismRegressionResult, MarkupResult
from empirics.firms.labour_supply import OUTCOMES
from empirics.firms.markups import TERMS
from empirics.parameter_file import parameters_toml
from empirics.report import page
from empirics.report.export import to_csv
from empirics.report.folder import Report
from empirics.report.page import Bullets, Chart, Page, Section
from fiscalunion.errors import InputError
from fiscalunion.results import Result
from structural.firms import DynamismProjection, DynamismResult, FirmEstimate, GrowthResult
from structural.firms.growth import ECONOMIES

_MOST_REGIONS = 40
_PROFILES = {"mean_size": "Mean size, workers", "exit_rate": "Exit rate, %"}


def firm_charts(result: Result) -> list[Chart]:
    """Chart any result of the firm studies.

    Parameters
    ----------
    result
        From `structural.firms` or `empirics.firms`.

    Returns
    -------
    list of Chart
        Profiles by age for a solved model, with the growth accounts and the sensitivity for that
        of growth; effects by region for a projection; misses for an estimate; and intervals for
        a regression.
    """
    match result:
        case DynamismResult():
            names = {"baseline": "Baseline", "experiment": "Experiment"}
            profiles = {"share": "Share of plants, %", **_PROFILES}
            return [_by_age("Plants by age", result.by_age.rename(index=names), profiles)]
        case DynamismProjection():
            effects = result.effect_on("startup_rate").sort_values("total").head(_MOST_REGIONS)
            parts = effects[["growth", "composition"]].rename(columns="Workforce's {}".format)
            note = f"At most {_MOST_REGIONS} regions are shown, from the lowest rate."
            note = note if len(result.regions) > _MOST_REGIONS else ""
            return [_bars("The startup rate against the baseline", parts, "Points", note)]
        case GrowthResult():
            return _growth_charts(result)
        case FirmEstimate():
            misses = result.moments.pivot(columns="targeted", values="miss").loc[
                result.moments.index
            ]
            misses = misses.rename(columns={True: "Targeted", False: "Not targeted"}).iloc[:, ::-1]
            return [_bars("The model's miss in each moment", misses, "Percent of the data")]
        case DynamismRegressionResult():
            older = result.estimates.xs("share_e", level="share")
            panels = {title: older.xs(name, level="outcome") for name, title in OUTCOMES.items()}
            return [_intervals("Elasticities to the experienced share", panels)]
        case MarkupResult():
            return [_intervals("Elasticities of the markup", {"": result.estimates.rename(TERMS)})]
    raise InputError(f"{type(result).__name__} is not a result of the firm studies.")


def firm_report(result: Result) -> Report:
    """Return the report of any result of the firm studies."""
    summary, cautions = result.summary(), result.cautions
    notes = [note for note in summary.notes if note not in cautions]
    sections = [Section("Cautions", [Bullets(cautions, caution=True)])] if cautions else []
    sections.append(Section("Results", [*firm_charts(result), *summary.tables]))
    document, files = result.to_dict(), {}
    if (parameters := getattr(result, "parameters", None)) is not None:
        files["parameters.toml"] = parameters_toml(parameters)
        values = [
            f"{name} = {value}" for name, value in vars(parameters).items() if value is not None
        ]
        sections.append(Section("Parameters", ["; ".join(values)]))
    if isinstance(result, DynamismResult | GrowthResult):
        files["by-age.csv"] = to_csv(result.by_age, index=True)
    banner = "Simulated data" if document.get("simulated") else ""
    whole = Page(summary.title, summary.lead, " ".join(notes), sections, banner=banner)
    return Report(whole, document, extra_files=files)


def _growth_charts(result: GrowthResult) -> list[Chart]:
    accounts = result.accounts.rename(index=str.capitalize, columns=ECONOMIES)
    profiles = {**_PROFILES, "mean_markup": "Mean markup"}
    charts = [
        _bars("Where growth comes from", accounts, "Points of growth a year"),
        _by_age("Firms by age", result.by_age.rename(index=ECONOMIES), profiles),
    ]
    if result.sensitivity is not None:
        by_cap = result.sensitivity.xs(result.parameters.max_age, level="max_age")

        def draw(figure: Figure) -> None:
            growth, shares = page.panels(figure, 2, 2, height=2.8)
            growth.plot(by_cap["growth"], marker="o")
            shares.plot(by_cap["share_fixed_wage"], "s--", color=page.ORANGE, label="Fixed wage")
            shares.plot(by_cap["share_free_entry"], "^:", color=page.GREEN, label="Free entry")
            shares.legend()
            for axes, title in ((growth, "Growth, %"), (shares, "Demand's share of growth, %")):
                axes.set(title=title, xlabel="Highest productivity, over the mean")
                axes.axhline(0, color=page.GREY, lw=0.8)

        charts.append(Chart("The answer depends on the cap on productivity", draw))
    return charts


def _by_age(title: str, by_age: pd.DataFrame, columns: Mapping[str, str]) -> Chart:
    def draw(figure: Figure) -> None:
        panels = page.panels(figure, len(columns), 3, height=2.8)
        for axes, (column, label) in zip(panels, columns.items(), strict=True):
            for name, dashes in zip(by_age.index.unique("economy"), ("-", "--", ":"), strict=False):
                axes.plot(by_age.xs(name)[column], ls=dashes, label=name)
            axes.set(title=label, xlabel="Age, years")
        page.legend_above(figure, panels[0])

    return Chart(title, draw)


def _bars(title: str, frame: pd.DataFrame, unit: str, note: str = "") -> Chart:
    """Chart a group of bars for each row, or one bar where each row has one value."""

    def draw(figure: Figure) -> None:
        grouped = frame.count(axis=1).max() > 1
        count = frame.shape[1] if grouped else 1
        [axes] = page.panels(figure, 1, 1, height=1.2 + 0.12 * (count + 1) * len(frame))
        for i, (name, values) in enumerate(frame.items()):
            places = np.arange(len(frame)) + grouped * 0.8 * (i - (count - 1) / 2) / count
            axes.barh(places, values, 0.8 / count, label=name)
        _label_rows(axes, frame.index)
        axes.set_xlabel(unit)
        page.legend_above(figure, axes)

    return Chart(title, draw, note)


def _intervals(title: str, tables: Mapping[str, pd.DataFrame]) -> Chart:
    def draw(figure: Figure) -> None:
        panels = page.panels(figure, len(tables), 2, height=2.2)
        for axes, (name, rows) in zip(panels, tables.items(), strict=True):
            axes.errorbar(rows["coef"], range(len(rows)), xerr=rows["high"] - rows["coef"], fmt="o")
            _label_rows(axes, rows.index)
            axes.set_title(name)

    return Chart(title, draw, "Lines are 95% intervals.")


def _label_rows(axes: Axes, labels: pd.Index) -> None:
    axes.set_yticks(range(len(labels)), [str(label)[:30] for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.axvline(0, color=page.GREY, lw=0.8)
    axes.grid(visible=False, axis="y")
    axes.grid(axis="x")
