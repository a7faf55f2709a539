"""The panel of US states, from a folder of BEA, BLS, FHFA and Federal Reserve files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders import AgencyFile, Survey, read_table, survey
from data_loaders.regions import us_state
from empirics.federation.options import StudyOptions
from empirics.federation.panel import us_files
from empirics.federation.panel.assets import accumulate, implied_returns, require_positive
from empirics.federation.panel.format import (
    CORE_COLUMNS,
    KEYS,
    OPTIONAL_COLUMNS,
    levels,
    numbers,
    require_one_unit,
    source_of,
)
from empirics.federation.panel.reading import require_named_regions, require_unique_rows
from empirics.federation.panel.us_files import STUDY_STATES, Chooser, NamedFileError
from fiscalunion.errors import InputError, list_some, warn
from fiscalunion.progress import step
from fiscalunion.results import Result, Summary, Table, plain

_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False)
class UsPanel(Result):
    """The result of `us_panel`.

    Attributes
    ----------
    panel
        The states, in the panel format.
    taken
        By file: its `agency`, `table`, `release` and what it is `used_for`.
    passed_over
        By file: the reason that it is not used.
    inputs
        The paths of the files taken.
    stand_ins
        By column: what stands in for a series that is not published.
    notes
        Anything else that a reader should know, such as a column that is left out.
    """

    panel: pd.DataFrame
    taken: pd.DataFrame
    passed_over: pd.Series
    inputs: tuple[Path, ...]
    stand_ins: Mapping[str, str]
    notes: tuple[str, ...]

    @property
    def cautions(self) -> list[str]:
        """The stand-ins, and the notes."""
        return [*self.stand_ins.values(), *self.notes]

    def tables(self) -> list[Table]:
        """Return the files taken and those passed over, in full, for a report."""
        taken = self.taken.rename(columns=lambda name: name.replace("_", " ").capitalize())
        tables = [Table("Files taken", taken.rename_axis("File"))]
        if len(self.passed_over):
            shown = self.passed_over.head(_MOST_SHOWN).rename_axis("File").to_frame("Reason")
            more = len(self.passed_over) - len(shown)
            note = f"The JSON output lists {more:,} more. " if more else ""
            tables.append(Table("Files passed over", shown, f"{note}Choose one with --use FILE."))
        return tables

    def summary(self) -> Summary:
        """Return the panel's extent, its files and its stand-ins."""
        years = self.panel["year"]
        lead = (
            f"{self.panel['region'].nunique()} states, {years.min()} to {years.max()}, in current "
            "dollars per head. Alaska, Hawaii and the District of Columbia are left out."
        )
        taken = self.taken[["table", "release"]].rename(columns=str.capitalize).rename_axis("File")
        passed_over = [
            f"Passed over {list_some(files.index, _MOST_SHOWN)}. {reason}."
            for reason, files in self.passed_over.groupby(self.passed_over, sort=False)
        ]
        notes = [*passed_over[:_MOST_SHOWN], *self.cautions]
        table = Table("Files taken", taken, "Choose others with --use FILE.")
        return Summary("US panel", lead, [table], notes)

    def tidy(self) -> pd.DataFrame:
        """Return the panel."""
        return self.panel.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the record of files and stand-ins, without the panel's rows."""
        return dict(
            plain(
                {
                    "years": self.panel["year"].unique(),
                    "taken": self.taken,
                    "passed_over": self.passed_over.to_frame(),
                    "stand_ins": self.stand_ins,
                    "notes": self.notes,
                }
            )
        )


BASE_YEAR = 2006

STAND_INS = {
    "wage": (
        "Wages are a stand-in: BEA's wages and salaries per job, in place of an index adjusted for "
        "who is in work. Build one with `fiscalunion wages`, and pass it with --wages."
    ),
    "assets": (
        "Base-year assets are a stand-in: national net worth, shared among the states by their "
        "dividends, interest and rent. Pass your own with --assets."
    ),
}
_INCOME = (us_files.PERSONAL_INCOME, us_files.CONTRIBUTIONS, us_files.TRANSFER_INCOME)
_FLOWS = {
    us_files.GDP: 1,
    us_files.CONSUMPTION: -1,
    us_files.ALL_TRANSFERS: 1,
    us_files.ALL_TAXES: -1,
    us_files.PRODUCTION_TAXES: -1,
}

Frames = Mapping[str, pd.DataFrame]


