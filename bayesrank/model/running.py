"""From the arguments of `fit` to its record, with every warning that a user should see."""

from __future__ import annotations

import os
from typing import Any

from ..checks.diagnostics import warn_of_faults
from ..checks.totals import warn_of_totals
from ..fitting.files import read_for_formula
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inputs.frames import as_frame
from ..reading.filtering import kept_rows


def run(formula: str, data: Any, where: Any = None, **options: Any) -> Fit:
    """See `bayesrank.fit`."""
    from_file = isinstance(data, str | os.PathLike)
    table = read_for_formula(data, formula) if from_file else data
    recipe = Recipe.checked(formula, table if where is None else kept_rows(as_frame(table), where), **options)
    problem = recipe.problem()
    if from_file:
        warn_of_totals(problem, recipe.data, "Read the file with br.read_table, and drop those rows before fitting.")
    fit = Fit.run(recipe, problem)
    warn_of_faults(fit)
    return fit
