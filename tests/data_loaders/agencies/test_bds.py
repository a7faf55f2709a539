import zipfile

import pytest

from data_loaders import load, survey
from fiscalunion import InputError
from tests.data_loaders.agency_files import write

MEASURES = "firms,estabs,emp,estabs_entry,estabs_entry_rate,firmdeath_firms"
BY_STATE = f"year,st,{MEASURES}\r\n2001,6,8,10,90,2,20.125,1\r\n2001,97,3,4,9,(D),(S),0\r\n"
BY_AGE = (
    f"year,sector,fage,{MEASURES}\n"
    "2001,31-33,a) 0,5,6,7,6,200.000,X\n2001,31-33,b) 1,D,D,D,D,N,D\n2001,11,a) 0,1,2,3,2,200,X\n"
)


def test_a_table_by_state(tmp_path):
    path = write(tmp_path / "t", BY_STATE)
    frame = load(path)
    assert frame.iloc[4].tolist() == ["CA", "2001", "estabs_entry_rate", 20.125, "Percent", ""]
    units = [unit.removeprefix("Number of ") for unit in frame["unit"][:6]]
    assert units == ["firms", "establishments", "jobs", "establishments", "Percent", "firms"]
    withheld = frame[frame["value"].isna()]
    assert withheld[["region", "flag"]].to_numpy().tolist() == [["97", "(D)"], ["97", "(S)"]]
    file = survey(path).files[0]
    assert (file.agency, file.table, file.years) == ("Census Bureau", "BDS", (2001, 2001))


def test_breakdowns_are_further_columns_and_bare_marks_are_flags(tmp_path):
    path = write(tmp_path / "t", BY_AGE)
    frame = load(path)
    assert survey(path).files[0].fields == ("sector", "fage")
    assert set(frame["region"]) == {"US"}
    jobs = frame.query("series == 'emp'").fillna(-1)
    assert jobs[["sector", "fage", "value", "flag"]].to_numpy().tolist() == [
        ["31-33", "a) 0", 7, ""],
        ["31-33", "b) 1", -1, "(D)"],
        ["11", "a) 0", 3, ""],
    ]
    assert set(frame["flag"]) == {"", "(D)", "(N)", "(X)"}


@pytest.mark.parametrize(
    ("header", "cells", "region"),
    [("year,st,cty", "1,3", "01003"), ("year,msa", "10180", "10180"), ("Year2,State", "06", "CA")],
)
def test_areas(tmp_path, header, cells, region):
    frame = load(write(tmp_path / "t", f"{header},{MEASURES}\n2001,{cells},1,2,3,4,5,6\n"))
    assert (set(frame["region"]), frame.shape) == ({region}, (6, 6))


def test_tables_in_an_archive_are_joined(tmp_path):
    with zipfile.ZipFile(tmp_path / "bds.zip", "w") as archive:
        archive.writestr("st.csv", BY_STATE)
        archive.writestr("fa.csv", BY_AGE)
    assert load(tmp_path / "bds.zip")["fage"].value_counts()[""] == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_AGE + "2001,11,a) 0,1,2,3,2,200,X\n", "more than one value"),
        (BY_STATE.replace("90", "many"), "row 2: 'many' in column emp"),
        (BY_STATE.replace(",st,", ",region,"), "looks like a panel"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "t", text))
