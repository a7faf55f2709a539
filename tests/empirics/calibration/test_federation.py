"""The calibration to a federation, against simulation, known parameters and published checks."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from empirics.calibration import CalibrationOptions, calibrate_growth, cross_check
from empirics.calibration.cross_check import cross_check_mapping
from empirics.calibration.model_moments import MOMENTS, growth_moments
from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.reinsurance import Parameters, solve

US = {
    "actual": {"n_sd": 2.64, "w_sd": 1.61, "n_persistence": 0.922},
    "rule": {"n": -1.726992, "w": -1.200738},
    "transfers_to_gdp": 1 / 8.205,
}


def named(*values):
    return dict(zip(MOMENTS, values, strict=True))


def fit(*targets, **changes):
    return calibrate_growth(named(*targets), **US | changes)


def draws_around(n_sd, count=21):
    scale = np.linspace(0.95, 1.05, count)
    columns = named(n_sd * scale, 0.76 * n_sd * scale, 0.943)
    return pd.DataFrame(columns).assign(rule_n=US["rule"]["n"], rule_w=US["rule"]["w"])


def test_growth_moments_against_simulated_regions():
    parameters = Parameters(rho=0.95, rule_n=-0.15, rule_w=-0.1)
    solution = solve(1, **parameters.to_dict()).perturbation
    space, rng = solution.state_space, np.random.default_rng(0)
    logs = space.observation.loc[["e", "w"]].div(solution.steady_state[["e", "w"]], axis=0)
    motion, impact, logs = space.transition.to_numpy(), space.impact.to_numpy(), logs.to_numpy()
    states, months = np.zeros((3, 20_000)), []
    for _ in range(144 + 48):
        states = motion @ states + impact * rng.standard_normal(20_000)
        months = [*months[-47:], 100 * logs @ states]
    years = np.reshape(months, (4, 12, 2, -1)).mean(axis=1)
    growth = years - years[0]
    found = growth_moments(parameters, 3)
    np.testing.assert_allclose(found[:2], growth[3].std(axis=1), rtol=0.015)
    assert found[2] == pytest.approx(np.corrcoef(growth[2, 0], growth[3, 0])[0, 1], abs=0.005)


@pytest.mark.parametrize(
    ("sigma", "gamma_w", "rho", "years"), [(0.004, 7, 0.96, 4), (0.01, 25, 0.995, 2)]
)
def test_known_parameters_are_recovered_and_predict_their_own_economy(sigma, gamma_w, rho, years):
    truth = Parameters(sigma=sigma, gamma_w=gamma_w, rho=rho)
    transfers = 0.1 * solve(1).steady_state["gdp"]
    actual = growth_moments(truth.replace(rule_n=-2 * transfers, rule_w=-transfers), years)
    result = calibrate_growth(
        named(*growth_moments(truth, years)),
        actual=named(*actual),
        rule={"n": -2, "w": -1},
        transfers_to_gdp=0.1,
        years=years,
    )
    found = result.parameters
    np.testing.assert_allclose([found.sigma, found.gamma_w, found.rho], [sigma, gamma_w, rho], 1e-4)
    np.testing.assert_allclose(result.validation["model"], actual, rtol=1e-4)
    assert found == found.autarky()


def test_the_figures_of_an_independent_prototype():
    # Its persistence was given to three digits, which leaves sigma uncertain by 1%.
    found = fit(3.8, 2.10, 0.945).parameters
    assert found.sigma == pytest.approx(0.00478, rel=0.01)
    assert found.gamma_w == pytest.approx(20.3, abs=0.1)
    assert found.rho == pytest.approx(0.9865, abs=0.0005)
    strained = fit(3.8, 2.89, 0.943)
    np.testing.assert_allclose(strained.validation["model"][:2], [3.13, 2.02], atol=0.01)
    np.testing.assert_allclose(strained.steadying, [1.44, 1.21], atol=0.005)


def test_the_lower_of_two_rigidities_is_taken():
    high = growth_moments(Parameters(gamma_w=80), 4)
    found = fit(*high).parameters
    assert found.gamma_w < 30
    np.testing.assert_allclose(growth_moments(found, 4), high, rtol=1e-5)


@pytest.mark.parametrize("w_sd", [0.3, 9.0])
def test_targets_out_of_reach_give_the_closest_fit_and_the_range(w_sd):
    with pytest.warns(FiscalUnionWarning, match="closest fit: w_sd is .*attainable"):
        result = fit(3.0, w_sd, 0.99)
    assert list(result.targets["met"][:3]) == [True, False, False]
    tried = [growth_moments(result.parameters.replace(gamma_w=g), 4) for g in range(0, 201, 4)]
    reached = [3.0 * w / n for n, w, _ in tried]
    row = result.targets.loc["w_sd"]
    np.testing.assert_allclose([row["low"], row["high"]], [min(reached), max(reached)], rtol=1e-3)
    assert row["model"] == pytest.approx(np.clip(w_sd, row["low"], row["high"]))
    assert "Attainable from" in repr(result)
    assert not result.to_dict()["exact"]


def test_a_moment_outside_the_band_rejects_and_unfitted_draws_are_counted():
    odd = draws_around(3.2, 3).assign(n_persistence=[0.99, 0.5, 0.943], rule_n=[-1, -1, 30])
    result = fit(3.2, 2.43, 0.943, draws=pd.concat([draws_around(3.2), odd]))
    assert result.draw_counts.to_dict() == {"fitted": 21, "unattainable": 2, "unstable": 1}
    assert list(result.validation["rejected"]) == [False, True, True]
    n_sd = result.validation.loc["n_sd"]
    np.testing.assert_allclose([n_sd.low, n_sd.high], n_sd["median"] * np.array([0.955, 1.045]))
    assert "reject it on the dispersion of wages and the persistence" in result.verdict
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.tidy()["targeted"].sum() == 7


def test_too_few_fitted_draws_give_no_test_and_an_unstable_rule_no_prediction():
    result = fit(3.2, 2.43, 0.943, draws=draws_around(3.2, 5), rule={"n": 30, "w": 0})
    assert result.to_dict()["validation"]["n_sd"]["rejected"] is None
    assert "no unique stable solution" in result.verdict
    assert "to 5 of 5 draws" in result.verdict


def test_rho_is_held_for_one_year_of_growth_or_on_request():
    one_year = fit(1.0, 0.8, math.nan, years=1, actual={"n_sd": 0.9, "w_sd": 0.5})
    assert one_year.parameters.rho == Parameters().rho
    assert list(one_year.validation.index) == ["n_sd", "w_sd"]
    options = CalibrationOptions(hold={"rho": 0.9}, targets={"unemployment_rate": 0.06})
    held = fit(3.8, 3.0, 0.94, options=options)
    assert held.parameters.rho == 0.9
    assert solve(1, **held.parameters.to_dict()).steady_state["urate"] == pytest.approx(0.06)
    np.testing.assert_allclose(growth_moments(held.parameters, 4)[:2], [3.8, 3.0])


def test_an_elasticity_moves_the_steady_state_and_keeps_the_targets():
    result = fit(3.8, 3.0, 0.94, options=CalibrationOptions(elasticity=0.9))
    assert result.to_dict()["duration_elasticity"] == pytest.approx(0.9)
    np.testing.assert_allclose(growth_moments(result.parameters, 4), [3.8, 3.0, 0.94], rtol=1e-6)


@pytest.mark.parametrize(
    ("targets", "changes", "message"),
    [
        ((0, 3, 0.9), {}, "The target n_sd must be"),
        ((3, 3, "high"), {}, "The target n_persistence must be"),
        ((3, 3, 0.9), {"rule": {"n": -1}}, "The rule's w"),
        ((3, 3, 0.9), {"years": 0}, "years must be"),
        ((3, 3, 0.9), {"draws": pd.DataFrame({"n_sd": [3]})}, "draws need"),
        ((3, 3, 0.9), {"options": CalibrationOptions(targets={"urate_sd": 9})}, "has no target"),
    ],
)
def test_bad_input_is_refused(targets, changes, message):
    with pytest.raises(InputError, match=message):
        fit(*targets, **changes)


def test_a_degenerate_steady_state_is_refused():
    fast = CalibrationOptions(targets={"unemployment_rate": 0.06, "job_finding_rate": 0.28})
    with pytest.raises(NoSolutionError, match="steady state"):
        fit(3.8, 3.0, 0.94, options=fast)


def test_the_mapping_reproduces_the_model_solved_again():
    check = cross_check_mapping(fit(3.8, 3.0, 0.94).with_rule)
    assert check.gap < 1e-9
    assert check.recovered > 20
    assert check.sd.loc["e", "mapped"] > 1.1 * check.sd.loc["e", "with_transfers"]
    assert "mapping reproduces" in repr(check)
    assert check.to_dict()["agrees"]
    assert "e" in set(check.tidy()["variable"])


def test_the_cross_check_notices_a_change_that_is_not_the_rule(monkeypatch):
    def tampered(order, **values):
        return solve(order, **values | ({} if values["rule_n"] else {"gamma_w": 13.0}))

    monkeypatch.setattr(cross_check, "solve", tampered)
    assert "does NOT reproduce" in cross_check_mapping(Parameters(rule_n=-0.15)).verdict
