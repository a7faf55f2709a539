"""The Federal Housing Finance Agency: quarterly house price indexes by state."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.agencies.frame import combine, marks_of_gaps, melt, recode, standard_periods
from data_loaders.agencies.layout import About, Content, HeadedGrid, Layout, has_columns
from data_loaders.regions import US_STATES, us_state
from data_loaders.tables.body import data_rows
from data_loaders.tables.numbers import is_number, parse_numbers
from fiscalunion.errors import InputError

ALL_TRANSACTIONS, PURCHASE_ONLY = "HPI_AT", "HPI_PO"

_PURCHASE_HEADER = has_columns("state", "yr", "qtr", "index_nsa", "index_sa")
_DATE = re.compile(r"(19|20)\d\d(\.0)? [1-4](\.0)?")


def _is_first_row(row: list[str]) -> bool:
    """The all-transactions file has no header: a postal code, year, quarter and index."""
    cells = [cell for cell in row if cell]
    return bool(_DATE.fullmatch(" ".join(cells[1:3]))) and (len(cells) <= 4 or cells[3] == ".")


def _describe(content: Content) -> About | None:
    if content.first_table(_PURCHASE_HEADER):
        return About(PURCHASE_ONLY, "Q")
    table = content.first_table(_is_first_row)
    if table is None:
        return None
    rows = table.grid.take(slice(table.position, None))
    first = next(position for position, cell in enumerate(table.names) if cell)
    if rows.width < first + 4 or rows.matches(first, "|".join(US_STATES)).mean() < 0.5:
        return None
    # Under a header that names something else, these columns are a user's own.
    above = [cell.lower() for cell in table.grid.row(table.position - 1) if cell]
    if table.position and len(above) == 4 and not re.search("index|hpi|price", above[3]):
        return None
    if table.position and any(re.fullmatch(r"index\W?_?n?sa", name) for name in above):
        return None  # The purchase-only index, with a column missing.
    return About(ALL_TRANSACTIONS, "Q")


def _read(content: Content) -> Iterator[pd.DataFrame]:
    purchases = list(content.tables(_PURCHASE_HEADER))
    for table in purchases:
        keys = [table.index(key) for key in ("state", "yr", "qtr")]
        series = {f"{PURCHASE_ONLY}_{s.upper()}": table.index(f"index_{s}") for s in ("nsa", "sa")}
        yield _frame(table, keys, series, table.column("warning"))
    for table in () if purchases else content.tables(_is_first_row):
        first = next(position for position, cell in enumerate(table.names) if cell)
        names = [""] * first + ["state", "yr", "qtr", "index"]
        headed = HeadedGrid(table.grid, table.position - 1, names)
        note = first + 5 if table.grid.width > first + 5 else None
        yield _frame(headed, [first, first + 1, first + 2], {ALL_TRANSACTIONS: first + 3}, note)


def _frame(
    table: HeadedGrid, keys: list[int], series: dict[str, int], note: int | None
) -> pd.DataFrame:
    columns = list(series.values())
    body = data_rows(table.below, table.names, [*keys[1:], *columns])
    spare = range(max(*keys, *columns) + 1, body.width)
    if (wrong := (body.lengths <= max(columns)) | is_number(body, spare).any(axis=1)).any():
        raise InputError(
            f"{body.place(int(np.argmax(wrong)))} does not have the cells of FHFA's other rows. "
            "The file seems cut short or edited: get it again."
        )
    state, year, quarter = map(body.labels, keys)
    periods = standard_periods(combine("{}-Q{}".format, year, quarter), body.name)
    values = parse_numbers(body, columns, list(series), assume=".")
    by_row = {"region": recode(state, lambda label: us_state(label) or label), "period": periods}
    if note is not None:
        by_row["note"] = body.labels(note)
    by_column = {"series": list(series), "unit": _unit(values[:, 0], periods)}
    return melt(values, marks_of_gaps(body, columns, values), by_row, by_column)


def _unit(index: np.ndarray, periods: pd.Categorical) -> str:
    """Name the base, which is the one quarter in which every state stands at 100."""
    at_base = pd.Series(index == 100).groupby(periods, observed=True).all()
    return f"Index, {at_base.idxmax()} = 100" if at_base.sum() == 1 else "Index"


LAYOUTS = (Layout("FHFA", "house price index", _describe, _read),)
