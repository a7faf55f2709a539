"""The model of business dynamism, against identities, closed forms and a simulation."""

import functools

import numpy as np
import pandas as pd
import pytest

from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.firms import DynamismParameters, estimate_dynamism, project_dynamism, solve_dynamism
from structural.firms.estimation import GERMAN_TARGETS
from structural.firms.plants import adjustment_cost, best_capital, solve_baseline, solve_experiment

pytestmark = pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")

LATER = {"share_e": 0.44, "share_s": 0.26, "premium_e": 1.4}
SMALL = DynamismParameters(n_z=7, n_entry=21, k_steps=1)
FLAT = SMALL.replace(slope_e=0, slope_s=0)
baseline = functools.cache(solve_baseline)


def preset(name):
    return DynamismParameters.preset(name).replace(mean_size=14.69)


def after(p, hold, entry="free", **changes):
    return solve_experiment(baseline(p), p.replace(**changes), hold, entry).outputs


@pytest.mark.interpreted
@pytest.mark.parametrize(("zeta_0", "zeta_1", "steps"), [(0.05, 0.3, 1), (0.2, 0, 30), (0, 2, 3)])
def test_the_search_for_capital_finds_the_best_of_all_points(zeta_0, zeta_1, steps):
    p = DynamismParameters(zeta_0=zeta_0, zeta_1=zeta_1)
    k = 0.91 ** (-np.arange(45) / steps)
    expected = 3 * np.sqrt(k) + np.random.default_rng(0).normal(0, 0.1, (3, 45))
    investment = k - 0.91 * k[:, None]
    worth = expected[:, None] - investment - adjustment_cost(p, investment, k[:, None])
    chosen = best_capital(expected, k, 0.09, float(zeta_0), float(zeta_1), steps)
    assert np.array_equal(chosen, worth.argmax(axis=2))


# From a separately written solver, which searches every k' and shares no code with ours.
OTHER_SOLVER = {
    "startup_rate": (5.87, 4.79),
    "exit_rate": (5.27, 4.18),
    "exit_rate_age0": (38.9, 5.59),
    "entrant_size": (115.0, 5.17),
    "spike_rate": (0.20, 32.5),
    "skewness": (22.9, -0.16),
    "kurtosis": (537, 3.39),
    "job_creation": (34.91, 34.02),
    "job_destruction": (34.28, 33.38),
    "share_under_5": (46.97, 67.84),
    "share_100": (2.05, 2.66),
    "share_1000": (0.004, 0.087),
    "startups_100": (2.77, 0.00),
}


@pytest.mark.parametrize(
    ("name", "column", "size", "wage"), [("printed", 0, 6.77, 4.810), ("repaired", 1, 1.273, 42.37)]
)
def test_the_baselines_match_another_solver(name, column, size, wage):
    solved = baseline(preset(name))
    ours = solved.outputs
    for output, theirs in OTHER_SOLVER.items():
        assert ours[output] == pytest.approx(theirs[column], rel=2e-3, abs=0.006), output
    unscaled = [ours.mean_size / solved.heads, ours.wage * solved.heads]
    assert unscaled == pytest.approx([size, wage], rel=1e-3)
    assert ours.residual < 1e-4 and ours.bellman_error < 1e-10


@pytest.mark.parametrize(
    ("name", "overlap", "hold", "entry", "theirs"),
    [
        ("printed", False, "premia", "free", (3.77, 6.08, 3.92)),
        ("printed", False, "premia", "fixed", (7.68, 3.07, 3.37)),
        ("printed", True, "premia", "free", (7.88, 5.59, 1.86)),
        ("printed", False, "technology", "free", (14.87, 5.82, 0.98)),
        ("printed", False, "wages", "free", (14.55, 5.68, 1.00)),
        ("repaired", False, "premia", "free", (4.20, 4.72, 3.83)),
        ("repaired", False, "technology", "free", (15.52, 4.63, 0.99)),
    ],
)
def test_the_experiments_match_another_solver(name, overlap, hold, entry, theirs):
    p = preset(name).replace(overlap=overlap)
    new = after(p, hold, entry, growth=0.0043, **LATER)
    ours = (new.mean_size, new.startup_rate, new.gdp / baseline(p).outputs.gdp)
    assert ours == pytest.approx(theirs, abs=0.01)


