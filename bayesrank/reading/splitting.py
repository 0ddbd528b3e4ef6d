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
# Values of t beyond the usual thresholds for stars.
_NEVER_STARRED = 1.5
_ALWAYS_STARRED = 2.7


class Column(NamedTuple):
    """``above`` has the headers over it, and for a part of a cell, that cell's own header."""

    cells: list[Any]
    above: list[str]


def fold(name: object) -> str:
    """A header without its case or spacing."""
    return " ".join(str(name).split()).casefold()


def _unique(name: str, taken: Collection[str]) -> str:
    found = name
    copy = 1
    while found in taken:
        copy += 1
        found = f"{name} ({copy})"
    return found


def _size_of(text: str) -> float:
    return abs(parse(text, ".") or parse(text, ",") or 0)


def _stars_follow(found: list[dict[str, str]], as_t: bool) -> bool:
    """Whether the starred estimates are just those that are significant, if the brackets hold t or an error."""
    for cell in (cell for cell in found if "error" in cell):
        t = _size_of(cell["error"])
        if t and not as_t:
            t = _size_of(cell["value"]) / t
        is_starred = "*" in cell["value"]
        if (is_starred and t < _NEVER_STARRED) or (not is_starred and t > _ALWAYS_STARRED):
            return False
    return any("*" in cell.get("value", "") for cell in found)


def _by_a_note(notes: list[str]) -> str | None:
    """What the first sentence on brackets first says that they hold."""
    for sentence in re.split(r"(?<=[a-z]{3})[.;] ", ". ".join(notes).casefold()):
        if re.search(r"parenthes|bracket", sentence):
            matches = {name: re.search(words, sentence) for name, words in _IN_BRACKETS.items()}
            if said := [(match.start(), name) for name, match in matches.items() if match]:
                return min(said)[1]
    return None


def _in_brackets(notes: list[str], found: list[dict[str, str]], title: str) -> str:
    """What the numbers in brackets are: by a note, or else by the stars, or else standard errors."""
    if said := _by_a_note(notes):
        return said
    are_enough = sum("error" in cell for cell in found) > 2
    if are_enough and _stars_follow(found, as_t=True) and not _stars_follow(found, as_t=False):
        warn(f"By the stars, the brackets in {title!r} hold t statistics, and not errors; so that column is named t.")
        return "t"
    return "se"


def _parts_of_cells(cells: list[Any], ranges: bool) -> list[dict[str, str]] | None:
    """Each cell's numbers by their roles, if a third of the cells have several, and the rest have one or none."""
    present = [cell for cell in cells if not is_missing(cell)]
    if not any(parts(cell, ranges) for cell in present[:50]):
        return None
    found = []
    for cell in cells:
        if several := parts(cell, ranges):
            found.append(several)
        elif looks_numeric(cell) or is_missing(cell):
            found.append({"value": cell})
        else:
            return None
    return found if 3 * sum(set(cell) != {"value"} for cell in found) >= len(present) else None


def _split(title: str, cells: list[Any], table: Table, above: list[str]) -> dict[str, list[str]] | None:
    """A column's parts by their roles. A level of confidence in its cells joins ``above``."""
    found = _parts_of_cells(cells, ranges=bool(_RANGES.search(" ".join([title, *above]))))
    if found is None:
        return None
    roles = dict.fromkeys(role for cell in found for role, text in cell.items() if not is_missing(text))
    if "level" in roles:
        level = next(cell["level"] for cell in found if "level" in cell)
        above.append(f"{level}% CI")
    names = {"margin": "±"}
    if "error" in roles:
        names["error"] = _in_brackets(table.notes, found, title)
    return {names.get(role, role): [cell.get(role, "") for cell in found] for role in roles if role != "level"}


def _default_title(place: int, cells: list[Any], notes: list[str]) -> str:
    """For a column with no header. One that is all in brackets holds errors."""
    present = [cell for cell in cells if not is_missing(cell)]
    return _in_brackets(notes, [], "") if present and all(map(is_bracketed, present)) else f"column {place + 1}"


def _stem_and_rest(title: str) -> tuple[str, str]:
    """The two parts of "Mean (SD)" or "Score ± SE"."""
    found = re.fullmatch(r"(.+?)\s*(?:\((.+)\)|\[(.+)\]|(?:±|\+/-) ?(.+))", title)
    return (found[1], found[found.lastindex or 2]) if found else (title, "")


def _add_parts(
    columns: dict[str, Column], title: str, split: dict[str, list[str]], above: list[str], table: Table
) -> None:
    stem = title
    rest = ""
    if "value" in split:
        stem, rest = _stem_and_rest(title)
        stem = _unique(stem, columns)
        columns[stem] = Column(split.pop("value"), above)
    above_parts = [*above, stem, rest] if rest else [*above, stem]
    for role, texts in split.items():
        if rest and len(split) == 1:
            name = rest
        elif role in _IN_BRACKETS and role not in columns:
            name = role
        else:
            name = f"{stem} {role}"
        columns[_unique(name, [*columns, *table.titles])] = Column(texts, list(above_parts))


def named_columns(table: Table, labels: set[str]) -> dict[str, Column]:
    """The table's columns. Those in ``labels`` stay whole."""
    columns: dict[str, Column] = {}
    for place, title in enumerate(table.titles):
        cells = [row[place] for row in table.rows]
        above = list(table.above[place])
        name = _unique(title or _default_title(place, cells, table.notes), columns)
        split = None if fold(name) in labels else _split(name, cells, table, above)
        if split is None:
            columns[name] = Column(cells, above)
        else:
            _add_parts(columns, name, split, above, table)
    return columns
