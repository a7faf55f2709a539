import io

import numpy as np
import pandas as pd
import pytest

from data_loaders.microdata.acs import read_acs
from data_loaders.regions import us_state
from empirics.micro.wages import WageIndex
from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from tests.data_loaders.microdata import people as sim

pytestmark = pytest.mark.filterwarnings("error::fiscalunion.FiscalUnionWarning")

PEOPLE = sim.simulate_people()


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return sim.write_csv(sim.census(PEOPLE, 2019), tmp_path_factory.mktemp("acs") / "persons.csv")


@pytest.fixture(scope="module")
def persons(file):
    return read_acs(file)


def obvious_index(people, weight):
    """Least squares on the whole table, from the people as they were simulated."""
    people = people.query(
        "age >= 16 and status in (0, 1, 3, 4) and hours >= 30 and weeks >= 48 and wages > -business"
    )
    groups = {
        "hours": (people["hours"].clip(upper=60) // 10, 4),
        "age": (people["age"].clip(15, 65) // 5, 8),
        "school": (people["school"].map(sim.SCHOOL["label"]), "some college"),
        "citizen": (people["citizen"].map(sim.CITIZEN["ipums"]), 0),
        "race": (people["race"].map(dict(enumerate("wbiiaaoo"))), "w"),
    }
    dummies = [pd.get_dummies(group).drop(columns=base) for group, base in groups.values()]
    x = np.column_stack([np.ones(len(people)), *dummies])
    y = np.log((people["wages"] + people["business"]) / people["hours"] / people["weeks"])
    w = people[weight].to_numpy()
    coef = np.linalg.solve(x.T @ (w[:, None] * x), x.T @ (w * y))
    gap = (w * (y - x @ coef)).groupby(people["state"]).sum() / people.groupby("state")[
        weight
    ].sum()
    return np.array([coef[0] + gap, gap])


def test_index_and_replicate_errors_match_plain_least_squares(persons):
    index = WageIndex(persons).fit().index
    main = obvious_index(PEOPLE, "weight")
    replicates = np.array([obvious_index(PEOPLE, f"r{n}") for n in range(1, 81)])
    errors = np.sqrt(4 / 80 * ((replicates - main) ** 2).sum(axis=0))
    np.testing.assert_allclose(index["log_wage"], main[0], atol=1e-10)
    np.testing.assert_allclose(index[["se", "se_relative"]].T, errors, atol=1e-10)


@pytest.mark.parametrize("year", [2006, 2011, 2024])
def test_every_coding_gives_one_index(tmp_path, year):
    sim.census(PEOPLE, year).to_parquet(tmp_path / "persons.parquet")
    paths = [
        sim.write_csv(sim.census(PEOPLE, year), tmp_path / "persons.csv"),
        tmp_path / "persons.parquet",
        sim.write_reply(sim.census(PEOPLE, year, api=True), tmp_path / "reply.json"),
        sim.write_csv(sim.ipums(PEOPLE, year), tmp_path / "usa_00001.csv.gz"),
        sim.write_extract(sim.ipums(PEOPLE, year), tmp_path / "usa_00002.dat"),
    ]
    first, *others = (WageIndex(read_acs(path)).fit().tidy() for path in paths)
    assert first["se"].notna().all() and set(first["year"]) == {year}
    for other in others:
        pd.testing.assert_frame_equal(other, first, atol=1e-10, rtol=0)


def test_batches_and_other_years_change_nothing(persons):
    richer = persons.assign(year=2021)
    richer[["wage_income", "business_income"]] *= 2
    mixed = pd.concat([persons, richer]).sample(frac=1, random_state=0)
    index = WageIndex([mixed[:7], mixed[7:1900], mixed[1900:]]).fit().index["log_wage"].unstack()
    np.testing.assert_allclose(index[2019], WageIndex(persons).fit().index["log_wage"])
    np.testing.assert_allclose(index[2021] - index[2019], np.log(2))


@pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")
def test_real_files_match_the_reference(shared, cli):
    folder = shared / "data/acs"
    run = cli("wages", folder / "ss06pid.csv.gz", folder / "ss11p_sample.csv.gz", folder / "2024")
    expected = pd.read_csv(folder / "wage_index_reference.csv")
    expected["region"] = expected["state_fips"].map(us_state)
    both = expected.merge(pd.read_csv(io.StringIO(run.out)), "outer", ["region", "year"])
    assert both["workers_x"].tolist() == both["workers_y"].tolist()
    np.testing.assert_allclose(both["log_wage"], both["adjusted_log_wage"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(both["mean_log_wage_x"], both["mean_log_wage_y"], atol=1e-6, rtol=0)


def test_without_business_income_wages_stand_alone(persons):
    found = WageIndex(persons.assign(business_income=np.nan)).fit().index["log_wage"]
    np.testing.assert_allclose(found, obvious_index(PEOPLE.assign(business=0), "weight")[0])


def test_warnings(persons):
    with pytest.warns(FiscalUnionWarning, match=r"fewer than 100 workers in WY 2019 \(\d+\)\. "):
        WageIndex(persons[(persons["region"] != "WY") | (persons.index < 300)]).fit()
    with pytest.warns(FiscalUnionWarning, match="workers are left out"):
        WageIndex(persons.assign(race=persons["race"].mask(persons.index < 20))).fit()
    with pytest.warns(FiscalUnionWarning, match="level is not comparable"):
        WageIndex(pd.concat([persons] * 2)).fit(min_age=45)
    with pytest.warns(FiscalUnionWarning, match="Only some workers of 2019"):
        result = WageIndex([persons[:700], persons.iloc[700:, :12]]).fit()
    assert result.index["se"].isna().all()
    np.testing.assert_allclose(result.index["log_wage"], obvious_index(PEOPLE, "weight")[0])


def test_refusals(persons):
    with pytest.raises(NoSolutionError, match="nobody passes the filter 'employed'"):
        WageIndex(persons.assign(employed=False)).fit()
    for wrong, message in (
        (persons.drop(columns="hours"), "no column hours"),
        (persons.assign(year=np.nan), "no year"),
        ([], "no persons"),
        ("persons.csv", "stream_acs"),
    ):
        with pytest.raises(InputError, match=message):
            WageIndex(wrong).fit()


def test_command(file, persons, cli, tmp_path):
    result = WageIndex(persons).fit(min_weeks=30)
    assert cli("wages", file, "--min-weeks", 30, "--out", tmp_path / "index.csv").out == ""
    written = pd.read_csv(tmp_path / "index.csv")
    assert list(written)[:4] == ["region", "year", "log_wage", "workers"]
    np.testing.assert_allclose(written["log_wage"], result.index["log_wage"])
    document = cli("wages", file, "--min-weeks", 30, "--json").json()
    assert document["sample"]["2019"]["positive earnings"] == written["workers"].sum()
    assert "30 weeks or more" in repr(result)
    assert cli("wages", file, "--year", 2006).code == 2
