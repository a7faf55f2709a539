import numpy as np
import pandas as pd
import pytest

from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.life_cycle import Grid, Parameters, calibrate, calibration
from structural.life_cycle.calibration import (
    DEFAULT_TARGETS,
    compare,
    hazard_targets,
    moments,
    parse_targets,
)
from structural.life_cycle.economy import DiscretisedModel
from structural.life_cycle.solver import balance_today
from tests.structural.life_cycle.economies import SHORT, SMALL

NONE = {kind: {} for kind in DEFAULT_TARGETS}


def test_the_default_parameters_meet_the_default_targets():
    table = compare(
        balance_today(DiscretisedModel(Parameters(), Grid())), parse_targets(DEFAULT_TARGETS)
    )
    assert table.model.to_numpy() == pytest.approx(table.target.to_numpy(), rel=5e-3)
    assert table.source.str.match("Our proposal|Michelacci and Ruffo|Assumed").all()


def test_known_parameters_are_recovered_from_their_own_moments():
    truth = SHORT.replace(
        separation={22: 0.1, 25.5: 0.06},
        wage_loss={23.5: 0.05},
        peak_wage=1.6,
        pension=0.5,
        borrowing_limit=-0.4,
        leisure=0.1,
        curvature_middle=3,
        curvature_idle=3,
    )
    tables = {
        "unemployment": {"21-22": 0.1, "24-26": 0.1},
        "duration": {"all": 10},
        "elasticity": {"22-25": 0.5},
        "wage": {"25": 1.5},
        "wage_loss": {"all": 0.1},
        "pension": {"all": 0.4},
        "borrowing_limit": {"all": -0.3},
    }
    targets = parse_targets(tables)
    values = moments(balance_today(DiscretisedModel(truth, SMALL)), targets)
    for target, value in zip(targets, values, strict=True):
        tables[target.kind][target.ages] = value
    found = calibrate(tables, start=SHORT, grid=SMALL)
    assert found.converged and found.targets.met.all()
    for name, value in vars(truth).items():
        assert getattr(found.parameters, name) == pytest.approx(value, rel=0.02), name
    assert "meets 8 of 8 targets" in repr(found)
    assert "risk_aversion" not in found.to_dict()["fitted"]
    assert len(found.tidy()) == 8


def test_hazard_estimates_change_sign_and_keep_their_errors():
    groups = {"all": {"coef": -0.4}, "20-40": {"coef": -0.3, "se": 0.1}, "41-60": {"coef": -0.9}}
    young, old = parse_targets(hazard_targets({"elasticity": groups}))
    assert (young.first, young.last, young.value, young.se) == (20, 40, 0.3, 0.1)
    assert (old.value, old.se) == (0.9, None)


def test_a_hazard_on_simulated_spells_is_met_and_labelled():
    hazard = {"simulated": True, "elasticity": {"all": {"coef": -0.45, "se": 0.1}}}
    rest = {kind: {} for kind in NONE if kind != "elasticity"}
    found = calibrate(rest, hazard=hazard, start=SHORT, grid=SMALL)
    assert found.targets.model["elasticity", "all"] == pytest.approx(0.45, rel=1e-3)
    assert "simulated spells" in repr(found)


def test_a_target_out_of_reach_is_named():
    with pytest.warns(FiscalUnionWarning, match="misses some targets: unemployment at 20 is 0.2"):
        found = calibrate(NONE | {"unemployment": {"20": 0.01}}, start=SHORT, grid=SMALL)
    assert not found.targets.met.any()


def test_a_calibration_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(calibration, "MAX_STEPS", 1)
    with pytest.warns(FiscalUnionWarning) as caught:
        found = calibrate(NONE | {"wage": {"25": 1.2}}, start=SHORT, grid=SMALL)
    assert "had not converged" in str(caught[0].message)
    assert not found.converged
    assert found.cautions == [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": {"unemploymnt": 0.1}}, "Did you mean 'unemployment'"),
        ({"targets": {"unemployment": {"20-30": 6}}}, r"ages 20-30 \(a fraction\)"),
        ({"targets": {"elasticity": {"20-30": -0.3}}}, "so positive"),
        ({"targets": {"duration": {"young": 10}}}, "takes ages such as"),
        ({"targets": {"duration": {"40-20": 10}}}, "takes ages such as"),
        ({"targets": {"duration": {"70-80": 10}}}, "outside working life"),
        ({"targets": {"duration": {"30": {"value": 10, "sd": 1}}}}, "Unknown field"),
        ({"targets": {"duration": {"30": {"value": 10, "se": 0}}}}, "standard error"),
        ({"targets": {"pension": {"30": 0.4, "40": 0.4}}}, "the limit is 1"),
        ({"targets": NONE}, "nothing to calibrate to"),
        ({"targets": {"elasticity": 0.3}, "hazard": {}}, "Keep one"),
        ({"hazard": {"rows": []}}, "no 'elasticity'"),
        ({"hazard": {"elasticity": {"41-60": {"coef": None}}}}, "no estimate at ages 41-60"),
        ({"start": Parameters(replacement_rate=0)}, "Without benefits"),
        ({"targets": {"borrowing_limit": -1}, "start": Parameters(natural_limit=True)}, "natural"),
    ],
)
def test_wrong_targets_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate(**arguments)


def test_benefits_that_shorten_spells_have_no_calibration():
    with pytest.raises(NoSolutionError, match="benefits shorten spells"):
        calibrate(hazard={"elasticity": {"20-40": {"coef": 0.1}}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount": 1.0}, "discount .* below 1"),
        ({"risk_aversion": np.nan}, "risk_aversion"),
        ({"borrowing_limit": 1.1}, "borrowing_limit .* to 0"),
        ({"replacement_rate": 50}, "0.5 is 50%"),
        ({"curvature_sure": -1}, "harder at the margin"),
        ({"working_quarters": 180.5}, "whole number"),
        ({"natural_limit": "yes"}, "true or false"),
        ({"separation": {30: 4}}, "separation at age 30"),
        ({"separation": {"old": 0.1}}, "ages in years"),
        ({"separation": {30: 0.1, "30": 0.2}}, "distinct"),
        ({"wage_loss": {}}, "is empty"),
        ({"wage_loss": "0.1"}, "table of fractions"),
        ({"pensoin": 1}, "Did you mean 'pension'"),
    ],
)
def test_impossible_parameters_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Parameters().replace(**changes)


def test_a_profile_passes_through_its_points_and_is_flat_beyond():
    parameters = Parameters(separation=pd.Series({50: 0.02, 30: 0.1, 40: 0.02}))
    path = pd.Series(parameters.by_quarter(parameters.separation), parameters.ages)
    assert path[[20, 30, 40, 45, 64]].tolist() == pytest.approx([0.1, 0.1, 0.02, 0.02, 0.02])
