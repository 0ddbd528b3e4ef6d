"""Match a file's headers to a formula, or work the formula out from them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..formula import quote

_LEVEL = r"(?: ?\d\d(?: \d)?| ci| conf(?:idence)?| interval| limit| bound| cl)*"
_ROLES = {
    "se": r"se|s e|sem|stderr|std ?err(?:or)?|st err(?:or)?|standard errors?|(?:robust )?se robust|robust se",
    "var": r"var|variance|vi|sampling variance",
    "moe": r"moe|margin of error",
    "lower": rf"{_LEVEL} ?(?:lower|low|lo|lcl|lci|lb|lwr){_LEVEL}|2 5|0 025",
    "upper": rf"{_LEVEL} ?(?:upper|high|hi|ucl|uci|ub|upr){_LEVEL}|97 5|0 975",
    "successes": r"success(?:es)?|hits|wins|clicks|conversions|callbacks|correct|solved",
    "trials": r"trials|attempts|at bats|impressions|applications|games|visitors|n|total",
    "events": r"events|cases|deaths|observed|count",
    "exposure": r"exposure|expected|person years|population",
    "estimate": r"estimates?|est|coef|coeff|coefficient|beta|mean|average|avg|score|effect|value|y|yi|rate|proportion",
}
_LABEL = r"names?|labels?|candidates?|id|term|school|hospital|country|county|jurisdiction|model|player|arm|treatment"


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", header.casefold()))


def _with_role(data: pd.DataFrame, pattern: str, loosely: bool = False) -> list[str]:
    """The columns whose whole header, or if ``loosely`` some of its words, match."""
    regex = re.compile(rf"\b(?:{pattern})\b" if loosely else rf"^ ?(?:{pattern})$")
    return [header for header in data.columns if regex.search(f" {_words(header)}")]


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" or any(isinstance(cell, float) and cell == cell for cell in column)


def _interval(lower: str, upper: str) -> str:
    level = re.search(r"(?<![\d.])([5-9]\d(?:\.\d)?)(?![\d.])", lower)
    stated = f", level={float(level[1]) / 100:g}" if level and level[1] != "95" else ""
    return f"ci({quote(lower)}, {quote(upper)}{stated})"


def _left_sides(numbers: pd.DataFrame, loosely: bool) -> list[str]:
    found = {role: _with_role(numbers, pattern, loosely) for role, pattern in _ROLES.items()}
    errors = [header for role in ("se", "var", "moe", "lower", "upper") for header in found[role]]
    estimates = [header for header in found["estimate"] if header not in errors]
    if not estimates and len(others := [header for header in numbers if header not in errors]) == 1:
        estimates = others
    sides = []
    for y in estimates:
        forms = [f"{role}({quote(header)})" for role in ("se", "var", "moe") for header in found[role]]
        for lower, upper in zip(found["lower"], found["upper"], strict=False) if not forms else ():
            low, mid, high = (pd.to_numeric(numbers[header], errors="coerce") for header in (lower, y, upper))
            if ((low <= mid) & (mid <= high)).mean() > 0.5:
                forms.append(_interval(lower, upper))
        sides += [f"{quote(y)} | {form}" for form in forms]
    if not loosely:
        sizes = [header for header in found["trials"] if _words(header) not in ("n", "total")] or found["trials"]
        sides += [f"{quote(k)} | trials({quote(n)})" for k in found["successes"] for n in sizes]
        sides += [f"{quote(k)} | rate({quote(n)})" for k in found["events"] for n in found["exposure"]]
    return sides


def label_column(data: pd.DataFrame) -> str | None:
    """The column that names the candidates: text that differs in every row, with a usual header if possible."""
    usual = _with_role(data, _LABEL)
    text = [header for header in data if not _holds_numbers(data[header])]
    first = [
        header
        for header in data.columns[:1]
        if data[header].dtype.kind == "i" and not _with_role(data[[header]], "|".join(_ROLES.values()))
    ]
    ranked = [h for h in usual if h in text] + text + usual + first
    return next(
        (header for header in ranked if data[header].dropna().is_unique and data[header].count() > len(data) / 2),
        next(iter(ranked), None),
    )


def guess_formula(data: pd.DataFrame, has_cov: bool = False) -> str:
    """The one plausible formula for these headers, or an error that lists the choices."""
    label = label_column(data)
    numbers = data[[header for header in data if header != label and _holds_numbers(data[header])]]
    right = f"1 + (1 | {quote(label)})" if label else "1"
    values = _with_role(numbers, _ROLES["estimate"]) or (list(numbers) if numbers.shape[1] == 1 else [])
    sides = [] if has_cov else _left_sides(numbers, False) or _left_sides(numbers, True)
    choices = [f"{side} ~ {right}" for side in sides]
    if not choices and (has_cov or (label and data[label].duplicated().mean() >= 0.5)):
        items = [] if has_cov else _with_role(data, "item|task|question|rater|judge")
        rights = [right, *(f"{right} + (1 | {quote(item)})" for item in items)]
        choices = [f"{quote(value)} ~ {side}" for value in values for side in rights]
    if len(choices) == 1:
        return choices[0]
    if choices:
        shown = "".join(f"\n  {choice}" for choice in choices[:10]) + "\n  ..." * (len(choices) > 10)
        raise InputError(f"Several formulas fit these columns. Choose one with --formula:{shown}")
    raise InputError(
        f"Cannot tell which columns hold the estimates and their errors, among {listing(data.columns, 12)}. Name "
        "them with --formula, as in 'estimate | se(se) ~ (1 | name)'."
    )


def split_covariance(data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """multiple-inference's layout: a column of estimates, then their covariance headed by the names."""
    size = len(data)
    if (
        size < 2
        or data.shape[1] not in (size + 1, size + 2)
        or any(d.kind not in "iuf" for d in data.dtypes.iloc[-size - 1 :])
    ):
        return None
    names, matrix = list(data.columns[-size:]), data.iloc[:, -size:].to_numpy(float)
    if data.shape[1] == size + 2 and list(map(str, data.iloc[:, 0])) != names:
        return None
    if size < 5 and not np.allclose(matrix, matrix.T):  # so small a table may be square by chance
        return None
    return pd.DataFrame({"name": names, "estimate": data.iloc[:, -size - 1]}), pd.DataFrame(matrix, names, names)
