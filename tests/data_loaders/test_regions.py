import pytest

from data_loaders.regions import US_STATES, area_level, european_area, us_state


def test_fips_codes_follow_the_alphabet_with_the_known_gaps():
    by_name = sorted(US_STATES.values(), key=lambda state: state.name)
    assert [state.fips for state in by_name] == sorted(set(range(1, 57)) - {3, 7, 14, 43, 52})


@pytest.mark.parametrize(
    "label", ["California", " CALIFORNIA *", "California 3/", "ca", 6, "06", 6.0, 6000, '"06000"']
)
def test_spellings_of_a_state(label):
    assert us_state(label) == "CA"


@pytest.mark.parametrize("label", ["06037", "037", 0, 3, 91000, "New York city", "", None])
def test_what_is_no_state(label):
    assert us_state(label) is None


@pytest.mark.parametrize(
    ("label", "code"),
    [
        *[("GR", "EL"), ("gr30", "EL30"), ("GB", "UK"), ("GBC", "UKC"), ("Griechenland", "EL")],
        *[("NA", "NA"), ("DEA", "DEA"), ("DEU", "DE"), ("ITALY", "IT"), ("Malta", "MT")],
        ("Germany (until 1990 former territory of the FRG)", "DE"),
        ("Deutschland (bis 1990 früheres Gebiet der BRD)", "DE"),
        *[("osterreich", "AT"), ("ea19", "EA19"), ("Euro area – 20 countries (from 2023)", "EA20")],
        ("European Union - 27 countries (from 2020)", "EU27_2020"),
        ("European Union - 27 countries (2007-2013)", "EU27_2007"),
        ("Euro area (EA11-1999, EA12-2001)", "EA"),
        *[("France (metropolitan)", None), ("Berlin", None), ("Bern", None), ("ZZ1", None)],
    ],
)
def test_european_areas(label, code):
    assert european_area(label) == code


@pytest.mark.parametrize(
    ("level", "codes"),
    [
        ("country", ["DE", "EL", "NA"]),
        ("nuts1", ["DE1", "FRA"]),
        ("nuts2", ["DE11", "ITC4"]),
        ("nuts3", ["DE111"]),
        ("aggregate", ["EA", "EU", "EA19", "EU27_2020", "EFTA", "European Union (changing)"]),
        ("other", ["DE_TOT", "FX", "ATZZ", "Bayern", ""]),
    ],
)
def test_levels(level, codes):
    assert {area_level(code) for code in codes} == {level}


@pytest.mark.parametrize(
    ("label", "code"),
    [
        ("European Union - 27 countries (from 2019)", "EU27_2020"),
        ("Europäische Union - 27 Länder (ab 2019)", "EU27_2020"),
        ("European Union (without United Kingdom)", "EU27_2020"),
        ("European Union - 27 countries (2007-2013)", "EU27_2007"),
        ("European Union - 27 countries (from 2020) except reporting country", None),
    ],
)
def test_unions_of_27_are_told_apart(label, code):
    assert european_area(label) == code
