"""The new family and the new kind in docs/development.md, each added by its one file and its one line."""

import importlib.util
import re
import sys

import pytest

from bayesrank import families, kinds, priors
from tests import contract
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")


def module_from_the_page(name, folder, monkeypatch):
    """Import the block that is headed by this module's path, as if it were that file."""
    path = name.replace(".", "/")
    title, source = re.search(rf'```python title="({path}[\w/]*\.py)"\n(.*?)```', PAGE, re.DOTALL).groups()
    file = folder / title
    file.parent.mkdir(parents=True)
    file.write_text(source, encoding="utf-8")
    spec = importlib.util.spec_from_file_location(name, file)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, name, module)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def tables():
    """The two tables, put back afterwards."""
    before = list(families.FAMILIES), list(kinds.KINDS)
    yield families.FAMILIES, kinds.KINDS
    families.FAMILIES[:], kinds.KINDS[:] = before


def check_the_contract(name, folder):
    small = contract.examples_of(kinds.KINDS, size=5)[name]
    contract.check_density(small)
    contract.check_gradient(small, priors.Normal())
    contract.check_recovery(contract.examples_of(kinds.KINDS, size=16)[name])
    contract.check_methods(small, folder)


@pytest.mark.slow
def test_a_family_is_one_file_and_one_line(tables, tmp_path, monkeypatch):
    tables[0].append(module_from_the_page("bayesrank.families.gamma_poisson", tmp_path, monkeypatch).GAMMA_POISSON)
    check_the_contract("gamma_poisson rows", tmp_path)


def test_a_kind_is_one_folder_and_one_line(tables, tmp_path, monkeypatch):
    tables[1].append(module_from_the_page("bayesrank.kinds.correlations", tmp_path, monkeypatch).CORRELATIONS)
    check_the_contract("correlations", tmp_path)
