import subprocess
import sys

import pytest

from empirics import StudyOptions, simulate_union
from empirics.cli.options import StudyFlags, number_pairs
from fiscalunion import InputError, __version__

COMMANDS = (
    "run load fetch panel rule counterfactual ri moments calibrate sharing wages spells hazard "
    "lifecycle agents"
)


def test_help_lists_every_command(cli):
    finished = cli("--help")
    assert finished.code == 0
    assert set(COMMANDS.split()) <= set(finished.out.split())
    assert cli("--version").out == f"fiscalunion {__version__}\n"


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from empirics.cli.app import build_app; build_app();"
        "print(*{'numpy', 'pandas', 'scipy', 'numba', 'httpx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_exit_codes_tell_bad_input_from_no_answer(cli, tmp_path):
    path = tmp_path / "panel.csv"
    simulate_union().panel.to_csv(path, index=False)
    assert cli("counterfactual", path, "--method", "other").code == 2
    finished = cli("counterfactual", path, "--new-rule", "b=-9")
    assert (finished.code, finished.out) == (3, "")
    assert "Error: The new rule" in finished.err
    listed = cli("counterfactual", path, "--method", "paper", "--json").json()
    assert {"employment_sd", "budget_residual"} <= set(listed["solutions"][0])


def test_flags_overrule_the_config_file(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("base-year = 2001\nMultiplier = 1.2\n", "utf-16")
    assert StudyFlags(multiplier=2.0, config=path).options() == StudyOptions(
        base_year=2001, multiplier=2.0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("multplier = 2", "Did you mean 'multiplier'"),
        ("interest = 4", "0.04 is 4%"),
        ("year = 'x'", "whole number"),
    ],
)
def test_a_wrong_config_names_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=rf"study\.toml: .*{message}"):
        StudyOptions.from_toml(tmp_path / "study.toml")


@pytest.mark.parametrize("items", [["a"], ["a=x"], ["a=1", "a=2"]])
def test_pairs_are_checked(items):
    with pytest.raises(InputError, match="--set"):
        number_pairs("--set", items)
