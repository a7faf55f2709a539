import io

import numpy as np
import pandas as pd
import pytest

from data_loaders.microdata.sipp import read_sipp
from empirics.micro.spells import OPTIONAL_FILTERS, build_spells
from fiscalunion import FiscalUnionWarning, InputError
from tests.data_loaders.microdata.histories import (
    coded,
    history,
    simulate_histories,
    write,
    write_panel,
)

WORK = ("1111",) * 3
EVERYTHING = list(OPTIONAL_FILTERS)


@pytest.fixture
def read(tmp_path):
    def read(*histories, panel=2004):
        return read_sipp(write(coded(pd.concat(histories), panel), tmp_path / "core.csv"))

    return read


def obvious_spells(months):
    """Walk through each unbroken record, a week at a time."""
    found = []
    for _, own in months.groupby("person"):
        records, previous = [[]], None
        for month in own.itertuples():
            if previous is not None and month.time != previous + 1:
                records.append([])
            previous = month.time
            for week, code in enumerate(month.status, 1):
                on_seam = month.time % 4 == 3 and week == len(month.status)
                records.append([]) if code == "0" else records[-1].append((code, on_seam))
        for record in filter(None, records):
            spell = None
            for at, (code, on_seam) in enumerate(record):
                if code in "345":
                    if spell is None:
                        spell = {"duration": 0, "censored": 1, "seams": [], "codes": set()}
                        found += [spell] * (at > 0)
                    spell["duration"] += 1
                    spell["codes"].add(code)
                    spell["seams"] += [spell["duration"]] * on_seam
                elif spell and [c in "12" for c, _ in record[at : at + 4]] == [True] * 4:
                    spell["censored"], spell = 0, None
    return pd.DataFrame(found)


def test_spells_match_a_walk_through_rough_records(read):
    random = np.random.default_rng(1)
    people = []
    for person in range(150):
        runs = zip(random.choice(list("011124445530"), 60), random.geometric(0.25, 60), strict=True)
        weeks = iter("".join(str(code) * int(length) for code, length in runs) + "1" * 90)
        months = ["".join(next(weeks) for _ in range(4 + (n % 3 == 0))) for n in range(20)]
        people.append(history(person, *(None if random.random() < 0.03 else m for m in months)))
    spells = build_spells(read(*people), keep=EVERYTHING).spells
    expected = obvious_spells(pd.concat(people))
    assert len(spells) == len(expected) > 300
    assert spells["duration"].tolist() == expected["duration"].tolist()
    assert spells["censored"].tolist() == expected["censored"].tolist()
    assert spells["temporary_layoff"].tolist() == ["3" in codes for codes in expected["codes"]]
    assert spells["searched"].tolist() == ["4" in codes for codes in expected["codes"]]
    seams = spells.filter(like="seam_").to_numpy(float)
    assert [row[~np.isnan(row)].tolist() for row in seams] == expected["seams"].tolist()


@pytest.mark.parametrize(
    ("months", "duration", "elapsed", "censored_by"),
    [
        (["1144", "44441", "1111"], 6, 6, None),
        (["4441", "1144", "1111"], 5, 8, None),
        (["4444", "4111"], 5, 5, "end of record"),
        (["4444", None, "4444", "1111"], 4, 4, "gap"),
        (["4444", "44440", "1111"], 8, 8, "gap"),
    ],
)
def test_worked_examples(read, months, duration, elapsed, censored_by):
    (spell,) = build_spells(read(history(0, *WORK, *months))).to_dict()["rows"]
    assert (spell["duration"], spell["elapsed"]) == (duration, elapsed)
    assert (spell["censored"], spell["censored_by"]) == (censored_by is not None, censored_by)
    assert (spell["year"], spell["month"], spell["prior_wage"]) == (2004, 4, 24_000)


def test_each_filter_removes_its_own_case(read):
    usual = (*WORK, "4444", "1111")
    months = read(
        history(0, *usual),
        history(1, "4444", "1111"),
        history(2, *usual, sex=2),
        history(3, *usual, age=66),
        history(4, *usual, state="ME"),
        history(5, *usual, state="IA"),
        history(6, *usual[1:]),
        history(7, *WORK, "4434", "1111"),
        history(8, *WORK, "5555", "1111"),
        history(9, *usual, ui=2),
        panel=1996,
    )
    filters = build_spells(months).filters
    assert filters["removed"].tolist() == [0] + [1] * 9
    assert filters["left"].tolist() == list(range(10, 0, -1))
    for name in OPTIONAL_FILTERS:
        assert len(build_spells(months.iloc[::-1], keep=[name]).spells) == 2