def us_panel(
    folder: str | Path | Survey,
    options: StudyOptions | None = None,
    *,
    use: Sequence[str | Path] = (),
    wages: str | Path | None = None,
    assets: str | Path | None = None,
) -> UsPanel:
    """Build the panel of the 48 contiguous states for a study's years.

    BEA's tables come from the latest year of releases that has them all. For the other agencies,
    annual files come before monthly ones, then text before workbooks, then the newest.

    Parameters
    ----------
    folder
        Holds BEA, BLS and Z.1 files, and optionally FHFA's, in any subfolders and under any names.
    options
        The study's years; 2006 to 2011 by default.
    use
        Files to take in place of those that the rule chooses. They may lie elsewhere.
    wages
        A table of `region`, `year` and `log_wage`, as the `wages` command writes it.
    assets
        A table of `region` and `assets`, in dollars per head in the base year.

    Returns
    -------
    UsPanel
        Its `panel` is in the panel format, in current dollars per head.
    """
    years = list((options or StudyOptions()).window(BASE_YEAR).years)
    chooser, notes = _chooser(folder, use), []
    needed = [
        *(
            series.over(years)
            for series in (us_files.POPULATION, us_files.TRANSFERS, us_files.FEDERAL_TAXES)
        ),
        *(series.over(years, us_files.ALL_STATES) for series in _FLOWS),
        *(() if wages else (us_files.WAGE_BILL.over(years), us_files.JOBS.over(years))),
        *(() if assets else (us_files.PROPERTY_INCOME.over(years[:1], us_files.ALL_STATES),)),
    ]
    with step("Building the US panel"):
        bea = chooser.take_bea(needed, [series.over(years) for series in _INCOME])
        columns = {
            "employment": chooser.take(us_files.EMPLOYMENT.over(years)),
            "wage": _read_wages(wages, years)
            if wages
            else bea[us_files.WAGE_BILL.name] / bea[us_files.JOBS.name],
            "assets": _assets(bea, chooser.take(us_files.NET_WORTH.over(years)).loc["US"], assets),
            "transfers": _per_head(bea[us_files.TRANSFERS.name], bea),
            "taxes": _per_head(bea[us_files.FEDERAL_TAXES.name], bea),
            **_from_output_to_consumption(bea),
        }
        try:
            columns["house_price"] = chooser.take(_house_prices(chooser).over(years))
        except NamedFileError:
            raise
        except InputError as lack:
            notes.append(f"The panel has no house prices, which only the rule's IV needs. {lack}")
            warn(notes[-1])
    supplied = {"wage": wages, "assets": assets}
    stand_ins = {name: text for name, text in STAND_INS.items() if not supplied[name]}
    own = {name: Path(path) for name, path in supplied.items() if path}
    return _result(columns, chooser, own, stand_ins, notes)


def us_sharing_panel(folder: str | Path | Survey, *, use: Sequence[str | Path] = ()) -> UsPanel:
    """Build the columns that risk sharing needs, for all the years that BEA's files share."""
    chooser, notes = _chooser(folder, use), []
    needed, optional = (
        [us_files.POPULATION, us_files.GDP, *_INCOME],
        [us_files.ALL_TAXES, us_files.CONSUMPTION],
    )
    try:
        bea = chooser.take_bea([*needed, *optional])
    except InputError as lack:
        bea = chooser.take_bea(needed, optional)
        notes.append(str(lack))
    columns = _from_output_to_consumption(bea)
    years = sorted(set.intersection(*(set(wide.columns) for wide in bea.values())))
    if len(years) < 2:
        raise InputError(
            f"BEA's tables in {chooser.folder.folder} have fewer than two years in common. "
            "Get them for all years."
        )
    return _result({name: wide[years] for name, wide in columns.items()}, chooser, {}, {}, notes)


def _chooser(folder: str | Path | Survey, use: Sequence[str | Path]) -> Chooser:
    found = folder if isinstance(folder, Survey) else survey(folder)
    if not use and all(file.agency == "Eurostat" for file in found.files):
        raise InputError(
            f"{found.folder} has no table of BEA, BLS, FHFA or the Federal Reserve. Name the "
            "folder that holds them, or download them with `fiscalunion fetch us`. A panel of your "
            "own goes with --panel."
        )
    return Chooser(found, [use] if isinstance(use, str | Path) else use)


def _house_prices(chooser: Chooser) -> us_files.Series:
    named = any(file.agency == "FHFA" for files in chooser.named.values() for file in files)
    return us_files.NAMED_HOUSE_PRICES if named else us_files.HOUSE_PRICES


def _per_head(totals: pd.DataFrame, bea: Frames) -> pd.DataFrame:
    return (totals / bea[us_files.POPULATION.name]).loc[list(us_files.STUDY_STATES)]


def _from_output_to_consumption(bea: Frames) -> dict[str, pd.DataFrame]:
    totals = {"gdp": bea[us_files.GDP.name]}
    if all(series.name in bea for series in _INCOME):
        income, contributions, transfers = (bea[series.name] for series in _INCOME)
        totals["primary_income"] = income + contributions - transfers
        if us_files.ALL_TAXES.name in bea:
            totals["disposable_income"] = income - bea[us_files.ALL_TAXES.name]
    if us_files.CONSUMPTION.name in bea:
        totals["consumption"] = bea[us_files.CONSUMPTION.name]
    columns = {name: _per_head(total, bea) for name, total in totals.items()}
    return {**columns, "population": bea[us_files.POPULATION.name]}


