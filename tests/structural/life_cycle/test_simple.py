import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError
from structural.life_cycle import SimpleModel, redistribution_ratios

ESTIMATES = pd.DataFrame(
    {
        "ages": ["20-40", "41-60"],
        "elasticity": [0.25, 1.0],
        "elasticity_se": [0.1, 0.15],
        "consumption_loss": [0.2, 0.0],
        "consumption_loss_se": [0.02, 0.01],
    }
)


def test_welfare_is_the_maximum_of_the_appendix_objective():
    model = SimpleModel(young_save=True, wages=(1.5, 1, 1.5, 1.5, 1.5, 1.5))
    beta, w, k = model.discount, model.wages, model.search_cost

    def welfare(x):
        a2, mu, old_mu, a3, a4, a5, a6 = x[0], x[1], x[2:4], x[4:6], x[6:8], x[8:10], x[10:]

        def u(income, assets, saved):
            return -1 / np.maximum(income + assets / beta - saved, 1e-3)

        jobless = u(0.5, a5, a6[:2]) + beta * u(w[5], a6[:2], 0)
        hired = u(w[4], a5, a6[2:]) + beta * u(w[5], a6[2:], 0)
        old = k * (np.log(old_mu) + 1 - old_mu) + old_mu * jobless + (1 - old_mu) * hired
        rest = u(np.array([0.4, w[1]]), a2, a3) + beta * u(w[2], a3, a4)
        rest += beta**2 * u(w[3], a4, a5) + beta**3 * old
        return u(w[0], 0, a2) + beta * (k * (np.log(mu) + 1 - mu) + rest @ [mu, 1 - mu])

    slow = minimize(lambda x: -welfare(x), np.full(14, 0.1), bounds=[(1e-9, 1)] * 14, tol=1e-13)
    ours = model.solve(0.4, 0.5)
    assert ours.welfare == pytest.approx(-slow.fun, abs=1e-7)
    assert ours.by_age.unemployment["young"] == pytest.approx(slow.x[1], abs=1e-4)
    assert slow.x[0] > 0.1 and ours.residual < 1e-6


def test_the_planner_equalises_the_simple_ratio_and_favours_the_young():
    model = SimpleModel()
    best = model.optimize()
    young, old = best.by_age.itertuples()
    assert best.deficit == pytest.approx(0, abs=1e-8)
    assert young.simple_ratio == pytest.approx(old.simple_ratio, rel=1e-3)
    assert young.cross_elasticity == pytest.approx(young.elasticity, abs=1e-4)
    assert young.benefit / model.wages[1] > old.benefit / model.wages[4]
    assert "Simple ratio" in repr(best)
    assert best.to_dict()["by_age"] == best.tidy().to_dict("records")


def test_with_saving_and_taxes_only_the_extended_ratio_is_equalised():
    young, old = (
        SimpleModel(young_save=True, tax=0.01, revenue=0, wages=(1.5, 1, 1, 1, 2, 1))
        .optimize()
        .by_age.itertuples()
    )
    assert young.redistribution_ratio == pytest.approx(old.redistribution_ratio, rel=1e-3)
    assert young.simple_ratio != pytest.approx(old.simple_ratio, rel=1e-2)


def test_a_simple_model_without_an_answer_says_why():
    with pytest.raises(InputError, match="wages must be 6 numbers"):
        SimpleModel(wages=(1, 2))
    with pytest.raises(NoSolutionError, match="nothing to spend"):
        SimpleModel(revenue=0).optimize()


def test_the_formula_by_hand():
    result = redistribution_ratios(ESTIMATES.assign(consumption=[100, 125]))
    assert result.ratios.ratio.tolist() == pytest.approx([(80 / 125) ** -2 * 2 / 1.25, 1])
    assert "should move towards 20-40" in result.summary().lead
    reverse = redistribution_ratios(ESTIMATES, reference="20-40", risk_aversion=1)
    assert reverse.to_dict()["ratios"]["41-60"]["ratio"] == pytest.approx(0.8 * 1.25 / 2)
    assert "should move towards 20-40" in reverse.summary().lead
    assert reverse.tidy().ages.tolist() == ["20-40", "41-60"]


def test_the_interval_matches_simulated_estimates():
    random = np.random.default_rng(0)
    elasticity, loss = (
        random.normal(ESTIMATES[name], ESTIMATES[f"{name}_se"], (100_000, 2))
        for name in ("elasticity", "consumption_loss")
    )
    young, old = ((1 - loss) ** -2 / (1 + elasticity)).T
    row = redistribution_ratios(ESTIMATES).ratios.loc["20-40"]
    assert [row.low, row.high] == pytest.approx(np.quantile(young / old, [0.05, 0.95]), rel=0.01)


def test_noisy_estimates_give_no_advice_and_bare_ones_no_interval():
    assert (
        "too close to one"
        in redistribution_ratios(ESTIMATES.assign(elasticity_se=2)).summary().lead
    )
    bare = redistribution_ratios(ESTIMATES[["ages", "elasticity", "consumption_loss"]])
    assert bare.ratios.low.isna().all()
    assert "Taken as exact" in repr(bare)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (ESTIMATES.drop(columns="elasticity"), "lack elasticity"),
        (ESTIMATES.iloc[:1], "two or more"),
        (ESTIMATES.assign(ages="young"), "more than one row"),
        (ESTIMATES.assign(consumption_loss=[12, 5]), "at ages 20-40 .*0.1 is 10%"),
        (ESTIMATES.assign(elasticity=[0.2, None]), "elasticity at ages 41-60"),
        (ESTIMATES.assign(elasticity_se=-1), "elasticity_se at ages 20-40"),
    ],
)
def test_wrong_estimates_are_refused(frame, message):
    with pytest.raises(InputError, match=message):
        redistribution_ratios(frame)


def test_a_row_of_totals_is_not_taken_for_the_reference():
    with pytest.warns(FiscalUnionWarning, match="'Total' is no age group"):
        result = redistribution_ratios(pd.concat([ESTIMATES, ESTIMATES[:1].assign(ages="Total")]))
    assert result.reference == "41-60"


def test_elasticities_with_the_hazards_sign_bring_a_warning():
    with pytest.warns(FiscalUnionWarning, match="change its sign"):
        result = redistribution_ratios(ESTIMATES.assign(elasticity=[-0.2, -0.8]))
    assert "change its sign" in result.cautions[0]