@pytest.mark.parametrize(
    ("hold", "entry"), [("premia", "free"), ("technology", "fixed"), ("wages", "free")]
)
def test_plants_jobs_and_goods_add_up(hold, entry):
    p, g = SMALL.replace(mean_size=10), -0.004
    new = after(p, hold, entry, growth=g, cost_mean=0.3, **LATER)
    assert new.startup_rate / 100 == pytest.approx((g + new.exit_rate / 100) / (1 + g), rel=1e-9)
    assert new.job_creation - new.job_destruction == pytest.approx(100 * g / (1 + g / 2), rel=1e-7)
    profits = (1 - p.beta * (1 + g)) * new.plant_value
    profits += (1 + g) * new.entrants * (new.entry_value - p.entry_cost)
    assert new.consumption == pytest.approx(p.nu * new.output + profits, abs=1e-9 * new.output)
    if entry == "fixed":
        assert new.entrants == pytest.approx(baseline(p).outputs.entrants, rel=0.01)


def test_growth_at_fixed_wages_works_through_the_mean_ages():
    p = preset("repaired")
    old, new = baseline(p).outputs, after(p, "wages", growth=p.growth + 1e-6)
    slopes = np.log((new / old)[["startup_rate", "mean_size"]]).to_numpy() / 1e-6
    ages = np.array([old.mean_age, old.mean_age - old.mean_age_jobs]) / (1 + p.growth)
    assert slopes == pytest.approx(ages, rel=1e-3)
    assert ages == pytest.approx([20.748, -4.098], abs=0.01)


@pytest.mark.parametrize(("overlap", "factor"), [(False, 3.9353), (True, 1.8601)])
def test_without_slopes_new_shares_and_premia_only_rescale(overlap, factor):
    p = FLAT.replace(overlap=overlap)
    ratio = after(p, "premia", **LATER) / baseline(p).outputs
    assert [ratio.startup_rate, ratio.exit_rate] == pytest.approx([1, 1], abs=1e-5)
    assert [ratio.gdp, 1 / ratio.mean_size] == pytest.approx([factor] * 2, abs=1e-4)


def test_without_slopes_supply_moves_the_premia_along_the_demand_curves():
    new = after(FLAT, "technology", **LATER)
    ours = [new.premium_e, new.premium_s, new.gdp / baseline(FLAT).outputs.gdp]
    assert ours == pytest.approx([0.6467, 0.6894, 0.98245], abs=5e-5)


def test_without_costs_capital_earns_its_user_cost():
    free = {"zeta_0": 0, "zeta_1": 0, "cost_mean": 0, "cost_sd": 0, "rho_z": 0.5, "chi": 0.05}
    solved = baseline(FLAT.replace(**free, k_steps=4, k_min=1e-3))
    s = solved.industry
    next_output = np.einsum("zy,yzk->zk", s.grid.transition, s.output[:, s.choice])
    assert solved.outputs.exit_rate == pytest.approx(5)
    assert s.grid.k[s.choice] / next_output == pytest.approx(1.576, rel=1 - 0.91**0.25)


def test_simulated_plants_with_drawn_costs_agree():
    p, random, count = preset("repaired"), np.random.default_rng(1), 100_000
    s = baseline(p).industry
    k, steps = s.grid.k, s.grid.transition.cumsum(axis=1)
    z, j = np.divmod(random.choice(s.entrants.size, count, p=s.entrants.ravel()), len(k))
    future = np.take_along_axis(p.beta * s.grid.transition @ s.value, s.choice, axis=1)
    worth, life, alive = -k[j] - p.zeta_e * np.exp(k[j]), np.zeros(count), np.arange(count)
    variance = np.log(1 + (p.cost_sd / p.cost_mean) ** 2)
    for age in range(500):
        cost = random.lognormal(np.log(p.cost_mean) - variance / 2, variance**0.5, len(z))
        scrap = 0.91 * k[j] - p.zeta_0 * k[j] - p.zeta_1 * 0.91**2 * k[j]
        outlay = s.investment[z, j] + s.adjustment[z, j]
        pays = cost < (1 - p.chi) * (future[z, j] - outlay - scrap)
        stays = pays & (random.random(len(z)) > p.chi)
        cash = (1 - p.nu) * s.output[z, j] - pays * cost + np.where(stays, -outlay, scrap)
        worth[alive] += p.beta ** (age + 1) * cash
        life[alive] += (1 + p.growth) ** -age
        alive, j, z = alive[stays], s.choice[z, j][stays], z[stays]
        z = (random.random((len(z), 1)) > steps[z, :-1]).sum(axis=1)
    for draws, truth in ((life, 100 / baseline(p).outputs.startup_rate), (worth, p.entry_cost)):
        assert abs(draws.mean() - truth) < 3 * draws.std() / count**0.5


