"""The layout of rows over time, in which each belongs to a cell: a candidate in one period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..design.covariates import Design
from ..design.groupings import Grouping, Roles
from ..design.layout import Layout, layout_of, varies_within
from ..design.timeline import Timeline
from ..errors import InputError
from ..inputs.labels import row_names
from .base import TIME, Request


def _moving_terms(request: Request, candidate: Grouping, cells: Grouping, terms: pd.DataFrame) -> list[str]:
    """The covariates that are part of a value, though they change with time. Any others that vary are adjusted for.

    One that has a single value in each cell belongs to the cell, unless that is only for want of more rows.
    """
    of_cells = [term for term, values in terms.items() if not varies_within(cells, values.to_numpy())]
    if fitted := request.rules.fitted_timeline:
        return [term for term in of_cells if term in fitted.covariates]
    are_totals = request.formula.form is not None or bool(request.formula.bound)
    if not are_totals and np.median(np.bincount(cells.codes)) == 1:
        return []
    return [term for term in of_cells if varies_within(candidate, terms[term].to_numpy())]


def _require_one_row_each(cells: Grouping, roles: Roles) -> None:
    repeats = np.bincount(cells.codes) > 1
    if repeats.any():
        raise InputError(
            f"A candidate has several estimates at one time: {row_names(cells.labels)(repeats)}. Give each one "
            "estimate for each time; or say what each row is of, with '+ (1 | task)' on the right."
        )
    if roles.clusters:
        raise InputError(f"'(1 | {roles.clusters[0].name})' lies inside the candidates, and adds nothing. Remove it.")


def _in_periods(cluster: Grouping, cells: Grouping) -> Grouping:
    """A cluster has a new effect in each period."""
    return cluster if cluster.fixes(cells.codes) else cluster.crossed_with([cells])._replace(name=cluster.name)


def layout_over_time(
    request: Request, table: pd.DataFrame, candidate: Grouping, terms: pd.DataFrame, roles: Roles, one_row_each: bool
) -> tuple[Layout, pd.DataFrame, Timeline]:
    """As `layout_of`, with cells in place of the layout's candidates; and whose and when those are."""
    assert request.periods is not None
    timeline, cells = Timeline.of(candidate, table[TIME].to_numpy(), request.periods)
    if one_row_each:
        _require_one_row_each(cells, roles)

    moving = _moving_terms(request, candidate, cells, terms)
    if moving and not request.rules.fitted_timeline:
        Design.of(terms)  # collinearity between the levels shows only here
    layout, covariates = layout_of(candidate, terms.drop(columns=moving), roles)
    layout = replace(layout, candidate=cells, clusters=tuple(_in_periods(each, cells) for each in layout.clusters))
    return layout, covariates, replace(timeline, covariates=terms[moving].iloc[cells.sample])
