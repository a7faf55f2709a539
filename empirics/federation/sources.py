"""The panel that a study runs on, whichever way it was given."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from data_loaders import Survey, survey
from empirics.federation.options import StudyOptions
from empirics.federation.panel.reading import read_panel
from empirics.federation.panel.simulated import SimulatedUnion, simulate_union
from empirics.federation.panel.us import UsPanel, us_panel
from fiscalunion.errors import FiscalUnionWarning, InputError
from fiscalunion.progress import step

Source: TypeAlias = pd.DataFrame | SimulatedUnion | Survey | str | Path | None

_SIMULATED_BASE_YEAR = 2006


@dataclass(frozen=True, eq=False)
class StudyData:
    """A panel and its provenance.

    `windows` holds, by base year, US panels whose assets are built from that year, or the error
    that stopped the search for more.
    """

    panel: pd.DataFrame
    inputs: tuple[Path, ...] = ()
    us: UsPanel | None = None
    union: SimulatedUnion | None = None
    windows: dict[int, pd.DataFrame | InputError] = field(default_factory=dict)

    def panel_for(self, base_year: int) -> pd.DataFrame:
        """Return the panel for a rolling window."""
        panel = self.windows.get(base_year, self.panel)
        if isinstance(panel, InputError):
            raise panel
        return panel


def gather(
    source: Source,
    options: StudyOptions,
    *,
    columns: Mapping[str, str] | None,
    sheet: str | None,
    use: Sequence[str | Path],
    wages: str | Path | None,
    assets: str | Path | None,
    seed: int,
) -> StudyData:
    """Simulate a union, take a panel, read one, or build the US's from a folder."""
    if isinstance(source, str | Path) and Path(source).is_dir():
        source = survey(source)
    if (columns or sheet) and not isinstance(source, str | Path):
        raise InputError("columns and sheet go only with a panel's file.")
    if isinstance(source, Survey):
        folder = source
        us = us_panel(folder, options, use=use, wages=wages, assets=assets)
        # A user's assets are those of one base year, so other windows take the stand-in.
        windows = _other_windows(
            us.panel, options, lambda other: us_panel(folder, other, use=use, wages=wages).panel
        )
        return StudyData(us.panel, us.inputs, us=us, windows=windows)
    if use or wages or assets:
        raise InputError("use, wages and assets go only with a folder of the US agencies' files.")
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
        return StudyData(read_panel(source, columns=columns, sheet=sheet), (Path(source),))
    return StudyData(source)


def _other_windows(
    panel: pd.DataFrame, options: StudyOptions, build: Callable[[StudyOptions], pd.DataFrame]
) -> dict[int, pd.DataFrame | InputError]:
    """Move the window back, then forward, for as long as the files allow."""
    window = options.window(int(panel["year"].min()))
    span = window.year - window.base_year
    found: dict[int, pd.DataFrame | InputError] = {window.base_year: panel}
    with step("Building the panel in other windows"), warnings.catch_warnings():
        # The only warning is of house prices, which these windows do not use.
        warnings.simplefilter("ignore", FiscalUnionWarning)
        for direction in (-1, 1):
            base = window.base_year
            while not isinstance(found[base], InputError):
                base += direction
                try:
                    found[base] = build(
                        StudyOptions(base_year=base, year=base + span, last_year=base + span)
                    )
                except InputError as error:
                    found[base] = error
    return dict(sorted(found.items()))
