import json

import numpy as np
import pandas as pd
import pytest

from empirics.federation.sharing.comparison import compare_sharing
from empirics.federation.sharing.model import RiskSharing
from empirics.report.sharing import sharing_chart, sharing_page
from fiscalunion import FiscalUnionWarning, InputError
from tests.empirics.federation.panel.us_folder import write_us_folder
from tests.empirics.federation.sharing.simulated import sharing_panel

CODES = [f"DE{a}{b}" for a in range(1, 7) for b in range(1, 5)] + [f"BG3{b}" for b in range(1, 7)]


@pytest.fixture(scope="module")
def europe():
    panel = sharing_panel().drop(columns="consumption").assign(region=np.repeat(CODES, 8))
    return panel.assign(country=panel["region"].str[:2])


def write_eurostat(folder, panel, units=("MIO_EUR", "EUR_HAB", "PPS_HAB"), rounded=True):
    """Write TSV files under meaningless names, with a country and an extra-regio row in each."""

    def rows(column, prefix):
        for unit in units:
            values = panel[column] * (panel["population"] / 1e6 if unit == "MIO_EUR" else 1)
            values = values.round(-2) if rounded and unit != "MIO_EUR" else values
            wide = values.set_axis([panel["region"], panel["year"]]).unstack()
            wide.loc["DE"] = wide.loc["DEZZ"] = 7 * wide.iloc[0] ** 2
            for region, cells in wide.iterrows():
                text = "\t".join(": " if np.isnan(cell) else f"{cell} " for cell in cells)
                yield f"A,{unit},{prefix}{region}\t{text}\n"

    years = "".join(f"\t{year} " for year in panel["year"].unique())
    gdp = [f"freq,unit,geo\\TIME_PERIOD{years}\n", *rows("gdp", "")]
    income = [f"freq,unit,direct,na_item,geo\\TIME_PERIOD{years}\n", *rows("gdp", "PAID,B6N,")]
    income += [*rows("primary_income", "BAL,B5N,"), *rows("disposable_income", "BAL,B6N,")]
    (folder / "a.tsv").write_text("".join(gdp), "utf-8")
    (folder / "b.tsv").write_text("".join(income), "utf-8")


def coefs(result):
    return result.shares["coef"].tolist()


def test_eurostats_files_give_the_shares_of_the_panel_behind_them(europe, tmp_path):
    write_eurostat(tmp_path, europe, rounded=False)
    pooled, germany = compare_sharing(tmp_path).unions
    assert (pooled.name, germany.name) == ("Europe, within countries", "Germany")
    assert coefs(pooled) == pytest.approx(coefs(RiskSharing(europe, within="country").fit()))
    assert coefs(germany) == pytest.approx(coefs(RiskSharing(europe.query("country=='DE'")).fit()))
    with pytest.warns(FiscalUnionWarning, match="only 6 regions"):
        chosen = compare_sharing(tmp_path, countries="bulgaria, DE")
    assert chosen.tidy()["union"].unique().tolist() == ["Bulgaria", "Germany"]


def test_totals_undo_most_of_the_rounding_per_head(europe, tmp_path):
    poor = europe.copy()
    poor[["gdp", "primary_income", "disposable_income"]] /= 20
    truth = coefs(RiskSharing(poor, within="country").fit())[0]
    write_eurostat(tmp_path, poor)
    from_totals = compare_sharing(tmp_path).unions[0]
    write_eurostat(tmp_path, poor, units=("EUR_HAB", "PPS_HAB"))
    from_rounded = compare_sharing(tmp_path).unions[0]
    assert abs(coefs(from_totals)[0] - truth) < abs(coefs(from_rounded)[0] - truth)
    assert "rounded to 100 euros" in str(from_rounded)
    assert "rounded" not in str(from_totals)


def test_gaps_and_breaks_in_eurostats_files_are_named(europe, tmp_path):
    write_eurostat(tmp_path, europe.assign(gdp=europe["gdp"].mask(europe.index == 3)))
    text = (tmp_path / "a.tsv").read_text("utf-8")
    (tmp_path / "a.tsv").write_text(
        text.replace(" \nA,MIO_EUR,BG32", " b\nA,MIO_EUR,BG32"), "utf-8"
    )
    summary = str(compare_sharing(tmp_path, countries=["DE"]))
    assert "2 growth rates are left out" in summary
    assert "breaks in series, which we keep, in BG" in summary


