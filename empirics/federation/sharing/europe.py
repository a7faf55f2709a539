"""Output and household income per head in Europe's NUTS 2 regions, from Eurostat's files.

Eurostat rounds amounts per head to the nearest 100, which for a poor region is a few percent and
would pass for a shock. So we divide the totals, which are precise, by one population: the least
squares fit to every pair of a total and its amount per head.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from data_loaders import AgencyFile, Survey
from fiscalunion.errors import InputError

_ITEMS = {"B5N": "primary_income", "B6N": "disposable_income"}
# Each unit's currency, and whether it is a total in millions or an amount per head.
_UNITS = {
    "MIO_EUR": ("euro", "total"),
    "EUR_HAB": ("euro", "per head"),
    **dict.fromkeys(("MIO_PPS", "MIO_PPCS", "MIO_PPS_EU27_2020"), ("pps", "total")),
    **dict.fromkeys(("PPS_HAB", "PPCS_HAB", "PPS_EU27_2020_HAB"), ("pps", "per head")),
}
_KEYS = {"freq", "geo", "unit", "time", "time_period", "period"}


class SharingPanel(NamedTuple):
    """All NUTS 2 regions, with a column `country`; what to say of them; and the files used."""

    panel: pd.DataFrame
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]


def european_sharing_panel(folder: Survey) -> SharingPanel:
    """Build the panel from nama_10r_2gdp and nama_10r_2hhinc, which are known by content."""
    gdp_file, gdp = _newest(folder, _gdp_rows, "GDP", "nama_10r_2gdp")
    income_file, income = _newest(folder, _income_rows, "household income", "nama_10r_2hhinc")
    rows = pd.concat([gdp, income])
    cells = rows.pivot_table("value", ["region", "year"], ["measure", "currency", "stage"], "first")
    totals, per_head = (_part(cells, measure) for measure in ("total", "per head"))
    products = 1e6 * totals * per_head
    population = products.sum(axis=1, min_count=1) / (per_head**2 * (products * 0 + 1)).sum(axis=1)
    precise, rounded = _part(totals, "euro").div(population / 1e6, axis=0), _part(per_head, "euro")
    stages = set(rows["stage"])
    from_totals = stages <= set(precise.dropna(axis=1, how="all").columns)
    if not from_totals and not stages <= set(rounded.columns):
        raise InputError(
            f"{gdp_file} and {income_file} do not give euros per head. Download both with the "
            "units MIO_EUR and EUR_HAB."
        )
    panel = (precise if from_totals else rounded).rename_axis(columns=None)
    panel = panel.assign(population=population).reset_index()
    panel["country"] = panel["region"].str[:2]
    notes = [
        f"Source: Eurostat, from {folder.name(gdp_file.source)} and "
        f"{folder.name(income_file.source)}. Eurostat publishes no regional consumption."
    ]
    if not from_totals:
        notes.append(
            "Amounts per head are rounded to 100 euros, which makes markets seem to absorb more. "
            "Download the unit MIO_EUR as well."
        )
    if breaks := sorted(set(rows.loc[rows["flag"].str.contains("b"), "region"].str[:2])):
        notes.append(f"Eurostat flags breaks in series, which we keep, in {', '.join(breaks)}.")
    return SharingPanel(panel, tuple(notes), tuple({gdp_file.path: 0, income_file.path: 0}))


def has_regional_accounts(folder: Survey) -> bool:
    """Tell whether the folder has either of the two datasets."""
    files = (file for file in folder.files if file.agency == "Eurostat")
    return any(len(_gdp_rows(file)) or len(_income_rows(file)) for file in files)


def _newest(
    folder: Survey, rows_of: Callable[[AgencyFile], pd.DataFrame], what: str, dataset: str
) -> tuple[AgencyFile, pd.DataFrame]:
    files = (file for file in folder.files if file.agency == "Eurostat")
    found = [(file, rows) for file in files if len(rows := rows_of(file))]
    if not found:
        unread = [
            f" {folder.name(source)}: {reason}"
            for source, reason in folder.passed_over.items()
            if dataset in source.path.name.lower()
        ]
        raise InputError(
            f"{folder.folder} has no {what} by NUTS 2 region.{''.join(unread[:2])} Add Eurostat's "
            f"{dataset}, with codes for the regions; `fiscalunion fetch eurostat` downloads it."
        )
    return max(found, key=lambda pair: (pair[1]["year"].max(), len(pair[1])))


def _gdp_rows(file: AgencyFile) -> pd.DataFrame:
    if _dimensions(file):
        return pd.DataFrame()
    rows = _regional_rows(file)
    # No dimension names the item, but only GDP comes in both euros and purchasing power.
    is_gdp = "gdp" in file.table or rows["currency"].nunique() == 2
    return rows.assign(stage="gdp") if is_gdp else pd.DataFrame()


def _income_rows(file: AgencyFile) -> pd.DataFrame:
    if _dimensions(file) - {"direct"} != {"na_item"}:
        return pd.DataFrame()
    rows = _regional_rows(file)
    if "direct" in rows:
        rows = rows[rows["direct"] == "BAL"]
    return rows.assign(stage=rows["na_item"].astype(str).map(_ITEMS)).dropna(subset="stage")


def _dimensions(file: AgencyFile) -> set[str]:
    return {field.casefold() for field in file.fields} - _KEYS


def _regional_rows(file: AgencyFile) -> pd.DataFrame:
    frame = file.load(categorical=True)
    wanted = (frame["geo_level"] == "nuts2") & (frame["freq"] == "A") & frame["unit"].isin(_UNITS)
    rows = frame[wanted].dropna(subset="value").astype({"region": str, "unit": str, "flag": str})
    units = pd.DataFrame(_UNITS, ["currency", "measure"]).T
    return rows.join(units, on="unit").assign(year=rows["period"].astype(str).astype(int))


def _part(cells: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return the columns under one outer label, which may be none."""
    return cells.loc[:, cells.columns.get_level_values(0) == label].droplevel(0, axis=1)
