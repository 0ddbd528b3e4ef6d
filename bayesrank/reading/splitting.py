"""Give every column a name of its own, and part the numbers that share a cell."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from ..errors import warn
from .layout import Table
from .numbers import is_bracketed, is_missing, looks_numeric, parse, parts

# What a note may say the numbers in brackets are, and the column's name then.
_IN_BRACKETS = {
    "se": r"standard[ -]errors?|std\.? ?err|\bs\.?e\.?s?\b",
    "t": r"\b[tz][ -]?(stat|value|ratio|score)",
    "p": r"\bp[ -]?val",
    "sd": r"standard deviations?|\bs\.?d\.?s?\b",
    "moe": r"margins? of error",
}
_RANGES = re.compile(r"\b(ci|cri|ui|interval|confidence|credible|limits|bounds)\b", re.IGNORECASE)


class Column(NamedTuple):
    """``above`` has the headers over it, and for a part of a cell, that cell's own header."""

    cells: list[Any]
    above: list[str]


def fold(name: object) -> str:
    """A header without its case or spacing."""
    return " ".join(str(name).split()).casefold()


def _unique(name: str, taken: Collection[str]) -> str:
    found, copy = name, 1
    while found in taken:
        copy += 1
        found = f"{name} ({copy})"
    return found


def _stars_follow(found: list[dict[str, str]], as_t: bool) -> bool:
    """Whether the starred estimates are just those that are significant, if the brackets hold t or an error."""
    for cell in (cell for cell in found if "error" in cell):
        value, error = (abs(parse(cell[role], ".") or parse(cell[role], ",") or 0) for role in ("value", "error"))
        t = error if as_t else value / error if error else 0
        if (t < 1.5) if "*" in cell["value"] else (t > 2.7):
            return False
    return any("*" in cell.get("value", "") for cell in found)


def _in_brackets(notes: list[str], found: list[dict[str, str]], title: str) -> str:
    """What the numbers in brackets are: by a note, or else by the stars, or else standard errors."""
    for sentence in re.split(r"(?<=[a-z]{3})[.;] ", ". ".join(notes).casefold()):
        if re.search(r"parenthes|bracket", sentence):
            said = [
                (match.start(), name) for name, words in _IN_BRACKETS.items() if (match := re.search(words, sentence))
            ]
            if said:
                return min(said)[1]
    if sum("error" in cell for cell in found) > 2 and _stars_follow(found, True) and not _stars_follow(found, False):
        warn(f"By the stars, the brackets in {title!r} hold t statistics, and not errors; so that column is named t.")
        return "t"
    return "se"


def _split(title: str, cells: list[Any], table: Table, above: list[str]) -> dict[str, list[str]] | None:
    """A column's parts by their roles, if half its cells have several, and the rest are numbers."""
    ranges, present = bool(_RANGES.search(" ".join([title, *above]))), [cell for cell in cells if not is_missing(cell)]
    if not present or not any(parts(cell, ranges) for cell in present[:50]):
        return None
    found = [
        parts(cell, ranges) or ({"value": cell} if looks_numeric(cell) or is_missing(cell) else None) for cell in cells
    ]
    known = [cell for cell in found if cell]
    if len(known) < len(found) or 3 * sum(set(cell) != {"value"} for cell in known) < len(present):
        return None
    roles = dict.fromkeys(role for cell in known for role, text in cell.items() if not is_missing(text))
    if "level" in roles:
        above.append(f"{next(cell['level'] for cell in known if 'level' in cell)}% CI")
    names = {"margin": "±", "error": _in_brackets(table.notes, known, title) if "error" in roles else ""}
    return {names.get(role, role): [cell.get(role, "") for cell in known] for role in roles if role != "level"}


def named_columns(table: Table, labels: set[str]) -> dict[str, Column]:
    """The table's columns. Those in ``labels`` stay whole."""
    columns: dict[str, Column] = {}
    for i, title in enumerate(table.titles):
        cells, above = [row[i] for row in table.rows], list(table.above[i])
        present = (cell for cell in cells if not is_missing(cell))
        errors = not title and is_bracketed(next(present, "")) and all(map(is_bracketed, present))
        name = _unique(title or (_in_brackets(table.notes, [], "") if errors else f"column {i + 1}"), columns)
        split = None if fold(name) in labels else _split(name, cells, table, above)
        if split is None:
            columns[name] = Column(cells, above)
            continue
        named = re.fullmatch(r"(.+?)\s*(?:\((.+)\)|\[(.+)\]|(?:±|\+/-) ?(.+))", name) if "value" in split else None
        stem, rest = (named[1], named[named.lastindex or 2]) if named else (name, "")
        if "value" in split:
            stem = _unique(stem, columns)
            columns[stem] = Column(split.pop("value"), above)
        for role, texts in split.items():
            own = (
                rest
                if rest and len(split) == 1
                else f"{stem} {role}"
                if role in columns or role not in _IN_BRACKETS
                else role
            )
            columns[_unique(own, [*columns, *table.titles])] = Column(texts, [*above, stem, *[rest] * bool(rest)])
    return columns
