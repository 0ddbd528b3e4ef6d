"""Every formula that a table could stand for."""

from __future__ import annotations

import shlex
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, listing
from ...formula import quote
from ...kinds import form_of, parse_formula
from ...reading.headers import as_typed
from ...reading.numbers import looks_numeric
from .contests import contest_formulas
from .names import headed, holds_numbers, label_columns, slices
from .readings import Reading, readings_of
from .roles import Column, describe

_OUTCOMES = r"died|death|outcome|correct|resolved|success|stars|passed"
_ITEMS = r"item|task|question|rater|judge"


class Guess(NamedTuple):
    """A formula, the rows to keep for it, and what the user should know of it."""

    formula: str
    where: dict[str, object]
    why: str = ""
    doubtful: bool = False

    def flags(self, with_formula: bool = True) -> str:
        """The options that would ask for it."""
        words = ["--formula", self.formula] if with_formula else []
        for column, value in self.where.items():
            words += ["--where", f"{column}={as_typed(value)}"]
        return shlex.join(words)

    def explained(self, text: str) -> str:
        """Some text, with the reason as a shell's comment."""
        return f"{text}  # {self.why}" if self.why else text


def by_slices(data: pd.DataFrame, guess: Guess) -> list[Guess]:
    """Where names repeat, the same formula for each year or measure. Counts may also be added up."""
    formula = parse_formula(guess.formula)
    form = form_of(formula)
    if form is None or form.holds_names or not formula.groups:
        return [guess]
    labels = [*formula.groups[0], *filter(None, [formula.measure])]
    if not set(labels) <= set(data) or not data[labels].dropna().duplicated().any():
        return [guess]
    found = [guess._replace(where=where) for where in slices(data, labels, set(formula.columns), form.adds_up)]
    if found and form.adds_up:
        found.append(guess._replace(why="all the rows of a name added up"))
    return found or [guess]


def _responses(data: pd.DataFrame, columns: list[Column], items: list[str]) -> list[str]:
    """The columns that could be the outcome of bare rows: by their header, or as the only one left."""
    usable = [column for column in columns if column.role in (None, "estimate")]
    named = [column.name for column in usable if column.role and not column.measure] or headed(data, _OUTCOMES)
    left = [column.name for column in usable if column.name not in items]
    return named or (left if len(left) == 1 else [])


def _of_bare_rows(data: pd.DataFrame, columns: list[Column], right: str, items: list[str]) -> list[Guess]:
    rights = [right, *(f"{right} + (1 | {quote(item)})" for item in items)]
    return [Guess(f"{quote(name)} ~ {side}", {}) for name in _responses(data, columns, items) for side in rights]


def _stray_text(data: pd.DataFrame) -> str | None:
    """Name the cells that keep a column from being read as numbers."""
    for header, column in data.items():
        if holds_numbers(column):
            continue
        cells = column.dropna().astype(str)
        numeric = cells.map(looks_numeric).astype(bool)
        if 0.5 <= numeric.mean() < 1:
            return f"{header!r} is read as text, because of {listing(cells[~numeric], 3)}; correct those cells."
    return None


def _cannot_tell(data: pd.DataFrame) -> InputError:
    sentences = [f"Cannot tell which columns hold the estimates and their errors, among {listing(data.columns, 12)}."]
    notes = [note for note in data.attrs.get("notes", []) if "parenthes" in note or "bracket" in note]
    if notes:
        sentences.append(f"A note says {notes[0]!r}.")
    if stray := _stray_text(data):
        sentences.append(stray)
    sentences.append("Name them with --formula, as in 'estimate | se(se) ~ (1 | name)'.")
    return InputError(" ".join(sentences))


def guesses(data: pd.DataFrame, has_cov: bool = False) -> tuple[list[Guess], list[Guess]]:
    """The formulas that stand, and those that plainer headers put aside."""
    if not has_cov and (contests := contest_formulas(data)):
        return [Guess(formula, {}) for formula in contests], []
    columns = [describe(data, header) for header in data.columns if holds_numbers(data[header])]
    labels = label_columns(data, {column.name for column in columns if column.role not in (None, "other")})
    columns = [column for column in columns if column.name not in labels]
    right = f"1 + (1 | {':'.join(map(quote, labels))})" if labels else "1"

    def whole(readings: list[Reading]) -> list[Guess]:
        return [Guess(f"{reading.left} ~ {right}", {}, reading.why, reading.doubtful) for reading in readings]

    aside: list[Reading] = []
    if has_cov:
        found = _of_bare_rows(data, columns, right, items=[])
    else:
        standing, aside = readings_of(columns, data.attrs.get("notes", []), data.attrs.get("percent", []))
        found = [sliced for guess in whole(standing) for sliced in by_slices(data, guess)]
        if not found and labels and data[labels].duplicated().mean() >= 0.5:
            found = _of_bare_rows(data, columns, right, headed(data, _ITEMS))
    if not found:
        raise _cannot_tell(data)
    return found, whole(aside)
