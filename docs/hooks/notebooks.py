"""Adds each notebook to the site as a page, with the file itself to download.

With RUN_NOTEBOOKS=1 the notebooks are run first, and the pages show their output.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[2] / "notebooks"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        if os.environ.get("RUN_NOTEBOOKS"):
            NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
        parts = [*map(_markdown, notebook.cells), f"[Download this notebook]({path.name})"]
        page = "\n\n".join(parts).replace("](../docs/", "](../")
        files.append(File.generated(config, f"notebooks/{path.stem}.md", content=page))
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def _markdown(cell: Any) -> str:
    if cell.cell_type != "code":
        return cell.source
    return "\n\n".join([f"```python\n{cell.source}\n```", *map(_output, cell.outputs)])


def _output(output: Any) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        return f"![](data:image/png;base64,{data['image/png'].strip()})"
    if "text/html" in data:
        return f"<div>{data['text/html']}</div>"
    return f"```text\n{data['text/plain']}\n```"
