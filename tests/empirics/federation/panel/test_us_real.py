import numpy as np
import pandas as pd
import pytest

from data_loaders import survey
from empirics.federation.options import StudyOptions
from empirics.federation.panel.us import us_panel
from fiscalunion import InputError


@pytest.fixture(scope="module")
def folder(shared):
    return survey(shared / "data" / "us")


def relative_growth(panel, column, base, year):
    wide = panel.pivot(index="region", columns="year")
    growth = np.log(wide[column][year] / wide[column][base])
    return growth - np.average(growth, weights=wide["population"][base])


def test_published_checks(folder):
    built = us_panel(folder)
    x = pd.concat(
        [
            relative_growth(built.panel, name, 2006, 2010)
            for name in ("employment", "wage", "assets")
        ],
        axis=1,
    )
    assert x.loc["NV"].tolist() == pytest.approx([-0.061963, -0.033498, -0.118810], abs=1e-6)
    assert x.loc["TX"].tolist() == pytest.approx([0.032012, 0.006673, 0.112304], abs=1e-6)
    weights = built.panel.query("year == 2006")["population"]
    assert np.sqrt(np.average(x.iloc[:, 0] ** 2, weights=weights)) == pytest.approx(
        0.026364, abs=1e-6
    )
    others = {name for name in built.taken.index if not name.startswith("bea/2019/")}
    assert others == {"bls/staadata.txt", "fed/b101.csv", "fhfa/HPI_AT_state.csv"}


@pytest.mark.parametrize("base", [2000, 2010])
def test_assets_of_other_windows_match_a_loop_over_the_raw_files(folder, base):
    def line(table, code, scale=1.0):
        (path,) = (folder.folder / "bea" / "2019").glob(f"{table}__*")
        raw = pd.read_csv(path, skipinitialspace=True, dtype=str)
        codes = raw[raw.columns.intersection(["LineCode", "IndustryId", "Line"])[0]]
        rows = raw[(codes == str(code)) & raw["GeoFIPS"].between("01000", "56000")]
        return rows.set_index("GeoFIPS").loc[:, "1997":].astype(float) * scale

    worth = pd.read_csv(folder.folder / "fed" / "b101.csv", index_col="date")["FL152090005.Q"]
    flow = line("SAGDP2N", 1) - line("SAEXP1", 1) + line("SAINC35", 1000, 1e-3)
    flow -= line("SAINC50", 15, 1e-3) + line("SAGDP3N", 1, 1e-3)
    income = line("SAINC4", 46)[str(base)]
    stock = float(worth[f"{base}:Q4"]) * income / income.sum()
    for year in map(str, range(base + 1, base + 6)):
        stock = stock * (float(worth[f"{year}:Q4"]) - flow[year].sum()) / stock.sum() + flow[year]
    expected = 1e6 * stock / line("SAINC4", 20)[year]
    panel = us_panel(folder, StudyOptions(base_year=base)).panel.set_index(["region", "year"])
    found = panel["assets"].xs(base + 5, level="year")[["AL", "NV", "TX"]]
    assert found.tolist() == pytest.approx(expected[["01000", "32000", "48000"]], rel=1e-10)


def test_a_window_past_the_files_is_refused(folder):
    with pytest.raises(InputError, match=r"b101\.csv: .* to 2015, and not for 2016"):
        us_panel(folder, StudyOptions(base_year=2011))
