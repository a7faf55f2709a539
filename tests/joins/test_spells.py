"""From spells to the hazard model, and from its JSON to the two models that it calibrates."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from empirics import read_parameters, simulate_spells
from empirics.life_cycle import read_hazard
from structural.life_cycle import Grid, calibrate
from structural.reinsurance import duration_elasticity
from tests.structural.life_cycle.economies import SHORT

pytestmark = pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")

SPELLS, MAX_WEEKS = simulate_spells(700, elasticity=(-0.5, -0.9), seed=0), 12
AGES = {"all": (0, 200), "20-40": (20, 40), "41-60": (41, 60)}
WITHOUT = ("schooling", "prior_wage", "year", "occupation", "industry", "state")


def weekly_cox(spells, ties="efron"):
    """Fit statsmodels' Cox model to one row for each week at risk, numbered from one."""
    rows = spells.loc[spells.index.repeat(spells["duration"])]
    rows = rows.assign(week=rows.groupby(level=0).cumcount() + 1).query(f"week <= {MAX_WEEKS}")
    week, benefit = rows["week"].to_numpy(), np.log(rows["benefit"].to_numpy())
    terms = {
        "log_benefit": benefit,
        "log_benefit_x_week": benefit * week,
        "on_seam": (rows.filter(like="seam_").to_numpy() == week[:, None]).any(axis=1),
        "age": rows["age"].to_numpy(),
    }
    ends = (week == rows["duration"].to_numpy()) & (rows["censored"].to_numpy() == 0)
    x = np.column_stack(list(terms.values()))
    # A stratum for each week makes its rows the risk set.
    layers = 2 * week + rows["married"].to_numpy()
    fit = PHReg(week, x - x.mean(axis=0), ends.astype(int), strata=layers, ties=ties).fit()
    return pd.DataFrame({"coef": fit.params, "se_model": fit.bse}, list(terms)), ends.sum()


@pytest.fixture(scope="module")
def expected():
    return {name: weekly_cox(SPELLS[SPELLS["age"].between(*ages)]) for name, ages in AGES.items()}


@pytest.fixture(scope="module")
def hazard(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hazard")
    SPELLS.to_csv(folder / "spells.csv", index=False)
    flags = [f"--without={name}" for name in (*WITHOUT, "married")]
    flags += [f"--max-weeks={MAX_WEEKS}", "--ties=efron", "--strata=married"]
    return command("hazard", folder / "spells.csv", *flags)


@pytest.fixture
def hazard_file(hazard, tmp_path):
    (tmp_path / "hazard.json").write_text(json.dumps(hazard))
    return tmp_path / "hazard.json"


@pytest.mark.parametrize("ages", AGES)
def test_the_hazard_is_a_cox_model_of_the_first_weeks(hazard, expected, ages):
    terms, exits = expected[ages]
    found = pd.DataFrame(hazard["fits"][ages]["estimates"]).set_index("term")
    assert_allclose(found.loc[terms.index, terms.columns], terms, atol=1e-5)
    row = hazard["elasticity"][ages]
    assert_allclose([row["coef"], row["trend"]], terms["coef"][:2], atol=1e-5)
    assert row["events"] == exits


def test_survival_is_kaplan_meiers_up_to_the_last_week(hazard):
    curve = SurvfuncRight(SPELLS["duration"], 1 - SPELLS["censored"])
    expected = pd.Series(curve.surv_prob, curve.surv_times).loc[:MAX_WEEKS]
    found = pd.DataFrame(hazard["survival"]).query("group == 'all' and week > 0")
    assert found["week"].tolist() == expected.index.tolist()
    assert_allclose(found["survival"], expected)


def test_reinsurance_is_calibrated_to_the_elasticity_of_all_ages(
    command, hazard_file, expected, tmp_path
):
    out = tmp_path / "parameters.toml"
    command("calibrate", "--elasticity", hazard_file, "--set=psi_eps=1.74", "--out", out)
    coef = expected["all"][0].loc["log_benefit", "coef"]
    assert duration_elasticity(read_parameters(out)) == pytest.approx(-coef, abs=1e-4)


def test_the_life_cycle_is_calibrated_to_the_elasticity_of_each_age(hazard_file, expected):
    across_forty = SHORT.replace(first_age=37, separation={37: 0.12, 44: 0.05})
    no_others = {name: {} for name in ("unemployment", "duration", "wage", "pension")}
    calibration = calibrate(
        no_others,
        hazard=read_hazard(hazard_file),
        start=across_forty,
        grid=Grid(assets=20, experience=3),
    )
    targets = {row["ages"]: row["target"] for row in calibration.to_dict()["targets"]}
    by_age = {ages: -expected[ages][0].loc["log_benefit", "coef"] for ages in ("20-40", "41-60")}
    assert targets == pytest.approx(by_age, abs=1e-5)
