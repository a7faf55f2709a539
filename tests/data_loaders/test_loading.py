"""`load` and `survey` on archives, folders and files that hold no table, and the command."""

import gzip
import io

import pandas as pd
import pytest

from data_loaders import load, loading, survey
from data_loaders.agencies.replies import read_reply
from empirics.report import export
from empirics.report.export import to_csv
from fiscalunion import FiscalUnionWarning, InputError
from tests.data_loaders.agency_files import archive, bea_bulk, write

TSV = "unit,geo\\time\t2018 \t2019 \nPC,AT\t1.5 p\t: \n"
ERROR = '{"error": [{"status": 404, "id": 100, "label": "ERR_NOT_FOUND_4: NOPE"}]}'
FAULT = "<S:Fault><faultcode>140</faultcode><faultstring>Bad &apos;+&apos;</faultstring></S:Fault>"
TICKET = "<n:syncResponse><queued><id>a-1</id><status>SUBMITTED</status></queued></n:syncResponse>"


def bea(folder, table, released="May 1, 2019"):
    rows = [("01000", "Alabama", 1, "Income", "Dollars", [1, 2])]
    return bea_bulk(folder / f"{table}.csv", rows, [2006, 2007], table=table, released=released)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ERROR, r"an error reply from Eurostat, code 100 \(ERR_NOT_FOUND_4: NOPE\), not data"),
        ('{"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE."}}', "code 413"),
        (FAULT, r"an error reply from Eurostat, code 140 \(Bad '\+'\)"),
        (TICKET, r"ticket for an asynchronous request \(SUBMITTED\)"),
        ("<!DOCTYPE html><title>Access Denied</title>", r"a web page \(Access Denied\)"),
        ("<message:GenericData/>", "is XML"),
        ('{"value": {"0": 1', "cut-off JSON"),
        ("RT,SERIALNO,SPORDER,PWGTP\nP,1,1,5", "ACS microdata.*fiscalunion wages"),
        ('[["SEX","PWGTP"],\n["2","17"]]', "ACS microdata"),
        ("SSUID|PNUM|MONTHCODE\n1|101|1", "SIPP microdata.*fiscalunion spells"),
        ("Region,Year,wage\nA,2006,1", "looks like a panel"),
        ("CODE\tLabel\nb\tbreak", "a code list"),
        ("FL152000005.Q\tHouseholds\tLine 1", "Z.1 data dictionary"),
        ("Title\nFIPS,GeoName,LineCode,2006\n1,A,1,2", "table of BEA, but has no column GeoFIPS"),
        ("Code,GeoFips,Year,DataValue\nA-1,1,2006,2", "BEA's API, but has no column TimePeriod"),
        ("DATAFLOW,geo,year,OBS_VALUE\nA,AT,2006,2", "SDMX-CSV, but has no column TIME_PERIOD"),
        ("freq,unit,country\t2006\nA,PC,AT\t2", "of Eurostat, but has no column geo"),
        (
            "state,yr,qtr,index_sa\nAK,2006,1,2\n",
            "purchase-only index, but has no column index_nsa",
        ),
        ("st,firms,estabs,estabs_entry\n1,2,3,4", "Statistics, but has no column year"),
        ("quarter,FL152090005.Q\n2006:Q1,4", r"Z\.1, but has no column date"),
        ("unit,geo,2006,notes\nPC,AT,2,mine", "of Eurostat, but has columns after the years"),
        ("Dear reader,\nhello.", "is not a table of BEA, BLS"),
        ('{"name": 1}', "is not a table of BEA, BLS"),
        ("", "is empty"),
    ],
)
def test_a_file_without_a_table_is_named_for_what_it_is(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"data\.csv .*{message}"):
        load(write(tmp_path / "data.csv", text))


def test_replies_for_a_download_client():
    ticket = read_reply(TICKET.encode())
    assert (ticket.kind, ticket.code, ticket.text) == ("ticket", "a-1", "SUBMITTED")
    assert read_reply(b"\xef\xbb\xbf" + ERROR.encode()).code == "100"
    assert read_reply(TSV) is read_reply(b'{"value": {') is read_reply(b"\x1f\x8b\xff") is None


def test_the_parts_of_an_export_are_joined(tmp_path):
    members = {f"une_{n}_Data.csv": f"TIME,GEO,Value\n201{n},Austria,{n}" for n in (2, 1)}
    frame = load(archive(tmp_path / "z", members | {"une_Label.csv": '"DATASET: Rates [une]"'}))
    assert frame["value"].tolist() == [1, 2]
    assert frame.attrs["table"] == "une"


def test_tables_of_one_us_agency_are_joined(tmp_path):
    members = {name: bea(tmp_path, name).read_bytes() for name in ("SAINC1", "SAINC4")}
    frame = load(archive(tmp_path / "z", members))
    assert frame["series"].unique().tolist() == ["SAINC1-1", "SAINC4-1"]


