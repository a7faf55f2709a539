"""The folder that a report is written to: report.html, results.json and tables."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from empirics.report.export import to_csv, to_json, to_latex
from empirics.report.page import Page
from fiscalunion import __version__
from fiscalunion.errors import InputError, check_format
from fiscalunion.files import sha256, write_files
from fiscalunion.progress import step

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Report:
    """A page, the document for `results.json`, what it depends on, and further files by name."""

    page: Page
    results: Mapping[str, Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    inputs: Iterable[Path] = ()
    extra_files: Mapping[str, str] = field(default_factory=dict)


def write_report(report: Report, out: str | Path) -> Path:
    """Write a report's files into `out`, whole or not at all, and return the page's path.

    `results.json` holds the results with the format's version, the package's version, the
    options, the seed and a hash of each input. Tables that an earlier report wrote into the
    same folder, and this one does not, are removed, so that two studies never mix.
    """
    out = Path(out)
    with step("Writing the report"):
        files = {"report.html": report.page.to_html(), **report.extra_files}
        for table in report.page.tables:
            stem = _free_stem(table.title, files)
            files[f"{stem}.csv"] = to_csv(table.frame, index=True)
            files[f"{stem}.tex"] = to_latex(table)
        files["results.json"] = to_json(
            {
                "format_version": FORMAT_VERSION,
                "version": __version__,
                "options": report.options,
                "seed": report.seed,
                "inputs": [{"file": path.name, "sha256": sha256(path)} for path in report.inputs],
                "files": sorted(files),
                **report.results,
            }
        )
        stale = _earlier_tables(out) - {out / name for name in files}
        write_files({out / name: text for name, text in files.items()})
        for path in stale:
            path.unlink(missing_ok=True)
    return out / "report.html"


def read_results(path: str | Path) -> dict[str, Any]:
    """Read the `results.json` of any report.

    Parameters
    ----------
    path
        The file, or the folder that holds it.

    Returns
    -------
    dict
        The results under the keys of the command's `--json`, beside `format_version`, the
        package's `version`, the `options`, the `seed`, and the `inputs` with their hashes.
    """
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(file.read_bytes())
        version = int(document["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is not a results.json that fiscalunion wrote.") from error
    check_format(version, FORMAT_VERSION, file)
    return dict(document)


def _free_stem(title: str, taken: Mapping[str, str]) -> str:
    stem = "tables/" + (re.sub(r"[^a-z0-9]+", "-", title.lower())[:60].strip("-") or "table")
    repeats = sum(name.startswith(stem) and name.endswith(".csv") for name in taken)
    return f"{stem}-{repeats + 1}" if f"{stem}.csv" in taken else stem


def _earlier_tables(out: Path) -> set[Path]:
    try:
        listed = read_results(out).get("files", [])
    except InputError:
        return set()
    return {path for path in out.glob("tables/*") if f"tables/{path.name}" in listed}
