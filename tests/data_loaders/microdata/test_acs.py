import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from data_loaders.microdata.acs import read_acs, stream_acs
from data_loaders.tables import stream
from fiscalunion import FiscalUnionWarning, InputError
from tests.data_loaders.microdata import people as sim

pytestmark = pytest.mark.filterwarnings("error::fiscalunion.FiscalUnionWarning")

PEOPLE = sim.simulate_people(120)


def census(year):
    return sim.census(PEOPLE, year).filter(regex=r"^(?!PWGTP\d)")


def ipums(year):
    return sim.ipums(PEOPLE, year).filter(regex=r"^(?!REPWTP\d)")


@pytest.mark.parametrize("year", [2000, 2007, 2008, 2018, 2019, 2024])
def test_changing_codes_get_one_meaning(tmp_path, year):
    persons = read_acs(sim.write_csv(census(year), tmp_path / f"ss{year % 100:02}pus.csv"))
    adults = PEOPLE["age"] >= 16
    weeks = PEOPLE["weeks"]
    if 2008 <= year <= 2018:
        weeks = weeks.map({10: 7, 30: 33, 47: 43.5, 48: 48.5, 49: 48.5, 50: 51, 52: 51})
    assert (persons["year"] == year).all()
    assert persons["region"].tolist() == PEOPLE["state"].tolist()
    assert persons["education"].tolist() == sim.SCHOOL["label"][PEOPLE["school"]].tolist()
    np.testing.assert_array_equal(persons["weeks"], weeks.where(adults))
    np.testing.assert_array_equal(persons["business_income"], PEOPLE["business"].where(adults))


@pytest.mark.parametrize(
    ("name", "year", "drop", "given"),
    [
        ("persons.csv", 2006, [], None),
        ("persons.csv", 2024, ["ADJINC"], None),
        ("c2sspca.csv", 2000, [], None),
        ("acs_2011_ca.csv", 2011, ["ADJINC"], None),
        ("2011/1-Year/csv_pca.csv", 2011, ["ADJINC"], None),
        ("saved_2020.csv", 2011, ["ADJINC"], 2011),
    ],
)
def test_year_comes_from_content_option_name_or_folder(tmp_path, name, year, drop, given):
    path = sim.write_csv(census(year).drop(columns=drop), tmp_path / name)
    assert set(read_acs(path, year=given)["year"]) == {year}


def test_content_overrules_the_name(tmp_path):
    with pytest.warns(FiscalUnionWarning, match="named for 2011, but holds 2006"):
        persons = read_acs(sim.write_csv(census(2006), tmp_path / "ss11pid.csv"))
    assert set(persons["year"]) == {2006}


