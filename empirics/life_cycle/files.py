"""Reads and writes what the life-cycle model takes. Each reader checks its file at once."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.tables import read_table
from empirics.micro.hazard_result import read_hazard_json
from empirics.parameter_file import (
    parameters_toml,
    read_model_parameters,
    read_versioned_toml,
    settings_under,
)
from fiscalunion.errors import InputError, in_file
from fiscalunion.files import write_files
from structural.life_cycle import Parameters, formula
from structural.life_cycle.calibration import hazard_targets, parse_targets


def read_parameters(path: str | Path) -> Parameters:
    """Read the parameters of the life-cycle model.

    Parameters
    ----------
    path
        A TOML file with lines of `name = value`, at the top or under `[parameters]`. `separation`
        and `wage_loss` may be tables of values by age in years.

    Returns
    -------
    structural.life_cycle.Parameters
        With the defaults for those that the file leaves out.
    """
    return read_model_parameters(path, Parameters())


def write_parameters(path: str | Path, parameters: Parameters) -> None:
    """Write every parameter at full precision, for `read_parameters` or `lifecycle --params`.

    Parameters
    ----------
    path
        The TOML file to write or replace.
    parameters
        Those of the life-cycle model.
    """
    write_files({Path(path): parameters_toml(parameters)})


def read_targets(path: str | Path) -> dict[str, Any]:
    """Read calibration targets.

    Parameters
    ----------
    path
        A TOML file with a table of values by age for each kind of target, such as `[duration]`
        with `20-40 = 15`. A bare number is a target for all ages.

    Returns
    -------
    dict
        For each kind, its values by age group and their `source`, which is the file's name unless
        the table gives one. Pass it as the targets of the life-cycle calibration.
    """
    document = read_versioned_toml(path)
    with in_file(path):
        tables = settings_under("targets", document)
        parse_targets(tables)
    for kind, table in tables.items():
        given = table if isinstance(table, dict) else {"all": table}
        tables[kind] = {"source": Path(path).name, **given}
    return tables


def read_hazard(path: str | Path) -> dict[str, Any]:
    """Read a hazard model's estimates, to serve as targets for the elasticity of duration.

    Parameters
    ----------
    path
        What `fiscalunion hazard --json` printed, or the `results.json` of its report.

    Returns
    -------
    dict
        The whole document. Its `elasticity` has `coef` and `se` for each age group.
    """
    document = read_hazard_json(path)
    with in_file(path):
        hazard_targets(document)
    return document


def read_age_estimates(
    path: str | Path, *, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Read a table of estimates by age group, for `redistribution_ratios`.

    Parameters
    ----------
    path
        A table in any format of `data_loaders.read_table`, with the columns `ages`, `elasticity`
        (of unemployment to benefits) and `consumption_loss` (a fraction). `consumption` and the
        standard errors are read if they are there.
    columns
        For any of our columns, the name that it has in this file.

    Returns
    -------
    pandas.DataFrame
        Those columns as numbers, indexed by `ages`.
    """
    frame = read_table(
        path,
        {"ages": str} | dict.fromkeys(formula.REQUIRED, float),
        optional=dict.fromkeys(("consumption", *formula.ERRORS), float),
        rename=columns,
        aliases={"ages": ("age", "age_group", "group")},
    )
    with in_file(path):
        if len(unnamed := frame.index[frame.ages.isna()]):
            raise InputError(f"row {unnamed[0]} has no ages. Name its group, as in 20-40.")
        return formula.checked_estimates(frame.dropna(axis=1, how="all"))
