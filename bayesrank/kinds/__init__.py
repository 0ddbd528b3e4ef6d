"""The kinds of data: one folder each, and one line in `KINDS`. Nothing above this package knows one by name."""

from __future__ import annotations

from ..formula import Code, Form, Formula, parse
from ..observations.problem import Problem
from .base import Kind, Request
from .contests import CONTESTS
from .counts import COUNTS
from .crossed import CROSSED
from .estimates import ESTIMATES
from .measurements import MEASUREMENTS
from .measures import MEASURES
from .over_time import read_over_time
from .ratings import RATINGS
from .rows import read_bare_rows
from .tallies import read_tallies

__all__ = ["KINDS", "Kind", "Request", "form_of", "parse_formula", "parts_in_one_unit", "problem_of", "text_columns"]

# The first to claim a formula reads it.
KINDS: list[Kind] = [
    MEASURES,
    CROSSED,
    ESTIMATES,
    MEASUREMENTS,
    COUNTS,
    RATINGS,
    CONTESTS,
]


def _forms() -> dict[str, Form]:
    return {name: form for kind in KINDS for name, form in kind.forms.items()}


def parse_formula(text: str) -> Formula:
    """Read a formula whose left side may have any kind's form."""
    return parse(text, _forms())


def form_of(formula: Formula) -> Form | None:
    """The description of what follows its "|"."""
    return None if formula.form is None else _forms()[formula.form]


def _kind_of(formula: Formula, has_cov: bool = False) -> Kind | None:
    """The kind that the left side shows; None for bare rows, whose family or values must tell."""
    return next((kind for kind in KINDS if kind.claims(formula, has_cov)), None)


def _read(request: Request) -> Problem:
    kind = _kind_of(request.formula, has_cov=request.cov is not None)
    return read_bare_rows(request, KINDS) if kind is None else kind.read(request)


def _read_with_weights(request: Request) -> Problem:
    weights = request.formula.weights
    return _read(request) if weights is None else read_tallies(request, weights, _read)


def problem_of(request: Request) -> Problem:
    """Check a table against a formula. The table is only read."""
    if request.formula.time is None:
        return _read_with_weights(request)
    return read_over_time(request, form_of(request.formula), _read_with_weights)


def text_columns(formula: Formula) -> list[str]:
    """The columns of a file to keep as they were typed, since they name things."""
    kind = _kind_of(formula)
    return formula.names if kind is None else kind.text_columns(formula)


def parts_in_one_unit(formula: Formula) -> list[Code]:
    """The response, and any arguments that must be in its units."""
    kind = _kind_of(formula)
    roles = () if kind is None else kind.in_units_of_response
    return [formula.response, *(part for role, part in formula.arguments.items() if role in roles)]
