"""`stabilisation`: how much the transfer rule steadies employment, over all the years."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from empirics.cli import options
from empirics.cli.output import print_result, save_report, tell
from fiscalunion.errors import InputError
from fiscalunion.files import require_writable_folder

if TYPE_CHECKING:
    from data_loaders import Survey
    from empirics.federation.sources import DataSource

app = typer.Typer()

_ANOTHER, _RESPONSE = "Another rule", "The stated response to a transfer"


@options.command(app, "stabilization", hidden=True)
@options.command(app, "stabilisation")
def stabilisation(
    response: options.ResponseFlags,
    panels: Annotated[
        list[Path] | None,
        Argument(metavar="[PANEL]...", help="Your own panel. Give several to compare them."),
    ] = None,
    panel: options.PanelFile = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    data: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Folder of the US agencies' or Eurostat's files. Repeatable."),
    ] = None,
    download: Annotated[
        bool, Option("--download", help="Download the agencies' files that are not cached.")
    ] = False,
    union: options.Unions = None,
    nuts: options.Nuts = None,
    first_year: Annotated[int | None, Option(help="First year.", show_default="the first")] = None,
    last_year: Annotated[int | None, Option(help="Last year.", show_default="the last")] = None,
    multiplier: Annotated[
        float, Option(help="Local income per unit of transfer, in all.", rich_help_panel=_RESPONSE)
    ] = 1.8,
    interest: Annotated[
        float, Option(help="Yearly interest rate.", rich_help_panel=_RESPONSE)
    ] = 0.04,
    new_rule: Annotated[
        str | None,
        Option(
            metavar="N,W",
            help="Elasticities of transfers over taxes to employment (n) and the wage (w), as in "
            "'-1.6,-0.9' or 'n=-1.6'.",
            show_default="none; Beraja's for the euro area",
            rich_help_panel=_ANOTHER,
        ),
    ] = None,
    size: Annotated[
        float | None,
        Option(
            help="Transfers as a share of GDP under that rule.",
            show_default="the union's own; 0.12 for the euro area",
            rich_help_panel=_ANOTHER,
        ),
    ] = None,
    rule_from: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Borrow the rule in this command's JSON for another federation.",
            rich_help_panel=_ANOTHER,
        ),
    ] = None,
    detrend: Annotated[
        Literal["linear", "mean"],
        Option(help="Take out each region's own trend, or only its mean.", case_sensitive=False),
    ] = "linear",
    weighting: options.Weighting = "population",
    out: options.ReportOut = None,
    as_json: options.Json = False,
) -> None:
    """Find how much the transfer rule steadies employment, over all the years.

    A panel has a row for each region and year, with the columns region, year, employment (a rate),
    wage, population, and transfers, taxes and gdp per head. It needs no assets.

    Several panels or unions are set side by side, over the years that they share.
    """
    if out is not None:
        require_writable_folder(out)
    from empirics.federation.options import StudyOptions
    from empirics.federation.sources import DataSource
    from empirics.federation.stabilisation.comparison import compare_stabilisation
    from empirics.federation.stabilisation.model import Stabilisation

    files = [*(panels or ()), *([panel] if panel else ())]
    if not (files or data or download):
        raise InputError("Name your panel, or a folder of agency files with --data DIR.")
    reading = (options.pairs("--column", column), sheet)
    sources = {str(file): DataSource(file, *reading) for file in files}
    if not files:
        DataSource(None, *reading)  # Refuses the options for a file.
    sources |= _unions(options.scan(data or (), download, union or ["us"]), union, nuts, first_year)
    years = StudyOptions(last_year=last_year, interest=interest)
    read = {label: source.read_long(years) for label, source in sources.items()}
    for label, found in read.items():
        for note in found.built.notes if found.built else ():
            if "house prices" not in note:
                tell(f"{label}: {note}")

    asked: dict[str, Any] = {
        "first_year": first_year,
        "last_year": last_year,
        "detrend": detrend,
        "multiplier": multiplier,
        "interest": interest,
        **vars(response),
        "new_rule": new_rule,
        "size": size,
        "rule_from": rule_from,
        "weighting": weighting,
    }
    frames = {label: found.panel for label, found in read.items()}
    result = (
        compare_stabilisation(frames, **asked)
        if len(frames) > 1
        else Stabilisation(*frames.values(), **asked).fit()
    )
    if out is not None:
        from empirics.report.stabilisation import stabilisation_report

        inputs = [path for found in read.values() for path in found.inputs]
        inputs += [rule_from] if rule_from else []
        asked["rule_from"] = rule_from and rule_from.name
        save_report(stabilisation_report(result), out, options=asked, inputs=dict.fromkeys(inputs))
    print_result(result, as_json)


def _unions(
    folders: list[Survey], unions: list[str] | None, nuts: int | None, first_year: int | None
) -> dict[str, DataSource]:
    """Give each union the folder that holds its agency's files, under the union's name."""
    from data_loaders.regions import COUNTRY_NAMES
    from empirics.federation.panel.europe import EURO_AREA, US, union_code
    from empirics.federation.sources import DataSource

    names = {**COUNTRY_NAMES, US: "United States", EURO_AREA: "Euro area"}
    codes = [union_code(name) for listed in unions or () for name in listed.split(",")]
    if codes and not folders:
        raise InputError("--union goes only with a folder of agency files. Add --data DIR.")
    if nuts is not None and set(codes) <= {US, EURO_AREA}:
        raise InputError("--nuts goes only with a European country as --union. Leave it out.")
    sources, unused = {}, list(folders)
    for code in codes:
        agency = "BEA" if code == US else "Eurostat"
        holding = (f for f in folders if any(file.agency == agency for file in f.files))
        folder = next(holding, folders[0])
        unused = [other for other in unused if other is not folder]
        level = None if code in (US, EURO_AREA) else nuts
        sources[names[code]] = DataSource(folder, union=code, nuts=level, first_year=first_year)
    for folder in unused:
        label = str(folder.folder) if names[US] in sources else names[US]
        sources[label] = DataSource(folder, first_year=first_year)
    return sources
