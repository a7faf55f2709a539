"""`dynamism` and `growth`, from files to JSON and reports."""

import pytest

from empirics.firms import simulate_dynamism_panel
from empirics.report import read_results

PLANTS = ("--set", "n_z=5", "--set", "k_steps=1", "--set", "chi=0.04")
FIRMS = ("--set", "n_q=15", "--set", "n_b=10", "--set", "max_age=6", "--set", "beta=0.8")


def test_solve_writes_parameters_that_give_the_same_answer(cli, tmp_path):
    question = ("--change", "Growth=0", "--change", "premium_e=1.3", "--json")
    first = cli("dynamism", "solve", *PLANTS, *question, "--out", tmp_path).json()
    assert first["hold"] == "premia" and first["experiment"]["premium_e"] == 1.3
    assert first["experiment"]["startup_rate"] == pytest.approx(first["experiment"]["exit_rate"])
    assert read_results(tmp_path)["baseline"] == first["baseline"]
    stored = tmp_path / "parameters.toml"
    assert "format_version = 1" in stored.read_text()
    assert (
        cli("dynamism", "solve", "--preset", "printed", "--params", stored, *question).json()
        == first
    )


def test_project_reads_a_european_spreadsheet(cli, tmp_path):
    path = tmp_path / "regions.csv"
    path.write_text(
        "Land;growth;share_e;share_s\n<Nord>;-0,005;0,3;0,15\nSüd;0,01;0,3;0,15\n", "utf-16"
    )
    command = ("dynamism", "project", path, *PLANTS, "--column", "region=Land", "--jobs", 1)
    assert "lowest in <Nord>" in cli(*command, "--out", tmp_path / "out").out
    assert "<Nord>" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    path.write_text("Land,growth,share_e,share_s\nNord,0.005,30,15\n")
    refused = cli(*command)
    assert refused.code == 2 and "regions.csv, Nord: share_e must be" in refused.err


def test_estimate_says_what_one_target_cannot_determine(cli, tmp_path):
    free = ("--fit", "cost_mean", "--fit", "cost_sd", "--target", "exit_rate=9")
    found = cli("dynamism", "estimate", *PLANTS, *free, "--json", "--out", tmp_path).json()
    assert found["moments"]["exit_rate"]["model"] == pytest.approx(9, rel=0.01)
    assert "do not determine cost_mean, cost_sd" in found["cautions"][0]


def test_regress_labels_a_simulated_panel(cli, tmp_path):
    simulate_dynamism_panel(20, 8).to_csv(tmp_path / "panel.csv", index=False)
    found = cli(
        "dynamism", "regress", tmp_path / "panel.csv", "--json", "--out", tmp_path / "out"
    ).json()
    assert (
        list(found["estimates"]) == ["ols", "exposure", "placebo", "cohort"] and found["simulated"]
    )
    assert found["estimates"]["ols"]["size"]["coef"]["share_e"] == pytest.approx(0.5, abs=0.1)
    assert "Simulated data" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert cli("dynamism", "regress", "--panel", tmp_path / "panel.csv", "--json").json() == found


@pytest.mark.slow
def test_growth_reports_the_subsidy_and_the_sensitivity(cli, tmp_path):
    found = cli(
        "growth", *FIRMS, "--set", "rd_subsidy=0.1", "--jobs", 1, "--json", "--out", tmp_path
    ).json()
    for name in ("baseline", "frozen_fixed_wage", "frozen_free_entry"):
        assert sum(found[name]["accounts"].values()) == pytest.approx(
            found[name]["growth"], abs=1e-5
        )
    assert found["frozen_free_entry"]["entry_value"] == pytest.approx(
        found["baseline"]["entry_cost"], rel=1e-5
    )
    fixed, free = found["subsidy"][:2]
    assert fixed["with"] == pytest.approx(found["baseline"]["growth"], abs=1e-4)
    assert free["gain"] > 0 and free["without"] == fixed["without"]
    by_cap = [row["growth"] for row in found["sensitivity"] if row["max_age"] == 6]
    assert len(set(by_cap)) == 4 and by_cap[1] == found["baseline"]["growth"]


@pytest.mark.slow
def test_growth_is_solved_at_the_calibrated_parameters(cli):
    found = cli("growth", *FIRMS, "--target", "growth=1", "--no-sensitivity", "--json").json()
    assert found["baseline"]["growth"] == pytest.approx(1, abs=2e-3)
    assert found["calibration"]["fitted"]["step"]["estimate"] == found["parameters"]["step"]


def test_markups_of_simulated_firms_rise_with_age(cli, tmp_path):
    (tmp_path / "p.toml").write_text("[parameters]\nn_q = 15\nn_b = 20\nmax_age = 8\n")
    command = ("growth", "markups", "--params", tmp_path / "p.toml", "--out", tmp_path / "out")
    found = cli(*command, "--json").json()
    assert found["simulated"] and found["estimates"]["age"]["low"] > 0


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("growth --set eta=0.9", 2, "eta must be"),
        ("growth --set entry_shares=0.5,0.5", 2, "four fractions"),
        ("growth --set entry_cost=2.27", 3, "No wage supports"),
        ("growth --fit max_age", 2, "cannot be fitted"),
        ("growth --json markups", 2, "after `growth markups`"),
        ("growth markups --sheet firms", 2, "Name the file"),
        ("dynamism solve --set betta=0.9", 2, "Did you mean 'beta'"),
        ("dynamism solve --change theta=2", 2, "cannot change theta"),
        ("dynamism solve --change growth=0 --hold wages --entry fixed", 2, "Let entry be free"),
        ("dynamism regress", 2, "Give either a panel"),
        ("dynamism estimate --out pyproject.toml", 2, "is a file"),
    ],
)
def test_refusals(cli, command, code, message, request, monkeypatch):
    monkeypatch.chdir(request.config.rootpath)
    finished = cli(*command.split())
    assert (finished.code, finished.out) == (code, "") and message in finished.err
