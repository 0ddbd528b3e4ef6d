"""HTML: the self-contained report, and a model's repr in a notebook. Templates escape all text."""

from __future__ import annotations

import base64
import io
import os
import platform
from collections.abc import Callable
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from ..errors import listing
from ..labels import as_text
from ..questions import percent
from ..tables import direction, facts
from ..version import __version__
from .atomic import check_destination, replacing
from .writing import number_format

if TYPE_CHECKING:
    from ..model import RankModel

_PACKAGES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader("bayesrank.io"), autoescape=True)


def notebook_html(model: RankModel) -> str:
    """The model's facts. It computes no ranks, so that it shows at once at any size."""
    return _TEMPLATES.get_template("model.html").render(facts=facts(model._analysis))


def settings(model: RankModel, asked: dict[str, Any]) -> dict[str, str]:
    """All that is needed to repeat a result."""
    recipe, found = model._analysis.recipe, facts(model._analysis)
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


def conclusion(model: RankModel, summary: pd.DataFrame, selection: pd.DataFrame | None) -> list[str]:
    """The result in plain words."""
    names = pd.Series(as_text(summary.index))
    best, contenders = summary.iloc[0], names[summary["rank_lower"].to_numpy() == 1]
    low, high = int(best["rank_lower"]), int(best["rank_upper"])
    width = (summary["rank_upper"] - summary["rank_lower"] + 1).median()
    found = [
        f"Of {len(summary):,} candidates, {names[0]} has the {direction(model._analysis)} estimate. Its true rank "
        + (f"is {low}." if low == high else f"could be anywhere from {low} to {high}.")
    ]
    if len(contenders) > 1:
        found.append(f"{len(contenders):,} candidates have intervals that reach first place: {listing(contenders, 6)}.")
    found.append(
        f"The typical rank interval spans {width:,.0f} of the {len(summary):,} places. {summary.attrs['guarantee']}"
    )
    if selection is not None:
        chosen, group = as_text(selection.index[selection["selected"]]), f"the top {selection.attrs['top']}"
        if chosen:
            found.append(f"Selected for {group}: {listing(chosen, 25)}. {selection.attrs['guarantee']}")
        else:
            found.append(f"Nobody can be placed in {group} at an error rate of {percent(selection.attrs['alpha'])}.")
    return found


def _picture(draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    from ..plots.style import new_axes

    figure, buffer = Figure(), io.BytesIO()
    draw(ax=new_axes(figure))
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(buffer.getvalue()).decode()


def _pictures(model: RankModel, alpha: float, top: Any, error: str, backend: str) -> dict[str, str]:
    plots: dict[str, Callable[..., Any]] = {
        "Rank intervals": lambda ax: model.plot_rci(alpha, top=top, backend=backend, ax=ax)
    }
    posterior = model._analysis.posterior
    if backend == "bayes" and top is not None:
        plots["Chance of being in the top"] = lambda ax: model.plot_selection(top, alpha=alpha, error=error, ax=ax)
    if backend == "bayes" and posterior and posterior.working:
        if model._analysis.problem.target == "value":
            plots["Raw and adjusted estimates"] = model.plot_shrinkage
        plots["How the true values are spread"] = model.plot_prior
    return {caption: _picture(draw) for caption, draw in plots.items()}


def _cells(summary: pd.DataFrame, selection: pd.DataFrame | None) -> dict[str, list[tuple[Any, str]]]:
    """For each column, each row's sort key and text."""
    number, whole = number_format(summary["estimate"]), "{:,}".format
    columns = {
        "Rank": (summary["rank"], whole),
        "Best rank": (summary["rank_lower"], whole),
        "Worst rank": (summary["rank_upper"], whole),
        "Estimate": (summary["estimate"], number),
        "Low": (summary["estimate_lower"], number),
        "High": (summary["estimate_upper"], number),
    }
    if selection is not None:
        if "probability" in selection:
            columns["Chance of top"] = selection["probability"], "{:.1%}".format
        columns["Selected"] = selection["selected"].astype(int), lambda chosen: "yes" if chosen else ""
    return {title: [(max(-1e300, min(1e300, v)), show(v)) for v in values] for title, (values, show) in columns.items()}


def write_report(
    model: RankModel,
    path: str | os.PathLike[str],
    alpha: float,
    simultaneous: bool,
    top: Any,
    error: str,
    backend: str | None,
    title: str,
    more_settings: dict[str, Any] | None = None,
    notes: list[str] | None = None,
) -> None:
    """See `RankModel.report`. The command adds its own line to the settings, and its warnings as notes."""
    check_destination(path)
    summary = model.summary(alpha, simultaneous=simultaneous, backend=backend)
    backend = summary.attrs["backend"]
    selection = None if top is None else model.select(top, alpha=alpha, error=error, backend=backend)
    asked = {"backend": backend, "alpha": alpha, "simultaneous": simultaneous, "top": top, "error": top and error}
    checks = list(model.diagnose(alpha).itertuples())
    serious = [f"{check.finding} {check.next_step}" for check in checks if check.status == "warning"]
    page = _TEMPLATES.get_template("report.html").render(
        title=title,
        conclusion=conclusion(model, summary, selection),
        warnings=list(dict.fromkeys([*(notes or []), *serious])),
        pictures=_pictures(model, alpha, top, error, str(backend)),
        names=as_text(summary.index),
        columns=_cells(summary, selection),
        level=percent(1 - alpha),
        checks=checks,
        settings=settings(model, asked | (more_settings or {})),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
