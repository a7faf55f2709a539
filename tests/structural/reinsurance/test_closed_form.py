"""The steady state in closed form, against the solver of the model's own equations."""

import pytest

from fiscalunion import NoSolutionError
from structural.reinsurance import Parameters, SteadyStateTargets, duration_elasticity, solve
from structural.reinsurance.parameters import INSTRUMENTS
from structural.reinsurance.steady_state import closed_form, steady_state_policy

US = SteadyStateTargets(unemployment_rate=0.064, job_finding_rate=0.3)
DETERMINED = ["psi_s", "psi_eps", "mu", "h", "kappa", "chi", "u_ref", *INSTRUMENTS]


def test_it_returns_the_default_parameters_to_five_digits():
    wrong = Parameters().replace(**dict.fromkeys(DETERMINED, 0.5))
    found = closed_form(wrong, SteadyStateTargets(), 0.801889, 3.340486)
    assert found.to_dict() == pytest.approx(Parameters().to_dict(), rel=1e-5)


def test_the_us_matches_an_independent_prototype():
    found = closed_form(Parameters(), US, 0.41, 3.3405).to_dict()
    expected = {"psi_s": 0.08135, "kappa": 0.31215, "chi": 0.31862, "mu": 0.28047, "h": 0.18923}
    expected |= {"b": 0.45984, "tau_xi": 1.6993, "tau_v": 0.69876}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "observed",
    [{}, {"replacement_rate": 0.45}, {"layoff_tax": 1.0, "hiring_subsidy": 0.5}],
)
def test_the_solved_model_meets_every_input(observed):
    found = closed_form(Parameters(eta=0.35, beta=0.995), US, 0.5, 3.0, **observed)
    steady = solve(1, **found.to_dict()).steady_state
    reached = [steady["urate"], steady["s"] * steady["f"], steady["lprod"], steady["u"]]
    assert reached == pytest.approx([0.064, 0.3, 0.8, found.u_ref])
    assert duration_elasticity(found) == pytest.approx(0.5)
    policies = {
        "replacement_rate": found.b / steady["w"],
        "layoff_tax": found.tau_xi / steady["w"],
        "hiring_subsidy": found.tau_v,
    }
    assert {name: policies[name] for name in observed} == pytest.approx(observed)
    is_planned = steady_state_policy(found).to_dict() == pytest.approx(found.to_dict(), rel=1e-6)
    assert is_planned == (not observed)


def test_impossible_inputs_are_refused_with_what_they_imply():
    with pytest.raises(NoSolutionError, match="imply a chance of finding no job of -"):
        closed_form(Parameters(), SteadyStateTargets(job_finding_rate=0.9), 0.5, 1.3)
