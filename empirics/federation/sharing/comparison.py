"""From the agencies' folders and users' panels to a comparison of risk sharing."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from data_loaders import AgencyFile, Survey, survey
from data_loaders.regions import COUNTRY_NAMES, european_areas
from empirics.federation.panel.format import FEW_REGIONS
from empirics.federation.panel.growth import Weighting
from empirics.federation.panel.us import us_sharing_panel
from empirics.federation.sharing.model import (
    LEAST_REGIONS,
    STAGES,
    TITLE,
    Channel,
    RiskSharing,
    RiskSharingResult,
)
from fiscalunion.errors import InputError, list_some, unknown_name
from fiscalunion.progress import step, track
from fiscalunion.results import Result, Summary, Table

# Risk sharing in several unions, side by side.


@dataclass(frozen=True, eq=False, repr=False)
class SharingComparison(Result):
    """The result of `compare_sharing`: one result for each union, and the files behind them."""

    unions: tuple[RiskSharingResult, ...]
    inputs: tuple[Path, ...] = ()

    @property
    def channels(self) -> list[Channel]:
        """Every channel that some union reports, with merged ones after their parts."""
        found = {channel for union in self.unions for channel in union.channels}
        order = [*STAGES, None]
        return sorted(found, key=lambda channel: (order.index(channel.end), len(channel.parts)))

    @property
    def shares(self) -> pd.DataFrame:
        """Unions by channels. A merged channel is summed for a union that has its parts."""
        rows = [
            {channel.name: _share(union, channel) for channel in self.channels}
            for union in self.unions
        ]
        return pd.DataFrame(rows, pd.Index([union.label for union in self.unions], name="union"))

    def table(self) -> Table:
        """Return the shares in percent, with a row for each union."""
        frame = (100 * self.shares).set_axis([channel.label for channel in self.channels], axis=1)
        note = "A cell is empty where the data cannot tell that channel from the next."
        return Table("Shares of a shock, %", frame.rename_axis("Union"), note, digits=1)

    def remarks(self) -> list[str]:
        """Return each remark once, with the unions that it applies to."""
        where: dict[str, list[str]] = {}
        for union in self.unions:
            for remark in union.remarks():
                where.setdefault(remark, []).append(union.label)
        return [
            remark if len(names) == len(self.unions) else f"{'; '.join(names)}: {remark}"
            for remark, names in where.items()
        ]

    def summary(self) -> Summary:
        """Return the unions in one table, and then each with its errors."""
        if len(self.unions) == 1:
            return self.unions[0].summary()
        lead = " ".join(union.answer() for union in self.unions[:2])
        tables = [self.table(), *(union.table() for union in self.unions)]
        return Summary(TITLE, lead, tables, self.remarks())

    def tidy(self) -> pd.DataFrame:
        """Return one row for each union and channel."""
        labels = [union.label for union in self.unions]
        shares = [union.shares for union in self.unions]
        return pd.concat(shares, keys=labels, names=["union"]).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the unions as a list."""
        return {"unions": [union.to_dict() for union in self.unions]}


def _share(union: RiskSharingResult, channel: Channel) -> float:
    within = [own for own in union.channels if set(own.parts) <= set(channel.parts)]
    if sum(len(own.parts) for own in within) < len(channel.parts):
        return float("nan")
    return float(union.shares.loc[[own.name for own in within], "coef"].sum())


# Output and household income per head in Europe's NUTS 2 regions, from Eurostat's files.
#
# Eurostat rounds amounts per head to the nearest 100, which for a poor region is a few percent and
# would pass for a shock. So we divide the totals, which are precise, by one population: the least
# squares fit to every pair of a total and its amount per head.


_ITEMS = {"B5N": "primary_income", "B6N": "disposable_income"}
# Each unit's currency, and whether it is a total in millions or an amount per head.
_UNITS = {
    "MIO_EUR": ("euro", "total"),
    "EUR_HAB": ("euro", "per head"),
    **dict.fromkeys(("MIO_PPS", "MIO_PPCS", "MIO_PPS_EU27_2020"), ("pps", "total")),
    **dict.fromkeys(("PPS_HAB", "PPCS_HAB", "PPS_EU27_2020_HAB"), ("pps", "per head")),
}
_KEYS = {"freq", "geo", "unit", "time", "time_period", "period"}


class EuropeanPanel(NamedTuple):
    """All NUTS 2 regions, with a column `country`; what to say of them; and the files used."""

    panel: pd.DataFrame
    notes: tuple[str, ...]
    inputs: tuple[Path, ...]


def european_panel(folder: Survey) -> EuropeanPanel:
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
    return EuropeanPanel(panel, tuple(notes), tuple({gdp_file.path: 0, income_file.path: 0}))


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


# From the agencies' folders and users' panels to a comparison of risk sharing.


