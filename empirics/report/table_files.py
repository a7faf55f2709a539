"""The files of a report's tables: each as CSV and LaTeX, under a short name."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from empirics.report.export import to_csv, to_latex
from fiscalunion.results import Table

# Release 0.1.0 named the files after the titles, and programs may still open them by those names.
_RELEASED_NAMES = {
    "rule": "transfer-rule-estimates",
    "rule-errors": "precision-of-the-ols-rule",
    "rule-instruments": "strength-of-the-instruments",
    "rule-iv-checks": "checks-of-the-iv-estimates",
    "rule-fixed-points": "fixed-points-of-the-shock-instruments",
    "rule-influence": "the-ols-rule-without-one-region",
    "rule-extremes": "every-estimate-without-one-region",
    "rule-windows": "the-ols-rule-in-other-windows",
}


def table_files(tables: Iterable[Table], taken: Collection[str] = ()) -> dict[str, str]:
    """Return the text of each table's files by their paths, none of which is in `taken`."""
    files: dict[str, str] = {}
    for table in tables:
        numbers = table.frame if table.numbers is None else table.numbers
        frames = {table.name or _slug(table.title): numbers}
        if released := _RELEASED_NAMES.get(table.name):
            year = re.search(r"\d+", table.title)
            frames[_slug(released.format(year=year and year[0]))] = table.frame
        latex = to_latex(table)
        for name, frame in frames.items():
            stem = _free_stem(f"tables/{name}", [*taken, *files])
            files |= {f"{stem}.csv": to_csv(frame, index=True), f"{stem}.tex": latex}
    return files


def _slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower())[:60].strip("-") or "table"


def _free_stem(stem: str, taken: Collection[str]) -> str:
    candidates = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
    return next(free for free in candidates if f"{free}.csv" not in taken)
