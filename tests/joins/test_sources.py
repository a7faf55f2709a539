"""From the agencies' files and from an agent run to the stage that reads them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

from empirics import read_parameters
from empirics.agents import simulate_panel
from structural.agent_based import Parameters, Scheme, Simulation
from tests.data_loaders.microdata.people import ipums, simulate_people
from tests.empirics.federation.panel.us_folder import CONTIGUOUS, US_STATES, write_us_folder
from tests.empirics.moments.eurostat_files import simulated_levels, tables, write_folder
from tests.joins.by_hand import Study, nwb

pytestmark = pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")


class TestUsFiles:
    YEARS = ("--base-year=2008", "--year=2011", "--last-year=2011")

    @pytest.fixture(scope="class")
    @classmethod
    def files(cls, tmp_path_factory):
        folder = tmp_path_factory.mktemp("us")
        return folder, write_us_folder(folder)

    def test_they_give_the_rule_and_budget_of_the_panel_behind_them(
        self, cli, command, files, tmp_path
    ):
        (folder, truth), panel = files, tmp_path / "panel.csv"
        assert cli("panel", "--data", folder, *self.YEARS, "--out", panel).code == 0
        document = command("counterfactual", panel, *self.YEARS, "--method=paper")
        study = Study(truth, 2008, 2011)
        assert_allclose(nwb(document["rule"]["coef"]), study.rule()[0], rtol=1e-3)
        for name in ("gdp", "assets"):
            ratio = document["budget"][f"{name}_to_transfers"]
            assert ratio == pytest.approx(study.per_transfer(name), rel=1e-6)

    def test_survey_pay_becomes_the_panels_wage(self, cli, command, files, tmp_path):
        """The same workers live in every state, so pay differs by the state's premium alone."""
        workers = simulate_people(12).assign(age=42, status=0, hours=40, weeks=52, business=0)
        workers["wages"] = np.linspace(2e4, 2e5, len(workers))
        cells = pd.MultiIndex.from_product([CONTIGUOUS, range(2008, 2012)])
        premium = pd.Series(np.random.default_rng(0).normal(0, 0.1, len(cells)), cells)
        survey = pd.concat(
            ipums(workers, year)
            .filter(regex="^(?!REPWTP)")
            .merge(premium.xs(year, level=1).rename("premium").reset_index(), how="cross")
            for year in cells.levels[1]
        )
        survey["STATEFIP"] = [US_STATES[state].fips for state in survey.pop("index")]
        survey["INCWAGE"] = (survey["INCWAGE"] * np.exp(survey.pop("premium"))).round().astype(int)
        survey.assign(SERIAL=range(1, len(survey) + 1)).to_csv(tmp_path / "acs.csv", index=False)

        index = tmp_path / "index.csv"
        assert cli("wages", tmp_path / "acs.csv", "--out", index).code == 0
        rows = command("panel", "--data", files[0], *self.YEARS, "--wages", index)["rows"]
        wage = pd.DataFrame(rows).pivot(index="region", columns="year", values="wage")
        expected = premium.unstack()
        assert_allclose(np.log(wage / wage.loc["OH"]), expected - expected.loc["OH"], atol=1e-4)


class TestEurostatFiles:
    @pytest.fixture(scope="class")
    @classmethod
    def calibrated(cls, command, tmp_path_factory):
        folder = tmp_path_factory.mktemp("eurostat")
        data, out = write_folder(folder / "data", tables(simulated_levels())), folder / "p.toml"
        sample = ["--countries=DE,GR", "--first-year=2006", "--last-year=2013", "--weighting=equal"]
        document = command("calibrate", "--data", data, *sample, "--set=psi_eps=1.74", "--out", out)
        return document, out

    @staticmethod
    def sd(series):
        logs = np.log(simulated_levels()[series]).unstack("region").loc["2006Q1":"2013Q4"]
        trend = "constant" if series == "urate" else "linear"
        return 100 * detrend(logs[["DE", "EL"]], axis=0, type=trend).std(axis=0, ddof=1).mean()

    def test_the_chosen_countries_and_years_give_the_targets(self, calibrated):
        document, _ = calibrated
        for name in ("lprod", "urate"):
            assert document["targets"][f"{name}_sd"]["target"] == pytest.approx(self.sd(name))
        for name in ("y", "c", "e", "w"):
            assert document["validation"][f"{name}_sd"]["data"] == pytest.approx(self.sd(name))

    def test_the_model_solved_from_the_parameter_file_has_those_cycles(self, command, calibrated):
        document, file = calibrated
        assert read_parameters(file).to_dict() == document["parameters"]
        sd = command("ri", "solve", "--params", file, "--order=1")["quarterly_sd"]
        for name in ("lprod", "urate"):
            assert sd[name] == pytest.approx(document["targets"][f"{name}_sd"]["model"])
            assert sd[name] == pytest.approx(self.sd(name), rel=0.3)


def test_an_agent_runs_quarters_after_the_warm_up_become_the_panels_years():
    small = Parameters(countries=2, households=100)
    panel = simulate_panel(
        "iftu", 0.12, parameters=small, years=2, warm_up=22, budgets="all", seed=3
    )
    run = Simulation.start(small, seed=3).advance(30, Scheme("iftu", 0.12, start=11))
    quarters = run.history.xs(1, level="country").loc[26:29]
    flows = quarters.sum() / 100
    expected = {
        "employment": 1 - quarters["unemployment"].mean(),
        "assets": quarters.loc[29, "wealth"] / 100,
        "transfers": flows["transfers"] + flows["grants"],
        **flows[["taxes", "gdp", "primary_income", "disposable_income", "consumption"]],
    }
    row = panel.set_index(["region", "year"]).loc["Country 2", 2]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert flows["grants"] > 0