def _assets(bea: Frames, net_worth: pd.Series, own: str | Path | None) -> pd.DataFrame:
    """Return assets per head. All 50 states and DC count towards national net worth."""
    base = int(net_worth.index[0])
    population = bea[us_files.POPULATION.name][base]
    # A cell in the wrong unit would otherwise show up as negative assets in other states.
    for series in (us_files.GDP, us_files.CONSUMPTION, us_files.ALL_TRANSFERS, us_files.ALL_TAXES):
        per_head = _per_head(bea[series.name], bea)
        require_one_unit(per_head.where(per_head > 0), f"{series.name} per head", series.where)
    flows = sum(sign * bea[series.name].drop(columns=base) for series, sign in _FLOWS.items())
    if own:
        stock = _read_assets(own, base, net_worth[base] / population.sum()) * population
    else:
        income = bea[us_files.PROPERTY_INCOME.name][base]
        stock = net_worth[base] * income / income.sum()
    assets = _per_head(accumulate(stock, base, flows, implied_returns(net_worth, flows)), bea)
    require_positive(
        assets, "Choose an earlier --last-year, a later --base-year, or other --assets"
    )
    return assets


def _result(
    columns: Frames,
    chooser: Chooser,
    own: Mapping[str, Path],
    stand_ins: Mapping[str, str],
    notes: Sequence[str],
) -> UsPanel:
    chooser.require_named_are_used()
    order = [name for name in (*CORE_COLUMNS, *OPTIONAL_COLUMNS) if name in columns]
    panel = pd.DataFrame({name: columns[name].stack() for name in order})
    panel = panel.rename_axis(KEYS).sort_index().reset_index()
    panel.attrs = {"source": f"The US panel from {chooser.folder.folder}", "simulated": False}
    for name in order:
        levels(panel, name, panel["year"].unique())

    uses: dict[AgencyFile, list[str]] = {}
    for series, (file, _) in chooser.taken.items():
        uses.setdefault(file, []).append(series.name)
    taken = [
        (chooser.name(file), file.agency, file.table, str(file.release or ""), ", ".join(names))
        for file, names in uses.items()
    ] + [(str(path), "your own", "", "", column) for column, path in own.items()]
    folder = chooser.folder
    inputs = tuple(dict.fromkeys([*(file.path for file in uses), *own.values()]))
    supplied = {path.resolve() for path in own.values()}
    passed_over = {
        **{chooser.name(file): chooser.reason(file) for file in folder.files if file not in uses},
        **{
            folder.name(source): reason.partition(". ")[0].rstrip(".")
            for source, reason in folder.passed_over.items()
            if source.path.resolve() not in supplied
        },
    }
    return UsPanel(
        panel,
        pd.DataFrame(taken, columns=["file", "agency", "table", "release", "used_for"]).set_index(
            "file"
        ),
        pd.Series(passed_over, name="reason", dtype="str").rename_axis("file"),
        inputs,
        stand_ins,
        tuple(notes),
    )


# The logarithm of a wage in any currency and for any period is smaller than this.
_MAX_LOG_WAGE = 20
# Definitions of wealth differ severalfold, and units a thousandfold.
_MAX_WEALTH_RATIO = 30


def _read_wages(path: str | Path, years: Sequence[int]) -> pd.DataFrame:
    """Return the level of the wage index as states by years."""
    table = _by_state(read_table(path, {"region": str, "year": int, "log_wage": float}))
    logs = numbers(table, "log_wage", years)
    if (largest := logs.abs().max(axis=None)) > _MAX_LOG_WAGE:
        raise InputError(
            f"{source_of(table)} has a log_wage of {largest:,.6g}, which seems to be a level. "
            "Give natural logarithms."
        )
    return np.exp(logs)


def _read_assets(path: str | Path, base_year: int, national_per_head: float) -> pd.Series:
    """Return each state's assets per head in the base year."""
    table = read_table(path, {"region": str, "assets": float}, optional={"year": int})
    table = _by_state(table if "year" in table else table.assign(year=base_year))
    assets = levels(table, "assets", [base_year])[base_year]
    if abs(np.log(assets.median() / national_per_head)) > np.log(_MAX_WEALTH_RATIO):
        raise InputError(
            f"In {source_of(table)} the median state has assets of {assets.median():,.6g}, but "
            f"national net worth is about {national_per_head:,.0f} dollars per head. Give "
            "dollars per head."
        )
    return assets


def _by_state(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the study's states, under their postal codes."""
    require_named_regions(table)
    table = table.assign(region=table["region"].map(lambda label: us_state(label) or label))
    require_unique_rows(table, ["region", "year"])
    if absent := sorted(set(STUDY_STATES) - set(table["region"])):
        unknown = [repr(label) for label in table["region"].unique() if not us_state(label)]
        hint = f" We do not know {list_some(unknown)}." if unknown else ""
        raise InputError(
            f"{source_of(table)} has no rows for {list_some(absent)}.{hint} The study needs all 48 "
            "contiguous states, by name, postal code or FIPS code."
        )
    return table[table["region"].isin(STUDY_STATES)]
