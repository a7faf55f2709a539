"""Time and memory of `wages`, `spells` and `hazard` on generated files of real size.

The files take up to 5 GB in a temporary folder, and are deleted afterwards. With --full, the wage
index is also built for ten years, and by pandas and statsmodels, which needs 18 GB of memory.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measure import COMMAND, SHARED, Cost, print_table, time_call, time_process

from data_loaders.regions import US_STATES

PERSONS, ACS_COLUMNS = 3_300_000, 280
PERSON_MONTHS, SIPP_COLUMNS = 768_000, 5000
FIPS = [state.fips for state in US_STATES.values()]


def write_copies(
    path: Path, block: pd.DataFrame, household: np.ndarray, rows: int, sep: str
) -> None:
    """Repeat a block of records until there are enough, numbering each copy's households anew."""
    header, *lines = block.to_csv(index=False, sep=sep, lineterminator="\n").splitlines(True)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(f"{'SERIALNO' if sep == ',' else 'SSUID'}{sep}{header}")
        for first in range(1, rows, len(lines)):
            numbered = zip((first + household).tolist(), lines, strict=True)
            file.writelines(f"{number}{sep}{line}" for number, line in numbered)


def filler(random: np.random.Generator, rows: int, columns: int, blank: float) -> pd.DataFrame:
    """Return unused variables: mostly flags and blanks, with some longer codes and amounts."""
    words = np.array(["", "0", "1", "2", "17", "4200", "52000"], object)
    shares = [blank, *(1 - blank) * np.array([0.45, 0.15, 0.25, 0.07, 0.05, 0.03])]
    return pd.DataFrame(random.choice(words, (rows, columns), p=shares), dtype=object).add_prefix(
        "X"
    )


def write_acs(path: Path, count: int = 20_000) -> None:
    random = np.random.default_rng(0)
    weight = random.integers(5, 300, count)
    people = pd.DataFrame(
        {
            "SPORDER": 1,
            "ST": np.sort(random.choice(FIPS, count)),
            "PWGTP": weight,
            "AGEP": random.integers(16, 80, count),
            "CIT": random.integers(1, 6, count),
            "RAC1P": random.integers(1, 10, count),
            "SCHL": random.integers(1, 25, count),
            "ESR": random.choice([1, 6], count),
            "WKHP": random.integers(20, 70, count),
            "WKW": random.choice([1, 2, 4], count, p=[0.8, 0.05, 0.15]),
            "WAGP": random.lognormal(10.5, 0.7, count).round(-2).astype(int),
            "SEMP": random.choice([0, 15_000], count, p=[0.95, 0.05]),
        }
    )
    replicates = (weight[:, None] * random.choice([0.3, 1, 1, 1.7], (count, 80))).astype(int)
    parts = [people, filler(random, count, ACS_COLUMNS - 81 - people.shape[1], 0.25)]
    parts.append(pd.DataFrame(replicates, columns=[f"PWGTP{n}" for n in range(1, 81)]))
    write_copies(path, pd.concat(parts, axis=1), np.arange(count), PERSONS, ",")


