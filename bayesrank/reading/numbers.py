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
_GAP = "[ '’]"
# Minus signs, fixed spaces and full-width forms. Superscripts stay: they mark footnotes, and are not digits.
_TO_ASCII = str.maketrans("−–‐‑－\u00a0\u202f\u2009０１２３４５６７８９．，％", "-----   0123456789.,%")
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?)\s*[$€£¥]?\s*(?P<late_sign>-?)(?P<digits>[\d.,](?:[\d.,]|{_GAP}(?=\d{{3}}))*)"
    r"(?P<exponent>[eE][-+]?\d+)?\s*(?P<unit>[%$€£¥]?)\**",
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
# An estimate with its standard error in one cell: "1.2 (0.3)".
WITH_ERROR = re.compile(r"(.*[\d%*])\s*\(([^()]*\d[^()]*)\)")


def is_missing(cell: Any) -> bool:
    """Whether a cell in a column of numbers stands for no number."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_bracketed(cell: Any) -> bool:
    """Whether a cell is in parentheses, as a standard error or an accountant's negative is."""
    return isinstance(cell, str) and cell.startswith("(") and cell.endswith(")")


def parse(cell: Any, decimal: str) -> float | None:
    """The number in a cell under a decimal mark, as printed: "(1,234.5%)" is 1234.5. None if there is none."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = (cell[1:-1] if is_bracketed(cell) else cell).translate(_TO_ASCII).strip()
    if _INFINITE.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    match = _DECORATED.fullmatch(text)
    if not match or not _DIGITS[decimal].fullmatch(match["digits"]):
        return None
    digits = re.sub(rf"[^\d{decimal}]", "", match["digits"]).replace(decimal, ".")
    value = float(digits + (match["exponent"] or ""))
    return -value if "-" in (match["sign"], match["late_sign"]) else value


def looks_numeric(cell: Any) -> bool:
    """Whether a cell holds a number under either decimal mark, with or without an error after it."""
    if isinstance(cell, str):
        pair = WITH_ERROR.fullmatch(cell := cell.strip())
        if pair and looks_numeric(pair[2]):
            cell = pair[1]
    return parse(cell, ".") is not None or parse(cell, ",") is not None
