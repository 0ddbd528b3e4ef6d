"""Formulas for estimates that are valid, but are seldom what their writer meant."""

from __future__ import annotations

import re

from ...errors import warn
from ...formula import Formula

_SQUARED = re.compile(r"(^|[\W_])(var|variance|vi|(se|sd|sigma|s)_?(2|sq|squared))($|[\W_])", re.IGNORECASE)
_UNSQUARED = re.compile(r"(^|[\W_])(se|sei|sem|stderr|std[\W_]*err(or)?|standard[\W_]*error)($|[\W_])", re.IGNORECASE)
_TRANSFORM = re.compile(r"\b(log\w*|qlogis|exp|sqrt|square|arcsin|arctanh)\s*\(")
_RESCALED = re.compile(r"_c\d+_\s*([*/^]|\*\*)\s*[\d.]+|[\d.]+\s*[*/]\s*_c\d+_")


def _misnamed_errors(formula: Formula) -> None:
    name = formula.arguments[formula.form].column if formula.form in ("se", "var") else None
    if name and formula.form == "se" and _SQUARED.search(name) and not _UNSQUARED.search(name):
        warn(f"se() takes standard errors, and {name!r} is named like a variance. If it is one, write var({name}).")
    if name and formula.form == "var" and _UNSQUARED.search(name) and not _SQUARED.search(name):
        warn(f"var() takes variances, and {name!r} is named like a standard error. If it is one, write se({name}).")


def _untransformed_errors(formula: Formula) -> None:
    name = formula.arguments[formula.form].column if formula.form in ("se", "var", "moe") else None
    changed = _TRANSFORM.search(formula.response.text) or _RESCALED.fullmatch(formula.response.text)
    if name and changed and not re.search(r"log|(^|[\W_])ln", name, re.IGNORECASE):
        warn(
            f"The estimate is transformed, {str(formula.response)!r}, but its error {name!r} is taken as it is. If "
            "that is on the original scale, transform it too, as in 'log(y) | se(se / y)' or '100 * y | se(100 * se)'."
        )


def warn_of_slips(formula: Formula) -> None:
    """Warn of errors that seem to be on another scale than their estimates."""
    _misnamed_errors(formula)
    _untransformed_errors(formula)
