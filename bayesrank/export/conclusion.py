"""A report's result in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ..answers.facts import direction, ranked_when
from ..answers.ranking import View
from ..fitting.record import Fit
from ..inputs.labels import as_text
from ..inputs.questions import percent
from .request import Request


def _names(names: list[str], most: int) -> str:
    """Names in a sentence. Semicolons part those that hold commas."""
    separator = "; " if any("," in name for name in names[:most]) else ", "
    shown = separator.join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _leaders(fit: Fit, summary: pd.DataFrame) -> str:
    leaders = summary[summary["rank"] == 1]
    names = as_text(leaders.index)
    low = leaders["rank_lower"].min()
    high = leaders["rank_upper"].max()
    span = f"is {low}." if low == high else f"could be anywhere from {low} to {high}."
    estimate = f"{direction(fit)} estimate"
    if len(names) == 1:
        return f"Of {len(summary):,} candidates, {names[0]} has the {estimate}. Its true rank {span}"
    return f"Of {len(summary):,} candidates, {_names(names, 6)} tie for the {estimate}. The true rank of each {span}"


def _of_ranks(view: View, summary: pd.DataFrame) -> Iterator[str]:
    size = len(summary)
    length = (summary["rank_upper"] - summary["rank_lower"] + 1).median()
    guarantee = summary.attrs["guarantee"]
    if view.within is not None:
        yield f"{size:,} candidates are ranked in {summary.iloc[:, 0].nunique():,} groups."
        yield f"The typical rank interval spans {length:,.0f} places. {guarantee}"
        return
    yield _leaders(view.fit, summary)
    contenders = as_text(summary.index[summary["rank_lower"] == 1])
    if len(contenders) > 1:
        yield f"{len(contenders):,} candidates have intervals that reach first place: {_names(contenders, 6)}."
    yield f"The typical rank interval spans {length:,.0f} of the {size:,} places. {guarantee}"


def _of_selection(selection: pd.DataFrame, group: str) -> str:
    chosen = as_text(selection.index[selection["selected"]])
    if chosen:
        return f"Selected for the {group}: {_names(chosen, 25)}. {selection.attrs['guarantee']}"
    return f"Nobody can be placed in the {group} at an error rate of {percent(selection.attrs['alpha'])}."


def _of_data(view: View, alpha: float) -> list[str]:
    fit = view.fit
    if fit.recipe is None:
        return []
    if view.backend.name == "bayes":
        return fit.problem.observations.in_words(fit.need_posterior("This").draws(), alpha)
    return fit.given.observations.in_words(None, alpha)


def conclusion(request: Request, summary: pd.DataFrame, selection: pd.DataFrame | None) -> list[str]:
    """Its paragraphs."""
    found = list(_of_ranks(request.view, summary))
    if when := ranked_when(request.view.fit):
        found[0] = f"This report ranks {when}. {found[0]}"
    if selection is not None and request.selection:
        found.append(_of_selection(selection, str(request.selection.group)))
    return found + _of_data(request.view, request.intervals.alpha)
