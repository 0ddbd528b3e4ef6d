"""HTML: the self-contained report, and a model's repr in a notebook. Templates escape all text."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from ..answers import ranking, tables
from ..answers.facts import facts
from ..answers.measures import Standings, standings
from ..answers.wins import win_probabilities
from ..checks.diagnostics import diagnose
from ..fitting.record import Fit
from ..inputs.labels import as_text
from ..inputs.questions import percent
from ..observations.findings import WARNING
from ..observations.measures import MeasureTable
from ..timed.observations import Timed
from .atomic import check_destination, replacing
from .conclusion import conclusion
from .request import Request, settings
from .spreadsheets import number_format

_MOST_FOR_WINS = 1000
_MOST_CELLS = 50_000  # in the table of ranks on each measure
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("bayesrank.export"), autoescape=True)
# For each row: the number that the page sorts by, and the text that it shows.
Cells = list[tuple[Any, str]]


def notebook_html(fit: Fit) -> str:
    """The model's facts. It computes no ranks, so that it shows at once at any size."""
    return _TEMPLATES.get_template("model.html").render(facts=facts(fit))


def _picture(draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    from ..plots.style import new_axes

    figure = Figure()
    draw(ax=new_axes(figure))
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _plots(
    fit: Fit, request: Request, selection: pd.DataFrame | None, by_measure: Standings | None
) -> dict[str, Callable[..., Any]]:
    """Each caption, and what draws its plot on some axes."""
    from ..plots import chances, funnel, history, intervals, measures, values, wins

    backend = request.view.backend.name
    alpha = request.intervals.alpha
    plots: dict[str, Callable[..., Any]] = {
        "Rank intervals": partial(intervals.plot_rci, fit, alpha, request.ends, backend, request.view.within, None)
    }
    if backend == "bayes" and request.selection and selection is not None:
        plots[f"Chance of being in the {request.selection.group.end}"] = partial(
            chances.plot_selection, selection, None
        )
    if isinstance(fit.observations, Timed):
        plots["History of the best few"] = partial(history.plot_history, fit, None, alpha)
    if by_measure:
        plots["Rank on each measure"] = partial(measures.plot_standings, by_measure, None)
    if fit.recipe and fit.given.observations.suits_a_funnel:
        plots["Observed over expected, by size"] = partial(funnel.plot_funnel, fit, (0.95, 0.998), None)
    if fit.observations and fit.observations.has_winners and fit.size <= _MOST_FOR_WINS:
        plots["Chances in one contest"] = partial(wins.plot_win_probabilities, win_probabilities(fit), None)
    if backend == "bayes" and fit.posterior and fit.posterior.working:
        if fit.problem.target == "value":
            plots["Raw and adjusted estimates"] = partial(values.plot_shrinkage, fit, None)
        plots["How the true values are spread"] = partial(values.plot_prior, fit)
    return plots


def _cells(values: pd.Series, show: Callable[[Any], str]) -> Cells:
    return [(max(-1e300, min(1e300, value)), show(value)) for value in values]


def _extra_cells(values: pd.Series, form: str | None) -> Cells:
    """Labels have no format, and sort by their own order."""
    if form is not None:
        return _cells(values.fillna(1), form.format)
    return list(zip(pd.factorize(values, sort=True)[0].tolist(), as_text(pd.Index(values)), strict=True))


def _columns(
    summary: pd.DataFrame, selection: pd.DataFrame | None, formats: Mapping[str, str | None]
) -> dict[str, Cells]:
    """Those of the table, by title. The selection comes early, where a narrow page shows it."""
    margins = np.asarray(summary["estimate_upper"] - summary["estimate_lower"]) / 2
    number = number_format(summary["estimate"], margins)
    whole = "{:,}".format
    columns = {"Rank": _cells(summary["rank"], whole)}
    if selection is not None:
        columns["Selected"] = _cells(selection["selected"].astype(int), lambda chosen: "yes" if chosen else "")
    if selection is not None and "probability" in selection:
        end = "top" if "top" in selection.attrs else "bottom"
        columns[f"Chance of {end}"] = _cells(selection["probability"], "{:.0%}".format)
    columns["Best rank"] = _cells(summary["rank_lower"], whole)
    columns["Worst rank"] = _cells(summary["rank_upper"], whole)
    columns["Estimate"] = _cells(summary["estimate"], number)
    columns["Low"] = _cells(summary["estimate_lower"], number)
    columns["High"] = _cells(summary["estimate_upper"], number)
    for name, form in formats.items():
        columns[name.replace("_", " ").capitalize()] = _extra_cells(summary[name], form)
    return columns


def _by_measure(found: Standings) -> dict[str, Any]:
    """What the table of ranks on each measure shows: for each candidate, its rank and whether that is predicted."""
    count = max(1, _MOST_CELLS // found.ranks.shape[1])
    texts = found.ranks[:count].map(lambda rank: "" if np.isnan(rank) else f"{rank:,.0f}").to_numpy()
    cells = [list(zip(*row, strict=True)) for row in zip(texts, found.predicted[:count].to_numpy(), strict=True)]
    return {
        "title": found.title,
        "measures": as_text(found.ranks.columns),
        "rows": list(zip(as_text(found.ranks.index[:count]), found.own_rank, cells, strict=False)),
        "has_predictions": found.predicted.any(axis=None),
        "left_off": max(0, len(found.ranks) - count),
    }


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    request: Request,
    title: str,
    more_settings: dict[str, Any] | None = None,
    notes: list[str] | None = None,
) -> None:
    """See `RankModel.report`. The command adds its own line to the settings, and its warnings as notes."""
    check_destination(path)
    view = request.view
    alpha = request.intervals.alpha
    summary = tables.summary(view, request.intervals)
    selection = ranking.select(view, request.selection) if request.selection else None
    by_measure = standings(view, "report()") if isinstance(fit.observations, MeasureTable) else None
    checks = list(diagnose(fit, alpha).itertuples())
    serious = [f"{check.finding} {check.next_step}" for check in checks if check.status == WARNING]
    page = _TEMPLATES.get_template("report.html").render(
        title=title,
        conclusion=conclusion(request, summary, selection),
        within=view.within,
        groups=None if view.within is None else as_text(pd.Index(summary.iloc[:, 0])),
        warnings=list(dict.fromkeys([*(notes or []), *serious])),
        pictures={caption: _picture(draw) for caption, draw in _plots(fit, request, selection, by_measure).items()},
        names=as_text(summary.index),
        columns=_columns(summary, selection, tables.extra_formats(fit)),
        by_measure=_by_measure(by_measure) if by_measure else None,
        level=percent(1 - alpha),
        checks=checks,
        settings=settings(fit, request.settings() | (more_settings or {})),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
