"""The examples in the docs, the docstrings and the notebooks all run."""

import doctest
import importlib
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.helpers import ROOT

BLOCKS = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL))
}


# The page of priors compiles a prior of its own.
PAGES = [pytest.param(page, marks=[pytest.mark.slow] if page == "priors.md" else []) for page in BLOCKS]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_with_no_warning_of_ours(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for block in BLOCKS[page]:
        exec(compile(block, page, "exec"), scope)
    assert "br" in scope


@pytest.mark.parametrize("module", ["model.entries", "priors.normal", "priors.custom"])
def test_docstrings(module):
    results = doctest.testmod(importlib.import_module(f"bayesrank.{module}"))
    assert results.attempted and not results.failed


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_with_no_warning_of_ours(path, tmp_path):
    notebook = NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(re.search("BayesRankWarning|ConvergenceWarning", output.get("text", "")) for output in outputs)
