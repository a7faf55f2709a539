import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from empirics.micro import cox
from empirics.micro.cox import CoxModel, kaplan_meier
from fiscalunion import InputError, NoSolutionError


@pytest.fixture(scope="module")
def spells():
    random = np.random.default_rng(0)
    x = random.normal(size=80)
    return pd.DataFrame(
        {
            "x": x,
            "kind": random.choice(["a", "b"], 80),
            "stratum": random.integers(2, size=80),
            "group": random.integers(6, size=80),
            "weight": random.uniform(0.5, 2, 80),
            "weeks": np.ceil(random.exponential(4 * np.exp(-0.5 * x))),
            "ended": (random.random(80) < 0.8).astype(int),
        }
    )


def obvious_likelihood(spells, coef, ties, weight):
    """The definition, one risk set at a time, for a dummy, x and x times the week."""
    x, weeks, ended, stratum = spells[["x", "weeks", "ended", "stratum"]].to_numpy(float).T
    total = 0
    for layer, week in {*zip(stratum[ended == 1], weeks[ended == 1], strict=True)}:
        index = coef[0] * spells["dummy"].to_numpy() + coef[1] * x + coef[2] * x * week
        at_risk = (stratum == layer) & (weeks >= week)
        leave = at_risk & (weeks == week) & (ended == 1)
        risk, tied = weight * np.exp(index), leave.sum()
        shares = np.arange(tied) / tied * (ties == "efron")
        total += weight[leave] @ index[leave]
        total -= (
            weight[leave].mean() * np.log(risk[at_risk].sum() - shares * risk[leave].sum()).sum()
        )
    return total


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_fit_is_the_peak_of_the_definition_and_errors_are_its_sandwich(spells, ties):
    def fit(frame):
        varying = {"trend": lambda rows, week: rows["x"].to_numpy() * week}
        model = CoxModel(
            frame, "weeks", "ended", ["x"], ["kind"], varying, ["stratum"], "weight", "group"
        )
        return model.fit(ties=ties)

    result = fit(spells)
    coef, weight = result.estimates["coef"].to_numpy(), spells["weight"].to_numpy()
    data = spells.assign(dummy=spells["kind"] == result.estimates.index[0][-1])

    def score(at):
        steps = 1e-5 * np.eye(3)
        values = [
            [obvious_likelihood(data, at + s * e, ties, weight) for s in (1, -1)] for e in steps
        ]
        return -np.diff(values).ravel() / 2e-5

    assert result.log_likelihood == pytest.approx(obvious_likelihood(data, coef, ties, weight))
    np.testing.assert_allclose(score(coef), 0, atol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_fprime(coef, score, 1e-4))))
    np.testing.assert_allclose(result.estimates["se_model"], errors, rtol=2e-3)
    if ties == "breslow":  # The sandwich is the infinitesimal jackknife.
        nudged = (
            spells.assign(weight=weight * (1 + 1e-3 * (spells["group"] == g))) for g in range(6)
        )
        influence = np.array([fit(frame).estimates["coef"] - coef for frame in nudged]) / 1e-3
        np.testing.assert_allclose(result.estimates["se"], np.hypot.reduce(influence), rtol=5e-3)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("weight", [None, "w"])
def test_simple_models_match_r(shared, ties, weight):
    spells = pd.read_csv(shared / "data/sipp/sipp-processed.csv")
    spells["w"] = 0.5 + spells["id"] % 4 / 2
    expected = pd.read_csv(shared / "data/sipp/cox_reference.csv").query(
        "model == 'simple' and ties == @ties"
    )
    expected = expected[(expected["weights"] == "none") == (weight is None)]
    model = CoxModel(
        spells, "dur", "delta", list(expected["term"]), weight=weight, cluster="sippst"
    )
    result = model.fit(ties=ties)
    columns = ["coef", "se_cluster", "se_cluster_adj", "se_model"]
    np.testing.assert_allclose(result.estimates, expected[columns], atol=1e-6, rtol=0)
    assert result.log_likelihood == pytest.approx(expected["loglik"].iloc[0], abs=1e-5)
    assert result.null_log_likelihood == pytest.approx(expected["loglik_null"].iloc[0], abs=1e-5)


def test_units_and_origins_do_not_matter(spells):
    plain = CoxModel(spells, "weeks", "ended", ["x"]).fit().estimates
    moved = spells.assign(x=1e6 * spells["x"] + 1e12, weight=1e5)
    found = CoxModel(moved, "weeks", "ended", ["x"], weight="weight").fit().estimates
    np.testing.assert_allclose(1e6 * found[["coef", "se"]], plain[["coef", "se"]], rtol=1e-6)


def test_collinear_and_unbounded_terms_are_named(spells):
    frame = spells.assign(twice=2 * spells["x"], stays=(spells["ended"] == 0) & (spells["x"] > 0))
    terms, varying = ["x", "twice", "stays"], {"time": lambda rows, week: week}
    result = CoxModel(frame, "weeks", "ended", terms, varying=varying).fit()
    assert (result.collinear, result.unbounded) == (("twice", "time"), ("stays",))
    limit = CoxModel(frame[~frame["stays"]], "weeks", "ended", ["x"]).fit().estimates
    np.testing.assert_allclose(result.estimates.loc["x"], limit.loc["x"], rtol=2e-3)
    assert "No finite estimate: stays" in repr(result)
    assert result.to_dict()["estimates"][1]["coef"] is None and len(result.tidy()) == 2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"weeks": 0}, InputError, "weeks must be positive"),
        ({"ended": 2}, InputError, "ended must be 0 or 1"),
        ({"x": "high"}, InputError, "x must be a number"),
        ({"x": np.nan}, InputError, "x must be filled in"),
        ({"ended": 0}, NoSolutionError, "Every spell is censored"),
        ({"x": 0.1}, NoSolutionError, "No term varies"),
    ],
)
def test_bad_spells(spells, changes, error, message):
    with pytest.raises(error, match=message):
        CoxModel(spells.assign(**changes), "weeks", "ended", ["x"]).fit()


def test_bad_models(spells, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'weight'"):
        CoxModel(spells, "weeks", "ended", ["wieght"]).fit()
    with pytest.raises(InputError, match="takes 1 to 1,000 terms"):
        CoxModel(spells, "weeks", "ended").fit()
    with pytest.raises(InputError, match="term z must be a number"):
        CoxModel(spells, "weeks", "ended", varying={"z": lambda rows, week: np.nan}).fit()
    monkeypatch.setattr(cox, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        CoxModel(spells, "weeks", "ended", ["x"]).fit()


def test_kaplan_meier_by_hand():
    curve = kaplan_meier(np.array([1, 2, 2, 3]), np.array([1, 0, 1, 1]), np.array([2, 1, 1, 4]))
    assert curve["survival"].tolist() == pytest.approx([6 / 8, 6 / 8 * 5 / 6, 0])
    assert curve["at_risk"].tolist() == [4, 3, 1]
