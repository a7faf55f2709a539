import pytest

from data_loaders import load, survey
from fiscalunion import InputError
from tests.data_loaders.agency_files import write

CODES = ["FL152090005.Q", "FL152090006.Q", "FA156012005.Q", "FL073161113.Q"]


@pytest.mark.parametrize(("header", "date"), [("date", "2006:Q"), ("Time Period", "2006Q")])
def test_a_table(tmp_path, header, date):
    path = write(
        tmp_path / "t", f"{header},{','.join(CODES)}\n{date}3,ND,ND,1,2\n{date}4,5.5,6,7,8"
    )
    frame = load(path)
    assert frame.iloc[4].tolist() == ["US", "2006-Q4", CODES[0], 5.5, "Millions of dollars", ""]
    assert frame["unit"].tolist()[1:4] == ["Percent", "Millions of dollars, annual rate", ""]
    assert frame["flag"].tolist()[:3] == ["ND", "ND", ""]
    assert frame["value"].isna().sum() == 2
    file = survey(path).files[0]
    assert (file.fields, file.frequency, file.years) == (tuple(CODES), "Q", (2006, 2006))


def test_a_series_on_two_lines_counts_once_if_they_agree(tmp_path):
    header = f"date,{CODES[0]},{CODES[0]}\n"
    assert len(load(write(tmp_path / "t", header + "2006:Q3,ND,ND\n2006:Q4,5,5"))) == 2
    with pytest.raises(InputError, match="more than one value"):
        load(write(tmp_path / "t", header + "2006:Q4,5,6"))
