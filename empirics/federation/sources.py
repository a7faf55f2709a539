"""Where a study's data come from: a folder, a file, a frame or a simulation."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from data_loaders import Survey, survey
from empirics.federation.options import StudyOptions
from empirics.federation.panel.growth import Weighting
from empirics.federation.panel.reading import read_panel
from empirics.federation.panel.simulated import SimulatedUnion, simulate_union
from empirics.federation.panel.us import UsPanel, us_panel
from fiscalunion.errors import FiscalUnionWarning, InputError
from fiscalunion.progress import step

if TYPE_CHECKING:
    from empirics.moments import Moments

Source: TypeAlias = pd.DataFrame | SimulatedUnion | Survey | str | Path | None

_SIMULATED_BASE_YEAR = 2006


@dataclass(frozen=True, eq=False)
class StudyData:
    """A panel, the files behind it, and the US record or the simulation that it came with."""

    panel: pd.DataFrame
    inputs: tuple[Path, ...] = ()
    us: UsPanel | None = None
    union: SimulatedUnion | None = None


@dataclass(frozen=True, eq=False)
class DataSource:
    """What a user gave as data, with the options for reading it, as in `run_study`.

    Every command and study resolves its data here. A folder is scanned once.
    """

    source: Source = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    use: Sequence[str | Path] = ()
    wages: str | Path | None = None
    assets: str | Path | None = None

    def __post_init__(self) -> None:
        if self.folder or not isinstance(self.source, str | Path):
            _only_with("a panel's file", column=self.columns, sheet=self.sheet)
        if not self.folder or self.is_eurostat:
            own = {"use": self.use, "wages": self.wages, "assets": self.assets}
            _only_with("a folder of the US agencies' files", **own)

    @cached_property
    def folder(self) -> Survey | None:
        """The agencies' files, if the source is a folder."""
        if isinstance(self.source, str | Path) and Path(self.source).is_dir():
            return survey(self.source)
        return self.source if isinstance(self.source, Survey) else None

    @property
    def agencies(self) -> set[str]:
        """The agencies that have a table in the folder."""
        return {file.agency for file in self.folder.files} if self.folder else set()

    @property
    def is_eurostat(self) -> bool:
        """Whether the folder holds Eurostat's files and none of a US agency."""
        return self.agencies == {"Eurostat"}

    def build(self, options: StudyOptions) -> UsPanel:
        """Build the panel from the agencies' files."""
        if not self.folder:
            raise InputError("Name the folder of the agencies' files with --data DIR.")
        return us_panel(self.folder, options, use=self.use, wages=self.wages, assets=self.assets)

    def read(self, options: StudyOptions | None = None, seed: int = 0) -> StudyData:
        """Build the US panel, read a file, take a frame, or with no source simulate a union."""
        options = options or StudyOptions()
        if self.folder:
            us = self.build(options)
            return StudyData(us.panel, us.inputs, us=us)
        source = self.source
        if source is None:
            window = options.window(_SIMULATED_BASE_YEAR)
            source = simulate_union(
                years=len(window.years),
                first_year=window.base_year,
                multiplier=options.multiplier,
                interest=options.interest,
                seed=seed,
            )
        if isinstance(source, SimulatedUnion):
            return StudyData(source.panel, union=source)
        if isinstance(source, str | Path):
            panel = read_panel(source, columns=self.columns, sheet=self.sheet)
            return StudyData(panel, (Path(source),))
        return StudyData(source)

    def moments(
        self,
        options: StudyOptions,
        weighting: Weighting,
        countries: str | Sequence[str] | None,
        first_year: int | None,
        detrend: str | None,
    ) -> Moments | None:
        """Return the business cycles in a folder of Eurostat's files, or None for other data.

        Options that the kind of data has no use for are refused.
        """
        if not (self.folder and self.is_eurostat):
            cycles = {"countries": countries, "first_year": first_year, "detrend": detrend}
            refuse_options("a federation's panel", **cycles)
            return None
        from empirics.moments import eurostat_moments

        usable = vars(StudyOptions(last_year=options.last_year))
        changed = {name: value for name, value in vars(options).items() if value != usable[name]}
        refuse_options("Eurostat's files", **changed)
        return eurostat_moments(
            self.folder,
            countries=countries,
            first_year=first_year,
            last_year=options.last_year,
            detrend=detrend or "linear",
            weighting=weighting,
        )

    def rolling_panels(self, data: StudyData, options: StudyOptions) -> RollingPanels:
        """Return a panel for each window of the study's length that the data allow.

        The US panel's assets are built from its base year, so each window needs its own.
        """
        found = RollingPanels(data.panel)
        if not self.folder:
            return found
        window = options.window(int(data.panel["year"].min()))
        span = window.year - window.base_year
        found.built[window.base_year] = data.panel
        with step("Building the panel in other windows"), warnings.catch_warnings():
            # The only warning is of house prices, which these windows do not use.
            warnings.simplefilter("ignore", FiscalUnionWarning)
            for direction in (-1, 1):
                base = window.base_year
                while not isinstance(found.built[base], InputError):
                    base += direction
                    years = StudyOptions(base_year=base, year=base + span, last_year=base + span)
                    try:
                        # A user's assets are those of one base year, so these take the stand-in.
                        built = us_panel(self.folder, years, use=self.use, wages=self.wages)
                        found.built[base] = built.panel
                    except InputError as error:
                        found.built[base] = error
        return found


@dataclass(frozen=True, eq=False)
class RollingPanels:
    """By base year, a panel built for that window, or the error that ended the search for more."""

    panel: pd.DataFrame
    built: dict[int, pd.DataFrame | InputError] = field(default_factory=dict)

    def __call__(self, base_year: int) -> pd.DataFrame:
        panel = self.built.get(base_year, self.panel)
        if isinstance(panel, InputError):
            raise panel
        return panel


def refuse_options(data: str, **options: object) -> None:
    """Refuse any of these options that is not None, since `data` has no use for it."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {data}. Leave it out.")


def _only_with(data: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            raise InputError(f"--{name} goes only with {data}. Leave it out.")
