import json

import pandas as pd
import pytest

from empirics.life_cycle import read_hazard, read_parameters, read_targets, write_parameters
from empirics.micro.hazard import BenefitHazard
from empirics.micro.spell_format import simulate_spells
from empirics.report.folder import read_results
from fiscalunion import InputError
from structural.life_cycle import Grid, Parameters, optimize
from structural.life_cycle.calibration import hazard_targets, parse_targets
from tests.structural.life_cycle.economies import SHORT

TINY = ("--assets", 20, "--experience", 3, "--knots", 2)


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


@pytest.fixture
def short(tmp_path):
    write_parameters(tmp_path / "short.toml", SHORT)
    return tmp_path / "short.toml"


def test_the_command_prints_what_the_function_returns(cli, short):
    changes = ("--set", "Risk-Aversion=1", "--set", "retired_quarters=6")
    printed = cli("lifecycle", "--params", short, *changes, *TINY, "--json").json()
    parameters = SHORT.replace(risk_aversion=1, retired_quarters=6)
    assert printed == optimize(parameters, grid=Grid(assets=20, experience=3), knots=2).to_dict()
    gains = printed["welfare_gain_percent"]
    assert list(gains) == ["flat", "by_age", "by_age_with_taxes", "first_best"]


def test_from_a_hazard_model_to_a_report(cli, short, write, tmp_path):
    hazard = {"simulated": True, "elasticity": {"20-26": {"coef": -0.45, "se": 0.1}}}
    targets = '[unemployment]\n[duration]\n[wage]\n[pension]\nall = 0.4\nsource = "<b>Mine</b>"'
    files = ("--hazard", write("h.json", json.dumps(hazard), "utf-16"))
    files += ("--targets", write("t.toml", targets), "--params", short, "--out", tmp_path / "out")
    done = cli("lifecycle", *files, *TINY, "--set", "pension=0.5", "--variant", "all")
    assert done.code == 0, done.err
    assert "The calibration moved pension" in done.err
    assert "simulated spells" in done.out

    stored = read_results(tmp_path / "out")
    assert stored["calibration"]["targets"][0]["model"] == pytest.approx(0.45, rel=1e-3)
    assert len(stored["inputs"]) == 3
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"{stored['welfare_gain_percent']['by_age']:.2f}%" in page
    assert "simulated spells" in page and "&lt;b&gt;Mine" in page
    assert len(pd.read_csv(tmp_path / "out" / "by-age.csv")) == 7 * 11
    fitted = read_parameters(tmp_path / "out" / "parameters.toml")
    assert fitted.pension == stored["calibration"]["parameters"]["pension"]


def test_a_planted_fall_in_the_hazard_becomes_a_rise_in_duration(write):
    result = BenefitHazard(simulate_spells(6000, elasticity=-1.0), without=["state", "year"]).fit()
    document = read_hazard(write("hazard.json", json.dumps(result.to_dict())))
    targets = {target.ages: target.value for target in parse_targets(hazard_targets(document))}
    assert targets == pytest.approx({"20-40": 1, "41-60": 1}, abs=0.3)


def test_parameters_come_back_as_written(tmp_path):
    write_parameters(tmp_path / "p.toml", Parameters())
    assert read_parameters(tmp_path / "p.toml") == Parameters()


def test_names_may_be_spelt_loosely(write):
    text = 'Risk-Aversion = 3\r\n[Wage_Loss]\r\n30 = 0.0\r\n"50.5" = 0.2\r\n'
    expected = Parameters(risk_aversion=3, wage_loss={30: 0, 50.5: 0.2})
    assert read_parameters(write("p.toml", text, "utf-8-sig")) == expected
    targets = read_targets(write("t.toml", "pension = 0.5\n[Targets.Duration]\n20-40 = 15"))
    assert targets == {
        "pension": {"source": "t.toml", "all": 0.5},
        "duration": {"source": "t.toml", "20-40": 15},
    }


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_parameters, "format_version = 2\npension = 1", "later fiscalunion"),
        (read_parameters, "# nothing", "no parameters"),
        (read_parameters, "pension = 1\nPension = 2", "pension is given twice"),
        (read_parameters, "pension = 1\n[parameters]\npension = 2", "pension is given twice"),
        (read_parameters, "discount = 4", "discount"),
        (read_parameters, "[separation]\n23.5 = 0.1", "quotation marks"),
        (read_targets, "[unemployment]\n20-30 = 7", "a fraction"),
        (read_hazard, "ages,coef", "not what `fiscalunion hazard"),
        (read_hazard, '{"format_version": 99}', "later fiscalunion"),
        (read_hazard, '{"elasticity": 3}', "no 'elasticity'"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(write, read, text, message):
    with pytest.raises(InputError, match=f"mine.txt.*{message}"):
        read(write("mine.txt", text))


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("--set", "pension=4"), 3, "No tax can balance the budget"),
        (("--set", "discount=1.2"), 2, "discount"),
        (("--set", "pension=true"), 2, "pension"),
        (("--set", "pension=high"), 2, "takes a number"),
        (("--calibrate",), 2, "outside working life"),
        (("--calibrate", "--variant", "none"), 2, "Unknown variant"),
        (("formula", "mine.csv"), 2, "Put options after"),
    ],
)
def test_the_command_names_what_is_impossible(cli, short, arguments, code, message):
    done = cli("lifecycle", "--params", short, *TINY, *arguments)
    assert (done.code, done.out) == (code, "")
    assert message in done.err


def test_the_formula_reads_a_spreadsheets_file(cli, write):
    text = "My estimates\n\nAge group;Eta;Consumption loss\n20-40;0,25;0,2\n41-60;1,0;0,0\n"
    file = write("estimates.csv", text, "utf-16")
    printed = cli("lifecycle", "formula", file, "--column", "elasticity=Eta", "--json").json()
    assert printed["ratios"]["20-40"]["ratio"] == pytest.approx(0.8**-2 * 2 / 1.25)


def test_the_formula_refuses_a_row_without_ages(cli, write):
    file = write("e.csv", "ages,elasticity,consumption_loss\nyoung,0.2,0.1\n,0.8,0.1\nold,1,0\n")
    assert "row 3 has no ages" in cli("lifecycle", "formula", file).err
