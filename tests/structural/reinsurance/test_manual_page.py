"""The manual's page of equations says what the model does."""

import re

import pytest

from structural.reinsurance import Parameters, solve
from structural.reinsurance.equations import _EQUATIONS
from tests.conftest import ROOT

PAGE = (ROOT / "docs/methods/reinsurance-equations.md").read_text("utf-8")


def lines(text):
    return sorted("".join(line.split()) for line in text.splitlines() if line[:1] not in ("", "#"))


def test_it_has_every_equation():
    assert lines("".join(re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL))) == lines(_EQUATIONS)


def test_it_has_every_name_with_its_value():
    listed = {name: float(x) for name, x in re.findall(r"^\| `(\w+)` .*\| (\S+) \|$", PAGE, re.M)}
    expected = solve(1).steady_state.to_dict() | Parameters().to_dict()
    assert listed == pytest.approx({name: float(x) for name, x in expected.items()}, abs=1e-4)
