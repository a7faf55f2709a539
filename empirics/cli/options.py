"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from fiscalunion.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from data_loaders import Survey
    from empirics.federation.options import StudyOptions
    from empirics.federation.panel.us import UsPanel

# Options that several commands share.


_STUDY = "Study options"

Json = Annotated[bool, Option("--json", help="Print one JSON document in place of tables.")]
Seed = Annotated[int, Option(help="Fixes every random draw, for any number of workers.")]
Jobs = Annotated[int | None, Option(help="Number of workers.", show_default="every core")]
ReportOut = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Also write a report into this folder.")
]
CsvOut = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Write the CSV here in place of printing it.")
]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=YOURS", help="Read our column NAME from yours. Repeatable."),
]
BaseYear = Annotated[
    int | None,
    Option(
        help="Year from which growth is measured.",
        show_default="2006 for US files, or a panel's first",
        rich_help_panel=_STUDY,
    ),
]
SwitchYear = Annotated[
    int | None,
    Option(help="First year without the rule.", show_default="base + 2", rich_help_panel=_STUDY),
]
Year = Annotated[
    int | None,
    Option(help="Year of the answer.", show_default="base + 4", rich_help_panel=_STUDY),
]
LastYear = Annotated[
    int | None,
    Option(help="Last year in the VAR.", show_default="base + 5", rich_help_panel=_STUDY),
]
Multiplier = Annotated[
    float | None,
    Option(
        help="Local income per unit of a lasting transfer.",
        show_default="1.8",
        rich_help_panel=_STUDY,
    ),
]
Interest = Annotated[
    float | None,
    Option(help="Yearly return on assets.", show_default="0.04", rich_help_panel=_STUDY),
]
Config = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="TOML file of study options; flags overrule it.",
        rich_help_panel=_STUDY,
    ),
]


def study_options(
    config: Path | None,
    base_year: int | None,
    switch_year: int | None,
    year: int | None,
    last_year: int | None,
    multiplier: float | None,
    interest: float | None,
) -> StudyOptions:
    """Join the study's flags to its TOML file."""
    from empirics.federation.options import StudyOptions

    flags = {
        "base_year": base_year,
        "switch_year": switch_year,
        "year": year,
        "last_year": last_year,
        "multiplier": multiplier,
        "interest": interest,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    return StudyOptions.from_toml(config, **given) if config else StudyOptions().replace(**given)


def pairs(flag: str, items: Sequence[str] | None) -> dict[str, str]:
    """Read the NAME=VALUE items of a repeatable flag."""
    found: dict[str, str] = {}
    for item in items or ():
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice, as {found[name]} and {value}. Keep one.")
    return found


def number_pairs(flag: str, items: Sequence[str] | None) -> dict[str, float]:
    """Read the NAME=NUMBER items of a repeatable flag."""
    numbers = {}
    for name, value in pairs(flag, items).items():
        try:
            numbers[name] = float(value)
        except ValueError:
            raise InputError(f"{flag} {name} takes a number such as 0.5, not {value!r}.") from None
    return numbers


# Options of the counterfactual, which `counterfactual` and `run` share.


_COUNTERFACTUAL = "Counterfactual"

NewRule = Annotated[
    str | None,
    Option(
        metavar="N,W,B",
        help="Another rule in place of none: '-1,-1,0', or by name, 'n=-1,w=-1'.",
        rich_help_panel=_COUNTERFACTUAL,
    ),
]
MultiplierInterval = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOW HIGH",
        help="Carry this uncertainty about the multiplier into the band and the range.",
        rich_help_panel=_COUNTERFACTUAL,
    ),
]
Padding = Annotated[
    bool,
    Option(
        help="Keep the VAR's rows whose second lag is taken to be zero.",
        rich_help_panel=_COUNTERFACTUAL,
    ),
]
Draws = Annotated[
    int | None,
    Option(
        help="Posterior draws.",
        show_default="72,000; 24,000 in a large panel",
        rich_help_panel=_COUNTERFACTUAL,
    ),
]
Bootstrap = Annotated[
    int | None,
    Option(
        help="Samples for the test of the restrictions; 0 skips it.",
        show_default="99",
        rich_help_panel=_COUNTERFACTUAL,
    ),
]
Weighting = Annotated[
    Literal["population", "equal"], Option(help="How regions are weighted.", case_sensitive=False)
]


# Options for Eurostat's files, which several commands share.


_EUROSTAT = "Options for Eurostat files"

