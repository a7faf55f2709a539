"""The calibration to business cycles, and the elasticity as a target."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from empirics.calibration import CalibrationOptions, calibrate_cycles, read_elasticity
from empirics.calibration.model_moments import (
    COUNTERPARTS,
    LinearEconomy,
    expected_variance,
    sampling_errors,
)
from empirics.moments import BusinessCycles, eurostat_moments
from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.reinsurance import Parameters, SteadyStateTargets, duration_elasticity, solve
from structural.reinsurance.steady_state import closed_form
from tests.empirics.calibration.simulated import simulated_countries
from tests.empirics.moments.eurostat_files import simulated_levels

FITTED = ["y", "lprod", "e", "urate", "w"]


def targets_of(parameters):
    sd = solve(1, **parameters.to_dict()).quarterly_sd
    ratio = {"separation_to_finding": sd["xi"] / sd["f"]}
    return {f"{name}_sd": sd[COUNTERPARTS[name]] for name in FITTED} | ratio


@pytest.fixture(scope="module")
def moments():
    return BusinessCycles(simulated_levels().reset_index()).fit()


def test_the_papers_moments_give_its_parameters():
    found = calibrate_cycles().parameters
    expected = [0.00506, 13.33, 1.74]
    np.testing.assert_allclose([found.sigma, found.gamma_w, found.psi_eps], expected, rtol=0.005)


def test_known_parameters_are_recovered_from_their_exact_moments():
    steady = {"unemployment_rate": 0.06, "job_finding_rate": 0.2}
    base = Parameters(sigma=0.008, gamma_w=9, rho=0.96)
    truth = closed_form(base, SteadyStateTargets(**steady), 0.5, 3.3405)
    options = CalibrationOptions(
        hold={"rho": 0.96}, targets=targets_of(truth) | steady, elasticity=0.5
    )
    found = calibrate_cycles(None, options).parameters
    assert found.to_dict() == pytest.approx(truth.to_dict(), rel=1e-4)


@pytest.mark.filterwarnings("ignore:No country has")
@pytest.mark.parametrize("detrend", ["linear", "hp", "hamilton"])
def test_sampling_errors_and_biases_against_simulated_samples(detrend):
    frame = simulated_countries(Parameters(), 150, 100, seed=1)[["region", "period", "y", "urate"]]
    sd = BusinessCycles(frame).fit(detrend=detrend).by_country["sd"].unstack()
    errors, correlation = sampling_errors({"y": 100, "urate": 100}, detrend)
    lagged = LinearEconomy.of(Parameters(), ["gdp", "urate"]).quarterly_covariances(99)
    for i, name in enumerate(["y", "urate"]):
        expected = 0.00506**2 * expected_variance(lagged[:, i, i], 100, detrend, name)
        # Hamilton's filter also fits its five coefficients to the sample.
        assert (sd[name] ** 2).mean() == pytest.approx(expected, rel=0.2)
        assert np.log(sd[name]).std() == pytest.approx(errors[name], rel=0.25)
    assert np.log(sd).corr().at["y", "urate"] == pytest.approx(
        correlation.at["y", "urate"], abs=0.1
    )


@pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")
def test_simulated_countries_give_back_the_truth_within_the_stated_errors():
    truth = Parameters(sigma=0.004, gamma_w=10)
    cycles, scores = BusinessCycles(simulated_countries(truth, 8, 240, seed=2)), []
    sd = truth.sigma / np.sqrt(1 - truth.rho**2)
    expected = pd.Series({"productivity_sd": sd, "rigidity": 10 * sd, "duration_elasticity": 0.8})
    for country in range(8):
        fit = calibrate_cycles(
            cycles.fit(countries=[country]), CalibrationOptions(small_sample=True)
        )
        scores.append(((fit.estimates["value"] - expected) / fit.estimates["se"])[expected.index])
    scores = pd.DataFrame(scores)
    assert (scores.abs() < 2).mean(axis=None) > 0.85
    assert 0.4 < scores["productivity_sd"].std() < 2


def test_the_correction_for_a_short_sample_finds_larger_shocks(moments):
    plain, corrected = (
        calibrate_cycles(moments, CalibrationOptions(small_sample=flag)) for flag in (False, True)
    )
    assert corrected.parameters.sigma > 1.5 * plain.parameters.sigma
    assert "--small-sample" in repr(plain)
    assert "--small-sample" not in repr(corrected)


def test_the_steady_state_takes_the_datas_unemployment_and_names_what_it_assumes(moments):
    result = calibrate_cycles(moments, CalibrationOptions(targets={"replacement_rate": 0.45}))
    steady = solve(1, **result.parameters.to_dict()).steady_state
    assert steady["urate"] == pytest.approx(moments.mean_urate)
    assert result.parameters.b / steady["w"] == pytest.approx(0.45)
    sources = result.targets["source"][
        ["unemployment_rate", "job_finding_rate", "replacement_rate"]
    ]
    assert list(sources) == ["data", "assumed", "given"]
    assert "job_finding_rate 0.075" in result.notes[0]
    assert "unemployment_rate" not in result.notes[0]


def test_untargeted_moments_are_the_solved_models(moments):
    result = calibrate_cycles(moments)
    solution, model = solve(1, **result.parameters.to_dict()), result.validation["model"]
    correlation = solution.quarterly_correlation
    assert model["c_sd"] == pytest.approx(solution.quarterly_sd["c"])
    assert model["urate_corr_y"] == pytest.approx(correlation.at["gdp", "urate"])
    assert model["lprod_autocorrelation"] == pytest.approx(
        correlation.at["autocorrelation", "lprod"]
    )
    assert result.validation.at["e_sd", "data"] == pytest.approx(3)
    assert result.tidy()["moment"].is_unique


def test_a_target_out_of_reach_names_the_bound_that_forbids_it():
    with pytest.warns(FiscalUnionWarning, match="urate_sd .* the upper bound of rigidity"):
        result = calibrate_cycles(None, CalibrationOptions(targets={"urate_sd": 400}))
    row, found = result.targets.loc["urate_sd"], result.parameters
    assert row["high"] == row["model"] == pytest.approx(targets_of(found)["urate_sd"])
    assert found.eta * np.exp(3 * found.gamma_w * result.productivity_sd) == pytest.approx(0.95)
    assert np.isnan(result.estimates.at["rigidity", "se"])
    assert "rigidity is at its upper bound" in result.headline


def test_missing_series_are_named(moments):
    with pytest.raises(InputError, match="needs urate_sd"):
        calibrate_cycles(dataclasses.replace(moments, sd=moments.sd.mask(moments.sd > 20)))


@pytest.mark.parametrize(("elasticity", "higher"), [(-0.41, True), (1.1, False)])
def test_an_elasticity_is_met_and_moves_benefits(elasticity, higher):
    result = calibrate_cycles(None, CalibrationOptions(elasticity=elasticity))
    assert duration_elasticity(result.parameters) == pytest.approx(abs(elasticity))
    benefit = result.elasticity_effect.loc["b"]
    assert (benefit["before"], benefit["after"]) == pytest.approx(
        (0.3789, result.parameters.b), 0.005
    )
    assert (benefit["change_percent"] > 0) == higher
    assert result.exact


@pytest.mark.parametrize(
    "options",
    [
        {"hold": {"psi_eps": 1.5}},
        {"hold": {"psi_s": 0.05}},
        {"hold": {"psi_s": 0.05, "psi_eps": 1.7}},
        {"hold": {"psi_eps": 1.74}, "elasticity": 0.7},
    ],
)
def test_held_dispersions_keep_their_values_and_the_steady_state_its_targets(options):
    result = calibrate_cycles(None, CalibrationOptions(**options))
    found = result.parameters.to_dict()
    assert {name: found[name] for name in options["hold"]} == pytest.approx(options["hold"], 1e-9)
    assert solve(1, **found).steady_state["urate"] == pytest.approx(0.095)
    assert result.exact


@pytest.mark.parametrize(
    ("options", "bound"),
    [
        ({"elasticity": 0.05}, "lower bound of duration_elasticity"),
        ({"elasticity": 1.5, "hold": {"psi_eps": 1.74}}, "lower bound of search_logit"),
    ],
)
def test_an_elasticity_out_of_reach_gets_its_bound(options, bound):
    with pytest.warns(FiscalUnionWarning, match=f"duration_elasticity is .* {bound}"):
        assert not calibrate_cycles(None, CalibrationOptions(**options)).exact


def test_a_held_value_that_no_steady_state_has_is_refused_with_the_range():
    with pytest.raises(NoSolutionError, match="psi_eps at 50: it runs from"):
        calibrate_cycles(None, CalibrationOptions(hold={"psi_eps": 50}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "expected"), [("IT", [0.00432, 15.0, 1.85]), ("ES", [0.00670, 12.0, 1.78])]
)
def test_real_countries_match_an_independent_prototype(shared, country, expected):
    found = calibrate_cycles(
        eurostat_moments(shared / "data/eurostat", countries=country)
    ).parameters
    np.testing.assert_allclose([found.sigma, found.gamma_w, found.psi_eps], expected, rtol=0.01)


def hazard_json(coef, **more):
    return json.dumps({"elasticity": {"all": {"coef": coef}}, **more})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_hazard_file_is_read_as_a_shell_saves_it(tmp_path, encoding):
    (path := tmp_path / "hazard.json").write_text(hazard_json(-0.7, simulated=True), encoding)
    with pytest.warns(FiscalUnionWarning, match="simulated spells"):
        assert read_elasticity(path) == 0.7


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("a table", InputError, "is not what `fiscalunion hazard"),
        ("[1]", InputError, "is not what `fiscalunion hazard"),
        (hazard_json(None), InputError, "must be a number"),
        (hazard_json(-0.6, format_version=2), InputError, "later fiscalunion"),
        (hazard_json(0.2), NoSolutionError, "benefits raise the hazard"),
    ],
)
def test_bad_hazard_files_are_refused(tmp_path, text, error, message):
    (path := tmp_path / "hazard.json").write_text(text, "utf-8")
    with pytest.raises(error, match=message):
        read_elasticity(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hold": {"sigma": 0.01}}, "determines sigma"),
        ({"hold": {"rho": 2}}, "rho must be"),
        ({"hold": {"psi_s": 0.1}, "elasticity": 0.7}, "one or the other"),
        ({"targets": {"unemployment": 0.1}}, "Did you mean 'unemployment_rate'"),
        ({"targets": {"unemployment_rate": 7}}, "below 1"),
        ({"elasticity": float("nan")}, "must be a number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        CalibrationOptions(**options)
