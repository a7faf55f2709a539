"""Years as people write them: 2006, a date, or a fiscal year such as 2006-07."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

_YEAR = r"(?P<year>[12]\d{3})"
_TIME = r"(?:[T ]\d\d?:\d\d.*)?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?:FY|CY|YR?|X|_)? ?{_YEAR}(?:\.0|A|\*| ?\[YR\d{{4}}\])?",
        rf"(?:FY ?)?{_YEAR} ?[-–/] ?(?:\d\d|[12]\d{{3}})",
        rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?{_TIME}",
        rf"\d\d?[-/. ]?(?:\d\d?[-/.]|[a-z]{{3}}[-/. ]?){_YEAR}{_TIME}",
    )
]


class Year(int):
    """The type of a column of years, which may be written in any way that `year_in` reads."""


def year_in(label: object) -> int | None:
    """Return the year of a number or a date, or the year in which a fiscal year starts."""
    text = str(label).strip()
    return next((int(match["year"]) for form in _FORMS if (match := form.fullmatch(text))), None)


def years_in(labels: pd.Series | pd.Index) -> np.ndarray:
    """Return `year_in` for each label, as floats, with NaN where there is none."""
    codes, distinct = pd.factorize(labels)
    return np.array([*map(year_in, distinct), None], float)[codes]
