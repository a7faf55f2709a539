"""Reads a user's file in the panel format."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from data_loaders.tables import read_table
from empirics.federation.panel.checks import join_spellings, remember, understand
from empirics.federation.panel.format import KEYS, LEVELS, label_of, source_of
from fiscalunion.errors import InputError, list_some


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
        optional=dict.fromkeys(LEVELS, float),
        rename={name.strip().lower(): theirs for name, theirs in (columns or {}).items()},
        others=True,
        sheet=sheet,
    )
    source = source_of(panel)
    require_named_regions(panel)
    join_spellings(panel)
    require_unique_rows(panel, list(KEYS))
    if empty := [name for name in LEVELS if name in panel and panel[name].isna().all()]:
        remember(
            panel,
            "cautions",
            f"{source} has no values for {list_some(empty)}, which we take to be absent.",
        )
        panel = panel.drop(columns=empty)
    if (simulated := label_of(panel, "simulated")) is not None:
        panel["simulated"] = simulated
    panel.attrs["simulated"] = bool(simulated)
    return understand(panel, optional=())[0].sort_values(list(KEYS), ignore_index=True)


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