def write_sipp(path: Path, count: int = 1200) -> None:
    random = np.random.default_rng(0)
    month = np.arange(count) % 12 + 1
    status = np.where((np.arange(count) % 120 < 12) & (month > 4) & (month < 9), 4, 1)
    constants = {"SPANEL": 2018, "SWAVE": 1, "PNUM": 101, "RWKSPERM": 4, "RWKESR5": "", "ESEX": 1}
    constants |= {"TEHC_ST": 39, "TAGE": 40, "ERACE": 1, "EMS": 1, "EEDUC": 39, "EUC1MNYN": 1}
    constants |= {"TPEARN": 3000, "WPFINWGT": 5432.1, "TJB1_MSUM": 3000, "TJB1_JOBHRS1": 40}
    constants |= {"TJB1_OCC": 6230, "TJB1_IND": 770, "EJB1_RSEND": 2, "THNETWORTH": 90_000}
    constants |= {"THEQ_HOME": 60_000, "THEQ_VEH": 8000, "THEQ_BUS": 0}
    months = pd.DataFrame({"MONTHCODE": month, **{f"RWKESR{n}": status for n in range(1, 5)}})
    months = months.assign(**constants)
    block = pd.concat(
        [months, filler(random, count, SIPP_COLUMNS - 1 - months.shape[1], 0.85)], axis=1
    )
    write_copies(path, block, np.arange(count) // 12, PERSON_MONTHS, "|")


def usual_index(path: str) -> pd.Series:
    """Build the index as a researcher would, without replicate errors."""
    import statsmodels.formula.api as smf

    people = pd.read_csv(path)
    people = people.query("ESR in (1, 2, 4, 5) and WKHP >= 30 and WKW <= 2 and WAGP + SEMP > 0")
    weeks = people["WKW"].map({1: 51, 2: 48.5})
    workers = pd.DataFrame(
        {
            "y": np.log((people["WAGP"] + people["SEMP"]) / people["WKHP"] / weeks),
            "hours": people["WKHP"].clip(upper=60) // 10,
            "age": people["AGEP"].clip(15, 65) // 5,
            "school": np.digitize(people["SCHL"], [16, 18, 21, 22]),
            "citizen": people["CIT"].clip(lower=2),
            "race": np.digitize(people["RAC1P"], [2, 3, 6, 8]),
        }
    )
    terms = "C(hours, Treatment(4)) + C(age, Treatment(8)) + C(school, Treatment(2))"
    weight, state = people["PWGTP"], people["ST"]
    fit = smf.wls(f"y ~ {terms} + C(citizen) + C(race)", workers, weights=weight).fit()
    gap = (weight * fit.resid).groupby(state).sum() / weight.groupby(state).sum()
    return fit.params["Intercept"] + gap


def acs_costs(folder: Path, full: bool) -> Iterator[tuple[str, Cost]]:
    file, ours, theirs = folder / "ss08pus.csv", folder / "ours.csv", folder / "theirs.csv"
    write_acs(file)
    size = f"{PERSONS:,} persons in {ACS_COLUMNS} columns, {file.stat().st_size / 1e9:.1f} GB"
    yield f"`wages`, {size}", time_process(*COMMAND, "wages", file, "--out", ours)
    if full:
        cost = time_process(sys.executable, __file__, "--usual", file, theirs)
        usual = pd.read_csv(theirs, index_col=0).squeeze()
        index = pd.read_csv(ours, index_col="region")["log_wage"]
        index = index.rename(lambda code: US_STATES[code].fips)
        gap = (index - usual).abs().max(skipna=False)
        yield f"The same by `pandas.read_csv` and statsmodels (largest gap {gap:.0e})", cost
        for year in range(9, 18):
            (folder / f"ss{year:02}pus.csv").hardlink_to(file)
        yield "`wages`, ten such years", time_process(*COMMAND, "wages", *folder.glob("ss*"))


def sipp_costs(folder: Path) -> Iterator[tuple[str, Cost]]:
    file = folder / "pu2018.csv"
    write_sipp(file)
    size = (
        f"{PERSON_MONTHS:,} months in {SIPP_COLUMNS:,} columns, {file.stat().st_size / 1e9:.1f} GB"
    )
    yield f"`spells`, {size}", time_process(*COMMAND, "spells", file, "--json")


def hazard_costs(folder: Path) -> Iterator[tuple[str, Cost]]:
    from empirics.micro.hazard import BenefitHazard
    from empirics.micro.spell_format import read_spells, simulate_spells

    file, kind = SHARED / "data" / "sipp" / "sipp-processed.csv", "real"
    if not file.exists():
        file, kind = folder / "spells.csv", "simulated"
        simulate_spells(4307).to_csv(file, index=False)
    yield f"`hazard`, 4,307 {kind} spells", time_process(*COMMAND, "hazard", file)
    yield "Of which its 12 Cox fits", time_call(BenefitHazard(read_spells(file)).fit)


def main() -> None:
    rows = []
    full = "--full" in sys.argv
    for costs in (lambda folder: acs_costs(folder, full), sipp_costs, hazard_costs):
        with tempfile.TemporaryDirectory() as folder:
            rows += [
                {"Task": task, "Wall, s": cost.wall, "CPU, s": cost.cpu, "Peak MB": cost.megabytes}
                for task, cost in costs(Path(folder))
            ]
    print_table(rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--usual"]:
        usual_index(sys.argv[2]).to_csv(sys.argv[3])
    else:
        main()
