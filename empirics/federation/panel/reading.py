"""Reads a user's file in the panel format."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from data_loaders.regions import european_area, us_state
from data_loaders.tables import read_table
from empirics.federation.panel.format import (
    CORE_COLUMNS,
    KEYS,
    OPTIONAL_COLUMNS,
    label_of,
    source_of,
)
from fiscalunion.errors import InputError, list_some, warn

_LEVELS = (*CORE_COLUMNS, *OPTIONAL_COLUMNS)
_TOTAL = r"(?i)(grand )?total|sum|all( \w+)?|nation(al)?|union|united states|u\.?s\.?a?\.?"
# An employment rate may be a fraction, a percentage or per thousand.
_HIGHEST_RATE = 1000


def read_panel(
    path: str | Path, *, columns: Mapping[str, str] | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """Read a regional panel from CSV, Excel, Stata or Parquet.

    Only `region` and `year` must be there. Each study asks for the columns that it uses, and
    checks them for gaps and mixed units in the years that it uses.

    Parameters
    ----------
    columns
        For any column of the format, the name that it has in this file, as in
        `{"region": "canton"}`.
    sheet
        The sheet of a workbook; by default the one that has the columns.

    Returns
    -------
    pandas.DataFrame
        Sorted by region and year. Other columns are kept, under lower-case names.
        `attrs["source"]` names the file, and `attrs["simulated"]` tells whether its `simulated`
        column labels it so.
    """
    panel = read_table(
        path,
        {"region": str, "year": int},
        optional=dict.fromkeys(_LEVELS, float),
        rename={name.strip().lower(): theirs for name, theirs in (columns or {}).items()},
        others=True,
        sheet=sheet,
    )
    source = source_of(panel)
    require_named_regions(panel)
    panel["region"] = _one_spelling(panel["region"], source)
    require_unique_rows(panel, list(KEYS))
    if empty := [name for name in _LEVELS if name in panel and panel[name].isna().all()]:
        warn(f"{source} has no values for {list_some(empty)}, which we take to be absent.")
        panel = panel.drop(columns=empty)
    _require_no_total(panel, source)
    if "employment" in panel and panel["employment"].median() > _HIGHEST_RATE:
        warn(
            f"In {source}, employment looks like a count of people. The studies take it as a rate, "
            "so divide it by the adult population, or migration will pass for job losses."
        )
    if (simulated := label_of(panel, "simulated")) is not None:
        panel["simulated"] = simulated
    panel = panel.sort_values(list(KEYS), ignore_index=True)
    panel.attrs = {"source": source, "simulated": bool(simulated)}
    return panel


def require_named_regions(table: pd.DataFrame) -> None:
    """Refuse a row with no region, in a table that is indexed by the rows of its file."""
    if (unnamed := table["region"].isna()).any():
        raise InputError(
            f"{source_of(table)}, row {unnamed.idxmax()} has no region. Name the region on "
            "every row, without merged cells."
        )


def require_unique_rows(table: pd.DataFrame, keys: list[str]) -> None:
    """Refuse repeated keys, in a table that is indexed by the rows of its file."""
    if (repeated := table.duplicated(keys)).any():
        first = table.loc[repeated.idxmax(), keys]
        rows = table.index[(table[keys] == first).all(axis=1)]
        others = len(table.loc[repeated, keys].drop_duplicates()) - 1
        raise InputError(
            f"{source_of(table)} has more than one row for {' '.join(map(str, first))} (rows "
            f"{list_some(rows)}){f', and {others:,} more duplicates' if others else ''}. "
            "Keep one row for each."
        )


def _one_spelling(regions: pd.Series, source: str) -> pd.Series:
    """Give a region that is spelt in several ways its most frequent spelling."""
    spellings = regions.value_counts().index
    keys = [" ".join(spelling.casefold().split()) for spelling in spellings]
    # Bare numbers need not be FIPS codes.
    if not all(key.isdigit() for key in keys):
        for code_of in (us_state, european_area):
            if all(map(code_of, spellings)):
                keys = [str(code_of(spelling)) for spelling in spellings]
                break
    usual: dict[str, str] = {}
    chosen = {name: usual.setdefault(key, name) for name, key in zip(spellings, keys, strict=True)}
    if merged := [f"{name!r} as {ours!r}" for name, ours in chosen.items() if name != ours]:
        warn(f"{source} spells some regions in more than one way. We read {list_some(merged)}.")
    return regions.map(chosen)


def _require_no_total(panel: pd.DataFrame, source: str) -> None:
    """Refuse rows for the whole union, which would get half of all the weight."""
    if "population" not in panel or panel["region"].nunique() < 4:
        return
    people = panel["population"]
    others = people.groupby(panel["year"]).transform("sum") - people
    distance = (people / others - 1).abs().groupby(panel["region"]).median()
    # A named total may also cover a few small regions that the panel leaves out.
    totals = distance.index[
        (distance < 1e-5) | (distance.index.str.fullmatch(_TOTAL) & (distance < 0.1))
    ]
    if len(totals):
        raise InputError(
            f"In {source}, {totals[0]} has the population of all other regions together, so it "
            "seems to be their total. Remove its rows."
        )