@pytest.mark.parametrize(
    ("frame", "year", "message"),
    [
        (census(2011).drop(columns="ADJINC"), None, "Cannot tell the year.*--year"),
        (census(2011), 2012, "holds 2011, but --year says 2012"),
        (ipums(2011), 2012, "holds 2011, but --year says 2012"),
        (census(2011), 1990, "from 2000 on"),
        (census(2011).drop(columns="ADJINC"), 2006, "SCHL is .*before 2008"),
        (census(2006).drop(columns="ADJUST"), 2011, "WKW is .*brackets"),
        (pd.concat([census(2019), census(2021).assign(ADJINC=1100000)]), None, "several years"),
        (pd.concat([census(2019), census(2021)]).assign(YEAR=2021), None, "several years"),
        (pd.concat([census(2019), census(2024)]), 2019, "holds 2019, 2024, but --year"),
        (ipums(2019).assign(SAMPLE=201903), None, "SAMPLE is 201903, which pools years"),
        (ipums(2019).assign(SAMPLE="2015-2019, ACS 5-year"), None, "which pools years"),
        (census(2011).drop(columns="ST"), None, "one state, add ST"),
        (ipums(2019).assign(RECTYPE="H"), None, "households but no persons"),
        (census(2011).assign(ESR="b", RAC1P="White"), None, "row 2: 'White' in column rac1p"),
        (ipums(2011).assign(MULTYEAR=2009), None, "pools years"),
        (ipums(2011).assign(YEAR=1990), None, "row 2: YEAR is 1990"),
        (census(2011).drop(columns=["WAGP", "CIT"]), None, "no variable WAGP, CIT"),
        (census(2011).drop(columns="WKW"), None, "no variable WKWN or WKW"),
        (ipums(2011).rename(columns={"EDUCD": "EDUC"}), None, "no variable EDUCD"),
        (ipums(2011).drop(columns="WKSWORK2"), None, "no variable WKSWORK2"),
        (census(2011).assign(ST=3), None, "row 2: ST is 3, which is not one of its codes"),
        (census(2011).assign(PWGTP=-4), None, "PWGTP is -4"),
        (census(2011).assign(RAC1P="White"), None, "'White' in column rac1p"),
        (census(2011).head(0), None, "no records"),
        (pd.DataFrame({"SERIALNO": [1], "ST": 6, "WGTP": 9, "NP": 2}), None, "a housing file"),
        (pd.DataFrame({"region": ["CA"], "gdp": 1}), None, "not an ACS person file"),
    ],
)
def test_refusals_name_the_cause(tmp_path, frame, year, message):
    with pytest.raises(InputError, match=message):
        read_acs(sim.write_csv(frame, tmp_path / "persons.csv"), year=year)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (census(2011).drop(columns="SEMP"), r"no business income \(SEMP\).*wages alone"),
        (census(2011).assign(SEMP=None), "empty throughout.*wages alone"),
        (census(2011).assign(PWGTP1=1), "only 1 of the 80"),
        (ipums(2019).drop(columns="WKSWORK1"), "middles of brackets"),
        (pd.concat([census(2011), census(2011).head(3)]), "3 records .* repeat"),
    ],
)
def test_warnings(tmp_path, frame, message):
    with pytest.warns(FiscalUnionWarning, match=message):
        read_acs(sim.write_csv(frame, tmp_path / "persons.csv"))


def test_overlapping_files_are_refused(tmp_path):
    nation = sim.write_csv(census(2011), tmp_path / "us.csv")
    state = sim.write_csv(census(2011).query("ST == 6"), tmp_path / "ca.csv")
    with pytest.raises(InputError, match="same persons of 2011"):
        read_acs([nation, state])
    with pytest.raises(InputError, match="named twice"):
        read_acs([nation, tmp_path])


def test_archive_in_two_parts_with_documents_and_housing(tmp_path):
    frame = census(2012)
    with zipfile.ZipFile(tmp_path / "csv_pus.zip", "w") as archive:
        archive.writestr("ss12pusa.csv", frame[:50].to_csv(index=False))
        archive.writestr("ss12pusb.csv", frame[50:].to_csv(index=False))
        archive.writestr("ss12hus.csv", "SERIALNO,ST,WGTP\n1,6,20\n")
        archive.writestr("ACS2012_PUMS_README.pdf", b"%PDF-1.4\x00")
    with pytest.warns(FiscalUnionWarning, match="leave out ss12hus.csv"):
        persons = read_acs(tmp_path)
    pd.testing.assert_frame_equal(persons, read_acs(sim.write_csv(frame, tmp_path / "2012.csv")))


def test_a_stream_can_be_read_twice(tmp_path):
    path = sim.write_csv(sim.census(PEOPLE, 2011), tmp_path / "persons.csv")
    stream = stream_acs(path, replicates=False)
    assert [batch.shape for batch in [*stream, *stream]] == [(120, 12)] * 2


