import numpy as np
import pandas as pd
import pytest

from empirics.micro.hazard import BenefitHazard
from empirics.micro.spell_format import read_spells, simulate_spells
from empirics.report.folder import read_results
from fiscalunion import FiscalUnionWarning, InputError, NoSolutionError

pytestmark = pytest.mark.filterwarnings("error::fiscalunion.FiscalUnionWarning")

SPELLS = simulate_spells(400)
FEW = ["prior_wage", "year", "occupation", "industry", "state"]
FIGURES = ["coef", "se", "se_adjusted", "se_model"]
R_FIGURES = ["coef", "se_cluster", "se_cluster_adj", "se_model"]


def fit(spells, **options):
    return BenefitHazard(spells, **{"without": FEW, **options}).fit(max_weeks=20)


@pytest.mark.parametrize(
    ("file", "benefit", "model"),
    [("csv", None, "full_individual"), ("dta", "l_avgwba", "full_state_average")],
)
def test_full_models_match_r(shared, file, benefit, model):
    spells = read_spells(shared / f"data/sipp/sipp-processed.{file}")
    result = BenefitHazard(spells, benefit=benefit).fit()
    reference = pd.read_csv(shared / "data/sipp/cox_reference.csv")
    names = {"onseam": "on_seam", "mardum": "married", "ed": "schooling"}
    for sample, expected in reference[reference["model"] == model].groupby("sample"):
        found = result.fits[sample.removeprefix("age ")]
        terms = ["log_benefit", "log_benefit_x_week", *expected["term"][2:].replace(names)]
        np.testing.assert_allclose(
            found.estimates.loc[terms], expected[R_FIGURES], atol=1e-5, rtol=0
        )
        counts = [found.spells, found.events, len(found.estimates)]
        assert counts == expected[["spells", "events", "n_coef"]].iloc[0].tolist()
    if benefit:
        expected = reference[reference["model"] == "wealth_strata"]
        np.testing.assert_allclose(result.by_wealth[FIGURES], expected[R_FIGURES][:4], atol=1e-5)
        np.testing.assert_allclose(result.by_wealth["trend"], expected["coef"][4:], atol=1e-5)


def test_known_elasticities_come_back():
    result = BenefitHazard(simulate_spells(elasticity=(-0.2, -0.9), seed=1)).fit()
    for ages, truth in (("20-40", -0.2), ("41-60", -0.9)):
        row = result.elasticity.loc[ages]
        assert row["se"] < 0.12 and row["coef"] == pytest.approx(truth, abs=2.5 * row["se"])
    assert result.by_age.loc[25, "low"] > result.by_age.loc[55, "high"]
    assert result.fits["all"].estimates.loc["on_seam", "coef"] == pytest.approx(np.log(3), abs=0.1)
    assert result.simulated and "(simulated data)" in repr(result)
    assert set(result.tidy()["table"]) >= {"elasticity", "by_age", "by_wealth"}


def test_command_reads_other_names_and_writes_a_report(tmp_path, cli):
    theirs = SPELLS.rename(columns={"duration": "Weeks out", "state": "SIPPST", "benefit": "Pay"})
    theirs["censored"] = theirs["censored"].map({0: "no", 1: "Yes"})
    theirs.assign(l_wba=1, dur=1).to_csv(tmp_path / "spells.csv", sep=";", decimal=",", index=False)
    flags = [word for name in FEW for word in ("--without", name)]
    flags += ["--column", "duration=weeks out", "--column", "benefit=Pay", "--max-weeks", 20]
    run = cli(
        "hazard", tmp_path / "spells.csv", *flags, "--ages", "30-50", "--json", "--out", tmp_path
    )
    document, expected = run.json(), fit(SPELLS).elasticity
    assert list(document["elasticity"]) == ["all", "20-40", "41-60", "30-50"]
    for ages, row in expected.iterrows():
        assert document["elasticity"][ages] == pytest.approx(row.to_dict())
    assert read_results(tmp_path)["elasticity"] == document["elasticity"]
    assert "These spells are simulated" in (tmp_path / "report.html").read_text("utf-8")


