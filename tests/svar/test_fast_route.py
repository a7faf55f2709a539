import numpy as np
import pytest

from fiscalunion import InputError, NoSolutionError
from svar.budget import Budget
from svar.dynamics import switch_economy
from svar.fast_route import change_rule
from svar.identification import impact_matrix, real_solvents, recover_shocks
from svar.islands import IslandModel
from tests.svar.unions import ISLAND, REFERENCE, budget_of, simulate

WITH, WITHOUT = (
    {key: np.array(value) for key, value in REFERENCE[name].items()}
    for name in ("with_transfers", "without_transfers")
)
P, A = WITH["P"], WITH["rho1"] - WITH["P"]


@pytest.mark.interpreted
def test_reproduces_the_reference_union():
    new_P, T = change_rule(P, A, budget_of(ISLAND))
    np.testing.assert_allclose(new_P, WITHOUT["P"], atol=1e-9, rtol=0)
    np.testing.assert_allclose(T @ WITH["Q"], WITHOUT["Q"], atol=1e-9, rtol=0)
    np.testing.assert_allclose(T @ WITH["Lambda"], WITHOUT["Lambda"], atol=1e-9, rtol=0)
    np.testing.assert_allclose(new_P + T @ A @ np.linalg.inv(T), WITHOUT["rho1"], atol=1e-9, rtol=0)


@pytest.mark.parametrize("new_rule", [(0, 0, 0), (-3.0, 0.5, 0.1)])
def test_agrees_with_solving_each_island_again(reference, new_rule):
    for model in map(IslandModel.from_matrices, reference("island-draws.json")):
        old, new = model.solve(), model.solve(new_rule)
        new_P, T = change_rule(old.P, old.A, budget_of(model), new_rule)
        np.testing.assert_allclose(new_P, new.P, atol=1e-8, rtol=0)
        np.testing.assert_allclose(T @ old.Q, new.Q, atol=1e-8, rtol=0)


def test_a_batch_gives_each_draw_its_own_budget():
    rules, spending = np.array([[-1.6, -0.9, -0.03], [-1.0, 0.0, 0.0]]), np.array([2.0, 3.0])
    batch = change_rule(np.stack([P, P]), np.stack([A, 0.5 * A]), Budget(rules, spending, 10))
    single = change_rule(P, 0.5 * A, Budget(rules[1], 3.0, 10))
    np.testing.assert_array_equal([batch[0][1], batch[1][1]], single)


def test_keeping_the_rule_changes_nothing():
    new_P, T = change_rule(P, A, budget_of(ISLAND), ISLAND.rule)
    np.testing.assert_allclose([new_P, T], [P, np.eye(3)], atol=1e-12)


def test_paths_are_those_of_the_model_whose_transfers_end():
    paths = switch_economy(
        simulate(ISLAND, 5, 7, seed=0), P, *change_rule(P, A, budget_of(ISLAND)), 3
    )
    np.testing.assert_allclose(paths, simulate(ISLAND, 5, 7, seed=0, switch=3), atol=1e-10)


def test_refusals():
    with pytest.raises(NoSolutionError, match=r"many stable solutions.*above -0\.4"):
        change_rule(P, A, budget_of(ISLAND), (0, 0, -0.5))
    with pytest.raises(InputError, match="3 × 3"):
        change_rule(np.eye(2), np.eye(2), budget_of(ISLAND))
    with pytest.raises(InputError, match="three finite numbers"):
        Budget((1, 2), 1, 1)
    with pytest.raises(InputError, match="positive multiples"):
        Budget((0, 0, 0), 1, -1)


def test_the_budget_identifies_the_true_shocks():
    impact = WITH["Lambda"]
    found = impact_matrix(WITH["rho1"], impact @ impact.T, budget_of(ISLAND))
    np.testing.assert_allclose(found, impact, atol=1e-9)
    shocks = np.random.default_rng(0).standard_normal((4, 3))
    np.testing.assert_allclose(recover_shocks(shocks @ impact.T, found), shocks, atol=1e-7)


def test_shocks_that_the_budget_cannot_tell_apart_are_refused():
    with pytest.raises(NoSolutionError, match="cannot tell"):
        impact_matrix(P + 0.5 * np.eye(3), np.eye(3), Budget(ISLAND.rule, 2.0, 10.0))


def test_the_var_has_several_solutions_and_two_obey_the_budget():
    found = real_solvents(WITH["rho1"], WITH["rho2"])
    assert len(found) == REFERENCE["real_solvents"]
    np.testing.assert_allclose(found @ found - WITH["rho1"] @ found - WITH["rho2"], 0, atol=1e-8)
    obeying = found[budget_of(ISLAND).residual(found) < 1e-8]
    expected = [solvent["P"] for solvent in REFERENCE["solvents_that_obey_the_budget"]]
    np.testing.assert_allclose(sorted(obeying.tolist()), sorted(expected), atol=1e-8)
