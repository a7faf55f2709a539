"""The Census Bureau's Business Dynamics Statistics: firms, establishments and job flows by year.

Every table has the same measures across. Its other columns say how it is broken down: by area,
and by age, size or sector.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.agencies.frame import (
    COLUMNS,
    column_labels,
    combine,
    marks_of_gaps,
    melt,
    recode,
    standard_periods,
)
from data_loaders.agencies.layout import About, Content, HeadedGrid, Layout
from data_loaders.regions import us_state
from data_loaders.tables.grid import CellGrid, column_key, matching
from data_loaders.tables.numbers import MISSING, parse_numbers

TABLE = "BDS"

_MEASURE = re.compile(
    r"firms|emp|denom|(estabs|(net_)?job_(creat|destruct)ion|reallocation|firmdeath)\w*"
)
_FLOW = re.compile(r"estabs_e(ntry|xit)|job_(creat|destruct)ion|firmdeath")
_YEAR = ("year", "year2")
_STATE, _COUNTY, _METRO = ("st", "state"), ("cty", "county"), ("msa",)
# Withheld, suppressed for quality, impossible, and not computable. Releases differ on the brackets.
_MARK = r"\(?[DSXN]\)?"


def _is_header(row: list[str]) -> bool:
    keys = [column_key(cell) for cell in row]
    if "estabs" not in keys or any(key in COLUMNS for key in keys):
        return False
    return any(map(_FLOW.match, keys)) and any(key in keys for key in _YEAR)


def _breakdowns(table: HeadedGrid) -> dict[str, int]:
    return {
        key: position
        for position, key in enumerate(table.keys)
        if key and key not in (*_YEAR, *_STATE, *_COUNTY, *_METRO) and not _MEASURE.fullmatch(key)
    }


def _describe(content: Content) -> About | None:
    table = content.first_table(_is_header)
    return About(TABLE, "A", fields=tuple(_breakdowns(table))) if table else None


def _read(content: Content) -> Iterator[pd.DataFrame]:
    for table in content.tables(_is_header):
        measures = {j: key for j, key in enumerate(table.keys) if _MEASURE.fullmatch(key)}
        columns, names = list(measures), list(measures.values())
        body = table.body(columns, gaps=f"{MISSING}|{_MARK}")
        values = parse_numbers(_without_marks(body), columns, names, assume=".")
        by_row = {
            "region": _regions(table, body),
            "period": standard_periods(column_labels(table, body, *_YEAR), body.name),
            **{key: body.labels(position) for key, position in _breakdowns(table).items()},
        }
        flags = recode(
            marks_of_gaps(body, columns, values), lambda mark: re.sub("^([DSXN])$", r"(\1)", mark)
        )
        yield melt(values, flags, by_row, {"series": names, "unit": [*map(_unit, names)]})


def _without_marks(body: CellGrid) -> CellGrid:
    return replace(body, codes=np.where(matching(body.words, _MARK)[body.codes], 0, body.codes))


def _regions(table: HeadedGrid, body: CellGrid) -> pd.Categorical:
    """Return postal codes for states, five digits for counties and metropolitan areas, or US."""
    if table.column(*_METRO) is not None:
        return column_labels(table, body, *_METRO)
    states = column_labels(table, body, *_STATE, default="US")
    if table.column(*_COUNTY) is None:
        return recode(states, lambda label: us_state(label) or label)
    return combine(
        lambda state, county: county.zfill(5) if len(county) > 3 else f"{state:0>2}{county:0>3}",
        states,
        column_labels(table, body, *_COUNTY),
    )


def _unit(measure: str) -> str:
    if "_rate" in measure:
        return "Percent"
    if measure.endswith("firms"):
        return "Number of firms"
    return "Number of establishments" if "estabs" in measure else "Number of jobs"


LAYOUTS = (Layout("Census Bureau", "Business Dynamics Statistics", _describe, _read),)
