"""`fiscalunion calibrate`: fit the reinsurance model to a federation, or to business cycles."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from empirics.cli import options
from empirics.cli.output import print_result, tell
from fiscalunion.errors import InputError
from fiscalunion.files import write_files

# `fiscalunion calibrate`: fit the reinsurance model to a federation, or to business cycles.


app = typer.Typer()


@app.command("calibrate")
def calibrate(
    panel: options.PanelFile = None,
    data: options.Data = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the TOML file that `ri ... --params` reads."),
    ] = None,
    elasticity: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER|FILE",
            help="Elasticity of duration to benefits, or what `hazard --json` printed. Sets psi_s.",
        ),
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Change a target, as unemployment_rate=0.07. Repeatable."
        ),
    ] = None,
    hold: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Hold a parameter, as rho=0.98. Repeatable."
        ),
    ] = None,
    weighting: options.Weighting = "population",
    draws: options.Draws = None,
    column: options.Columns = None,
    base_year: options.BaseYear = None,
    switch_year: options.SwitchYear = None,
    year: options.Year = None,
    last_year: options.LastYear = None,
    multiplier: options.Multiplier = None,
    interest: options.Interest = None,
    config: options.Config = None,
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
    """Fit the reinsurance model to a federation, or to Europe's business cycles.

    A panel or US files give a federation, fitted to its counterfactual without transfers.

    Eurostat's files give business cycles, up to --last-year (2019).

    With no data, --elasticity, --target and --set change the paper's own calibration.
    """
    if not (panel or data or elasticity or target or hold):
        raise InputError("Name your panel with --panel FILE, or agency files with --data DIR.")
    from empirics import calibration

    source = options.Sources(
        data=data, panel=panel, columns=column, use=use, wages=wages, assets=assets
    )
    choices = calibration.CalibrationOptions(
        hold=options.number_pairs("--set", hold),
        targets=options.number_pairs("--target", target),
        elasticity=None if elasticity is None else _elasticity(elasticity),
    )
    for_europe = {"countries": countries, "first_year": first_year, "detrend": detrend}
    for_federation = {
        "base_year": base_year,
        "switch_year": switch_year,
        "year": year,
        "multiplier": multiplier,
        "interest": interest,
        "config": config,
        "draws": draws,
    }
    result: calibration.Calibration
    if not (panel or data):
        options.refuse_flags(
            "the paper's targets", **for_europe, **for_federation, last_year=last_year
        )
        result = calibration.calibrate_cycles(None, choices)
    elif source.is_eurostat():
        from empirics.moments import eurostat_moments

        options.refuse_flags("Eurostat's files", **for_federation)
        moments = eurostat_moments(
            source.folder,
            countries=countries,
            first_year=first_year,
            last_year=last_year,
            detrend=detrend or "linear",
            weighting=weighting,
        )
        result = calibration.calibrate_cycles(moments, choices)
    else:
        from empirics.federation.counterfactual.model import Counterfactual

        options.refuse_flags("a federation's panel", **for_europe)
        choices.refuse_cycle_targets()
        study = options.study_options(
            config, base_year, switch_year, year, last_year, multiplier, interest
        )
        frame = source.own_panel() if panel else source.us_panel(study).panel
        counterfactual = Counterfactual(frame, study, weighting=weighting).fit(
            draws=draws,
            bootstrap=0,
            multipliers=(),
            seed=seed,
            jobs=jobs,
        )
        result = calibration.calibrate_federation(counterfactual, choices, seed=seed)
    if out is not None:
        write_files({out: result.to_toml()})
        tell(f"Wrote {out}")
    print_result(result, as_json)


def _elasticity(text: str) -> float:
    from empirics.calibration import read_elasticity

    try:
        return float(text.replace("−", "-"))
    except ValueError:
        if not Path(text).exists():
            raise InputError(
                f"--elasticity takes a number such as 0.6, or a file, and there is no file {text}."
            ) from None
    return read_elasticity(text)


# `fiscalunion moments`: business-cycle moments from Eurostat's files.


@app.command("moments")
def moments(
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder of Eurostat's files, under any names.")
    ],
    countries: options.Countries = None,
    first_year: options.FirstYear = None,
    last_year: options.SampleLastYear = None,
    detrend: options.Detrend = None,
    weighting: Annotated[
        Literal["population", "equal"],
        typer.Option(help="How countries are weighted.", case_sensitive=False),
    ] = "population",
    out: options.ReportOut = None,
    as_json: options.Json = False,
) -> None:
    """Measure the business cycles of European countries, from Eurostat's files."""
    from empirics.moments import eurostat_moments

    result = eurostat_moments(
        data,
        countries=countries,
        first_year=first_year,
        last_year=last_year,
        detrend=detrend or "linear",
        weighting=weighting,
    )
    if out is not None:
        from empirics.report.calibration import write_moments_report

        tell(f"Wrote {write_moments_report(result, out)}")
    print_result(result, as_json)
