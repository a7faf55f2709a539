"""From data to the reinsurance model: `calibrate` and `moments`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from empirics.cli import options
from empirics.cli.output import print_result, save_report, tell
from fiscalunion.errors import InputError
from fiscalunion.files import write_files

app = typer.Typer()


@options.command(app, "calibrate")
def calibrate(
    source: options.SourceFlags,
    study: options.StudyFlags,
    cycles: options.CycleFlags,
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
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Fit the reinsurance model to a federation, or to Europe's business cycles.

    A panel or US files give a federation, fitted to its counterfactual without transfers.

    Eurostat's files give business cycles, up to --last-year (2019).

    With no data, --elasticity, --target and --set change the paper's own calibration.
    """
    has_data = source.panel or source.data or source.download
    if not (has_data or elasticity or target or hold):
        raise InputError("Name your panel with --panel FILE, or agency files with --data DIR.")
    from empirics import calibration
    from empirics.federation.sources import DataSource, refuse_options

    data, years = DataSource(**source.keywords()), study.options()
    choices = calibration.CalibrationOptions(
        hold=options.number_pairs("--set", hold),
        targets=options.number_pairs("--target", target),
        elasticity=None if elasticity is None else _elasticity(elasticity),
    )
    if data.is_eurostat:
        refuse_options("Eurostat's files", draws=draws)
    result: calibration.Calibration
    if not has_data:
        refuse_options(
            "the paper's targets",
            **vars(cycles),
            **vars(study),
            draws=draws,
            first_year=source.first_year,
        )
        result = calibration.calibrate_cycles(None, choices)
    elif moments := data.moments(years, weighting, **vars(cycles)):
        result = calibration.calibrate_cycles(moments, choices)
    else:
        from empirics.federation.counterfactual.model import Counterfactual

        choices.refuse_cycle_targets()
        years = data.episode_options(years)
        counterfactual = Counterfactual(data.read(years).panel, years, weighting=weighting).fit(
            draws=draws, bootstrap=0, multipliers=(), seed=seed, jobs=jobs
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


@options.command(app, "moments")
def moments(
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder of Eurostat's files, under any names.")
    ],
    cycles: options.CycleFlags,
    first_year: Annotated[
        int | None, typer.Option(help="First year of the sample.", show_default="1995")
    ] = None,
    last_year: Annotated[
        int | None, typer.Option(help="Last year of the sample.", show_default="2019")
    ] = None,
    weighting: Annotated[
        Literal["population", "equal"],
        typer.Option(help="How countries are weighted.", case_sensitive=False),
    ] = "population",
    out: options.ReportOut = None,
    as_json: options.Json = False,
) -> None:
    """Measure the business cycles of European countries, from Eurostat's files."""
    from empirics.moments import eurostat_moments

    sample = vars(cycles) | {"detrend": cycles.detrend or "linear"}
    result = eurostat_moments(
        data, **sample, first_year=first_year, last_year=last_year, weighting=weighting
    )
    if out is not None:
        from empirics.report.calibration import moments_report

        save_report(moments_report(result), out)
    print_result(result, as_json)
