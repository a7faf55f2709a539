"""`fiscalunion run`: the whole study."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from empirics.cli import options
from empirics.cli.output import print_result, tell
from fiscalunion.errors import InputError
from fiscalunion.files import require_writable_folder

if TYPE_CHECKING:
    from empirics.calibration import EuropeanStudy
    from empirics.federation.study import StudyResult

app = typer.Typer()


@app.command("run")
def run(
    data: options.Data = None,
    panel: options.PanelFile = None,
    download: options.Download = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the report.")] = Path(
        "results"
    ),
    column: options.Columns = None,
    sheet: options.Sheet = None,
    weighting: options.Weighting = "population",
    base_year: options.BaseYear = None,
    switch_year: options.SwitchYear = None,
    year: options.Year = None,
    last_year: options.LastYear = None,
    multiplier: options.Multiplier = None,
    interest: options.Interest = None,
    config: options.Config = None,
    new_rule: options.NewRule = None,
    multiplier_interval: options.MultiplierInterval = None,
    padding: options.Padding = True,
    draws: options.Draws = None,
    bootstrap: options.Bootstrap = None,
    use: options.Use = None,
    wages: options.Wages = None,
    assets: options.Assets = None,
    countries: options.Countries = None,
    first_year: options.FirstYear = None,
    detrend: options.Detrend = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Run the whole study, and write its report.

    With no data it studies a simulated union, and shows the true answer beside the estimate.

    On Eurostat's files it calibrates the reinsurance model and finds the best scheme.
    """
    source = options.Sources(
        data=data,
        panel=panel,
        download=download,
        columns=column,
        sheet=sheet,
        use=use,
        wages=wages,
        assets=assets,
    )
    require_writable_folder(out)
    if panel is not None and panel.is_dir():
        raise InputError(f"{panel} is a folder. Give a folder of agency files with --data.")
    study: StudyResult | EuropeanStudy
    if source.is_eurostat():
        from empirics.calibration import european_study
        from empirics.moments import eurostat_moments

        options.refuse_flags(
            "Eurostat's files",
            base_year=base_year,
            switch_year=switch_year,
            year=year,
            multiplier=multiplier,
            interest=interest,
            config=config,
            new_rule=new_rule,
            multiplier_interval=multiplier_interval,
            no_padding=None if padding else True,
            draws=draws,
            bootstrap=bootstrap,
        )
        moments = eurostat_moments(
            source.folder,
            countries=countries,
            first_year=first_year,
            last_year=last_year,
            detrend=detrend or "linear",
            weighting=weighting,
        )
        study = european_study(moments, seed=seed)
    else:
        from empirics.federation.counterfactual.model import BOOTSTRAP
        from empirics.federation.study import run_study

        options.refuse_flags(
            "a federation's panel", countries=countries, first_year=first_year, detrend=detrend
        )
        study = run_study(
            source.folder if source.has_folder else panel,
            options.study_options(
                config, base_year, switch_year, year, last_year, multiplier, interest
            ),
            columns=options.pairs("--column", column),
            sheet=sheet,
            use=use or (),
            wages=wages,
            assets=assets,
            new_rule=new_rule,
            multiplier_interval=multiplier_interval,
            weighting=weighting,
            padding=padding,
            draws=draws,
            bootstrap=BOOTSTRAP if bootstrap is None else bootstrap,
            seed=seed,
            jobs=jobs,
        )
    from empirics.report.study import write_study

    page = write_study(study, out)
    print_result(study, as_json)
    tell(f"\nOpen the report: {page}")
