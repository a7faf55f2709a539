import pytest

from empirics.federation.options import StudyOptions
from empirics.federation.rule.model import TransferRule
from tests.empirics.federation.rule.panels import MULTIPLIER, island_panel


@pytest.fixture(scope="session")
def panel():
    return island_panel(regions=40, years=8)


@pytest.fixture(scope="session")
def result(panel):
    return TransferRule(panel, StudyOptions(multiplier=MULTIPLIER)).fit(draws=99)
