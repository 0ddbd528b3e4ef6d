"""Formulas that are valid, but are seldom what their writer meant."""

from __future__ import annotations

import re

from ..errors import warn
from .tokens import Code


def warn_of_powers(covariates: Code) -> None:
    """Outside a function, a power crosses a term with itself, which gives the term again."""
    for term in covariates.split("+"):
        if power := re.fullmatch(r"(_c\d+_|\w+\([^()]*\))\s*(?:\*\*|\^)\s*(\d+)", term.text):
            base = term.restore(power[1])
            warn(f"In a formula, {str(term)!r} means just {base!r}. For the power, write I({base}^{power[2]}).")