_US_NOTE = (
    "Taxes and transfers are those of persons, at all levels of government. Markets also take in "
    "depreciation, retained profits and taxes on business."
)


class _Union(NamedTuple):
    model: RiskSharing
    notes: Sequence[str] = ()
    inputs: Sequence[Path] = ()
    has_gaps: bool = False


def compare_sharing(
    *sources: str | Path | Survey | pd.DataFrame | RiskSharing,
    countries: Sequence[str] = (),
    use: Sequence[str | Path] = (),
    first_year: int | None = None,
    last_year: int | None = None,
    horizon: int = 1,
    weighting: Weighting = "equal",
    allow_gaps: bool = False,
) -> SharingComparison:
    """Estimate who absorbs a regional shock in each union that the sources hold.

    Parameters
    ----------
    sources
        Folders of BEA's or Eurostat's files, panels, or `RiskSharing` models.
    countries
        European countries whose NUTS 2 regions to study. By default all regions together, each
        relative to its own country, and then each country with at least 20 regions.
    use
        BEA files to take in place of those that the rule for vintages chooses.
    first_year, last_year, horizon, weighting, allow_gaps
        As in `RiskSharing.fit`. Gaps in Eurostat's files are always left out, and counted.
    """
    if not sources:
        raise InputError(
            "Name the agencies' files with --data DIR, or your panel with --panel FILE."
        )
    codes = european_areas(countries)
    if parts := [code for code in codes if code not in COUNTRY_NAMES]:
        raise unknown_name("country", parts[0], COUNTRY_NAMES)
    unions: list[_Union] = []
    found = set[str]()
    for source in sources:
        if isinstance(source, pd.DataFrame | RiskSharing):
            unions.append(
                _Union(source if isinstance(source, RiskSharing) else RiskSharing(source))
            )
            continue
        folder = source if isinstance(source, Survey) else survey(source)
        agencies = {file.agency for file in folder.files}
        if not agencies & {"BEA", "Eurostat"}:
            raise InputError(
                f"{folder.folder} has no table of BEA or Eurostat. Download them with "
                "`fiscalunion fetch us` or `fetch eurostat`, or give your own panel with --panel."
            )
        with step(f"Reading the regional accounts in {folder.folder}"):
            if "BEA" in agencies:
                unions.append(_united_states(folder, use))
                found.add("BEA")
            if "BEA" not in agencies or has_regional_accounts(folder):
                unions += _europe(folder, codes)
                found.add("Eurostat")
    for flag, given, agency in (("--countries", codes, "Eurostat"), ("--use", use, "BEA")):
        if given and agency not in found:
            raise InputError(f"{flag} goes with {agency}'s regional accounts, and none were given.")

    results = []
    for union in track(unions, "Estimating the shares"):
        result = union.model.fit(
            first_year=first_year,
            last_year=last_year,
            horizon=horizon,
            weighting=weighting,
            allow_gaps=allow_gaps or union.has_gaps,
        )
        results.append(dataclasses.replace(result, notes=tuple(union.notes)))
    inputs = dict.fromkeys(path for union in unions for path in union.inputs)
    return SharingComparison(tuple(results), tuple(inputs))


def _united_states(folder: Survey, use: Sequence[str | Path]) -> _Union:
    built = us_sharing_panel(folder, use=use)
    notes = [f"Source: BEA, from {list_some(built.taken.index)}.", *built.notes, _US_NOTE]
    return _Union(RiskSharing(built.panel, name="United States"), notes, built.inputs)


def _europe(folder: Survey, countries: Sequence[str]) -> list[_Union]:
    panel, notes, inputs = european_panel(folder)
    complete = panel.drop(columns="population").dropna()
    sizes = complete.groupby("country")["region"].nunique()
    enough = sizes.index[sizes >= LEAST_REGIONS]
    if lacking := [code for code in countries if code not in enough]:
        raise InputError(
            f"The files have GDP and household income for {sizes.get(lacking[0], 0)} NUTS 2 "
            f"regions of {COUNTRY_NAMES[lacking[0]]}, and risk sharing takes "
            f"{LEAST_REGIONS} at least. Choose from: {list_some(enough, 40)}."
        )

    def union(name: str, rows: pd.DataFrame, within: str | None = None) -> _Union:
        rows.attrs = {"source": f"Eurostat's panel of {name}"}
        return _Union(RiskSharing(rows, within=within, name=name), notes, inputs, has_gaps=True)

    pooled = not countries and len(sizes) != 1
    chosen = countries or (sizes.index[sizes >= FEW_REGIONS] if pooled else sizes.index)
    return [
        *([union("Europe, within countries", panel.copy(), "country")] if pooled else []),
        *(union(COUNTRY_NAMES[code], panel[panel["country"] == code]) for code in chosen),
    ]
