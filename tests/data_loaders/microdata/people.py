"""Simulated people, and writers that put them in each source's coding."""

import json

import numpy as np
import pandas as pd

FIPS = {"CA": 6, "NY": 36, "TX": 48, "WY": 56}
FACTORS = {2006: 1015675, 2011: 1018237, 2019: 1010145, 2024: 1015250}
# Each row is one state of affairs, as each source codes it.
SCHOOL = pd.DataFrame(
    [
        ("no diploma", 1, 1, 2),
        ("no diploma", 8, 15, 61),
        ("high school", 9, 16, 63),
        ("high school", 9, 17, 64),
        ("some college", 10, 18, 65),
        ("some college", 12, 20, 81),
        ("bachelor", 13, 21, 101),
        ("higher degree", 14, 22, 114),
        ("higher degree", 16, 24, 116),
    ],
    columns=["label", "old", "new", "ipums"],
)
CITIZEN = pd.DataFrame({"census": [1, 2, 3, 4, 5], "ipums": [0, 0, 1, 2, 3]})
RACE = pd.DataFrame({"census": [1, 2, 3, 5, 6, 7, 8, 9], "ipums": [1, 2, 3, 3, 4, 6, 7, 9]})
STATUS = pd.DataFrame({"census": [1, 2, 3, 4, 5, 6], "ipums": [1, 1, 2, 1, 1, 3]})
BRACKET_FROM = [1, 14, 27, 40, 48, 50]


def simulate_people(count=1500, seed=0):
    random = np.random.default_rng(seed)
    people = pd.DataFrame(
        {
            "state": random.choice(list(FIPS), count),
            "age": random.integers(5, 80, count),
            "school": random.integers(len(SCHOOL), size=count),
            "citizen": random.integers(len(CITIZEN), size=count),
            "race": random.integers(len(RACE), size=count),
            "status": random.choice(len(STATUS), count, p=[0.7, 0.05, 0.05, 0.05, 0.05, 0.1]),
            "hours": random.choice([20, 29, 30, 39, 40, 49, 50, 60, 99], count),
            "weeks": random.choice([10, 30, 47, 48, 49, 50, 52, 52, 52, 52], count),
            "business": random.choice([0, 0, 0, -9999, 1, 20000], count),
            "weight": random.integers(1, 300, count),
        }
    )
    log_wage = 2.5 + 0.1 * people["school"] + 0.2 * (people["state"] == "NY")
    hourly = np.exp(log_wage + random.normal(0, 0.4, count))
    people["wages"] = (hourly * people["hours"] * people["weeks"]).round(-2).clip(upper=900_000)
    people.loc[random.random(count) < 0.05, "wages"] = 0
    factors = random.choice([-0.1, 0.3, 1, 1, 1.7], (count, 80))
    replicates = pd.DataFrame((factors * people[["weight"]].to_numpy()).round().astype(int))
    return people.join(replicates.rename(columns=lambda number: f"r{number + 1}"))


def census(people, year, *, api=False):
    """Children have blanks in the files, and one less than the lowest code in the API."""
    adult, count = people["age"] >= 16, len(people)

    def of_adults(values, code):
        return pd.Series(values).astype("Int64").where(adult, code if api else None)

    bracket = 7 - np.digitize(people["weeks"], BRACKET_FROM)
    serial = [f"{year}HU{n:07}" if year >= 2018 else str(n) for n in range(1, count + 1)]
    frame = {
        "SERIALNO": serial,
        "SPORDER": 1,
        "state" if api else "STATE" if year >= 2023 else "ST": people["state"].map(FIPS),
        "PWGTP": people["weight"],
        "AGEP": people["age"],
        "CIT": CITIZEN["census"].to_numpy()[people["citizen"]],
        "RAC1P": RACE["census"].to_numpy()[people["race"]],
        "SCHL": SCHOOL["old" if year < 2008 else "new"].to_numpy()[people["school"]],
        "ESR": of_adults(STATUS["census"].to_numpy()[people["status"]], 0),
        "WKHP": of_adults(people["hours"], 0),
        "WKWN" if year >= 2019 else "WKW": of_adults(
            bracket if 2008 <= year < 2019 else people["weeks"], 0
        ),
        "WAGP": of_adults(people["wages"], -1),
        "SEMP": of_adults(people["business"], -10001),
        **{f"PWGTP{n}": people[f"r{n}"] for n in range(1, 81)},
    }
    if year in FACTORS:
        frame["ADJUST" if year < 2008 else "ADJINC"] = FACTORS[year] / 1e6 if api else FACTORS[year]
    return pd.DataFrame(frame)


def ipums(people, year):
    adult = people["age"] >= 16
    frame = {
        "YEAR": year,
        "SERIAL": range(1, len(people) + 1),
        "PERNUM": 1,
        "STATEFIP": people["state"].map(FIPS),
        "PERWT": people["weight"],
        "AGE": people["age"],
        "CITIZEN": CITIZEN["ipums"].to_numpy()[people["citizen"]],
        "RACE": RACE["ipums"].to_numpy()[people["race"]],
        "EDUCD": SCHOOL["ipums"].to_numpy()[people["school"]],
        "EMPSTAT": STATUS["ipums"].to_numpy()[people["status"]] * adult,
        "UHRSWORK": people["hours"] * adult,
        "WKSWORK1": people["weeks"] * adult * (not 2008 <= year < 2019),
        "WKSWORK2": np.digitize(people["weeks"], BRACKET_FROM) * adult,
        "INCWAGE": people["wages"].where(adult, 999999).astype(int),
        "INCBUS00": people["business"].where(adult, 999999),
        **{f"REPWTP{n}": people[f"r{n}"] for n in range(1, 81)},
    }
    return pd.DataFrame(frame)


def write_csv(frame, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)
    return path


def write_reply(frame, path):
    rows = [list(frame), *frame.astype(str).to_numpy().tolist()]
    path.write_text("[" + ",\n".join(map(json.dumps, rows)) + "]")
    return path


def write_extract(frame, path, width=8):
    """Write fixed width, with two implied decimals in PERWT, and the codebook beside it."""
    numbers = frame.assign(PERWT=frame["PERWT"] * 100).to_numpy(int)
    path.write_text("".join("".join(f"{n:0{width}}" for n in row) + "\n" for row in numbers))
    variables = "".join(
        f'<var ID="{name}" name="{name}" dcml="{2 * (name == "PERWT")}"><location '
        f'StartPos="{at * width + 1}" EndPos="{(at + 1) * width}" width="{width}"/></var>'
        for at, name in enumerate(frame)
    )
    path.with_suffix(".xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<codeBook xmlns="ddi:codebook:2_5"><fileDscr>'
        f'<fileStrc type="rectangular"/></fileDscr><dataDscr>{variables}</dataDscr></codeBook>'
    )
    return path
