"""Every formula that a table could stand for."""

from __future__ import annotations

import shlex
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, listing
from ...formula import parse, quote
from ...reading.headers import as_typed
from ...reading.numbers import looks_numeric
from .names import headed, holds_numbers, label_columns, slices
from .readings import Reading, readings_of
from .roles import describe

_SIDES = (
    (r"(?:\w+ )?a", r"(?:\w+ )?b"),
    (r"home ?(?:team)?", r"(?:away|visitor) ?(?:team)?"),
    (r"(?:left|white|first)(?: \w+)?", r"(?:right|black|second)(?: \w+)?"),
    (r"(?:team|player|model|side) 1", r"(?:team|player|model|side) 2"),
)
_OUTCOMES, _ITEMS = r"died|death|outcome|correct|resolved|success|stars|passed", r"item|task|question|rater|judge"


class Guess(NamedTuple):
    """A formula, the rows to keep for it, and what the user should know of it."""

    formula: str
    where: dict[str, object]
    why: str = ""
    doubtful: bool = False

    def flags(self, with_formula: bool = True) -> str:
        """The options that would ask for it."""
        words = [word for column, value in self.where.items() for word in ("--where", f"{column}={as_typed(value)}")]
        return shlex.join(["--formula", self.formula] * with_formula + words)


def _contests(data: pd.DataFrame) -> list[Guess]:
    results, counts = (
        headed(data, r"winner|result|ftr|outcome"),
        [headed(data, p) for p in ("wins a|a wins", "wins b|b wins", "ties|draws")],
    )
    lefts = [quote(header) for header in results]
    if counts[0] and counts[1]:
        lefts = [f"cbind({', '.join(quote(found[0]) for found in counts if found)})"]
    for first, second in _SIDES if lefts else ():
        pairs = [(a, b) for a in headed(data, first) for b in headed(data, second) if data[a].isin(data[b]).any()]
        if pairs := [pair for pair in pairs if not set(pair) & {*counts[0], *counts[1]}]:
            (a, b), shared = (
                pairs[0],
                [h for h in headed(data, r"(?:prompt|question|judge)(?: id)?") if data[h].duplicated().mean() > 0.5],
            )
            ordered = (data[a].astype(str) < data[b].astype(str)).all()  # sorted pairs have no first side
            right = " + ".join(
                ["0" if ordered or counts[0] else "1", *(f"(1 | {quote(header)})" for header in shared[:1])]
            )
            return [Guess(f"{left} | contest({quote(a)}, {quote(b)}) ~ {right}", {}) for left in lefts]
    return []


def by_slices(data: pd.DataFrame, guess: Guess) -> list[Guess]:
    """Where names repeat, the same formula for each year or measure. Counts may also be added up."""
    formula = parse(guess.formula)
    labels, counts = list(formula.groups[0]) if formula.groups else [], formula.form in ("trials", "rate")
    if (
        formula.form in (None, "contest")
        or not labels
        or not set(labels) <= set(data)
        or not data[labels].dropna().duplicated().any()
    ):
        return [guess]
    found = [guess._replace(where=where) for where in slices(data, labels, set(formula.columns), counts)]
    return found + [guess._replace(why="all the rows of a name added up")] * counts if found else [guess]


def _stray_text(data: pd.DataFrame) -> str:
    """Name the cells that keep a column from being read as numbers."""
    for header, column in data.items():
        cells = column.dropna().astype(str)
        if not holds_numbers(column) and 0.5 <= (numeric := cells.map(looks_numeric).astype(bool)).mean() < 1:
            return f"{header!r} is read as text, because of {listing(cells[~numeric], 3)}; correct those cells. "
    return ""


def guesses(data: pd.DataFrame, has_cov: bool = False) -> tuple[list[Guess], list[Guess]]:
    """The formulas that stand, and those that plainer headers put aside."""
    if not has_cov and (contests := _contests(data)):
        return contests, []
    columns = [describe(data, header) for header in data.columns if holds_numbers(data[header])]
    labels = label_columns(data, {column.name for column in columns if column.role not in (None, "other")})
    columns = [column for column in columns if column.name not in labels]
    right = f"1 + (1 | {':'.join(map(quote, labels))})" if labels else "1"
    standing, aside = (
        ([], []) if has_cov else readings_of(columns, data.attrs.get("notes", []), data.attrs.get("percent", []))
    )

    def whole(readings: list[Reading]) -> list[Guess]:
        return [Guess(f"{reading.left} ~ {right}", {}, reading.why, reading.doubtful) for reading in readings]

    found = [sliced for guess in whole(standing) for sliced in by_slices(data, guess)]
    if not found and (has_cov or (labels and data[labels].duplicated().mean() >= 0.5)):
        items, usable = [] if has_cov else headed(data, _ITEMS), [c for c in columns if c.role in (None, "estimate")]
        values = [c.name for c in usable if c.role and not c.measure] or headed(data, _OUTCOMES)
        values = values or [
            c.name
            for c in usable
            if len(usable) == 1 + len(set(items) & {u.name for u in usable}) and c.name not in items
        ]
        rights = [right, *(f"{right} + (1 | {quote(item)})" for item in items)]
        found = [Guess(f"{quote(value)} ~ {side}", {}) for value in values for side in rights]
    if not found:
        notes = [note for note in data.attrs.get("notes", []) if "parenthes" in note or "bracket" in note]
        raise InputError(
            f"Cannot tell which columns hold the estimates and their errors, among {listing(data.columns, 12)}. "
            + (f"A note says {notes[0]!r}. " if notes else "")
            + _stray_text(data)
            + "Name them with --formula, as in 'estimate | se(se) ~ (1 | name)'."
        )
    return found, whole(aside)
