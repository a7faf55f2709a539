"""Writes simulated regional accounts in Eurostat's layout, from which a panel is rebuilt."""

import pandas as pd

from empirics import simulate_long_union

GERMANY = [f"DE{land}{part}" for land in "12345" for part in "1234"]
EURO_11 = ["AT", "BE", "DE", "ES", "FI", "FR", "IE", "IT", "LU", "NL", "PT"]


def simulated_areas(codes, years=16, seed=0):
    panel = simulate_long_union(len(codes), years, first_year=2000, seed=seed).panel
    names = dict(zip(panel["region"].unique(), codes, strict=True))
    income = (
        0.1
        * panel["gdp"]
        * (panel["employment"] / 0.6) ** 0.5
        * panel["taxes"].rank(pct=True) ** 0.02
    )
    panel = panel.assign(region=panel["region"].map(names), property_income=income)
    return panel.drop(columns="simulated")


def write_europe_folder(folder, panel):
    """Write the five tables, with other series beside those that the panel needs."""
    panel = panel.set_index(["region", "year"])
    people = panel["population"]
    employed, millions = people * panel["employment"], panel.mul(people / 1e6, axis=0)
    tables = {
        ("nama_10r_3popgdp", "unit"): {"THS": people / 1e3},
        ("nama_10r_2gdp", "unit"): {"MIO_EUR": millions["gdp"], "MIO_NAC": 2 * millions["gdp"]},
        ("nama_10r_3empers", "unit,wstatus,nace_r2"): {
            "THS,EMP,TOTAL": employed / 1e3,
            "THS,SAL,TOTAL": 0.9 * employed / 1e3,
            "THS,EMP,C": 0.2 * employed / 1e3,
        },
        ("nama_10r_2coe", "currency,nace_r2"): {
            "MIO_EUR,TOTAL": 0.9 * employed * panel["wage"] / 1e6,
            "MIO_NAC,TOTAL": employed,
        },
        ("nama_10r_3gva", "currency,nace_r2"): {"MIO_EUR,TOTAL": 0.9 * millions["gdp"]},
        ("nama_10r_2hhinc", "unit,direct,na_item"): {
            "MIO_EUR,RECV,D62": millions["transfers"],
            "MIO_EUR,PAID,D62": 0.01 * millions["gdp"],
            "MIO_EUR,PAID,D5": 0.4 * millions["taxes"],
            "MIO_EUR,PAID,D61": 0.6 * millions["taxes"],
            "MIO_EUR,RECV,D61": 0.02 * millions["gdp"],
            "MIO_EUR,RECV,D4": millions["property_income"],
            "MIO_EUR,PAID,D4": 0.03 * millions["gdp"],
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    for (name, dimensions), series in tables.items():
        wide = pd.concat(series).unstack("year")
        wide.index = pd.Index(
            [f"A,{key},{area}" for key, area in wide.index],
            name=f"freq,{dimensions},geo\\TIME_PERIOD",
        )
        wide.to_csv(folder / f"{name}.tsv", sep="\t", na_rep=":")
    return folder
