import json

import numpy as np
import pandas as pd
import pytest

from data_loaders.microdata.sipp import RECENT, read_sipp
from fiscalunion import FiscalUnionWarning, InputError
from tests.data_loaders.microdata.histories import coded, history, write, write_panel

pytestmark = pytest.mark.filterwarnings("error::fiscalunion.FiscalUnionWarning")

MONTHS = history(6, "1111", "1124", "45444", "4444", "1111", schooling=16)


@pytest.mark.parametrize(
    ("panel", "suffix", "person", "year"),
    [
        (1991, ".dat", "1991-000000007-11-101", 1991),
        (2001, ".dat", "2001-000000000007-101", 2001),
        (2008, ".dta", "2008-000000000007-101", 2008),
        (2018, ".csv", "2018-00000000000007-101", 2017),
    ],
)
def test_person_months(tmp_path, panel, suffix, person, year):
    months = read_sipp(write_panel(MONTHS, panel, tmp_path, suffix))
    first = months.iloc[0]
    assert (first["person"], first["year"], first["state"]) == (person, year, "OH")
    assert (first["schooling"], first["occupation"], first["industry"]) == (16, "craft", "trade")
    assert (first["wealth"], first["liquid_wealth"]) == (50_000, 26_600)
    assert first["weight"] == pytest.approx(1234.5678)
    assert months["weeks"].tolist() == [4, 4, 5, 4, 4]
    assert months["status_5"].tolist() == [0, 0, 4, 0, 0]
    assert months["ends_wave"].tolist() == [False, False, False, panel < 2014, False]
    assert months["wealth"].notna().tolist() == [True] * 4 + [panel >= 2014]


@pytest.mark.parametrize(
    ("panel", "variable", "state"),
    [(1990, "HSTATE", "IA/ND/SD"), (1996, "TFIPSST", "ND/SD/WY")],
)
def test_code_62_depends_on_the_panel(tmp_path, panel, variable, state):
    path = write(coded(MONTHS, panel).assign(**{variable: 62}), tmp_path / "core.dta")
    assert set(read_sipp(path)["state"]) == {state}


def test_the_main_job_is_the_best_paid_with_an_employer(tmp_path):
    second = {
        "TJB2_MSUM": 1800,
        "TJB2_JOBHRS1": 20,
        "EJB2_RSEND": 5,
        "EJB2_JBORSE": [1, 1, 1, 2, 1],
    }
    months = read_sipp(write(coded(MONTHS, 2018).assign(**second), tmp_path / "pu2018.csv"))
    assert months["hours"].tolist() == [40, 20, 20, 40, 40]
    assert months["end_reason"].tolist()[:2] == ["slack work", "fired"]


def test_fallbacks(tmp_path):
    core = coded(MONTHS, 1990).drop(columns=["R05", "WEEKS"])
    core = core.assign(S05AMT=[0, 0, 300, 0, 0], GRDCMPL=2)
    module = coded(MONTHS, 1990, wealth=True).drop(columns="PANEL")
    months = read_sipp([write(core, tmp_path / "w.dta"), write(module, tmp_path / "t.dat")])
    assert months["ui"].tolist() == [0, 0, 1, 0, 0]
    assert months["weeks"].tolist() == [4, 4, 5, 4, 4]
    assert (months["schooling"][0], months["wealth"][0]) == (15, 50_000)


def test_months_outside_the_universe_are_unknown(tmp_path):
    core = coded(MONTHS, 2018).assign(RIN_UNIV=[1, 2, 1, 1, 1], THEQ_BUS=None)
    months = read_sipp(write(core, tmp_path / "pu2018.csv"))
    assert months["status_1"].tolist() == [1, 0, 4, 4, 1]
    assert months["liquid_wealth"][0] == 27_000


CORE, MODULE = coded(MONTHS, 2004), coded(MONTHS, 2004, wealth=True)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([CORE.drop(columns=["RWKESR3", "ER05"])], "no variable RWKESR3, ER05"),
        ([CORE, MODULE.drop(columns="THHBEQ")], "no variable THHBEQ"),
        ([MODULE], "topical module"),
        ([CORE, CORE.tail(1)], "duplicate records for 2004-05 in .*0.dta and .*1.dta"),
        ([CORE, pd.concat([MODULE, MODULE.assign(THHBEQ=1)])], "two amounts of wealth"),
        ([coded(MONTHS, 1990), MODULE.drop(columns="SPANEL")], "no variable SPANEL"),
        ([CORE.assign(RWKESR2=7)], "RWKESR2 is 7, not 1 to 5"),
        ([CORE.assign(TFIPSST=62)], "TFIPSST is 62, which is no state in this panel"),
        ([CORE.assign(EEDUCATE=12)], "EEDUCATE is 12"),
        ([CORE.assign(RHCALMN=np.nan)], "RHCALMN is empty"),
        ([CORE.assign(SSUID=np.nan)], "SSUID is empty"),
        ([coded(MONTHS, 1990).assign(PANEL=85)], "before 1990"),
        ([pd.DataFrame({"dur": [1], "age": 30})], "not a SIPP file"),
    ],
)
def test_refusals_name_the_cause(tmp_path, frames, message):
    with pytest.raises(InputError, match=message):
        read_sipp([write(frame, tmp_path / f"{n}.dta") for n, frame in enumerate(frames)])


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([CORE.drop(columns=["EMS", "TPEARN"])], "no EMS, TPEARN in"),
        ([CORE, MODULE.assign(SWAVE=6)], "wealth in .* is not used"),
    ],
)
def test_warnings(tmp_path, frames, message):
    with pytest.warns(FiscalUnionWarning, match=message):
        read_sipp([write(frame, tmp_path / f"{n}.dta") for n, frame in enumerate(frames)])


def test_the_layout_of_another_wave_is_refused(tmp_path):
    data = write(CORE, tmp_path / "w1.dat")
    moved = write(CORE[[*CORE.columns[1:], "SSUID"]], tmp_path / "w2.dat")
    longer = write(CORE.assign(FILLER=0), tmp_path / "w3.dat")
    for other in (moved, longer):
        with pytest.raises(InputError, match=r"layout .*\.dct does not fit .*w1\.dat"):
            read_sipp(data, layout=other.with_suffix(".dct"))


def test_our_names_are_those_of_the_census_schema(shared):
    schema = json.loads((shared / "data/sipp/pu2018_schema.json").read_text("utf-8"))
    names = {name for concept in RECENT.variables for name in RECENT.names(concept)}
    assert names <= {variable["name"].lower() for variable in schema}


@pytest.mark.parametrize("panel", [1990, 2004])
def test_a_module_on_another_topic_is_left_out(tmp_path, panel):
    core = write(coded(MONTHS, panel), tmp_path / "core.dta")
    other = coded(MONTHS, panel, wealth=True).filter(regex="^(?!.?HH)").assign(TOPIC=1)
    module = write(other, tmp_path / "module.dta")
    with pytest.warns(FiscalUnionWarning, match="leave out .*module.dta.*without wealth"):
        pd.testing.assert_frame_equal(read_sipp([core, module]), read_sipp(core))
    with pytest.raises(InputError, match="core files too"):
        read_sipp(module)
