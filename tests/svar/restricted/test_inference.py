import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from fiscalunion import NoSolutionError
from fiscalunion.seeds import generator
from svar.dynamics import propagate
from svar.restricted import likelihood, sampler
from svar.restricted.inference import restriction_checks
from svar.restricted.profile import CUTOFF, likelihood_range
from svar.restricted.sampler import BAND, Reweighting, prior_points, sample
from tests.svar.unions import ISLAND, island_problem, true_answer


def find_range(problem):
    return likelihood_range(problem, jobs=1)


def test_the_sampler_agrees_with_importance_sampling():
    # A weak likelihood keeps the slow, obvious method feasible. It is right for any proposal.
    problem = island_problem(design_effect=8.0)
    posterior = sample(problem, draws=12_000, seed=0, jobs=1)
    free = posterior.points[:, : likelihood.RULE]
    proposal = stats.multivariate_t(free.mean(axis=0), 0.7 * np.cov(free.T), df=4, seed=0)
    points = np.zeros((400_000, likelihood.SIZE))
    points[:, : likelihood.RULE] = proposal.rvs(len(points))
    base, rest, margins = sampler.log_densities(points, problem.constants, 0.0)
    kept = points[margins > 0]
    weights = softmax((base + rest)[margins > 0] - proposal.logpdf(kept[:, : likelihood.RULE]))
    assert 1 / (weights @ weights) > 200

    answers = problem.draws_at(kept).answer
    shares = [weights[answers < quantile].sum() for quantile in posterior.quantiles]
    np.testing.assert_allclose(shares, BAND, atol=0.04)


def test_a_seed_fixes_the_draws_for_any_number_of_workers():
    one, two, other = (
        sample(island_problem(), draws=1000, seed=seed, jobs=jobs)
        for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    np.testing.assert_array_equal(one.points, two.points)
    assert 0 < abs(one.quantiles[1] - other.quantiles[1]) < 6 * one.quantile_errors[1]


@pytest.fixture(scope="module")
def large():
    return find_range(island_problem(regions=20_000, years=12))


class TestRange:
    def test_holds_the_truth_narrowly_in_a_large_panel(self, large):
        truth = true_answer(20_000, 12)
        assert ((large.intervals[:, 0] <= truth) & (truth <= large.intervals[:, 1])).any()
        assert large.ends[1] - large.ends[0] < 0.15 * truth

    def test_finds_the_true_economy_among_its_peaks(self, large):
        near = large.peaks.P[large.peak_drop < CUTOFF]
        assert np.abs(near - ISLAND.solve().P).max(axis=(1, 2)).min() < 0.05

    def test_no_economy_from_a_random_search_beats_it(self):
        problem = island_problem(regions=300)
        found, rng = find_range(problem), generator(5)
        floor = found.peaks.log_likelihood[0] - CUTOFF
        # A crude search that shares nothing with the optimiser: mutate, and keep the extremes.
        kept = found.peak_points[found.peak_drop < CUTOFF]
        for _ in range(150):
            steps = rng.standard_normal((1000, likelihood.SIZE)) * 10 ** rng.uniform(
                -3, -1, (1000, 1)
            )
            trials = np.vstack([kept, rng.choice(kept, 1000) + steps])
            economies = problem.draws_at(trials)
            passed = (economies.log_likelihood >= floor) & (economies.margin > -1e-6)
            order = np.argsort(economies.answer[passed])
            kept = trials[passed][np.r_[order[:10], order[-10:]]]
            assert economies.log_likelihood[passed].max() < floor + CUTOFF + 1e-3
        reached = problem.draws_at(kept).answer
        assert found.ends[0] * 0.999 <= reached.min() < reached.max() <= found.ends[1] * 1.001
        assert np.ptp(reached) > 0.3 * (found.ends[1] - found.ends[0])

    def test_widens_with_doubt_about_the_rule(self):
        problem = island_problem(regions=500, years=8)
        doubtful = problem.replace(rule_covariance=np.diag([0.2, 0.2, 0.0]))
        assert np.ptp(find_range(doubtful).ends) > 1.1 * np.ptp(find_range(problem).ends)

    def test_an_interval_for_the_multiplier_recovers_from_a_wrong_value(self):
        problem, truth = island_problem(regions=20_000, years=12), true_answer(20_000, 12)
        found = find_range(problem.replace(multiplier=(0.8, 2.0)))
        assert found.ends[0] <= truth <= found.ends[1]
        assert found.peaks.multiplier[0] == pytest.approx(1.8, abs=0.15)


def test_the_budget_is_rejected_only_when_it_is_wrong():
    def p_values(problem):
        starts = prior_points(problem, 8, generator(0))
        return [
            check.p_value
            for check in restriction_checks(problem, starts, samples=19, seed=0, jobs=1)
        ]

    true = island_problem(regions=1000, years=8)
    assert min(p_values(true)) > 0.05
    assert max(p_values(true.replace(assets=1.0, gdp=30.0))) <= 0.05


def test_reweighted_draws_give_the_band_of_a_fresh_sample():
    problem = island_problem(rule_covariance=np.diag([0.1, 0.1, 0.01]))
    posterior = sample(problem, draws=12_000, seed=0, jobs=1)
    for shift in (0.2, 2.0):  # The larger shift is too far to reweight.
        variant = problem.without_region(3).replace(rule=problem.rule - [shift, 0, 0])
        fresh = sample(variant, draws=12_000, seed=1, jobs=1).quantiles
        np.testing.assert_allclose(
            Reweighting(problem, posterior).band(variant, 2)[:2], fresh[:2], rtol=0.02
        )


def test_explosive_data_still_get_the_nearest_stable_economies():
    errors = 0.01 * generator(0).standard_normal((100, 8, 3))
    errors[:, 0] = 0
    paths = propagate(np.diag([1.3, 0.8, 0.8]), propagate(0.4 * np.eye(3), errors))
    posterior = sample(island_problem(regions=100, paths=paths), draws=1000, seed=0, jobs=1)
    assert 0.98 < np.abs(np.linalg.eigvals(posterior.draws.A)).max() < 1


def test_closing_in_on_rare_admissible_economies_leaves_the_posterior_alone(monkeypatch):
    direct = sample(island_problem(), draws=6000, seed=0, jobs=1).quantiles
    monkeypatch.setattr(sampler, "_OVERSAMPLING", 1)
    closed_in = sample(island_problem(), draws=6000, seed=1, jobs=1).quantiles
    np.testing.assert_allclose(closed_in[:2], direct[:2], rtol=0.02)


def test_a_budget_that_no_stable_economy_can_meet_is_refused():
    with pytest.raises(NoSolutionError, match="No admissible economy"):
        sample(island_problem(assets=1e30), draws=1000, seed=0, jobs=1)
