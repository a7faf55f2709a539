"""Moments against plain calculations, and from files against the levels that made them."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from empirics.moments import BusinessCycles, eurostat_moments
from empirics.moments.model import SERIES
from fiscalunion import FiscalUnionWarning, InputError
from tests.empirics.moments.eurostat_files import POPULATION, simulated_levels, tables, write_folder

LEVELS = simulated_levels()
TABLES = tables(LEVELS)
COUNTRIES = list(POPULATION)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("eurostat"), TABLES)


def logs(country, name):
    return 100 * np.log(LEVELS.loc[country, name].to_numpy())


def hodrick_prescott(x):
    second = np.diff(np.eye(len(x)), 2, axis=0)
    return x - np.linalg.solve(np.eye(len(x)) + 1600 * second.T @ second, x)


def hamilton(x):
    past = np.array([[1, *x[t - 11 : t - 7]] for t in range(11, len(x))])
    return x[11:] - past @ np.linalg.lstsq(past, x[11:])[0]


@pytest.mark.parametrize(
    ("detrend", "cycle"),
    [("linear", signal.detrend), ("hp", hodrick_prescott), ("hamilton", hamilton)],
)
def test_each_filter_against_its_definition(detrend, cycle):
    moments = BusinessCycles(LEVELS.reset_index(), POPULATION).fit(detrend=detrend)
    expected = []
    for country in COUNTRIES:
        y, w = cycle(logs(country, "y")), cycle(logs(country, "w"))
        expected.append([y.std(ddof=1), np.corrcoef(y[1:], y[:-1])[0, 1], np.corrcoef(y, w)[0, 1]])
    found = [moments.sd["y"], moments.autocorrelation["y"], moments.correlation.loc["y", "w"]]
    np.testing.assert_allclose(found, np.array([0.6, 0.1, 0.3]) @ expected, rtol=1e-7)


def test_a_trend_in_unemployment_stays_in_its_cycle():
    rising = LEVELS.loc[["DE"]].assign(urate=np.exp(0.01 * np.arange(40))).reset_index()
    assert BusinessCycles(rising).fit().sd["urate"] == pytest.approx(np.arange(40).std(ddof=1))


def test_a_country_without_a_series_is_left_out_of_its_mean_and_named():
    frame = LEVELS.reset_index().drop(columns="c")
    frame.loc[frame["region"] == "DE", "y"] = np.nan
    with pytest.warns(FiscalUnionWarning) as caught:
        moments = BusinessCycles(frame, POPULATION).fit()
    assert "y leave out DE" in str(caught[0].message)
    assert {str(warning.message) for warning in caught} <= set(moments.cautions)
    assert f"GDP {moments.sd['y']:.1f}%" in moments.headline
    greek, french = (signal.detrend(logs(country, "y")).std(ddof=1) for country in ("EL", "FR"))
    assert moments.sd["y"] == pytest.approx(0.25 * greek + 0.75 * french)
    assert moments.to_dict()["sd"]["c"] is None
    assert len(moments.tidy()) == 14


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="period"), "columns region, period"),
        (lambda f: f.assign(period="2005"), "Data row 1 needs a region and a quarter"),
        (lambda f: pd.concat([f, f[:1]]), "more than one row for DE 2005Q1"),
        (lambda f: f.assign(w=-1), "w of DE in 2005Q1 is not a positive number"),
        (lambda f: f.drop(5), "of DE has a gap in 2006Q2"),
        (lambda f: f[:45], "12 quarters that linear detrending needs in EL"),
        (lambda f: f.replace("FR", "IT"), "no positive weight for IT"),
    ],
)
def test_bad_frames_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        BusinessCycles(change(LEVELS.reset_index()), POPULATION).fit()


def test_files_give_the_moments_of_the_levels_that_made_them(folder):
    moments = eurostat_moments(folder, countries="Germany, GR;fr")
    expected = BusinessCycles(LEVELS.reset_index(), POPULATION).fit()
    pd.testing.assert_frame_equal(moments.by_country, expected.by_country)
    pd.testing.assert_series_equal(moments.sd, expected.sd)
    assert "population of 1 January 2014 in every country" in repr(moments)
    assert len(moments.files) == 5


def test_labelled_files_in_euro_without_nominal_consumption(tmp_path):
    labels = {
        "CLV15_MNAC": "Chain linked volumes (2020), million euro",
        "CP_MNAC": "Current prices, million euro",
        "SCA": "Seasonally and calendar adjusted data",
        "SA": "Seasonally adjusted data, not calendar adjusted data",
        "NSA": "Unadjusted data (i.e. neither seasonally adjusted nor calendar adjusted data)",
        "B1GQ": "Gross domestic product at market prices",
        "P31_S14_S15": "Household and NPISH final consumption expenditure",
        "D1": "Compensation of employees",
        "DE": "Germany (until 1990 former territory of the FRG)",
    }
    gdp = TABLES["namq_10_gdp"].query("na_item == 'B1GQ' or unit != 'CP_MNAC'")
    pay = TABLES["namq_10_a10"].replace("TOTAL", "Total - all NACE activities")
    changed = TABLES | {"namq_10_gdp": gdp.replace(labels), "namq_10_a10": pay.replace(labels)}
    moments = eurostat_moments(write_folder(tmp_path, changed, population=False), countries=["DE"])
    assert moments.sd["w"] == pytest.approx(2)
    assert moments.sd["c"] > 10  # The volume series of these files carries a seasonal pattern.
    assert "chain-linked volume in DE" in moments.notes[0]


def test_a_quarter_needs_all_three_months(tmp_path):
    cut = TABLES | {"une_rt_m": TABLES["une_rt_m"].query("TIME_PERIOD != '2014-12'")}
    moments = eurostat_moments(write_folder(tmp_path, cut), countries="DE")
    assert moments.by_country.loc[("DE", "urate"), "last"] == "2014Q3"
    assert "shorter than the sample: urate of DE (2005Q1-2014Q3)." in moments.notes[0]


def test_what_is_missing_is_named(tmp_path):
    write_folder(tmp_path, TABLES, population=False)
    (tmp_path / "namq_10_gdp.csv").write_bytes(b"")
    with pytest.raises(InputError, match=r"for BE, IE.*passed over namq_10_gdp.csv: It is empty"):
        eurostat_moments(tmp_path)
    with pytest.raises(InputError, match="no population for DE, FR"):
        eurostat_moments(tmp_path, countries="DE FR")
    with pytest.raises(InputError, match=r"In .*23 quarters that hamilton"):
        eurostat_moments(tmp_path, countries="DE", first_year=2011, detrend="hamilton")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"countries": "Germny"}, "Did you mean 'Germany'"),
        ({"countries": ","}, "at least one country"),
        ({"detrend": "bandpass"}, "Unknown detrending"),
        ({"weighting": "gdp"}, "Unknown weighting"),
        ({"first_year": 2010, "last_year": 2000}, "The last year must be"),
    ],
)
def test_bad_options_are_refused(folder, options, message):
    with pytest.raises(InputError, match=message):
        eurostat_moments(folder, **options)


def test_the_command_takes_years_and_writes_a_report(cli, folder, tmp_path):
    flags = ["--countries", "DE,EL", "--first-year", 2007, "--weighting", "equal"]
    document = cli("moments", "--data", folder, *flags, "--out", tmp_path, "--json").json()
    expected = np.mean([signal.detrend(logs(c, "e")[8:]).std(ddof=1) for c in ("DE", "EL")])
    assert document["sd"]["e"] == pytest.approx(expected)
    assert document["years"] == [2007, 2014]
    assert "Business cycles: 2 countries" in (tmp_path / "report.html").read_text("utf-8")


def test_real_files_give_the_recomputed_table(shared):
    moments = eurostat_moments(shared / "data" / "eurostat")
    np.testing.assert_allclose(moments.sd, [3.91, 2.67, 1.99, 3.08, 26.11, 1.92], atol=0.005)
    np.testing.assert_allclose(
        moments.autocorrelation, [0.96, 0.95, 0.94, 0.99, 0.99, 0.92], atol=0.005
    )
    above = [
        0.61,
        0.57,
        0.81,
        -0.61,
        0.29,
        0.2,
        0.6,
        -0.46,
        0.33,
        0.15,
        -0.14,
        0.36,
        -0.74,
        0.27,
        -0.09,
    ]
    np.testing.assert_allclose(
        moments.correlation.to_numpy()[np.triu_indices(6, 1)], above, atol=0.005
    )


def test_the_own_cycle_is_what_a_common_one_leaves():
    quarters = pd.period_range("2000Q1", periods=60, freq="Q")
    common, own = np.random.default_rng(0).normal(0, [[0.05], [0.01]], (2, 60))
    # With weights of 3 and 1, these two cycles of their own cancel.
    logs = {"North": common + own, "South": common - 3 * own}
    frame = pd.concat(
        pd.DataFrame({"region": name, "period": quarters, **dict.fromkeys(SERIES, 5 * np.exp(x))})
        for name, x in logs.items()
    )
    cycles = BusinessCycles(frame, {"North": 3, "South": 1})
    south = cycles.fit(own_cycle=True, countries=["South"])
    assert south.sd["urate"] == pytest.approx(300 * own.std(ddof=1))
    assert cycles.fit(countries=["South"]).sd["urate"] > 1.5 * south.sd["urate"]
    with pytest.raises(InputError, match="A common cycle needs two countries"):
        BusinessCycles(frame[frame["region"] == "North"]).fit(own_cycle=True)
