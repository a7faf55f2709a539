import csv
import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from empirics import TransferRule, simulate_union
from empirics.report.export import to_csv, to_json, to_latex
from empirics.report.folder import Report, read_results, write_report
from empirics.report.page import Bullets, Chart, KeyFigure, Page, Section
from fiscalunion import InputError
from fiscalunion.results import Summary, Table

HTML, LATEX, FORMULA = "<script>alert(1)</script>", r"\input{x} $a_b$ 50% & #", "=SUM(A1:A9)"
NAMES = pd.Index([HTML, LATEX, FORMULA], name="region")
TABLE = Table("Gains", pd.DataFrame({"gain": [-1.5, np.nan, 1e-9], "label": NAMES}, NAMES), HTML)


def page(*tables):
    chart = Chart(HTML, lambda figure: figure.subplots().barh(NAMES, [1, 2, 3]), HTML)
    section = Section(HTML, [HTML, Bullets([HTML]), chart, *tables])
    return Page(HTML, HTML, HTML, [section], [KeyFigure(HTML, HTML)], HTML)


def test_a_name_like_html_stays_text():
    for html in (page(TABLE).to_html(), Summary(HTML, HTML, [TABLE], [HTML])._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html


def test_a_name_like_latex_stays_text():
    latex = to_latex(TABLE)
    assert r"\textbackslash{}input\{x\} \$a\_b\$ 50\% \& \#" in latex
    assert r"\input" not in latex


def test_a_name_like_a_formula_stays_text_and_numbers_stay_numbers():
    rows = list(csv.reader(to_csv(TABLE.frame, index=True).splitlines()))
    assert rows[3] == [f"'{FORMULA}", "1e-09", f"'{FORMULA}"]
    assert rows[1][1] == "-1.5"


def test_json_is_strict():
    document = {
        "a": np.array([np.nan, np.inf, 1.0]),
        "b": pd.Series({2010: np.int64(3)}),
        "c": pd.NA,
    }
    assert json.loads(to_json(document)) == {"a": [None, None, 1.0], "b": {"2010": 3}, "c": None}


def test_results_record_their_format_their_seed_and_their_inputs(tmp_path):
    source = tmp_path / "input.csv"
    source.write_bytes(b"data")
    write_report(Report(page(TABLE), {"answer": 1.5}, seed=4, inputs=[source]), tmp_path / "out")
    stored = read_results(tmp_path / "out")
    assert (stored["format_version"], stored["seed"], stored["answer"]) == (1, 4, 1.5)
    assert stored["inputs"] == [
        {"file": "input.csv", "sha256": hashlib.sha256(b"data").hexdigest()}
    ]


def test_a_second_report_clears_the_firsts_tables_but_not_the_users(tmp_path):
    write_report(Report(page(TABLE, TABLE, Table("Old", TABLE.frame)), {}), tmp_path)
    assert (tmp_path / "tables" / "gains-2.csv").exists()
    (tmp_path / "tables" / "mine.csv").touch()
    write_report(Report(page(TABLE), {}), tmp_path)
    assert sorted(path.name for path in (tmp_path / "tables").iterdir()) == [
        "gains.csv",
        "gains.tex",
        "mine.csv",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format_version": 2}', "later fiscalunion"), ("[]", "not a results.json")],
)
def test_foreign_results_are_refused(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_results(tmp_path)


def test_latex_takes_whatever_a_user_gets_back():
    rule = TransferRule(simulate_union().panel).fit(specs=["ols"], draws=99, base_years=[])
    whole = to_latex(rule)
    assert whole == to_latex(rule.summary())
    assert whole.count(r"\begin{table}") == len(rule.summary().tables)
    for part in (whole, to_latex(rule.tidy()), to_latex(rule.coef)):
        assert f"{rule.coef['n']:.2f}"[:-1] in part
    with pytest.raises(InputError, match="not dict"):
        to_latex(rule.to_dict())


def test_tables_have_short_names_with_numbers_and_keep_their_released_names(tmp_path):
    panel = simulate_union(60, rule_r2=0.9).panel
    noise = np.random.default_rng(0).lognormal(0, 0.01, len(panel))
    panel["house_price"] = panel["employment"] * panel["wage"] * noise
    rule = TransferRule(panel).fit(specs=["iv_house_prices"], draws=99, base_years=[])
    write_report(Report(page(*rule.tables().values()), {}), tmp_path)
    short = pd.read_csv(tmp_path / "tables" / "rule-instruments.csv").iloc[0]
    (ends, *_), *_ = rule.estimates["iv_house_prices"].instruments.anderson_rubin_sets.values()
    assert short[["Anderson-Rubin from", "Anderson-Rubin to"]].tolist() == pytest.approx(ends)
    released = pd.read_csv(tmp_path / "tables" / "strength-of-the-instruments.csv")
    assert isinstance(released.at[0, "Anderson-Rubin"], str) and released.at[0, "F"] == short["F"]
    for file in (tmp_path / "tables").glob("rule*.csv"):
        words = pd.read_csv(file).select_dtypes(exclude="number")
        assert not words.stack().str.contains(r"\d\.\d|\d%").any(), file.name
