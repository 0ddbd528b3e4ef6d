"""Whether a column holds numbers, and which decimal mark it has."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, warn
from .headers import as_typed
from .numbers import is_missing, is_withheld, parse

# A leading zero marks a code, and so do more digits than a float holds.
_CODE = re.compile(r"0\d+|\d{16,}")
_MOSTLY = 0.8
_OTHER_MARK = {".": ",", ",": "."}


def _are_levels(numbers: list[Any], marks: set[str], rows: int) -> bool:
    """Whether what looks like withheld numbers is part of a scale: 1, X, 2; or 0, 1, 2, 3+; or A, B, C, D."""
    like_the_pools = set(map(as_typed, numbers)) == {"1", "2"} and marks in ({"X"}, {"x"})
    like_bands = any(re.fullmatch(r"\d\d?\+", mark) for mark in marks) and len(numbers) <= min(12, rows / 3)
    like_grades = sum(mark.isalpha() for mark in marks) > len(numbers)
    return like_the_pools or like_bands or like_grades or bool(marks and not numbers)


@dataclass
class Readings:
    """A column's distinct cells under each decimal mark."""

    by_mark: dict[str, dict[Any, float | None]]

    @classmethod
    def of(cls, cells: list[Any]) -> Readings | None:
        """None for a column of text."""
        distinct = dict.fromkeys(cells)
        present = [cell for cell in distinct if not is_missing(cell)]
        if any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in present):
            return None
        if _are_levels(present, set(filter(is_withheld, distinct)), len(cells)):
            return None
        readings = cls({mark: {cell: parse(cell, mark) for cell in present} for mark in _OTHER_MARK})
        return readings if max(map(readings._count, _OTHER_MARK)) >= _MOSTLY * len(present) else None

    def _count(self, mark: str) -> int:
        return sum(value is not None for value in self.by_mark[mark].values())

    def _only_under(self, mark: str) -> Any:
        """A cell that is a number under this mark alone."""
        other = self.by_mark[_OTHER_MARK[mark]]
        found = (cell for cell, value in self.by_mark[mark].items() if value is not None and other[cell] is None)
        return next(found, None)

    def _doubtful(self) -> Any:
        """A cell, such as 1,234, that is a different number under each mark."""
        for cell, value in self.by_mark["."].items():
            other = self.by_mark[","][cell]
            if value is not None and other is not None and value != other:
                return cell
        return None

    def marks_shown(self) -> set[str]:
        """Those that some cell needs."""
        return {mark for mark in _OTHER_MARK if self._only_under(mark) is not None}

    def mark(self, name: str, in_file: set[str], delimiter: str | None) -> str:
        """The decimal mark: by the column's own cells, or else by the rest of the file."""
        own = self.marks_shown()
        if len(own) == 2:
            raise InputError(
                f"Column {name!r} mixes decimal marks: {self._only_under('.')!r} and {self._only_under(',')!r}. "
                "Correct the cells, or set the decimal option."
            )
        if own:
            return own.pop()
        doubtful = self._doubtful()
        if doubtful is None:
            return "."
        if len(in_file) == 1:
            return next(iter(in_file))
        if not in_file and "," not in doubtful and delimiter != ";":
            return "."
        if not in_file and delimiter == ",":  # where commas are decimal marks, they seldom part the cells too
            warn(
                f"In column {name!r}, {doubtful!r} was read as thousands. If it is not, set the decimal option to ','."
            )
            return "."
        raise InputError(
            f"In column {name!r}, {doubtful!r} could be {self.by_mark['.'][doubtful]:g} or "
            f"{self.by_mark[','][doubtful]:g}. Set the decimal option to '.' or ','."
        )
