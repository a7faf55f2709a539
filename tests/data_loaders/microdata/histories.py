"""Simulated work histories, and writers that put them in each SIPP layout."""

import numpy as np
import pandas as pd

from data_loaders.regions import US_STATES

WEEKS = (4, 4, 5)
# A state of affairs, as the panels of 1990, 1996, 2004 and 2014 code it.
SCHOOLING = {10: (10, 36, 36, 36), 12: (12, 39, 39, 39), 16: (24, 44, 44, 43), 18: (26, 45, 47, 44)}
OCCUPATION = {"professional": (23, 23, 800, 800), "craft": (567, 567, 6230, 6230)}
INDUSTRY = {"construction": (60, 60, 770, 770), "trade": (601, 601, 4970, 4970)}
REASON = {
    "": (0, -1, -1, None),
    "slack": (1, 13, 13, 2),
    "fired": (3, 8, 8, 5),
    "quit": (5, 12, 12, 7),
}
GROUPED = {
    1990: {"ME": 61, "VT": 61, "IA": 62, "WY": 63},
    1996: {"ME": 61, "VT": 61, "WY": 62},
}
DEFAULTS = {
    "state": "OH",
    "age": 35,
    "sex": 1,
    "race": 1,
    "marital": 1,
    "schooling": 12,
    "occupation": "craft",
    "industry": "trade",
    "reason": "slack",
    "hours": 40,
    "ui": 1,
    "weight": 1234.5678,
    "wealth": 50_000,
}


def history(person, *months, pay=2000, **traits):
    """One person's months. Each is a string of weekly codes, with 0 unknown, or None if absent."""
    rows = [
        {"person": person, "time": time, "status": status, "pay": pay, **DEFAULTS, **traits}
        for time, status in enumerate(months)
        if status is not None
    ]
    return pd.DataFrame(rows)


def simulate_histories(count, *, elasticity=-0.6, seed=0, months=24):
    """Return person-months, and the weekly benefit by state. Jobs last four weeks or more."""
    random = np.random.default_rng(seed)
    states = list(US_STATES)
    benefits = pd.Series(200 * np.exp(random.uniform(-0.7, 0.7, len(states))), states)
    people = pd.DataFrame(
        {
            "state": random.choice(states, count),
            "age": random.integers(17, 68, count),
            "sex": random.choice([1, 2], count, p=[0.9, 0.1]),
            "marital": random.integers(1, 7, count),
            "schooling": random.choice(list(SCHOOLING), count),
            "occupation": random.choice(list(OCCUPATION), count),
            "industry": random.choice(list(INDUSTRY), count),
            "ui": random.choice([1, 2], count, p=[0.9, 0.1]),
            "pay": random.integers(1000, 6000, count),
            "wealth": random.integers(0, 200_000, count),
        }
    )
    finding = 0.06 * (benefits[people["state"]].to_numpy() / 200) ** elasticity
    working, tenure, columns = np.ones(count, bool), np.zeros(count), []
    for month in range(months):
        weeks = []
        for week in range(WEEKS[month % 3], 0, -1):
            jobless = random.choice([3, 4, 5], count, p=[0.005, 0.8, 0.195])
            weeks.append(np.where(working, random.choice([1, 1, 1, 2], count), jobless))
            tenure = (tenure + 1) * working
            draw = random.random(count)
            on_seam = week == 1 and month % 4 == 3
            working = np.where(
                working, (tenure < 4) | (draw > 0.03), draw < finding * (1 + on_seam)
            )
        columns.append((10 ** np.arange(len(weeks))[::-1] @ weeks).astype(str))
    table = people.loc[people.index.repeat(months)].rename_axis("person").reset_index()
    table = table.assign(time=np.tile(range(months), count), status=np.transpose(columns).ravel())
    table = table.assign(**{name: value for name, value in DEFAULTS.items() if name not in table})
    return table[random.random(len(table)) > 0.01].reset_index(drop=True), benefits


