"""`fiscalunion calibrate`, from each kind of source to the file that the model reads."""

import dataclasses
import json

import numpy as np
import pytest

from empirics.calibration import calibrate_federation
from empirics.calibration.model_moments import MOMENTS
from empirics.federation.counterfactual.model import Counterfactual
from empirics.federation.options import StudyOptions
from empirics.federation.panel.simulated import simulate_union
from empirics.parameter_file import read_parameters
from fiscalunion import NoSolutionError
from structural.reinsurance import solve
from tests.empirics.moments.eurostat_files import simulated_levels, tables, write_folder


@pytest.fixture(scope="module")
def eurostat(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("eurostat"), tables(simulated_levels()))


def test_one_country_from_eurostat_files_to_the_parameter_file(cli, eurostat, tmp_path):
    out = tmp_path / "greece.toml"
    document = cli(
        "calibrate", "--data", eurostat, "--country", "GR", "--out", out, "--json"
    ).json()
    parameters = read_parameters(out)
    assert parameters.to_dict() == document["parameters"]
    sd = solve(1, **parameters.to_dict()).quarterly_sd
    assert [sd["lprod"], sd["urate"]] == pytest.approx(
        [2, document["targets"]["urate_sd"]["target"]]
    )
    assert document["validation"]["w_sd"] == pytest.approx({"data": 2, "model": sd["w"]})


def test_an_elasticity_as_a_number_or_a_file(cli, tmp_path):
    (path := tmp_path / "hazard.json").write_text(
        json.dumps({"elasticity": {"all": {"coef": -0.7}}})
    )
    flags = ["calibrate", "--set", "psi_eps=1.74", "--json", "--elasticity"]
    from_file = cli(*flags, path).json()
    assert from_file == cli(*flags, "-0.7").json()
    assert from_file["elasticity_effect"]["duration_elasticity"]["after"] == pytest.approx(0.7)
    refused = cli(*flags, 2, "--out", tmp_path / "never.toml")
    assert (refused.code, refused.out) == (3, "")
    assert "attainable range" in refused.err
    assert not (tmp_path / "never.toml").exists()


@pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")
def test_a_panel_is_calibrated_to_its_counterfactual(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("empirics.calibration.federation.MAX_DRAWS", 25)
    panel = simulate_union().panel
    panel.to_csv(path := tmp_path / "panel.csv", index=False)
    flags = ["--year", 2009, "--draws", 1000, "--jobs", 1, "--json"]
    document = cli("calibrate", "--panel", path, *flags).json()
    model = Counterfactual(panel, StudyOptions(year=2009))
    found = model.fit(draws=1000, bootstrap=0, multipliers=(), jobs=1)
    targets = [document["targets"][name]["target"] for name in MOMENTS]
    np.testing.assert_allclose(targets, found.draws[list(MOMENTS)].median(), rtol=0.02)
    assert document["validation"]["n_sd"]["data"] == pytest.approx(found.employment_sd["actual"])
    assert sum(document["draws"].values()) == 25
    assert (
        "a simulated union without transfers, from 2006 to 2009"
        in calibrate_federation(found).verdict
    )

    other = dataclasses.replace(found.setting, new_rule=found.rule / 2)
    with pytest.raises(NoSolutionError, match="has another rule"):
        calibrate_federation(dataclasses.replace(found, setting=other))


def test_options_that_do_not_fit_the_source_are_refused(cli, eurostat, tmp_path):
    for flags, message in [
        ([], "--panel FILE"),
        (["--elasticity", tmp_path / "absent.json"], "there is no file"),
        (["--data", eurostat, "--multiplier", 2], "--multiplier does not apply"),
        (["--panel", "any.csv", "--country", "DE"], "--countries does not apply"),
        (["--panel", "any.csv", "--target", "urate_sd=20"], "has no target urate_sd"),
        (["--elasticity", 0.7, "--last-year", 2010], "--last-year does not apply"),
    ]:
        finished = cli("calibrate", *flags)
        assert finished.code == 2
        assert message in finished.err
