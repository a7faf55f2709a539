"""`fiscalunion panel`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from empirics.cli import options
from empirics.cli.output import print_frame, print_result, tell
from fiscalunion.errors import InputError
from fiscalunion.files import write_files

# `fiscalunion panel`.


app = typer.Typer()


@app.command("panel")
def panel_command(
    data: options.Data = None,
    download: options.Download = False,
    use: options.Use = None,
    wages: options.Wages = None,
    assets: options.Assets = None,
    base_year: options.BaseYear = None,
    switch_year: options.SwitchYear = None,
    year: options.Year = None,
    last_year: options.LastYear = None,
    multiplier: options.Multiplier = None,
    interest: options.Interest = None,
    config: options.Config = None,
    out: options.CsvOut = None,
    as_json: options.Json = False,
) -> None:
    """Build the panel of US states from the agencies' files, as CSV.

    The files taken and passed over are listed on standard error.
    """
    from empirics.report.export import to_json

    study = options.study_options(
        config, base_year, switch_year, year, last_year, multiplier, interest
    )
    source = options.Sources(data=data, download=download, use=use, wages=wages, assets=assets)
    built = source.us_panel(study)
    if not as_json:
        tell(str(built.summary()))
        print_frame(built.panel, out)
    elif out:
        write_files({out: to_json({"rows": built.panel, **built.to_dict()})})
    else:
        sys.stdout.write(to_json({"rows": built.panel, **built.to_dict()}))


# `fiscalunion rule`.


@app.command("rule")
def rule(
    panel: Annotated[Path, Argument(help="A regional panel: CSV, Excel, Stata or Parquet.")],
    spec: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Fit this besides ols: ols_income, iv_house_prices, iv_shocks, iv_both, "
            "iv_both_assets, iv_own or fixed_effects. Repeatable.",
            show_default="all that the panel allows",
        ),
    ] = None,
    instrument: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="An instrument of your own: the column in the study year, or COLUMN@2008 in "
            "another, or COLUMN@2006:2008 for its log growth. Repeatable.",
        ),
    ] = None,
    control: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A control, named like an instrument. Repeatable."),
    ] = None,
    weighting: Annotated[
        Literal["population", "equal"], Option(help="How regions count.", case_sensitive=False)
    ] = "population",
    errors: Annotated[
        Literal["hc3", "hc1", "classical"],
        Option(help="Standard errors behind se, intervals and tests.", case_sensitive=False),
    ] = "hc3",
    level: Annotated[float, Option(help="Confidence of intervals and sets.")] = 0.95,
    draws: Annotated[
        int | None, Option(help="Bootstrap draws.", show_default="999, fewer in a large panel")
    ] = None,
    seed: options.Seed = 0,
    column: options.Columns = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    out: options.ReportOut = None,
    as_json: options.Json = False,
    base_year: options.BaseYear = None,
    switch_year: options.SwitchYear = None,
    year: options.Year = None,
    last_year: options.LastYear = None,
    multiplier: options.Multiplier = None,
    interest: options.Interest = None,
    config: options.Config = None,
) -> None:
    """Estimate how net transfers respond to a region's employment, wage and assets."""
    from empirics.federation.panel.reading import read_panel
    from empirics.federation.rule.model import TransferRule

    study = options.study_options(
        config, base_year, switch_year, year, last_year, multiplier, interest
    )
    model = TransferRule(
        read_panel(panel, columns=options.pairs("--column", column), sheet=sheet),
        study,
        weighting=weighting,
        instruments=instrument or (),
        controls=control or (),
    )
    result = model.fit(specs=spec or None, errors=errors, level=level, draws=draws, seed=seed)
    if out is not None:
        from empirics.report.folder import write_report
        from empirics.report.rule import rule_page

        used = vars(study) | vars(result.window)
        path = write_report(
            out, rule_page(result), {"rule": result}, options=used, seed=seed, inputs=[panel]
        )
        tell(f"Wrote {path}")
    print_result(result, as_json)


# `fiscalunion counterfactual`: the union without its transfer rule.


