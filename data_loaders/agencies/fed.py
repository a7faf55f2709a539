"""The Federal Reserve's Financial Accounts (Z.1): a row for each date, a column for each series."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from data_loaders.agencies.frame import marks_of_gaps, melt, standard_periods
from data_loaders.agencies.layout import About, Content, Layout
from data_loaders.tables.grid import column_key
from data_loaders.tables.numbers import parse_numbers

TABLE = "Z.1"
NET_WORTH = "FL152090005.Q"

_CODE = re.compile(r"[A-Z]{2}\d{9}[._][QA]", re.IGNORECASE)
_DATES = ("date", "time_period")
# The release's own dictionary has these in millions of dollars.
_PERCENTAGES = ("FL152090006", "FL155035066")


def _is_header(row: list[str]) -> bool:
    return any(map(_CODE.fullmatch, row)) and any(column_key(cell) in _DATES for cell in row)


def _series(names: list[str]) -> dict[int, str]:
    return {j: f"{n[:-2]}.{n[-1]}".upper() for j, n in enumerate(names) if _CODE.fullmatch(n)}


def _describe(content: Content) -> About | None:
    table = content.first_table(_is_header)
    if table is None:
        return None
    codes = tuple(_series(table.names).values())
    return About(TABLE, codes[0][-1], fields=codes)


def _read(content: Content) -> Iterator[pd.DataFrame]:
    for table in content.tables(_is_header):
        series = _series(table.names)
        body = table.body(list(series))
        periods = standard_periods(body.labels(table.column(*_DATES) or 0), body.name)
        values = parse_numbers(body, list(series), list(series.values()))
        # A table may show one series on several of its lines.
        once = ~pd.DataFrame(values.T).assign(code=list(series.values())).duplicated().to_numpy()
        columns = [column for column, kept in zip(series, once, strict=True) if kept]
        codes, values = [series[column] for column in columns], values[:, once]
        by_column = {"series": codes, "unit": [_unit(code) for code in codes]}
        flags = marks_of_gaps(body, columns, values)
        yield melt(values, flags, {"region": "US", "period": periods}, by_column)


def _unit(code: str) -> str:
    """Read the unit from a series' code. It is empty where the code leaves it open."""
    if code[:11] in _PERCENTAGES or code[:2] in ("FG", "PC"):
        return "Percent"
    # Ratios end in 6, and sector 07 holds interest rates and price indexes.
    if code[10] == "6" or code[2:4] == "07" or code[:2] == "FI":
        return ""
    return "Millions of dollars, annual rate" if code[:2] == "FA" else "Millions of dollars"


LAYOUTS = (Layout("Federal Reserve", "Financial Accounts", _describe, _read),)
