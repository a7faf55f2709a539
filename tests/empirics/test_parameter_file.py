import dataclasses

import pytest

from empirics.parameter_file import read_model_parameters, read_parameters, write_parameters
from fiscalunion import FiscalUnionWarning, InputError
from structural.reinsurance import Parameters


def test_round_trip_keeps_every_digit(tmp_path):
    parameters = Parameters(sigma=1 / 300, indexed=False)
    write_parameters(tmp_path / "p.toml", parameters, targets={"n": None, "band": [1.0, None]})
    assert read_parameters(tmp_path / "p.toml") == parameters


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_a_flat_file_in_any_case(tmp_path, encoding):
    (tmp_path / "p.toml").write_text("SIGMA = 0.004\ntau_f = 0.001\nindexed = 0\n", encoding)
    assert read_parameters(tmp_path / "p.toml") == Parameters(
        sigma=0.004, tau_F=0.001, indexed=False
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2\nb = 0.3", "later fiscalunion"),
        ("format_version = 'x'", "format_version must be"),
        ("[model]\nb = 0.3", "none named"),
        ("format_version = 1", "no parameters"),
        ("b = 0.3\n[parameters]\nB = 0.4", "given twice"),
        ("sigmaa = 0.1", "Did you mean"),
        ("b = true", "finite number"),
    ],
)
def test_refusals_name_the_file(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=rf"p\.toml.*{message}"):
        read_parameters(tmp_path / "p.toml")


@dataclasses.dataclass(frozen=True)
class Toy:
    tax_Rate: float = 0.1
    by_age: dict = dataclasses.field(default_factory=lambda: {"30": 1.0})


@pytest.mark.parametrize(
    "text",
    [
        "Format-Version = 1\nTax-Rate = 0.2\n[By_Age]\n40 = 2.0",
        "[Parameters]\n'tax rate' = 0.2\n[by_age]\n40 = 2.0",
        "tax_rate = 0.2\n[parameters]\nTAX_RATE = 0.2\n[parameters.by-age]\n40 = 2.0",
    ],
)
def test_any_model_reads_and_writes_the_same_forms(tmp_path, text):
    path, expected = tmp_path / "p.toml", Toy(0.2, {"40": 2.0})
    path.write_text(text)
    assert read_model_parameters(path, Toy()) == expected
    write_parameters(path, expected)
    assert read_model_parameters(path, Toy()) == expected


def test_a_misspelt_table_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "p.toml").write_text("[parameters]\ntax_rate = 0.2\n[by_ages]\n40 = 2.0")
    with pytest.warns(FiscalUnionWarning, match=r"\[by_ages\] is taken as a note"):
        assert read_model_parameters(tmp_path / "p.toml", Toy()) == Toy(0.2)


def test_notes_are_not_read_whatever_they_hold(tmp_path):
    (tmp_path / "p.toml").write_text("Tau-F = 0.001\n[parameters]\n[sigma]\nA = 1\na = 2\n1.5 = 3")
    assert read_parameters(tmp_path / "p.toml") == Parameters(tau_F=0.001)


@pytest.mark.parametrize("table", ["[labour]\ngamma_w = 5", "[targets]\nn_sd = 1\nGamma-W = '5'"])
def test_a_parameter_among_the_notes_gets_a_warning(tmp_path, table):
    (tmp_path / "p.toml").write_text(f"[parameters]\nsigma = 0.0048\n{table}")
    with pytest.warns(FiscalUnionWarning, match=r"(?i)toml, gamma.w under \[\w+\] is not read"):
        assert read_parameters(tmp_path / "p.toml") == Parameters(sigma=0.0048)


def test_numbers_may_be_quoted(tmp_path):
    (tmp_path / "p.toml").write_text('sigma = "4e-3"\nb = "0,350"\nindexed = "False"')
    assert read_parameters(tmp_path / "p.toml") == Parameters(sigma=0.004, b=0.35, indexed=False)
    (tmp_path / "p.toml").write_text('gamma_w = "1,500"')
    with pytest.raises(InputError, match="finite number"):
        read_parameters(tmp_path / "p.toml")
