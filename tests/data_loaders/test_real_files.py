"""The agencies' own files, against what plain pandas reads and against published figures."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import load, stream_acs, survey
from empirics import WageIndex


@pytest.fixture(scope="module")
def us(shared):
    return shared / "data" / "us"


@pytest.fixture(scope="module")
def eurostat(shared):
    return shared / "data" / "eurostat"


def figure(frame, region, period, series):
    return frame.query("region == @region and period == @period and series == @series").iloc[0]


def test_every_bea_table_has_the_numbers_that_pandas_reads(us):
    for path in us.glob("bea/*/S*.csv"):
        wide = pd.read_csv(path, skipinitialspace=True, dtype=str).iloc[:-4].filter(regex=r"^\d+$")
        numbers = pd.to_numeric(wide.to_numpy().ravel(), errors="coerce")
        frame = load(path, categorical=True)
        np.testing.assert_allclose(frame["value"], numbers, rtol=1e-14)
        assert sum(len(region) == 2 for region in frame["region"].unique()) == 52
        assert (frame["unit"] != "").all()


@pytest.mark.parametrize(
    ("name", "where", "value", "unit"),
    [
        ("bea/other_vintages/SA1_1929_2016.csv", "US 2006 SA1-1", 11381350e3, "Thousands of"),
        ("bea/2019/SAINC1__ALL_AREAS_1929_2018.csv", "US 2006 SAINC1-1", 11372589, "Millions of"),
        ("fed/b101.csv", "US 2006-Q4 FL152090005.Q", 66184059, "Millions of"),
        ("fhfa/HPI_AT_state.csv", "NV 1980-Q1 HPI_AT", 100, "Index, 1980-Q1"),
    ],
)
def test_published_figures(us, name, where, value, unit):
    row = figure(load(us / name), *where.split())
    assert row["value"] == pytest.approx(value, abs=0.5)
    assert row["unit"].startswith(unit)


def test_bls_text_and_workbook_agree_before_the_revised_years(us):
    text, book = (load(us / "bls" / f"staadata.{kind}") for kind in ("txt", "xlsx"))
    both = text.merge(book, on=["region", "period", "series"]).query("period < '2000'")
    assert len(both) == 53 * 24 * 7
    assert both["value_x"].equals(both["value_y"])


@pytest.mark.filterwarnings("error::fiscalunion.FiscalUnionWarning")
def test_every_other_file_loads_or_is_named_for_what_it_is(us, eurostat):
    reasons = {
        **dict.fromkeys(("error", "fault", "api_error"), "an error reply"),
        "async": "ticket",
        "empty": "no geo matched",
        "codelist": "code list",
        "une_rt_m_Label": "labels",
        "b101_dict": "dictionary",
        "SOURCES": "not a table",
    }
    for found in (survey(us), survey(eurostat)):
        for source, reason in found.passed_over.items():
            name = source.member or source.path.name
            assert next(r for start, r in reasons.items() if name.startswith(start)) in reason
        for file in found.files:
            if not file.path.name.startswith("S"):
                assert file.load(categorical=True)["value"].notna().any()


@pytest.mark.parametrize("name", ["annual/lfst_r_lfe2emp.tsv.gz", "layouts/new_ilc_peps13.tsv"])
def test_tsv_against_a_split_of_each_cell(eurostat, name):
    wide = pd.read_csv(eurostat / name, sep="\t", dtype=str, index_col=0)
    *dimensions, _ = wide.index.name.split(",")
    slow = {
        (*key.split(","), year.strip(), *cell.split(" "))
        for year, column in wide.items()
        for key, cell in column.items()
    }
    slow = {(*row[:-2], -1 if row[-2] == ":" else float(row[-2]), row[-1]) for row in slow}
    ours = load(eurostat / name).fillna(-1)[[*dimensions, "region", "period", "value", "flag"]]
    assert set(map(tuple, ours.to_numpy().tolist())) == slow


def test_the_explorer_zip_agrees_with_the_coded_file(eurostat):
    names = ["region", "period", "value", "flag"]
    labelled = load(eurostat / "layouts/explorer_une_rt_m.zip", drop_empty=True)
    coded = load(eurostat / "macro/une_rt_m.csv.gz")
    pd.testing.assert_frame_equal(labelled[names], coded[names])


def test_the_business_dynamics_statistics_have_the_numbers_that_pandas_reads(shared):
    path = shared / "data" / "firms" / "bds2018_st.csv"
    wide = pd.read_csv(path, na_values=["(D)", "(S)"]).drop(columns=["year", "st"])
    frame = load(path)
    np.testing.assert_allclose(frame["value"], wide.to_numpy().ravel(), rtol=1e-14)
    assert frame["region"].nunique() == 52
    assert ((frame["flag"] != "") == frame["value"].isna()).all()
    assert figure(frame, "WV", "1982", "job_creation_births")["flag"] == "(S)"


@pytest.mark.filterwarnings("ignore:The index rests on fewer")
@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("acs_tidycensus_b", [3.247793, 3.256236]),
        ("acs_st_and_state", [2.914949, 2.914949, 2.887909, 2.887909]),
        ("ipums_hierarchical", [3.480819, 3.540298]),
    ],
)
def test_microdata_as_other_programs_save_them(shared, name, index):
    result = WageIndex(stream_acs(shared / "cases" / f"{name}.csv")).fit()
    np.testing.assert_allclose(result.index["log_wage"], index, atol=1e-6)
