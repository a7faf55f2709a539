"""Runs the manual's examples and the notebooks, on simulated data as in a bare clone."""

import re

import matplotlib
import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT

EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
    if EXAMPLE.search(page.read_text("utf-8"))
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FISCALUNION_SHARED", raising=False)
    matplotlib.use("agg")


@pytest.mark.filterwarnings("ignore::fiscalunion.FiscalUnionWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_of_a_page_run(page):
    namespace = {"__name__": "__main__"}
    for number, example in enumerate(EXAMPLE.findall(page.read_text("utf-8")), 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "Commit notebooks without their outputs."
    NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
    assert any(cell.outputs for cell in code)
