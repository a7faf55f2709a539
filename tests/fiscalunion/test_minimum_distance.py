import numpy as np
import pandas as pd
import pytest

from fiscalunion.errors import InputError, NoSolutionError
from fiscalunion.minimum_distance import Free, minimum_distance

X = np.array([[1.0, 0.0], [1.0, 1.0], [1.0, 2.0], [1.0, 4.0]])
Y = np.array([0.9, 3.2, 4.8, 9.3])
SE = np.array([0.1, 0.2, 0.3, 0.4])
TARGETS = list("pqrs")


def line(p):
    return pd.Series((X @ [p["a"], p["b"]] - Y) / SE, TARGETS)


def test_a_linear_model_gives_weighted_least_squares_and_its_sandwich():
    correlation = pd.DataFrame([[1, 0.6], [0.6, 1]], ["q", "p"], ["q", "p"])
    fit = minimum_distance(line, {"a": Free(0), "b": Free(1, 0, 10)}, correlation=correlation)
    weights = np.diag(SE**-2)
    estimator = np.linalg.solve(X.T @ weights @ X, X.T @ weights)
    errors = np.diag(SE**2)
    errors[0, 1] = errors[1, 0] = 0.6 * SE[0] * SE[1]
    assert fit.converged
    assert not fit.bounds_met
    np.testing.assert_allclose(fit.values, estimator @ Y, rtol=1e-6)
    np.testing.assert_allclose(fit.covariance, estimator @ errors @ estimator.T, rtol=1e-5)


def test_a_bound_is_named_and_the_others_adapt_to_it():
    fit = minimum_distance(line, {"a": Free(0), "b": Free(7, 0, 1.5)})
    assert fit.bounds_met == {"b": "upper"}
    assert fit.values["a"] == pytest.approx(np.average(Y - 1.5 * X[:, 1], weights=SE**-2))
    assert fit.std_errors["a"] == pytest.approx((SE**-2).sum() ** -0.5, rel=1e-5)
    assert np.isnan(fit.std_errors["b"])


def test_parameters_that_the_targets_cannot_tell_apart_have_no_error():
    def sums(p):
        return {"sum": p["a"] + p["b"] - 1, "c": (p["c"] - 2) / 0.5}

    fit = minimum_distance(sums, dict.fromkeys("abc", Free(1.0)))
    assert fit.std_errors.isna().tolist() == [True, True, False]
    assert fit.std_errors["c"] == pytest.approx(0.5)


def test_the_search_steps_back_from_where_the_model_has_no_solution():
    refused = []

    def cubic(p):
        if p["x"] > 1.3:
            refused.append(p["x"])
            raise NoSolutionError("No steady state.")
        return {"cube": p["x"] ** 9 - 2}

    assert minimum_distance(cubic, {"x": Free(0.7)}).values["x"] == pytest.approx(2 ** (1 / 9))
    assert refused
    with pytest.raises(NoSolutionError, match="No steady state"):
        minimum_distance(cubic, {"x": Free(2)})


def test_a_search_cut_short_says_so():
    fit = minimum_distance(lambda p: {"y": np.exp(p["x"]) - 1e6}, {"x": Free(1)}, max_steps=2)
    assert not fit.converged


def test_crossed_bounds_are_refused():
    with pytest.raises(InputError, match="lower bound of a"):
        minimum_distance(line, {"a": Free(0, 1, 1), "b": Free(1)})