@pytest.mark.parametrize(
    ("units", "remove", "options", "message"),
    [
        (("MIO_EUR", "PPS_HAB"), None, {}, "do not give euros per head"),
        (("EUR_HAB", "PPS_HAB"), "b.tsv", {}, "no household income by NUTS 2.*nama_10r_2hhinc"),
        (("EUR_HAB", "PPS_HAB"), None, {"countries": ["MT"]}, "0 NUTS 2 regions of Malta.*BG, DE"),
        (("EUR_HAB", "PPS_HAB"), None, {"countries": ["Germny"]}, "Did you mean 'Germany'"),
        (("EUR_HAB", "PPS_HAB"), None, {"use": ["a.tsv"]}, "--use goes with BEA"),
    ],
)
def test_refusals_on_eurostats_files(europe, tmp_path, units, remove, options, message):
    write_eurostat(tmp_path, europe, units)
    if remove:
        (tmp_path / remove).unlink()
    with pytest.raises(InputError, match=message):
        compare_sharing(tmp_path, **options)


def test_the_command_sets_unions_side_by_side_in_a_report(europe, cli, tmp_path):
    write_us_folder(tmp_path / "data")
    write_eurostat(tmp_path / "data", europe)
    own = sharing_panel().assign(simulated=True)
    path = tmp_path / "own.csv"
    own.rename(columns={"gdp": "BIP"}).to_csv(path, index=False)
    arguments = ["--panel", path, "--column", "gdp=BIP", "--data", tmp_path / "data"]
    done = cli("sharing", *arguments, "--country", "DE", "--json", "--out", tmp_path / "out")
    unions = done.json()["unions"]
    assert [union["name"] for union in unions] == ["own", "United States", "Germany"]
    shares = [share["coef"] for share in unions[0]["shares"].values()]
    assert shares == pytest.approx(coefs(RiskSharing(own).fit()))
    # The simulated states' primary income is a fixed part of their output.
    assert unions[1]["shares"]["markets"]["coef"] == pytest.approx(0, abs=1e-9)
    assert unions[2]["merged"] == [["saving", "unsmoothed"]]
    stored = json.loads((tmp_path / "out" / "results.json").read_bytes())
    assert (stored["sharing"]["unions"], len(stored["inputs"])) == (unions, 1 + 4 + 2)
    assert "Simulated data, not a real union: own" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )


def test_the_chart_draws_each_share_and_sums_merged_ones():
    full = sharing_panel()
    comparison = compare_sharing(
        full, RiskSharing(full.drop(columns="consumption"), name="<blink>")
    )
    markets, fiscal, saving, rest = (100 * coef for coef in coefs(comparison.unions[0]))
    drawn = [
        [bar.get_width() for bar in a.patches] for a in sharing_chart(comparison).figure().axes
    ]
    expected = [[markets] * 2, [fiscal] * 2, [saving], [rest], [saving + rest] * 2]
    assert drawn == [pytest.approx(row) for row in expected]
    page = sharing_page(comparison.unions[1]).to_html()
    assert "&lt;blink&gt;" in page
    assert "<blink>" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--data DIR, or your panel"),
        (["--data", "."], "has no table of BEA or Eurostat"),
        (["--within", "country"], "--within names a column of a --panel"),
        (["--column", "gdp=b"], "--column goes only with a panel's file"),
    ],
)
def test_faulty_commands(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = cli("sharing", *arguments)
    assert done.code == 2
    assert message in done.err


def test_real_files_match_a_direct_calculation(shared):
    def logs(table, line):
        (path,) = (shared / "data/us/bea/2019").glob(f"{table}__*")
        raw = pd.read_csv(path, skipinitialspace=True, dtype=str)
        codes = raw[raw.columns.intersection(["LineCode", "IndustryId", "Line"])[0]]
        states = raw["GeoFIPS"].between("01000", "56000") & ~raw["GeoFIPS"].str.match("02|11|15")
        return np.log(raw[(codes == str(line)) & states].loc[:, "1997":"2018"].to_numpy(float))

    output, spending = (np.diff(logs(t, 1) - logs("SAINC1", 2)) for t in ("SAGDP2N", "SAEXP1"))
    output -= output.mean(axis=0)
    us, germany = compare_sharing(
        shared / "data/us/bea", shared / "data/eurostat/annual", countries=["DE"]
    ).unions
    assert coefs(us)[-1] == pytest.approx((output * spending).sum() / (output**2).sum())
    assert (len(germany.influence), germany.years) == (38, range(2000, 2014))
