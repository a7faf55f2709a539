import pytest

from data_loaders import load
from fiscalunion import InputError
from tests.data_loaders.agency_files import write

ROWS = "AK,1979,4,98.5\nAK,1980,1,100\nVT,1979,4,97.25\nVT,1980,1,100.00\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        ROWS.replace(",", "\t"),
        ROWS.replace(",", ";").replace(".", ",").lower(),
        f"House prices\n\nstate,year,quarter,index\n{ROWS}\nSource: simulated",
    ],
)
def test_all_transactions(tmp_path, text):
    frame = load(write(tmp_path / "t", text))
    assert frame["value"].tolist() == [98.5, 100, 97.25, 100]
    assert frame.iloc[2].tolist() == ["VT", "1979-Q4", "HPI_AT", 97.25, "Index, 1980-Q1 = 100", ""]


@pytest.mark.parametrize(("gap", "flag"), [(".,.,warning: unavailable", "."), ("", "")])
def test_a_missing_index_keeps_its_row_even_the_first(tmp_path, gap, flag):
    frame = load(write(tmp_path / "t", f"AK,1979,3,{gap}\n{ROWS}"))
    assert frame["value"].isna().tolist() == [True, False, False, False, False]
    assert frame["flag"][0] == flag


def test_purchase_only(tmp_path):
    text = 'state\tyr\tqtr\tindex_nsa\tindex_sa\tWarning\nAK\t1991\t2\t101.5\t100.5\t"* Few, so"\n'
    frame = load(write(tmp_path / "t", text))
    assert frame[["series", "value", "unit", "note"]].to_numpy().tolist() == [
        ["HPI_PO_NSA", 101.5, "Index", "* Few, so"],
        ["HPI_PO_SA", 100.5, "Index", "* Few, so"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "VT,1980,2", "row 5 does not have the cells"),
        (ROWS + "VT,1980,2,101,5", "row 5 does not have the cells"),
        (ROWS + "VT,1980,5,101", "the period '1980-Q5'"),
        (f"state,year,quarter,jobs\n{ROWS}", "is not a table of"),
        (ROWS.replace("AK", "FR").replace("VT", "IT"), "is not a table of"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path / "t", text))