def test_choosing_a_member(tmp_path):
    path = archive(tmp_path / "z", {"d/one.tsv": TSV, "d/two.tsv": TSV.replace("AT", "BE")})
    with pytest.raises(InputError, match=r"several tables, such as d/one\.tsv, d/two.*--member"):
        load(path)
    assert set(load(path, member="TWO.tsv")["region"]) == {"BE"}
    with pytest.raises(InputError, match=r"Did you mean 'd/one\.tsv'"):
        load(path, member="one.csv")
    with pytest.raises(InputError, match="not a zip archive"):
        load(write(tmp_path / "t", TSV), member="one")


def test_members_that_hold_no_table(tmp_path):
    with pytest.warns(FiscalUnionWarning, match="passed over a member: b.csv in .* error reply"):
        assert len(load(archive(tmp_path / "z", {"a.tsv": TSV, "b.csv": ERROR}))) == 2
    with pytest.raises(InputError, match="ACS microdata"):
        load(archive(tmp_path / "z", {"README.pdf": "%PDF", "p.csv": "PWGTP,AGEP\n1,2"}))


def test_a_survey(tmp_path):
    folder = tmp_path / "data"
    bea(folder / "bea" / "old", "SA4", "March 28, 2017")
    archive(folder / "b.zip", {"x/new.csv": bea(tmp_path, "SAINC4").read_bytes(), "n.txt": "Hi"})
    (folder / "une_rt_a.tsv.gz").write_bytes(gzip.compress(TSV.encode()))
    write(folder / "reply.csv", ERROR)
    write(folder / "cut.zip", "PK\x03\x04")
    write(folder / ".git" / "copy.tsv", TSV)
    found = survey(folder)
    table = found.tidy().set_index("file")
    assert table.loc[table["table"] != "", ["table", "release"]].to_dict("index") == {
        "b.zip/x/new.csv": {"table": "SAINC4", "release": "2019-05-01"},
        "une_rt_a.tsv.gz": {"table": "une_rt_a", "release": ""},
        "bea/old/SA4.csv": {"table": "SA4", "release": "2017-03-28"},
    }
    assert len(table) == 6
    assert table.loc["reply.csv", "passed_over"].startswith("It is an error reply from Eurostat")
    assert table.loc["cut.zip", "passed_over"].startswith("It is damaged")
    member = found.files[0]
    assert (member.path.name, member.is_workbook, member.years) == ("b.zip", False, (2006, 2007))
    assert member.size == (tmp_path / "SAINC4.csv").stat().st_size
    pd.testing.assert_frame_equal(member.load(), load(tmp_path / "SAINC4.csv"))


def test_a_survey_follows_a_link_once(tmp_path):
    write(tmp_path / "a" / "t.tsv", TSV)
    try:
        (tmp_path / "a" / "loop").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("this account cannot make links")
    assert len(survey(tmp_path).files) == 1


def test_refused_folders(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="There is no folder"):
        survey(tmp_path / "absent")
    monkeypatch.setattr(loading, "MAX_FILES", 0)
    with pytest.raises(InputError, match="more than 0 files"):
        survey(write(tmp_path / "t", TSV).parent)


def test_the_command(cli, tmp_path):
    path = write(tmp_path / "t", TSV)
    assert cli("load", path).out.splitlines() == [
        "region,period,series,value,unit,flag,geo_level,freq",
        "AT,2018,PC,1.5,PC,p,country,A",
        "AT,2019,PC,,PC,,country,A",
    ]
    assert [row["value"] for row in cli("load", path, "--json").json()["rows"]] == [1.5, None]
    assert "Wrote 1 rows" in cli("load", path, "--drop-empty", "--out", tmp_path / "o.csv").err
    assert len(pd.read_csv(tmp_path / "o.csv")) == 1


def test_the_command_refuses_in_one_line_and_writes_nothing(cli, tmp_path):
    done = cli("load", write(tmp_path / "t", ERROR), "--out", tmp_path / "o.csv")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert not (tmp_path / "o.csv").exists()


def test_the_fast_csv_is_the_ordinary_one(monkeypatch):
    monkeypatch.setattr(export, "_BATCH_ROWS", 3)
    labels = pd.Categorical(["=1+1", 'a "b", c', "", "two\nlines", "-", "Zürich", "@x"])
    values = [0.1 + 0.2, float("nan"), 1e-9, 12345678901234.0, -2.0, 1e22, 66184059.0]
    frame = pd.DataFrame({"label": labels, "value": values})
    fast = "".join(export.csv_pieces(frame))
    assert "'=1+1," in fast
    assert ",12345678901234\n" in fast
    pd.testing.assert_frame_equal(
        *(pd.read_csv(io.StringIO(t)) for t in (fast, to_csv(frame))),
        check_exact=True,
    )


@pytest.mark.parametrize("command", ["load", "wages", "spells", "hazard"])
def test_an_impossible_folder_is_refused_before_the_input_is_read(cli, tmp_path, command):
    done = cli(command, tmp_path / "absent", "--out", write(tmp_path / "file", "") / "out")
    assert (done.code, "is a file" in done.err) == (2, True)
