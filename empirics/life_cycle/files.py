"""Reads and writes what the life-cycle model takes. Each reader checks its file at once."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from data_loaders.settings import read_toml
from data_loaders.tables import read_table
from empirics.micro.hazard_result import read_hazard_json
from fiscalunion.errors import FiscalUnionError, InputError, check_format
from fiscalunion.files import write_files
from fiscalunion.results import plain
from structural.life_cycle import Parameters, formula
from structural.life_cycle.calibration import hazard_targets, parse_targets

FORMAT_VERSION = 1


def read_parameters(path: str | Path) -> Parameters:
    """Read lines of `name = value`, at the top of a TOML file or under `[parameters]`.

    Those that the file leaves out keep their defaults.
    """
    document = read_toml(path)
    with _blaming(path):
        return Parameters().replace(**_settings(document, "parameters"))


def parameters_toml(parameters: Parameters) -> str:
    """Return the text that `write_parameters` writes."""
    values = plain(dataclasses.asdict(parameters))
    return tomli_w.dumps({"format_version": FORMAT_VERSION, "parameters": values})


def write_parameters(path: str | Path, parameters: Parameters) -> None:
    """Write every parameter at full precision, for `read_parameters` or `lifecycle --params`."""
    write_files({Path(path): parameters_toml(parameters)})


def read_targets(path: str | Path) -> dict[str, Any]:
    """Read calibration targets from a TOML file, with a table of values by age for each kind."""
    document = read_toml(path)
    with _blaming(path):
        tables = _settings(document, "targets")
        parse_targets(tables)
    for kind, table in tables.items():
        given = table if isinstance(table, dict) else {"all": table}
        tables[kind] = {"source": Path(path).name, **given}
    return tables


def read_hazard(path: str | Path) -> dict[str, Any]:
    """Read what `fiscalunion hazard --json` printed, or the `results.json` of its report."""
    document = read_hazard_json(path)
    with _blaming(path):
        hazard_targets(document)
    return document


def read_age_estimates(
    path: str | Path, *, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a table for `redistribution_ratios`. `columns` maps our column names to yours."""
    frame = read_table(
        path,
        {"ages": str} | dict.fromkeys(formula.REQUIRED, float),
        optional=dict.fromkeys(("consumption", *formula.ERRORS), float),
        rename=columns,
        aliases={"ages": ("age", "age_group", "group")},
    )
    with _blaming(path):
        if len(unnamed := frame.index[frame.ages.isna()]):
            raise InputError(f"row {unnamed[0]} has no ages. Name its group, as in 20-40.")
        return formula.checked_estimates(frame.dropna(axis=1, how="all"))


@contextmanager
def _blaming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except FiscalUnionError as error:
        raise type(error)(f"In {path}: {error}") from None


def _settings(document: dict[str, Any], heading: str) -> dict[str, Any]:
    """Return a file's settings, whether or not they stand under a table of this heading."""
    settings = _in_our_spelling(document)
    check_format(settings.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    if isinstance(settings.get(heading), dict):
        inner = settings.pop(heading)
        if twice := inner.keys() & settings.keys():
            raise InputError(f"{min(twice)} is given twice. Keep one.")
        settings |= inner
    if not settings:
        raise InputError(f"there are no {heading}. Write each as name = value.")
    return settings


def _in_our_spelling(table: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """Put names in lower case with underscores. Ages keep their dashes."""
    spelt = {}
    for written, value in table.items():
        name = written.strip().casefold()
        name = name if name[:1].isdigit() else name.replace("-", "_").replace(" ", "_")
        if name in spelt:
            raise InputError(f"{name} is given twice. Keep one.")
        if isinstance(value, dict) and name.isdigit() and all(map(str.isdigit, value)) and value:
            raise InputError(f'put an age with a decimal point in quotation marks, as "{name}.5".')
        nested = isinstance(value, dict) and depth < 3
        spelt[name] = _in_our_spelling(value, depth + 1) if nested else value
    return spelt