def test_fixed_width_finds_or_asks_for_its_codebook(tmp_path):
    data = sim.write_extract(ipums(2019), tmp_path / "usa_00001.dat")
    packed = tmp_path / "usa_00001.dat.gz"
    packed.write_bytes(gzip.compress(data.read_bytes().replace(b"\n", b"\r\n")))
    expected = read_acs(sim.write_csv(ipums(2019), tmp_path / "extract.csv"))
    pd.testing.assert_frame_equal(read_acs(packed), expected)
    codebook = data.with_suffix(".xml").rename(tmp_path / "codebook.xml")
    pd.testing.assert_frame_equal(read_acs(data, layout=codebook), expected)
    pd.testing.assert_frame_equal(read_acs([data, codebook]), expected)
    with pytest.raises(InputError, match=r"needs its layout.*usa_00001\.xml"):
        read_acs(data)
    with pytest.raises(InputError, match="None of the files holds records"):
        read_acs(codebook)
    with pytest.raises(InputError, match="not a layout"):
        read_acs(data, layout=tmp_path / "extract.csv")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ipums(2019).assign(SEX=1), "line 1 has 120 characters, and the layout has 128"),
        (ipums(2019).drop(columns="SERIAL"), "line 1 has 120 characters, and the layout has 112"),
        (ipums(2019).iloc[:, ::-1], "in line 1, YEAR is"),
    ],
)
def test_a_codebook_of_another_extract_is_refused(tmp_path, other, message):
    data = sim.write_extract(ipums(2019), tmp_path / "usa_00001.dat")
    codebook = sim.write_extract(other, tmp_path / "usa_00002.dat").with_suffix(".xml")
    with pytest.raises(InputError, match=f"usa_00002.xml does not fit .*: {message}"):
        read_acs(data, layout=codebook)


def test_a_real_api_reply_without_wages_is_told_what_it_lacks(shared):
    with pytest.raises(InputError, match="no variable AGEP, ESR"):
        read_acs(shared / "data/acs/api_2024_reply_head.json")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 700)
    monkeypatch.setattr(stream, "_TAIL_CHARACTERS", 100)


@pytest.mark.parametrize(("blank", "suffix"), [("b", "csv"), ("N", "csv"), ("bbb", "parquet")])
def test_spelt_out_blanks_are_empty(tmp_path, small_batches, blank, suffix):
    # Adults first, so that the first blank comes after some batches were read.
    frame = census(2019).sort_values("AGEP", ascending=False)
    spelt, path = frame.astype("str").fillna(blank), tmp_path / f"spelt.{suffix}"
    getattr(spelt, f"to_{suffix}")(path)
    assert (spelt["ESR"] == blank).any()
    expected = read_acs(sim.write_csv(frame, tmp_path / "plain.csv"))
    pd.testing.assert_frame_equal(read_acs(path), expected)


@pytest.mark.parametrize("dated", [True, False])
def test_stacked_years_equal_their_files(tmp_path, small_batches, dated):
    years = {year: census(year) for year in (2006, 2011, 2019, 2024)}
    expected = read_acs([sim.write_csv(f, tmp_path / f"{year}.csv") for year, f in years.items()])
    stacked = pd.concat(f.assign(YEAR=year) if dated else f for year, f in years.items())
    assert {"ST", "STATE", "WKW", "WKWN", "ADJUST", "ADJINC"} <= {*stacked}
    pd.testing.assert_frame_equal(read_acs(sim.write_csv(stacked, tmp_path / "all.csv")), expected)


@pytest.mark.parametrize(("year", "sample"), [(2019, "2019 ACS"), (2019, 201901), (2000, 200004)])
def test_samples_of_one_year_pass(tmp_path, year, sample):
    assert (
        len(read_acs(sim.write_csv(ipums(year).assign(SAMPLE=sample), tmp_path / "p.csv"))) == 120
    )


def test_a_column_of_states_names_beside_their_codes_does_no_harm(tmp_path):
    frame = census(2019).assign(State="Anywhere")
    assert set(read_acs(sim.write_csv(frame, tmp_path / "p.csv"))["region"]) == set(sim.FIPS)


def test_a_hierarchical_extract_equals_the_rectangular_one(tmp_path, small_batches):
    persons = ipums(2019).assign(SERIAL=np.arange(120) // 3, PERNUM=np.arange(120) % 3 + 1)
    persons["STATEFIP"] = persons.groupby("SERIAL")["STATEFIP"].transform("first")
    households = persons[["YEAR", "SERIAL", "STATEFIP"]].drop_duplicates().assign(RECTYPE="H")
    records = pd.concat([households, persons.assign(RECTYPE="P", STATEFIP=None, YEAR=None)])
    nested = sim.write_csv(records.sort_values("SERIAL", kind="stable"), tmp_path / "nested.csv")
    expected = read_acs(sim.write_csv(persons, tmp_path / "flat.csv"))
    pd.testing.assert_frame_equal(read_acs(nested), expected)
    with pytest.raises(InputError, match="row 42: this person does not follow their household"):
        read_acs(sim.write_csv(records, tmp_path / "apart.csv"))
