"""Numbers as people write them."""

from __future__ import annotations

import math
import re
from typing import Any

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "nan", "null", "none", "missing", "not available", "not applicable"}
    | {"-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "*", "**", "?", "suppressed", "<na>"}
    | {"#div/0!", "#value!", "#num!", "#ref!"}
)
# What publishers write for a number that they withhold, or give only as a bound.
_WITHHELD = re.compile(
    r"\*{1,5}|[†‡#:~xXcCDSN]|[(\[](?:[A-Za-z†‡#*]{1,2}|N/?A)[)\]]|(?i:suppressed|unreliable|withheld|redacted)"
    r"|[<>≤≥]=? ?[$€£]?\d[\d.,]*%?|[$€£]?\d[\d.,]*\+"
)
CENSUS_CODES = frozenset(-111111111.0 * digit for digit in (2, 3, 5, 6, 8, 9))
_GAP = "[ '’]"
# Minus signs, fixed spaces and full-width forms. Superscripts stay: they mark footnotes, and are not digits.
_TO_ASCII = str.maketrans("−–‐‑－\u00a0\u202f\u2009０１２３４５６７８９．，％", "-----   0123456789.,%")
_DECORATED = re.compile(
    rf"(?P<sign>[-+±]?|\+/?-)\s*[$€£¥]?\s*(?P<late_sign>-?)(?P<digits>[\d.,](?:[\d.,]|{_GAP}(?=\d{{3}}))*)"
    r"(?P<exponent>[eE][-+]?\d+)?\s*(?P<last_sign>-?)(?P<unit>[%$€£¥]?)[*†‡]*",
    re.ASCII,
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GAP})\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})(?:{point}\d*)?"
        rf"|{point}\d+"
    )
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_LONGEST = 120
_NUMBER = r"[-+−–]?[$€£]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)? ?%?"
_VALUE = rf"(?:[-+−–]?[$€£]?(?:[\d.,]|{_GAP}(?=\d{{3}}))*\d(?:[eE][-+]?\d+)? ?%?[*†‡]*)"
_RANGE = (
    rf"(?P<lower>{_NUMBER})(?: ?(?:to|;|–|—|-|~) ?|, |(?<=\.\d)[,]|(?<=\.\d\d),|(?<=\.\d{{3}}),)(?P<upper>{_NUMBER})"
)
# Several numbers in one cell. Each group's name says what it is.
_COMPOSITES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<value>{_VALUE}) ?[(\[]?(?:±|\+/?-) ?(?P<margin>{_NUMBER})[)\]]?",
        rf"(?:(?P<value>{_VALUE}) )?[(\[]?\+(?P<plus>{_NUMBER}) ?[/,]? ?[-−–](?P<minus>{_NUMBER})[)\]]?",
        rf"(?:(?P<value>{_VALUE}) ?)?[(\[](?:(?P<level>\d\d) ?% ?(?:CI|CrI|UI)[:,]? ?)?{_RANGE}[)\]]",
        rf"(?P<value>{_VALUE}) ?[(\[](?P<error>{_VALUE})[)\]]\**",
    )
]
_BARE_RANGE = re.compile(_RANGE)


class Percent(float):
    """A workbook's cell that is shown as a percentage, in points."""

    def __str__(self) -> str:
        return f"{self:.12g}%"

    __repr__ = __str__


def parts(cell: Any, ranges: bool = False) -> dict[str, str] | None:
    """The numbers in "1.2 (0.3)", "1.2 ± 0.3", "+3/-4" or "1.2 [0.9, 1.5]"; and with ``ranges``, in "0.9-1.5"."""
    if not isinstance(cell, str) or len(cell) > _LONGEST or _PLAIN.fullmatch(cell):
        return None
    for pattern in [*_COMPOSITES, _BARE_RANGE] if ranges else _COMPOSITES:
        if match := pattern.fullmatch(cell):
            found = {role: text.strip() for role, text in match.groupdict().items() if text}
            if all(_is_number(text) for text in found.values()):
                return found
    return None


def is_missing(cell: Any) -> bool:
    """Whether a cell in a column of numbers stands for no number."""
    return isinstance(cell, str) and (cell.casefold() in MISSING or is_withheld(cell))


def is_withheld(cell: Any) -> bool:
    """Whether a cell is a mark of suppression, or a top code such as "250,000+"."""
    return isinstance(cell, str) and len(cell) < _LONGEST and bool(_WITHHELD.fullmatch(cell))


def is_bracketed(cell: Any) -> bool:
    """Whether a cell is in brackets, as a standard error or an accountant's negative is."""
    return isinstance(cell, str) and cell[:1] + cell[-1:] in ("()", "[]")


def parse(cell: Any, decimal: str) -> float | None:
    """The number in a cell under a decimal mark, as printed: "(1,234.5%)" is 1234.5. None if there is none."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    if len(cell) > _LONGEST:
        return None
    text = (cell[1:-1] if is_bracketed(cell) else cell).translate(_TO_ASCII).strip()
    if _INFINITE.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    match = _DECORATED.fullmatch(text)
    if not match or not _DIGITS[decimal].fullmatch(match["digits"]):
        return None
    digits = re.sub(rf"[^\d{decimal}]", "", match["digits"]).replace(decimal, ".")
    value = float(digits + (match["exponent"] or ""))
    return -value if "-" in (match["sign"], match["late_sign"], match["last_sign"]) else value


def _is_number(cell: Any) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def looks_numeric(cell: Any) -> bool:
    """Whether a cell holds a number under either decimal mark, alone or with its uncertainty."""
    cell = cell.strip() if isinstance(cell, str) else cell
    return _is_number(cell) or parts(cell) is not None