@app.command("counterfactual")
def counterfactual(
    panel: Annotated[Path, typer.Argument(help="A regional panel: CSV, Excel, Stata or Parquet.")],
    method: Annotated[
        Literal["budget", "paper"],
        typer.Option(
            help="'budget' imposes the budget while estimating; 'paper' lists every solution of "
            "a free VAR.",
            case_sensitive=False,
        ),
    ] = "budget",
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC|N,W,B",
            help="The rule in force: a specification of the rule command, or known numbers.",
            show_default="ols, or fixed_effects over more than six years",
        ),
    ] = None,
    robustness: Annotated[
        bool,
        typer.Option(
            "--robustness",
            help="Also leave out each region, and work out the paper's other channels.",
        ),
    ] = False,
    new_rule: options.NewRule = None,
    multiplier_interval: options.MultiplierInterval = None,
    weighting: options.Weighting = "population",
    padding: options.Padding = True,
    draws: options.Draws = None,
    bootstrap: options.Bootstrap = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    base_year: options.BaseYear = None,
    switch_year: options.SwitchYear = None,
    year: options.Year = None,
    last_year: options.LastYear = None,
    multiplier: options.Multiplier = None,
    interest: options.Interest = None,
    config: options.Config = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Find how unequal the regions' fortunes would have been without the transfer rule."""
    from empirics.federation.counterfactual.model import BOOTSTRAP, Counterfactual
    from empirics.federation.panel.reading import read_panel

    study = options.study_options(
        config, base_year, switch_year, year, last_year, multiplier, interest
    )
    model = Counterfactual(
        read_panel(panel, columns=options.pairs("--column", column), sheet=sheet),
        study,
        new_rule=new_rule,
        rule=rule,
        multiplier_interval=multiplier_interval,
        weighting=weighting,
        padding=padding,
    )
    if method == "paper":
        print_result(model.list_solutions(), as_json)
        return
    result = model.fit(
        draws=draws,
        bootstrap=BOOTSTRAP if bootstrap is None else bootstrap,
        robustness=robustness,
        seed=seed,
        jobs=jobs,
    )
    print_result(result, as_json)


# `fiscalunion sharing`.


@app.command("sharing")
def sharing(
    data: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Folder of BEA's or Eurostat's files. Repeat it to compare."),
    ] = None,
    panel: options.PanelFile = None,
    countries: Annotated[
        list[str] | None,
        Option(
            "--countries",
            "--country",
            metavar="LIST",
            help="European countries, such as DE,IT, whose NUTS 2 regions to study.",
            show_default="all together, then each with 20 regions",
        ),
    ] = None,
    first_year: Annotated[
        int | None, Option(help="First year.", show_default="the first with every series")
    ] = None,
    last_year: Annotated[
        int | None, Option(help="Last year.", show_default="the last with every series")
    ] = None,
    horizon: Annotated[int, Option(help="Measure growth over this many years.")] = 1,
    weighting: Annotated[
        Literal["population", "equal"], Option(help="How regions count.", case_sensitive=False)
    ] = "equal",
    within: Annotated[
        str | None,
        Option(metavar="COLUMN", help="A column of your panel that parts it into unions."),
    ] = None,
    allow_gaps: Annotated[
        bool, Option("--allow-gaps", help="Leave out the growth rates that a gap touches.")
    ] = False,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    use: options.Use = None,
    out: options.ReportOut = None,
    as_json: options.Json = False,
) -> None:
    """Show who absorbs a regional shock: markets, taxes and transfers, or saving."""
    from data_loaders.tables import column_key
    from empirics.federation.sharing.comparison import compare_sharing
    from empirics.federation.sharing.model import RiskSharing

    source = options.Sources(panel=panel, columns=column, sheet=sheet)
    if within and not panel:
        raise InputError("--within names a column of a --panel file. Leave it out.")
    own = (
        [RiskSharing(source.own_panel(), within=within and column_key(within), name=panel.stem)]
        if panel
        else []
    )
    result = compare_sharing(
        *own,
        *data or (),
        countries=countries or (),
        use=use or (),
        first_year=first_year,
        last_year=last_year,
        horizon=horizon,
        weighting=weighting,
        allow_gaps=allow_gaps,
    )
    if out is not None:
        from empirics.report.folder import write_report
        from empirics.report.sharing import sharing_page

        used = {
            "countries": countries,
            "first_year": first_year,
            "last_year": last_year,
            "horizon": horizon,
            "weighting": weighting,
            "within": within,
            "allow_gaps": allow_gaps,
        }
        inputs = [*([panel] if panel else []), *result.inputs]
        path = write_report(
            out, sharing_page(result), {"sharing": result}, options=used, inputs=inputs
        )
        tell(f"Wrote {path}")
    print_result(result, as_json)
