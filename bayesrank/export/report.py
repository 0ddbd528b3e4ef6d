"""HTML: the self-contained report, and a model's repr in a notebook. Templates escape all text."""

from __future__ import annotations

import base64
import io
import os
import platform
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from ..answers import ranking, tables
from ..answers.funnel import has_funnel
from ..answers.ranking import View
from ..answers.wins import contests_in_words, win_probabilities
from ..checks.diagnostics import diagnose
from ..fitting.record import Fit
from ..inputs.labels import as_text
from ..inputs.questions import IntervalQuestion, SelectionQuestion, percent
from ..version import __version__
from .atomic import check_destination, replacing
from .spreadsheets import EXTRA_FORMATS, number_format

_PACKAGES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
_MOST_FOR_WINS = 1000
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("bayesrank.export"), autoescape=True)


class Request(NamedTuple):
    """What a report, or the command, is asked."""

    view: View
    intervals: IntervalQuestion
    selection: SelectionQuestion | None
    ends: tuple[Any, Any]

    @classmethod
    def checked(cls, view: View, alpha: Any, simultaneous: Any, top: Any, bottom: Any, error: Any) -> Request:
        """Build from a user's arguments."""
        selection = None if top is None and bottom is None else view.selection(top, bottom, alpha, error)
        return cls(view, IntervalQuestion.checked(alpha, simultaneous, "two-sided", True), selection, (top, bottom))


def notebook_html(fit: Fit) -> str:
    """The model's facts. It computes no ranks, so that it shows at once at any size."""
    return _TEMPLATES.get_template("model.html").render(facts=tables.facts(fit))


def settings(fit: Fit, asked: dict[str, Any]) -> dict[str, str]:
    """All that is needed to repeat a result."""
    recipe, found = fit.recipe, tables.facts(fit)
    if recipe:
        found |= {
            name: str(value) for name, value in {"spread": recipe.spread, **recipe.settings.options}.items() if value
        }
    found |= {name: str(value) for name, value in asked.items() if value is not None}
    versions = [
        f"bayesrank {__version__}",
        f"Python {platform.python_version()}",
        *(f"{p} {version(p)}" for p in _PACKAGES),
    ]
    return found | {"versions": ", ".join(versions)}


def _names(names: list[str], most: int) -> str:
    """Names in a sentence. Semicolons part those that hold commas."""
    shown = ("; " if any("," in name for name in names[:most]) else ", ").join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _leaders(fit: Fit, summary: pd.DataFrame) -> str:
    leaders = summary[summary["rank"] == 1]
    names, low, high = as_text(leaders.index), leaders["rank_lower"].min(), leaders["rank_upper"].max()
    span, estimate = (
        f"is {low}." if low == high else f"could be anywhere from {low} to {high}.",
        f"{tables.direction(fit)} estimate",
    )
    if len(names) == 1:
        return f"Of {len(summary):,} candidates, {names[0]} has the {estimate}. Its true rank {span}"
    return f"Of {len(summary):,} candidates, {_names(names, 6)} tie for the {estimate}. The true rank of each {span}"


def conclusion(request: Request, summary: pd.DataFrame, selection: pd.DataFrame | None) -> list[str]:
    """The result in plain words."""
    view, width = request.view, (summary["rank_upper"] - summary["rank_lower"] + 1).median()
    if view.within is None:
        found, contenders = [_leaders(view.fit, summary)], as_text(summary.index[summary["rank_lower"] == 1])
        if len(contenders) > 1:
            found.append(
                f"{len(contenders):,} candidates have intervals that reach first place: {_names(contenders, 6)}."
            )
        found.append(f"The typical rank interval spans {width:,.0f} of the {len(summary):,} places.")
    else:
        found = [f"{len(summary):,} candidates are ranked in {summary.iloc[:, 0].nunique():,} groups."]
        found.append(f"The typical rank interval spans {width:,.0f} places.")
    found[-1] += f" {summary.attrs['guarantee']}"
    if selection is not None and request.selection:
        chosen, group = as_text(selection.index[selection["selected"]]), f"the {request.selection.group}"
        if chosen:
            found.append(f"Selected for {group}: {_names(chosen, 25)}. {selection.attrs['guarantee']}")
        else:
            found.append(f"Nobody can be placed in {group} at an error rate of {percent(selection.attrs['alpha'])}.")
    return found + contests_in_words(view, request.intervals.alpha)


