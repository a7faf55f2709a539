import json

import numpy as np
import pandas as pd
import pytest

from data_loaders.microdata import fast_lane, files, fixed_width
from data_loaders.microdata.fast_lane import plain_batches
from data_loaders.tables import Source
from fiscalunion import InputError

DICTIONARY = """infile dictionary using data.dat {
  _column(1  )  str3    id   %3s    "Identifier"
  _column(4  )  double  a    %5.2f  "Two implied decimals"
  _column(9  )  byte    b    %2f    "A code"
}"""


def read(path, text, numbers=("a", "b"), texts=("id",), layout=None):
    path.write_bytes(text.encode())
    if layout is not None:
        path.with_suffix(".dct").write_text(layout)
    (file,) = files.survey_files(path, {"a", "b", "id"}, None)
    return pd.concat(file.batches(numbers, texts))[[*numbers, *texts]]


def table(separator=",", end="\n", odd_row=None):
    rows = [["id", "skip", "a", "b"]]
    cells = ["", "007", "-12", "0.25", '"3"', " 4", "-09999", ".", "1234567.125"]
    rows += [[f'"x{n}"', f'"p{separator}q"', cells[n % 9], str(n)] for n in range(40)]
    if odd_row:
        rows.insert(30, odd_row)
    return end.join(separator.join(row) for row in rows)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(fixed_width, "BLOCK_BYTES", 100)
    monkeypatch.setattr(fast_lane, "BLOCK_BYTES", 100)
    monkeypatch.setattr(fast_lane, "_BATCH_ROWS", 10)


@pytest.mark.interpreted
@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), ("|", "\r\n")])
def test_fast_lane_agrees_with_the_table_reader(tmp_path, small_blocks, separator, end):
    expected = read(tmp_path / "data.csv", table(separator, end))
    source = Source(tmp_path / "data.csv")
    found = pd.concat(plain_batches(source, separator, 4, {"a": 2, "b": 3}, {"id": 0}))
    pd.testing.assert_frame_equal(found, expected, check_index_type=False)


@pytest.mark.interpreted
@pytest.mark.parametrize(
    "odd_row",
    [
        ["y", "", "1e3", "1"],
        ["y", "", "1", "NA"],
        ["y", '"say ""hi"""', "1", "1"],
        ["y", '"two\nlines"', "1", "1"],
        ["y" * 80, "", "1", "1"],
        ["y", "", "1" * 20, "1"],
        ["id", "skip", "a", "b"],
        ["", "", "", ""],
        ["\n" * 500],
        [],
    ],
)
def test_table_reader_takes_over_where_the_fast_lane_stops(
    tmp_path, monkeypatch, small_blocks, odd_row
):
    expected = read(tmp_path / "data.csv", table(odd_row=odd_row))
    monkeypatch.setattr(files, "FAST_LANE_BYTES", 0)
    found = read(tmp_path / "data.csv", table(odd_row=odd_row))
    pd.testing.assert_frame_equal(found, expected, check_index_type=False)


def test_a_large_file_that_is_cut_short_is_refused(tmp_path, monkeypatch, small_blocks):
    monkeypatch.setattr(files, "FAST_LANE_BYTES", 0)
    with pytest.raises(InputError, match="row 42 has 3 cells"):
        read(tmp_path / "data.csv", table() + "\nx,,1")


def test_fixed_width_numbers(tmp_path, small_blocks):
    text = "00100150 1\n\n002 -125-1\n003  1.5  \n" + "0040000007\n" * 30 + "\x1a"
    found = read(tmp_path / "data.dat", text, layout=DICTIONARY)
    np.testing.assert_array_equal(
        found[["a", "b"]][:4], [[1.5, 1], [-1.25, -1], [1.5, np.nan], [0, 7]]
    )
    assert found["id"].tolist()[:2] == ["001", "002"]
    assert found.index.tolist() == [1, *range(3, 35)]


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (DICTIONARY, "does not fit.*line 2 has '0 1-0' where A should be a number"),
        (DICTIONARY.replace("(9  )", "(999999999)"), "between positions 1 and 100,000"),
        ("<codeBook><var name='a'><location/></var></codeBook>", "damaged"),
        ("<codeBook><var", "damaged"),
        ("<codeBook><fileStrc type='hierarchical'/></codeBook>", "rectangular"),
        ("<!DOCTYPE a [<!ENTITY x 'y'>]><codeBook/>", "entities"),
    ],
)
def test_bad_layouts(tmp_path, layout, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "data.dat", "0010015001\n0020 1-001\n", layout=layout)


@pytest.mark.parametrize("indent", [None, 2])
def test_replies_are_read_in_pieces(tmp_path, monkeypatch, indent):
    monkeypatch.setattr(files, "_CHUNK_CHARACTERS", 17)
    monkeypatch.setattr(files, "_REPLY_BATCH_ROWS", 7)
    rows = [
        ["ID", "A", "B", "A", "state"],
        *([f"x{n}", str(n), "N", str(n), "06"] for n in range(20)),
    ]
    found = read(tmp_path / "reply.json", json.dumps(rows, indent=indent))
    assert found["a"].tolist() == list(range(20))
    assert found["b"].isna().all()
    as_csv = "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)
    pd.testing.assert_frame_equal(read(tmp_path / "reply.csv", as_csv), found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[["ID","A","B"],\n["x","1","2"],\n["y","1"', "cut short"),
        ('[["ID","A","B"],\n["x","1"]]', "row 2 has 2 values"),
        ("<html><title>Invalid Key</title></html>", "web page"),
        ("error: error: unknown variable 'X'", "error message"),
        ("", "empty"),
    ],
)
def test_bad_replies(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "reply.json", text)
