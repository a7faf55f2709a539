"""What commands print. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fiscalunion.files import write_files

if TYPE_CHECKING:
    import pandas as pd

    from empirics.report.folder import Report
    from fiscalunion.results import Result


def print_result(result: Result, as_json: bool) -> None:
    """Print a result as tables, or as one JSON document."""
    from empirics.report.export import to_json

    sys.stdout.write(to_json(result) if as_json else f"{result.summary()}\n")


def print_frame(frame: pd.DataFrame, out: Path | None, as_json: bool = False) -> None:
    """Print a frame as CSV or as JSON rows, or write it to `out`."""
    from empirics.report.export import to_csv, to_json

    text = to_json({"rows": frame}) if as_json else to_csv(frame)
    if out is None:
        sys.stdout.write(text)
    else:
        write_files({out: text})
        tell(f"Wrote {len(frame):,} rows to {out}")


def save_report(report: Report, out: Path, **known: Any) -> None:
    """Write a report, with the `options`, `seed` or `inputs` that only the command knows."""
    from empirics.report.folder import write_report

    tell(f"Wrote {write_report(dataclasses.replace(report, **known), out)}")


def tell(message: str) -> None:
    """Say something that is not part of the result."""
    print(message, file=sys.stderr)