def test_a_weight_of_two_is_a_copy_and_strata_absorb_their_dummies():
    twice = SPELLS.assign(w=1 + SPELLS["married"])
    copied = pd.concat([SPELLS, SPELLS[SPELLS["married"] == 1]])
    options = {"strata": ["married"], "controls": ["occupation"]}
    weighted = fit(twice, weight="w", **options)
    np.testing.assert_allclose(
        weighted.elasticity[FIGURES], fit(copied, **options).elasticity[FIGURES], rtol=1e-5
    )
    assert "Left out as collinear: married." in weighted.notes


def test_incomplete_spells_are_counted_and_left_out():
    gappy = SPELLS.assign(benefit=SPELLS["benefit"].mask(SPELLS.index < 3))
    with pytest.warns(FiscalUnionWarning, match="3 of 400 spells are left out.*benefit in 3"):
        result = fit(gappy.drop(columns="liquid_wealth"))
    pd.testing.assert_frame_equal(result.elasticity, fit(SPELLS[3:]).elasticity)
    assert result.by_wealth.empty and result.to_dict()["by_wealth"] == {}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age": 30}, "Ages 41-60 have no estimate"),
        ({"state": ["OH", "Ohio", "39", " ohio"] * 100}, "only 1 cluster"),
        ({"married": np.nan}, "no values of married"),
        ({"benefit": np.log(SPELLS["benefit"])}, "like a logarithm"),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(FiscalUnionWarning, match=message):
        result = fit(SPELLS.assign(**changes))
    assert "The elasticity is" in repr(result)


@pytest.mark.parametrize(
    ("spells", "options", "message"),
    [
        (SPELLS.drop(columns="duration"), {}, r"no column duration \(or dur\)"),
        (SPELLS.drop(columns="married"), {}, r"married \(or mardum\).*--without married"),
        (SPELLS.drop(columns="benefit"), {}, "no column of benefits"),
        (SPELLS.assign(duration=0), {}, "row 1: duration must be a positive number"),
        (SPELLS.assign(censored=2), {}, "censored must be 1 if"),
        (SPELLS.assign(age="old"), {}, "age must be a number, but it is 'old'"),
        (SPELLS.assign(benefit=0), {}, "must be positive"),
        (SPELLS.assign(benefit=np.nan), {}, "no complete spell"),
        (SPELLS.assign(l_wba=170), {}, "must be a logarithm"),
        (SPELLS.assign(w=-1), {"weight": "w"}, "zero or more"),
        (SPELLS.assign(AGE=1), {}, "more than one column age"),
        (SPELLS.assign(id=range(400)).iloc[[0, 1, 0]], {}, "row 3: this spell appears twice"),
        (SPELLS.head(0), {}, "0 rows"),
        ("spells.csv", {}, "read_spells"),
        (SPELLS, {"benefit": "benfit"}, "Did you mean 'benefit'"),
        (SPELLS, {"without": ["seam"]}, "Did you mean 'seams'"),
    ],
)
def test_bad_input(spells, options, message):
    with pytest.raises(InputError, match=message):
        fit(spells, **options)


@pytest.mark.parametrize(
    ("spells", "message"),
    [
        (SPELLS.head(20), "spells end, and this model needs 30"),
        (SPELLS.assign(benefit=100 + 50 * SPELLS["married"]), "does not vary"),
    ],
)
def test_no_answer(spells, message):
    with pytest.raises(NoSolutionError, match=message):
        fit(spells)


@pytest.mark.parametrize("options", [{"ages": ["old"]}, {"ties": "exact"}, {"max_weeks": 0}])
def test_bad_options(options):
    with pytest.raises(InputError):
        BenefitHazard(SPELLS, without=FEW).fit(**options)
