from pathlib import Path

import pandas as pd
import pytest

from data_loaders.tables import read_batches, read_table, stream
from fiscalunion import FiscalUnionWarning, InputError
from tests.data_loaders.agency_files import archive, workbook, write

COLUMNS = {"region": str, "year": int, "wage": float}
HEADER = ["region", "year", "wage"]


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_table(write(tmp_path / "t.csv", text), COLUMNS, **options)


def test_rows_keep_their_numbers_in_the_file(read):
    frame = read('Title\n\nregion,year,wage\n"two\nlines",2006,1\n\nB,2006,2\n')
    assert frame.index.tolist() == [4, 7]
    assert frame.attrs["source"].endswith("t.csv")


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nregion;year;wage\nA;2006;1\nB;2007;2",
        "region,year,wage\n,-,-\nA,2006,1\nB,2007,2",
        "region,year,wage\nUnit,year,euro\nA,2006,1\nB,2007,2",
        "region,year,wage\n,,euro\nA,2006,1\nB,2007,2",
        "region,year,wage\nA,2006,1\nregion,year,wage\n# the east\nB,2007,2",
        "region,year,wage\nA,2006,1\nB,2007,2\nSource: ministry, 2019\nNote: a, b, c, d",
        ",region,year,wage\n0,A,2006.0,1\n1,B,2007.0,2",
        "Wages, by region, by year\nregion;year;wage\nA;2006;1,0\nB;2007;2,0\nSee a, b and c",
    ],
)
def test_what_surrounds_a_table(read, text):
    assert read(text).to_numpy().tolist() == [["A", 2006, 1], ["B", 2007, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,year,wages_\nA,1,2", "no column wage. .* Is 'wages_' your wage?"),
        ("region,year,wage,Wage\nA,1,2,3", "more than one column wage"),
        ("region,year,wage\n", "a header, but no rows"),
        ("region,year,wage\nA,2006,1,5\nB,2006,2", "row 2 has more cells than the header"),
        (
            "region,year,wage\nA,2006.5,1",
            "row 2: column year needs a whole number, but has '2006.5'",
        ),
        ("region,year,wage\nA,2006,1\nTotal,,1", "row 3: column year needs a whole number"),
        ("region,year,wage\nA,2006,1\nA,,", "row 3: column year needs a whole number"),
        ("region,year,wage\nA,2006,1\nEast,,\nB,2006,1", "row 3: column year needs a whole"),
        ("region,year,wage\nA,2006,1\nB,soon,much", "row 3: 'soon' in column year is not a"),
        ('region,year,wage\nA,1,2\n"B,1,2\nC,1,2\n', "row 3 opens a quotation mark"),
    ],
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_rows_of_data_with_no_number_are_not_taken_for_units_or_notes(tmp_path):
    path = write(tmp_path / "t", "wage,region,sex\n,A,Man\n1,B,Man\n,C,Woman")
    assert read_table(path, {"wage": float, "region": str})["region"].tolist() == ["A", "B", "C"]


def test_a_short_row_is_not_padded_in_silence(read):
    with pytest.warns(FiscalUnionWarning, match="row 3 has 2 cells, and the header has 3"):
        assert read("region,year,wage\nA,2006,1\nB,2006")["wage"].isna().tolist() == [False, True]


def test_other_names_for_columns(read):
    text = "State,year,wage,Lohn,HousePrice\nA,2006,1,2,3"
    frame = read(
        text,
        optional={"house_price": float, "gdp": float},
        rename={"wage": "LOHN"},
        aliases={"region": ["land", "state"]},
    )
    assert frame.to_dict("records") == [{"region": "A", "year": 2006, "wage": 2, "house_price": 3}]
    with pytest.raises(InputError, match="no column BIP"):
        read("region,year,wage\nA,1,2", optional={"gdp": float}, rename={"gdp": "BIP"})
    with pytest.raises(InputError, match=r"Unknown column 'wag'\. Did you mean 'wage'"):
        read(text, rename={"wag": "Lohn"})


def test_other_columns_get_a_type_by_their_content(read):
    frame = read("region,year,wage,Age Now,race\nA,1,2,NA,White\nB,1,2,30,1", others=True)
    assert frame["age_now"].fillna(0).tolist() == [0, 30]
    assert frame["race"].tolist() == ["White", "1"]


def test_stata_labels_are_text_and_their_values_numbers(tmp_path):
    frame = pd.DataFrame({"state": [6, 48, 6], "id": [1e15, 2e15, 3.0], "sex": [1, 2, 1]})
    labels = {"state": {6: "California", 48: "Texas"}, "sex": {1: "Man", 2: "Woman"}}
    frame.to_stata(path := tmp_path / "t.dta", write_index=False, value_labels=labels)
    assert read_table(path, {"state": int})["state"].tolist() == [6, 48, 6]
    first = read_table(path, {"state": str, "id": str}, others=True).iloc[0]
    assert first.tolist() == ["California", "1000000000000000", "Man"]


def test_an_old_workbook():
    path = Path(__file__).with_name("old_workbook.xls")
    assert read_table(path, COLUMNS | {"day": str}).to_numpy().tolist() == [
        ["Zürich", 2006, 1.234, "2006-03-01"],
        ["Genève", 2007, 25000, "#N/A"],
    ]


def test_sheets_that_differ_are_not_chosen_among(tmp_path):
    path = workbook(tmp_path / "b", {"Old": [HEADER, ["A", 1, 2]], "New": [HEADER, ["A", 1, 3]]})
    with pytest.raises(InputError, match=r"More than one table .*'Old'.*'New'"):
        read_table(path, COLUMNS)
    assert read_table(path, COLUMNS, sheet="new")["wage"].tolist() == [3]
    with pytest.raises(InputError, match=r"Unknown sheet 'Nev'\. Did you mean 'New'"):
        read_table(path, COLUMNS, sheet="Nev")


@pytest.mark.parametrize(
    "rows",
    [
        [["region;year;wage"], ["A;2006;1,5"]],
        [HEADER, ["A", 2006, 1.5, None, "a remark beside the table"]],
    ],
)
def test_untidy_sheets(tmp_path, rows):
    frame = read_table(workbook(tmp_path / "b", {"S": rows}), COLUMNS)
    assert frame.to_numpy().tolist() == [["A", 2006, 1.5]]


def test_batches_come_from_every_member_with_the_columns(tmp_path):
    book = workbook(tmp_path / "b", {"S": [HEADER, ["C", 1, 4]]}).read_bytes()
    members = {"a": "region,year,wage\nA,1,2", "h": "x,y\n1,2", "b": "WAGE|YEAR|REGION\n3|1|B"}
    batches = list(read_batches(archive(tmp_path / "z", members | {"c": book}), COLUMNS))
    assert [batch["wage"].item() for batch in batches] == [2, 3, 4]
    assert batches[1].attrs["source"].startswith("b in ")


@pytest.mark.parametrize(("bad", "message"), [("A,1,x2", ": 'x2'"), ("A,1", " has 2 cells")])
def test_a_fault_deep_in_a_stream_has_its_row(tmp_path, monkeypatch, bad, message):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 500)
    monkeypatch.setattr(stream, "_TAIL_CHARACTERS", 50)
    lines = ["region,year,wage", *["A,1,2"] * 300, bad, *["A,1,2"] * 300]
    with pytest.raises(InputError, match=f"row 302{message}"):
        list(read_batches(write(tmp_path / "t", "\n".join(lines)), COLUMNS))


def test_a_long_file_with_cells_of_several_lines(tmp_path):
    frame = pd.DataFrame({"region": [f"a\n{'b' * 99}\n{i}" for i in range(3000)], "year": 1})
    frame.assign(wage=2).to_csv(tmp_path / "t", index=False)
    assert read_table(tmp_path / "t", COLUMNS)["region"].tolist() == frame["region"].tolist()