def test_the_estimated_preset_is_near_its_targets():
    result = solve_dynamism()
    miss = (result.baseline / pd.Series(GERMAN_TARGETS) - 1).dropna().abs()
    # The data's two rates break the identity that ties startups to exit and growth.
    assert miss.drop(["startup_rate", "exit_rate"]).max() < 0.04 and miss.max() < 0.2
    assert (result.experiment, result.cautions) == (None, [])


def test_estimation_recovers_planted_parameters():
    truth = SMALL.replace(cost_mean=0.3, sigma_z=0.12, mu_z=-1.5)
    targets = baseline(truth).outputs[["exit_rate", "job_creation", "mean_size"]].to_dict()
    found = estimate_dynamism(SMALL, targets=targets, fit=["cost_mean", "sigma_z"])
    planted = {"mu_z": -1.5, "sigma_z": 0.12, "cost_mean": 0.3}
    assert found.fitted["estimate"].to_dict() == pytest.approx(planted, rel=0.03)
    assert found.converged and found.moments["miss"].abs().max() < 1 and not found.cautions


def test_a_projection_is_each_regions_own_experiment():
    workforces = {"growth": [0.0064, -0.003], "share_e": [0.3, 0.4], "share_s": [0.15, 0.15]}
    result = project_dynamism(
        pd.DataFrame({"region": ["Same", "Old"], **workforces}), SMALL, jobs=1
    )
    grown = after(SMALL, "technology", growth=-0.003)
    full = after(SMALL, "technology", growth=-0.003, share_e=0.4)
    assert result.effects.loc["Same"].abs().max(axis=None) < 0.01
    rates = result.effects.loc["Old", "startup_rate"]
    assert rates.growth == pytest.approx(grown.startup_rate - result.baseline.startup_rate)
    assert rates.composition == pytest.approx(full.startup_rate - grown.startup_rate)
    assert (
        "lowest in Old" in result.headline and "less than raw labour in Old" in result.cautions[0]
    )


def test_the_printed_preset_warns_of_its_grid_and_of_an_idle_change():
    with pytest.warns(FiscalUnionWarning) as caught:
        solve_dynamism(preset("printed"), {"share_e": 0.4}, hold="wages")
    said = " ".join(str(warning.message) for warning in caught)
    assert all(part in said for part in ("no real economy", "Raise k_max", "share_e has no effect"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"growth": 0.64}, "a fraction a year"),
        ({"growth": -0.02}, "old plants would pile up"),
        ({"alpha": 0.5}, r"alpha \+ nu"),
        ({"share_e": 0.9}, "set overlap"),
        ({"theta": 1}, "no limit"),
        ({"n_z": 201, "k_steps": 100}, "the limit is"),
        ({"slope_e": 0.9}, "size does not rise"),
        ({"beta": float("nan")}, "beta must be"),
    ],
)
def test_impossible_parameters_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solve_dynamism(SMALL.replace(**changes))


def test_plants_that_never_close_have_no_stationary_number():
    immortal = {"chi": 0, "growth": 1e-7, "cost_mean": 0, "zeta_0": 0, "zeta_1": 0}
    with pytest.raises(NoSolutionError, match="close too slowly"):
        solve_dynamism(SMALL.replace(**immortal, n_z=2, k_max=0.02))