def test_every_layout_gives_the_same_spells(tmp_path):
    months, _ = simulate_histories(120)
    months = months[months["person"].isin(months.query("time < 4")["person"])]
    layouts = [(1990, ".dat", True), (1993, ".dta", False), (1996, ".dat", False)]
    layouts += [(2008, ".dta", False), (2014, ".csv", False)]
    first, *others = (
        build_spells(read_sipp(write_panel(months, p, tmp_path / str(p), suffix, census=census)))
        for p, suffix, census in layouts
    )
    assert len(first.spells) > 50 and first.spells["liquid_wealth"].notna().all()
    # The calendar is each panel's own, and the early panels do not say why a job ended.
    own = ["person", "panel", "year", "end_reason"]
    for other, (panel, *_) in zip(others, layouts[1:], strict=True):
        yearly = [*other.spells.filter(like="seam_"), "wealth_before"] if panel == 2014 else []
        same = other.spells.columns.difference([*own, "new_pay", *yearly])
        pd.testing.assert_frame_equal(other.spells[same], first.spells[same])


def test_a_known_elasticity_comes_back_through_both_commands(tmp_path, cli):
    months, benefits = simulate_histories(3000, elasticity=-0.6)
    run = cli("spells", write(coded(months, 2004), tmp_path / "core.csv"))
    assert "no temporary layoff" in run.err
    (tmp_path / "spells.csv").write_text(run.out)
    assert "Merge in the weekly benefit" in cli("hazard", tmp_path / "spells.csv").err
    spells = pd.read_csv(io.StringIO(run.out))
    spells.assign(benefit=spells["state"].map(benefits)).to_csv(tmp_path / "spells.csv")
    assert cli("hazard", tmp_path / "spells.csv").code == 3  # These benefits differ by state only.
    document = cli("hazard", tmp_path / "spells.csv", "--without", "state", "--json").json()
    found = document["elasticity"]["all"]
    assert found["se"] < 0.11 and found["coef"] == pytest.approx(-0.6, abs=2.5 * found["se"])
    seam = {row["term"]: row for row in document["fits"]["all"]["estimates"]}["on_seam"]
    assert seam["coef"] == pytest.approx(np.log(2), abs=0.25)


def test_wealth_is_the_latest_before_the_spell_or_else_the_first_after(tmp_path):
    months = history(0, *WORK, "4444", *WORK, *WORK, "4444", "1111", "1111")
    module = coded(months, 2004, wealth=True)
    modules = pd.concat(module.assign(SWAVE=w, THHTWLTH=1000 + w) for w in (1, 2, 3))
    files = [write(coded(months, 2004), tmp_path / "w.csv"), write(modules, tmp_path / "t.csv")]
    result = build_spells(read_sipp(files))
    assert result.spells[["spell", "wealth", "wealth_before"]].to_numpy().tolist() == [
        [1, 1, 0],
        [2, 2, 1],
    ]
    assert "first asked after" in repr(result)


def test_wage_loss_by_age(read, tmp_path, cli):
    def worker(person, new_pay, **traits):
        months = history(person, *WORK, "1144", "4411", "1111", "4444", "1111", **traits)
        return months.assign(pay=[2000] * 4 + [new_pay] * 3 + [10])

    months = read(
        worker(0, 1900, age=25),
        worker(1, 2000, age=28),
        worker(2, 1500, age=55),
        worker(3, 1000, age=55, reason="fired"),
        worker(4, 100, reason="quit"),
        worker(5, 100, race=2),
        worker(6, 100, hours=20),
        worker(7, 100, ui=2),
        history(8, *WORK, "4444"),
    )
    result = build_spells(months)
    loss = result.wage_loss
    assert loss.loc["all", "workers"] == 3
    assert loss.loc["20-40", ["mean", "se"]].tolist() == pytest.approx([2.5, 2.5])
    assert loss.loc["41-60", ["mean", "log_points"]].tolist() == pytest.approx([25, 28.768207])
    assert result.wage_loss_filters.loc["found a full-time job", "removed"] == 1
    run = cli("spells", tmp_path / "core.csv", "--wage-loss", "--displaced", "fired")
    assert pd.read_csv(io.StringIO(run.out), index_col="ages").loc["41-60", "mean"] == 50
    assert cli("spells", tmp_path / "core.csv", "--json").json()["wage_loss"]["all"]["mean"] == (
        pytest.approx(10)
    )


def test_a_reported_layoff_is_noted(tmp_path):
    core = coded(history(0, *WORK, "4444", "1111"), 2004).assign(ELAYOFF=1, ELKWRK=1)
    result = build_spells(read_sipp(write(core, tmp_path / "core.csv")))
    assert result.spells["reported_layoff"].tolist() == [1]
    assert "status 4 covers layoff" in result.notes[0]


@pytest.mark.parametrize("months", [WORK, ("0000",), (*WORK, "5555")])
def test_no_spells_is_a_warning(read, months):
    with pytest.warns(FiscalUnionWarning, match="No spell is left"):
        result = build_spells(read(history(0, *months)))
    assert result.tidy().empty and result.to_dict()["rows"] == [] and "0 spells" in repr(result)


def test_refusals(read):
    months = read(history(0, *WORK))
    for wrong, options, message in (
        (months, {"keep": ["woman"]}, "Did you mean 'women'"),
        (months, {"displaced": "quit"}, "definition of displacement"),
        (months.drop(columns="ui"), {}, "no column ui"),
        (months.head(0), {}, "There must be person-months"),
        (pd.concat([months, months]), {}, "two records"),
    ):
        with pytest.raises(InputError, match=message):
            build_spells(wrong, **options)
