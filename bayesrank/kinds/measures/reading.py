"""From a long or a wide table to one row for each score, whatever the score is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...columns.checked import Columns
from ...columns.responses import response_of
from ...columns.sentinels import warn_of_missing_codes
from ...columns.spellings import warn_of_spellings
from ...design.groupings import Grouping
from ...errors import InputError, listing, suggestion
from ...formula import Code, Formula, evaluate
from ...inputs.labels import as_text, row_names
from ...runtime import Array
from ..base import Request
from ..candidates import Candidates
from ..estimates.published import ERROR_ROLES

RESPONSE = "response"


@dataclass(frozen=True, eq=False)
class Entries:
    """The scores that were given: whose each is, its ``measure``, and its ``values`` by role, as in `Columns`."""

    found: Candidates
    candidate: Array
    measure: Grouping
    values: dict[str, Array]
    terms: dict[str, str]

    def names(self, mask: Array) -> str:
        """Some entries, for a message."""
        who = as_text(self.found.layout.candidate.labels[self.candidate[mask]])
        what = as_text(self.measure.labels[self.measure.codes[mask]])
        return listing(dict.fromkeys(f"{name} on {measure}" for name, measure in zip(who, what, strict=True)), 4)

    @property
    def columns(self) -> Columns:
        """For checks that name the entries at fault."""
        return Columns(self.values, self.terms, self.names)

    def at(self, rows: Array) -> Entries:
        """Some of them."""
        values = {role: column[rows] for role, column in self.values.items()}
        return replace(self, candidate=self.candidate[rows], measure=self.measure.at(rows), values=values)


def _where_given(part: Code, found: Candidates, role: str) -> Array:
    """A part's value in each row, or NaN where a column that it reads is empty."""
    is_given = found.table[list(part.columns.values())].notna().all(axis=1).to_numpy()
    names = row_names(found.layout.candidate.labels[found.layout.candidate.codes[is_given]])
    values = np.full(len(is_given), np.nan)
    values[is_given] = evaluate(part, found.table[is_given], names, allow_infinite=role in ERROR_ROLES)
    return values


def _refuse_adjustments(found: Candidates) -> None:
    layout = found.layout
    terms = [*layout.covariates.terms, *(f"(1 | {other.name})" for other in (*layout.items, *layout.clusters))]
    if found.request.formula.offset:
        terms.append("offset()")
    if terms:
        raise InputError(
            f"With several measures, every term on the right must be constant for each candidate, and {listing(terms)} "
            "is not. Each measure has its own level already, and an exposure goes in rate(). To adjust rows, fit each "
            "measure alone, and give the estimates as 'y | se(s) + measure(name)'."
        )


def _candidates(request: Request, may_be_empty: list[Code]) -> Candidates:
    formula = request.formula
    if not formula.groups and formula.measure:
        raise InputError("Say which column names the candidates, as in 'score | measure(test) ~ (1 | name)'.")
    optional = [name for part in may_be_empty for name in part.columns.values()]
    found = Candidates.of(request, one_row_each=not formula.groups, may_be_empty=optional)
    _refuse_adjustments(found)
    return found


def _terms(formula: Formula) -> dict[str, str]:
    return {role: str(part) for role, part in {RESPONSE: formula.response, **formula.arguments}.items()}


def _long(request: Request, measure: str) -> Entries:
    """A score whose error is empty is kept."""
    formula = request.formula
    errors = [part for role, part in formula.arguments.items() if role in ERROR_ROLES]
    found = _candidates(request, may_be_empty=[part for part in errors if part.column])
    names = pd.Index(found.table[measure], tupleize_cols=False)
    has_an_order = isinstance(names, pd.CategoricalIndex) or names.dtype.kind in "iufM"
    codes, labels = names.factorize(sort=has_an_order)
    measures = Grouping(measure, codes, pd.Index(labels.to_numpy(), name=measure, tupleize_cols=False))
    warn_of_spellings(measures.labels, repr(measure))

    expected = request.family.outcome if request.family else None
    response = response_of(formula, found.table, expected, found.rows, by_spelling=False)
    values = {role: _where_given(part, found, role) for role, part in formula.arguments.items()}
    return Entries(found, found.layout.candidate.codes, measures, {RESPONSE: response.values} | values, _terms(formula))


def _one_for_each(part: Code, count: int) -> list[Code]:
    """An argument is the same for all the measures, or is bound as they are."""
    parts = part.bound_by("mvbind") or [part] * count
    if len(parts) != count:
        raise InputError(f"{str(part)!r} has {len(parts)} columns for {count} measures. Give one for each, in order.")
    return parts


def _wide(request: Request) -> Entries:
    """An empty cell is a measure that was not taken."""
    formula = request.formula
    scores = formula.response.bound_by("mvbind")
    labels = pd.Index(list(map(str, scores)), name="measure")
    if formula.measure or labels.has_duplicates or not all(part.columns for part in scores):
        raise InputError("Write mvbind(reading, maths), with a different column for each measure, and no measure().")

    parts = {RESPONSE: scores} | {role: _one_for_each(part, len(scores)) for role, part in formula.arguments.items()}
    found = _candidates(request, may_be_empty=[formula.response, *formula.arguments.values()])
    values = {role: np.concatenate([_where_given(part, found, role) for part in each]) for role, each in parts.items()}

    measures = Grouping("measure", np.repeat(np.arange(len(scores)), len(found.table)), labels)
    entries = Entries(found, np.tile(found.layout.candidate.codes, len(scores)), measures, values, _terms(formula))
    entries = entries.at(~np.isnan(values[RESPONSE]))
    for role in set(formula.arguments) - set(ERROR_ROLES):
        entries.columns.refuse(np.isnan(entries.values[role]), role, "is empty", "Fill it in, or empty the score too.")
    return entries


def entries_of(request: Request) -> Entries:
    """Read the whole formula."""
    formula = request.formula
    if request.cov is not None:
        raise InputError("cov= is for one estimate of each candidate. Give several measures' errors with se().")
    is_wide = bool(formula.response.bound_by("mvbind"))
    entries = _wide(request) if is_wide else _long(request, str(formula.measure))
    scores = pd.Series(entries.values[RESPONSE])
    for place, own in scores.groupby(entries.measure.codes):
        warn_of_missing_codes(own.rename(str(entries.measure.labels[place])))
    return entries


def signs_of(labels: pd.Index, higher_is_better: bool | Mapping[Any, bool]) -> Array:
    """For each measure, 1 or -1. Higher is better on any that a mapping leaves out."""
    if not isinstance(higher_is_better, Mapping):
        return np.full(len(labels), 1.0 if higher_is_better else -1.0)
    by_text = {str(name): flag for name, flag in higher_is_better.items()}
    return np.array([1.0 if by_text.get(str(label), True) else -1.0 for label in labels])


def check_directions(labels: pd.Index, higher_is_better: bool | Mapping[Any, bool]) -> None:
    """Raise if a mapping names a measure that the table lacks."""
    known = set(map(str, labels))
    for name in higher_is_better if isinstance(higher_is_better, Mapping) else ():
        if str(name) not in known:
            raise InputError(
                f"higher_is_better names {name!r}, and there is no such measure. {suggestion(name, labels)}"
            )
