"""What the kinds share that have any number of rows for each candidate; and the kind of rows that do not say it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...columns.suspects import warn_of_response
from ...families.gaussian import GAUSSIAN
from ...observations.problem import Problem
from ..base import Kind, Request
from .guessing import guess_family
from .reading import KindOfRows, Rows

__all__ = ["KindOfRows", "Rows", "read_bare_rows"]


def read_bare_rows(request: Request, kinds: Sequence[Kind]) -> Problem:
    """Read ``y ~ ...``, as the kind that takes its family."""
    stated = GAUSSIAN if request.rules.independent_rows else request.family
    rows = Rows.of(request, stated)
    family = stated or guess_family(rows)
    kind = next(kind for kind in kinds if isinstance(kind, KindOfRows) and kind.takes(family))
    problem = kind.problem_of(rows, family)
    warn_of_response(request.formula, rows.table)
    if stated or rows.formula.offset or family is GAUSSIAN:
        return problem
    # No exact test adjusts counts for the candidates' covariates, but least squares adjusts any rows.
    return replace(problem, family_for_effects=GAUSSIAN)
