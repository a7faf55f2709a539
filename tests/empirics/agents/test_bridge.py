from types import SimpleNamespace
from unittest.mock import create_autospec

import numpy as np
import pandas as pd
import pytest

from empirics.agents import run_bridge, simulate_panel, to_panel
from empirics.federation.counterfactual.model import Counterfactual
from empirics.report.agents import bridge_page
from fiscalunion import InputError, NoSolutionError
from structural.agent_based import Parameters, Scheme, Simulation

MANY = Parameters(countries=20, households=100)


@pytest.fixture(scope="module")
def run():
    return Simulation.start(MANY).advance(66, Scheme("iftu", 0.12, start=20))


def test_a_panel_row_sums_its_four_quarters(run):
    panel = to_panel(run, 40).set_index(["region", "year"])
    row, quarters = panel.loc["Country 03", 2], run.history.xs(2, level="country").loc[44:47]
    assert len(panel) == 20 * 6
    assert panel["simulated"].all()
    assert row["employment"] == pytest.approx(1 - quarters["unemployment"].mean())
    assert row["wage"] * row["employment"] == pytest.approx(quarters["pay"].sum() / 100)
    assert row["assets"] == pytest.approx(quarters["wealth"].iloc[-1] / 100)
    assert row["transfers"] == pytest.approx(quarters["grants"].sum() / 100)
    by_year = panel.groupby("year")[["transfers", "taxes"]].sum()
    np.testing.assert_allclose(by_year["transfers"], by_year["taxes"])


def test_with_no_scheme_the_panel_counts_national_budgets():
    small = MANY.replace(countries=2)
    panel = simulate_panel("none", parameters=small, years=2, warm_up=20)
    assert (panel["transfers"] > 0.3 * panel["gdp"]).all()
    with pytest.raises(InputError, match="The Union pays nothing"):
        simulate_panel("none", parameters=small, years=2, warm_up=20, budgets="union")


def test_refusals(run):
    with pytest.raises(InputError, match="Did you mean 'union'"):
        to_panel(run, budgets="unoin")
    with pytest.raises(InputError, match="from 0 to 62"):
        to_panel(run, 63)
    with pytest.raises(InputError, match="shorter than a year"):
        to_panel(Simulation.start(MANY))
    with pytest.raises(NoSolutionError, match=r"collapsed in period \d+,"):
        to_panel(Simulation.start(MANY.replace(countries=1, min_investment=100)).advance(200))


def test_our_commands_read_an_exported_panel(cli, tmp_path):
    file = tmp_path / "panel.csv"
    flags = "--alpha 0.12 --countries 20 --households 100 --warm-up 40 --years 12"
    assert cli("agents", "panel", *flags.split(), "--out", file).code == 0
    shared = cli("sharing", "--panel", file)
    assert shared.code == 0, shared.err
    assert "simulated" in shared.out
    rule = cli("rule", file, "--spec", "ols", "--draws", 99, "--json").json()
    # Contributions rise with employment, and grants fall with it.
    assert rule["estimates"]["ols"]["coef"]["n"] < 0


# Stands in for the counterfactual's sampler, which has its own tests and is slow to compile.
PREDICTED = SimpleNamespace(
    employment_sd=pd.Series({"median": 7.0, "low": 0.0, "high": 100.0}),
    range=SimpleNamespace(low=200.0, high=np.inf),
)


def test_the_truth_is_the_twin_that_loses_the_scheme_in_year_three(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        Counterfactual, "fit", create_autospec(Counterfactual.fit, return_value=PREDICTED)
    )
    flags = "--countries 20 --households 100 --warm-up 40 --runs 1 --jobs 1"
    document = cli("agents", "bridge", *flags.split(), "--out", tmp_path, "--json").json()
    twin = Simulation.start(MANY).advance(60, Scheme("iftu", 0.12, start=20, end=48))
    employment = 1 - twin.history["unemployment"].unstack()
    growth = np.log(employment.loc[56:59].mean() / employment.loc[40:43].mean())
    (row,) = document["by_run"]
    assert row["truth"] == pytest.approx(100 * growth.std(ddof=0))
    assert document["estimates"]["error"]["mean"] == pytest.approx(7 - row["truth"])
    assert document["covered"] == {"band": 1, "range": 0}
    assert "held the truth in 1" in (tmp_path / "report.html").read_text("utf-8")


def test_a_run_with_no_answer_is_named():
    result = run_bridge(parameters=MANY.replace(min_investment=100), warm_up=10, runs=1, jobs=1)
    assert result.headline == "The counterfactual gave no answer in any of 1 runs."
    assert "Run 0 has no answer" in bridge_page(result).to_html()
    assert result.to_dict()["answered_runs"] == 0
    assert len(result.tidy()) == 1
