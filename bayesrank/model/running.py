"""From the arguments of `fit` to its record, with every warning that a user should see."""

from __future__ import annotations

import os
from typing import Any

from ..checks.diagnostics import warn_of_faults
from ..checks.totals import warn_of_totals
from ..fitting.files import read_for_formula
from ..fitting.recipe import Recipe
from ..fitting.record import Fit


def run(formula: str, data: Any, **options: Any) -> Fit:
    """See `bayesrank.fit`."""
    from_file = isinstance(data, str | os.PathLike)
    recipe = Recipe.checked(formula, read_for_formula(data, formula) if from_file else data, **options)
    problem = recipe.problem()
    if from_file:
        warn_of_totals(problem, "Read the file with br.read_table, and drop those rows before fitting.")
    fit = Fit.run(recipe, problem)
    warn_of_faults(fit)
    return fit