Countries = Annotated[
    list[str] | None,
    Option(
        "--countries",
        "--country",
        metavar="DE,FR",
        help="One country or several, by code or name.",
        show_default="the paper's 14",
        rich_help_panel=_EUROSTAT,
    ),
]
FirstYear = Annotated[
    int | None,
    Option(help="First year of the sample.", show_default="1995", rich_help_panel=_EUROSTAT),
]
Detrend = Annotated[
    Literal["linear", "hp", "hamilton"] | None,
    Option(
        help="How the cycle is told from the trend.",
        show_default="linear",
        case_sensitive=False,
        rich_help_panel=_EUROSTAT,
    ),
]
SampleLastYear = Annotated[
    int | None,
    Option(help="Last year of the sample.", show_default="2019", rich_help_panel=_EUROSTAT),
]


def refuse_flags(source: str, **flags: object) -> None:
    """Refuse any of these options that was given, since this source of data has no use for it."""
    for name, value in flags.items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to {source}. Leave it out."
            )


# The options that say where a study's data come from, shared by `panel`, `run` and `calibrate`.


_US = "Options for US files"

Data = Annotated[
    Path | None,
    Option("--data", metavar="DIR", help="Folder of the agencies' files, under any names."),
]
PanelFile = Annotated[
    Path | None,
    Option("--panel", metavar="FILE", help="Your own panel: CSV, Excel, Stata or Parquet."),
]
Sheet = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="The sheet of a --panel workbook.")
]
Download = Annotated[
    bool, Option("--download", help="Use the US agencies' files, downloading what is not cached.")
]
Use = Annotated[
    list[Path] | None,
    Option(
        "--use",
        metavar="FILE",
        help="Take this agency file in place of the one chosen by rule. Repeatable.",
        rich_help_panel=_US,
    ),
]
Wages = Annotated[
    Path | None,
    Option(
        "--wages",
        metavar="FILE",
        help="Wage index (region, year, log_wage), as the wages command writes it.",
        show_default="BEA's wages per job",
        rich_help_panel=_US,
    ),
]
Assets = Annotated[
    Path | None,
    Option(
        "--assets",
        metavar="FILE",
        help="Base-year assets (region, assets), in dollars per head.",
        show_default="net worth shared by property income",
        rich_help_panel=_US,
    ),
]


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The values of those options. At most one of `data`, `panel` and `download` is given."""

    data: Path | None = None
    panel: Path | None = None
    download: bool = False
    columns: Sequence[str] | None = None
    sheet: str | None = None
    use: Sequence[Path] | None = None
    wages: Path | None = None
    assets: Path | None = None

    def __post_init__(self) -> None:
        flags = {"--data": self.data, "--panel": self.panel, "--download": self.download}
        if len(given := [flag for flag, value in flags.items() if value]) > 1:
            raise InputError(f"Give only one of {' and '.join(given)}.")
        if (self.columns or self.sheet) and not self.panel:
            flag = "--column" if self.columns else "--sheet"
            raise InputError(f"{flag} goes only with a --panel file. Leave it out.")
        if not self.has_folder:
            self._refuse_us_options()

    @property
    def has_folder(self) -> bool:
        """Whether the data are the agencies' files."""
        return bool(self.data or self.download)

    @cached_property
    def folder(self) -> Survey:
        """The agencies' files, downloaded if need be. Each is read at most once."""
        from data_loaders import survey

        if self.data:
            return survey(self.data)
        if not self.download:
            raise InputError("Name the folder of the agencies' files with --data DIR.")
        from data_loaders.download import fetch

        return survey(fetch("us"))

    def is_eurostat(self) -> bool:
        """Tell whether the folder holds Eurostat's files and none of a US agency."""
        if not self.has_folder or {file.agency for file in self.folder.files} != {"Eurostat"}:
            return False
        self._refuse_us_options()
        return True

    def us_panel(self, options: StudyOptions) -> UsPanel:
        """Build the US panel from the folder."""
        from empirics.federation.panel.us import us_panel

        return us_panel(
            self.folder, options, use=self.use or (), wages=self.wages, assets=self.assets
        )

    def own_panel(self) -> pd.DataFrame:
        """Read the user's panel."""
        from empirics.federation.panel.reading import read_panel

        if not self.panel:
            raise InputError("Name your panel with --panel FILE, or agency files with --data DIR.")
        return read_panel(self.panel, columns=pairs("--column", self.columns), sheet=self.sheet)

    def _refuse_us_options(self) -> None:
        for flag, value in {
            "--use": self.use,
            "--wages": self.wages,
            "--assets": self.assets,
        }.items():
            if value:
                raise InputError(f"{flag} goes only with the US agencies' files. Leave it out.")