def coded(months, panel, *, wealth=False):
    """Return the records of a core file or, with `wealth`, of the first wave's wealth module."""
    era = int(np.digitize(panel, [1996, 2004, 2014]))
    months = months[months["time"] < 4].drop_duplicates("person") if wealth else months
    months = months.reset_index(drop=True)
    time, blank = months["time"], (0, -1, -1, np.nan)[era]
    digits = np.array([list(text.ljust(5, "0")) for text in months["status"]], int)
    status = np.where(digits == 0, blank, digits).T
    weeks = months["status"].str.len()
    pay = (months["pay"] * np.isin(digits, (1, 2)).sum(axis=1) / weeks).round()
    groups = GROUPED.get(1990 if era == 0 else 1996 if era == 1 else None, {})
    state = months["state"].map(lambda code: groups.get(code, US_STATES[code].fips))
    household = (months["person"] + 1).astype(str).str.zfill(9 if era == 0 else 12)

    def code(column, codes):
        return months[column].map({key: row[era] for key, row in codes.items()}).astype(float)

    school, reason = code("schooling", SCHOOLING), code("reason", REASON)
    job = [code("occupation", OCCUPATION), code("industry", INDUSTRY)]
    job = [column.where(pay > 0, blank) for column in job]
    traits = [state, months["age"], months["sex"], months["race"], months["marital"], school]
    common = [weeks, *status, months["ui"], *traits, pay, months["weight"], pay, *job]
    assets = [months["wealth"] + 1000, 20_000, 3000, 400, 1000]
    calendar = [time % 4 + 1, time % 12 + 1]
    if era == 0:
        names, values = (
            "SUID ENTRY PNUM PANEL WAVE",
            [household, 11, 101, panel % 100, time // 4 + 1],
        )
        if wealth:
            names, values = f"{names} HH_TWLTH HH_THEQ HH_VEHCL HH_BEQ HH_USDBT", values + assets
        else:
            names += (
                " REFMTH MONTH YEAR WEEKS WESR1 WESR2 WESR3 WESR4 WESR5 R05 HSTATE AGE SEX RACE"
            )
            names += " MS HIGRADE EARN FNLWGT WS1AMT WS1OCC WS1IND GRDCMPL"
            values += [*calendar, panel % 100 + time // 12, *common, 1]
    elif era < 3:
        names, values = "SSUID EPPPNUM SPANEL SWAVE", [household, 101, panel, time // 4 + 1]
        if wealth:
            names, values = f"{names} THHTWLTH THHTHEQ THHVEHCL THHBEQ RHHUSCBT", values + assets
        else:
            names += (
                " SREFMON RHCALMN RHCALYR RWKSPERM RWKESR1 RWKESR2 RWKESR3 RWKESR4 RWKESR5 ER05"
            )
            names += " TFIPSST TAGE ESEX ERACE EMS EEDUCATE TPEARN WPFINWGT TPMSUM1 TJBOCC1 EJBIND1"
            names += " EJBHRS1 ERSEND1"
            values += [*calendar, panel + time // 12, *common, months["hours"], reason]
    else:
        names = "SSUID PNUM SPANEL SWAVE MONTHCODE RWKSPERM RWKESR1 RWKESR2 RWKESR3 RWKESR4 RWKESR5"
        names += " EUC1MNYN TEHC_ST TAGE ESEX ERACE EMS EEDUC TPEARN WPFINWGT TJB1_MSUM TJB1_OCC"
        names += " TJB1_IND TJB1_JOBHRS1 EJB1_RSEND THNETWORTH THEQ_HOME THEQ_VEH THEQ_BUS"
        values = [household, 101, panel, time // 12 + 1, calendar[1], *common, months["hours"]]
        values += [reason, months["wealth"], *assets[1:4]]
    return pd.DataFrame(dict(zip(names.split(), values, strict=True))).convert_dtypes()


def write(frame, path, *, census=False):
    """Write Stata, pipes or, for .dat, fixed width with a Stata or a Census dictionary."""
    if path.suffix == ".dta":
        numeric = frame.astype(float).rename(columns=str.lower)
        numeric.to_stata(path, write_index=False)
    elif path.suffix == ".csv":
        frame.to_csv(path, sep="|", index=False)
    else:
        lines, fields, start = "", [], 1
        for name, column in frame.items():
            decimals = 4 * name.endswith("WGT")
            if not pd.api.types.is_string_dtype(column):
                column = (column.astype(float) * 10**decimals).round().astype(int).astype(str)
            width = max(column.str.len().max(), 2)
            lines += column.str.rjust(width)
            stata = f'_column({start:<4}) double {name.lower()} %{width}.{decimals}f "A label"'
            fields.append(f"D {name:<10} {width} {start}\nT A label" if census else stata)
            start += width
        path.write_text("\n".join(lines) + "\n")
        path.with_suffix(".ddf" if census else ".dct").write_text("\n".join(fields))
    return path


def write_panel(months, panel, folder, suffix=".dta", *, census=False):
    """Write a panel as the Census Bureau does: a file for each wave, and a wealth module."""
    folder.mkdir(exist_ok=True)
    core = coded(months, panel)
    for wave, records in core.groupby("WAVE" if panel < 1996 else "SWAVE"):
        write(records, folder / f"wave{wave}{suffix}", census=census)
    if panel < 2014:
        write(coded(months, panel, wealth=True), folder / f"module{suffix}", census=census)
    return folder
