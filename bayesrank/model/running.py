"""From the arguments of `fit` to its record, with every warning that a user should see."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from ..checks.diagnostics import warn_of_faults
from ..checks.totals import warn_of_totals
from ..fitting.files import table_for
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..reading.filtering import Where, as_where, kept_as_before, kept_rows


def run(
    formula: str, data: Any, earlier_where: Where, earlier: Recipe | None, where: Any = None, **options: Any
) -> Fit:
    """See `bayesrank.fit`. A model that is being updated keeps ``earlier_where``, and ranks what it did ``earlier``."""
    table, standing = kept_as_before(table_for(formula, data), earlier_where)
    recipe = Recipe.checked(formula, kept_rows(table, where), where=standing | as_where(where), **options)
    if earlier:
        recipe = replace(recipe, focus=earlier.focus, times=earlier.times)
    problem = recipe.problem()
    if isinstance(data, str | os.PathLike):
        warn_of_totals(problem, recipe.data, "Read the file with br.read_table, and drop those rows before fitting.")
    fit = Fit.run(recipe, problem)
    warn_of_faults(fit)
    return fit


def rerun(recipe: Recipe, changes: dict[str, Any]) -> Fit:
    """See `RankModel.update`. A new table keeps the earlier ``where``, unless it comes with its own."""
    arguments = recipe.changed(changes)
    arguments["where"] = changes.get("where")
    starts_afresh = "data" in changes and "where" in changes
    return run(earlier_where={} if starts_afresh else recipe.where, earlier=recipe, **arguments)