def _picture(draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    from ..plots.style import new_axes

    figure, buffer = Figure(), io.BytesIO()
    draw(ax=new_axes(figure))
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _pictures(fit: Fit, request: Request, selection: pd.DataFrame | None) -> dict[str, str]:
    from ..plots import funnel, ranks, values, wins

    name, group = request.view.backend.name, request.selection.group if request.selection else None
    plots: dict[str, Callable[..., Any]] = {
        "Rank intervals": lambda ax: ranks.plot_rci(
            fit, request.intervals.alpha, request.ends, name, request.view.within, None, ax
        )
    }
    if name == "bayes" and group and selection is not None:
        plots[f"Chance of being in the {group.end}"] = lambda ax: ranks.plot_selection(selection, None, ax)
    if has_funnel(fit):
        plots["Observed over expected, by size"] = lambda ax: funnel.plot_funnel(fit, (0.95, 0.998), None, ax)
    if fit.recipe and fit.problem.observations.relative and fit.size <= _MOST_FOR_WINS:
        plots["Chances in one contest"] = lambda ax: wins.plot_win_probabilities(win_probabilities(fit), None, ax)
    if name == "bayes" and fit.posterior and fit.posterior.working:
        if fit.problem.target == "value":
            plots["Raw and adjusted estimates"] = lambda ax: values.plot_shrinkage(fit, None, ax)
        plots["How the true values are spread"] = lambda ax: values.plot_prior(fit, ax)
    return {caption: _picture(draw) for caption, draw in plots.items()}


def _cells(summary: pd.DataFrame, selection: pd.DataFrame | None) -> dict[str, list[tuple[Any, str]]]:
    """For each column, each row's sort key and text. The selection comes early, where a narrow page shows it."""
    margins = np.asarray(summary["estimate_upper"] - summary["estimate_lower"]) / 2
    number = number_format(summary["estimate"], margins)
    whole = "{:,}".format
    columns: dict[str, tuple[pd.Series, Callable[[Any], str]]] = {"Rank": (summary["rank"], whole)}
    if selection is not None:
        columns["Selected"] = selection["selected"].astype(int), lambda chosen: "yes" if chosen else ""
    if selection is not None and "probability" in selection:
        end = "top" if "top" in selection.attrs else "bottom"
        columns[f"Chance of {end}"] = selection["probability"], "{:.0%}".format
    columns |= {
        "Best rank": (summary["rank_lower"], whole),
        "Worst rank": (summary["rank_upper"], whole),
        "Estimate": (summary["estimate"], number),
        "Low": (summary["estimate_lower"], number),
        "High": (summary["estimate_upper"], number),
    }
    for name, form in EXTRA_FORMATS.items():
        if name in summary:
            columns[name.title()] = summary[name].fillna(1), form.format
    return {title: [(max(-1e300, min(1e300, v)), show(v)) for v in values] for title, (values, show) in columns.items()}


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
    view, intervals, question, _ = request
    summary, selection = (
        tables.summary(view, intervals),
        ranking.select(view, question) if question else None,
    )
    asked: dict[str, Any] = {
        "backend": view.backend.name,
        "within": view.within,
        "alpha": intervals.alpha,
        "simultaneous": intervals.simultaneous,
    }
    asked |= {question.group.end: question.group.size, "error": question.error} if question else {}
    checks = list(diagnose(fit, intervals.alpha).itertuples())
    serious = [f"{check.finding} {check.next_step}" for check in checks if check.status == "warning"]
    page = _TEMPLATES.get_template("report.html").render(
        title=title,
        conclusion=conclusion(request, summary, selection),
        within=view.within,
        groups=None if view.within is None else as_text(pd.Index(summary.iloc[:, 0])),
        warnings=list(dict.fromkeys([*(notes or []), *serious])),
        pictures=_pictures(fit, request, selection),
        names=as_text(summary.index),
        columns=_cells(summary, selection),
        level=percent(1 - intervals.alpha),
        checks=checks,
        settings=settings(fit, asked | (more_settings or {})),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
