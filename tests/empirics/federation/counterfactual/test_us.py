"""The counterfactual on the real US files, against the figures of an independent prototype."""

import pytest

from empirics import Counterfactual, us_panel

pytestmark = pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")

OLS = (-1.726992, -1.200738, -0.455959)


@pytest.fixture(scope="module")
def panel(shared):
    return us_panel(shared / "data" / "us").panel


def test_with_the_rule_held_it_agrees_with_the_prototype(panel):
    result = Counterfactual(panel, rule=OLS).fit(draws=24_000, bootstrap=0, multipliers=())
    assert result.employment_sd["actual"] == pytest.approx(2.6364, abs=1e-4)
    # The prototype gave one decimal, and its medians moved by 0.1 between seeds.
    assert result.employment_sd["median"] == pytest.approx(3.8, abs=0.15)
    assert result.employment_sd[["low", "high"]].tolist() == pytest.approx([2.9, 6.3], rel=0.05)
    assert result.wage_sd.tolist() == pytest.approx([1.61, 3.0, 2.0, 5.2], rel=0.07)
    assert result.tests.loc["The budget row holds", "statistic"] == pytest.approx(1.46, abs=0.005)


def test_the_papers_recipe_has_eight_solutions_and_none_meets_the_budget(panel):
    result = Counterfactual(panel).list_solutions()
    answers = result.solutions["employment_sd"]
    assert (len(answers), result.solutions["meets_budget"].sum()) == (8, 0)
    assert [answers.min(), answers.max()] == pytest.approx([2.5, 31.8], abs=0.05)
    assert "root of 1.165" in repr(result)
