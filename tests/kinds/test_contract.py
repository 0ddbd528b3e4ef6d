"""Every kind in `KINDS`, and through them every family in `FAMILIES`, keeps the contract."""

import ast

import pytest

from bayesrank.families import FAMILIES, family_names
from bayesrank.kinds import KINDS
from tests import contract
from tests.helpers import ROOT, problem_of
from tests.tables import PRIORS

SMALL = contract.examples_of(KINDS, size=5)
LARGER = contract.examples_of(KINDS, size=16)


def observations_of(example):
    return problem_of(example.formula, example.data, **example.options).observations


def one_quick_of_each_description():
    """The other examples run with the slow tests."""
    seen = set()
    for name, example in SMALL.items():
        description = observations_of(example).description
        yield pytest.param(name, marks=[pytest.mark.slow] if description in seen else [])
        seen.add(description)


def one_quick_of_each_kind():
    """For the checks that need whole fits."""
    firsts = {next(iter(contract.examples_of([kind], size=5))) for kind in KINDS}
    return [pytest.param(name, marks=[] if name in firsts else [pytest.mark.slow]) for name in SMALL]


EXAMPLES = list(one_quick_of_each_description())
FITTED = one_quick_of_each_kind()


def test_every_family_has_an_example():
    assert set(FAMILIES) <= {observations_of(example).family for example in SMALL.values()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_tapes_density_is_pymcs(name):
    contract.check_density(SMALL[name])


@pytest.mark.parametrize("prior", [name for name in PRIORS if name != "fixed t"])
@pytest.mark.parametrize("name", SMALL)
def test_the_tapes_gradient_is_that_of_its_density(name, prior):
    contract.check_gradient(SMALL[name], PRIORS[prior])


@pytest.mark.parametrize("name", FITTED)
def test_simulated_values_are_recovered_efficiently(name):
    contract.check_recovery(LARGER[name])


@pytest.mark.parametrize("name", FITTED)
def test_every_method_answers_or_refuses_after_saving(name, tmp_path):
    contract.check_methods(SMALL[name], tmp_path)


def test_the_general_machinery_spells_no_family_and_no_form():
    """import-linter keeps it from importing one. Guessing from headers, and other packages' words, are exempt."""
    forms = {form for kind in KINDS for form in kind.forms} - {"se", "var"}  # these two name columns as well
    names = {*family_names(), *forms}
    exempt = {"kinds", "families", "guessing", "regressions", "reading"}
    for path in (ROOT / "bayesrank").rglob("*.py"):
        if exempt.isdisjoint(path.relative_to(ROOT).parts):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            comparisons = [node for node in ast.walk(tree) if isinstance(node, ast.Compare | ast.MatchValue)]
            spelt = {part.value for node in comparisons for part in ast.walk(node) if isinstance(part, ast.Constant)}
            assert names.isdisjoint(spelt), path
