"""Warnings of columns that may not hold what the formula takes them for."""

from __future__ import annotations

import pandas as pd

from ..design.groupings import Grouping
from ..formula import Formula
from .sentinels import warn_of_missing_codes
from .spellings import warn_of_rounded_ids, warn_of_spellings


def warn_of_ids(formula: Formula, table: pd.DataFrame) -> None:
    """Look for ids that have lost digits."""
    for name in dict.fromkeys(formula.names):
        warn_of_rounded_ids(table[name])


def warn_of_response(formula: Formula, table: pd.DataFrame) -> None:
    """Look for codes for missing in the response. Only a bare one can be a short scale."""
    is_bare = formula.form is None and formula.offset is None
    for name in formula.response.columns.values():
        warn_of_missing_codes(table[name], scales=is_bare)


def warn_of_covariates(formula: Formula, table: pd.DataFrame) -> None:
    """Look for codes for missing in the covariates that are numbers."""
    for placeholder, name in formula.covariates.columns.items():
        if table[name].dtype.kind != "O" and not formula.covariates.makes_factor_of(placeholder):
            warn_of_missing_codes(table[name])


def warn_of_names(candidate: Grouping, parents: tuple[Grouping, ...]) -> None:
    """Look for a name that is spelt in two ways. With one row each, candidates are plainly meant to differ."""
    has_repeats = len(candidate.labels) < len(candidate.codes)
    for grouping in (candidate, *parents) if has_repeats else parents:
        warn_of_spellings(grouping.labels, repr(grouping.name))
