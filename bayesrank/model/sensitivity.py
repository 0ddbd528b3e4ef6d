"""Does the conclusion depend on the prior?"""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..fitting.idata import leave_one_out
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inputs.questions import IntervalQuestion, SelectionQuestion, percent
from ..priors import Prior
from ..priors.base import SampledPrior
from ..priors.registry import resolve
from ..runtime import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FREQUENTIST = "frequentist"
_UNRELIABLE_K = 0.7


def _across_priors(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of each prior's answers."""
    return table.xs(column, axis=1, level=1).drop(columns=FREQUENTIST, errors="ignore")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """What `RankModel.sensitivity` returns.

    Attributes
    ----------
    table
        For each prior and the frequentist backend, each candidate's ``rank``, ``lower``, ``upper`` and,
        if a group was given, ``selected``.
    span
        Intervals that contain those of every prior. The frequentist ones, wider by design, are left out.
    robust, flips
        The labels selected under every prior, and under some but not all.
    loo
        The priors fitted in PyMC, best first: leave-one-out ``elpd`` with its ``se``, the gap to the best
        (``elpd_diff``, ``diff_se``), and the number of ``unreliable`` points (Pareto k above 0.7).
    models
        The fitted models, by title.
    """

    table: pd.DataFrame
    span: pd.DataFrame
    robust: pd.Index
    flips: pd.Index
    loo: pd.DataFrame
    models: dict[str, Any]

    def plot(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot every method's intervals side by side; ``show`` is as for `RankModel.plot_rci`."""
        from ..plots.intervals import plot_sensitivity

        return plot_sensitivity(self.table, show, ax)

    def _sentences(self) -> list[str]:
        ends = [_across_priors(self.table, end) for end in ("lower", "upper")]
        moves = np.maximum(*(np.ptp(end.to_numpy(), axis=1) for end in ends))
        found = [
            f"Across {listing(self.models)}, the ends of the {percent(1 - self.table.attrs['alpha'])} rank "
            f"intervals move by {np.median(moves):g} for the typical candidate, and by at most {moves.max()}."
        ]
        if group := self.table.attrs.get("group"):
            found.append(f"Selected for the {group} under every prior: {listing(self.robust, 20) or 'nobody'}.")
            found.append(f"Selected under some priors only: {listing(self.flips, 20) or 'nobody'}.")
            if FREQUENTIST in self.table:
                sure = self.table.index[self.table[FREQUENTIST, "selected"]]
                found.append(f"Selected with no prior (frequentist): {listing(sure, 20) or 'nobody'}.")
        return found

    def __repr__(self) -> str:
        words = "\n".join(self._sentences())
        return f"{words}\n\n{self.loo.round(1).to_string()}" if len(self.loo) else words

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in self._sentences())
        loo = self.loo.round(1).to_html() if len(self.loo) else ""
        return words + loo + self.table.to_html(max_rows=20)


def _titled(priors: Any) -> dict[str, Prior]:
    priors = [priors] if isinstance(priors, str | Prior) else priors
    given = list(priors.values() if isinstance(priors, Mapping) else priors)
    resolved = [prior for prior in map(resolve, given) if prior is not None]
    titles = list(map(str, priors if isinstance(priors, Mapping) else resolved))
    titles_clash = len(set(titles)) < len(titles) or FREQUENTIST in titles
    if not given or len(resolved) < len(given) or titles_clash:
        raise InputError(
            "priors must be one or more priors with different names; give a dict to title them yourself. The "
            "frequentist backend is always added."
        )
    return dict(zip(titles, resolved, strict=True))


def _total_and_error(pointwise: Array) -> tuple[float, float]:
    return pointwise.sum(), np.sqrt(len(pointwise)) * pointwise.std()


def _loo_table(models: dict[str, Any]) -> pd.DataFrame:
    elpd = {}
    unreliable = {}
    for title, model in models.items():
        if isinstance(model.prior, SampledPrior):
            elpd[title], pareto_k = leave_one_out(model._fit)
            unreliable[title] = int(np.sum(pareto_k > _UNRELIABLE_K))
    order = sorted(elpd, key=lambda title: -elpd[title].sum())
    rows = [
        (*_total_and_error(elpd[title]), *_total_and_error(elpd[title] - elpd[order[0]]), unreliable[title])
        for title in order
    ]
    return pd.DataFrame(rows, pd.Index(order, name="prior"), ["elpd", "se", "elpd_diff", "diff_se", "unreliable"])


def _refitted(model: Any, recipe: Recipe, prior: Prior) -> Any:
    if prior == recipe.prior:
        return model
    takes_spread = isinstance(prior, SampledPrior) or prior.name == "auto"
    return model.update(prior=prior, spread=recipe.spread if takes_spread else None)


def compare_priors(
    model: Any,
    priors: Any,
    top: Any,
    bottom: Any,
    alpha: float,
    simultaneous: bool,
    error: str,
) -> Sensitivity:
    """See `RankModel.sensitivity`. ``model`` is one, though this file cannot import its class."""
    fit: Fit = model._fit
    recipe = fit.need_recipe("sensitivity()")
    titled = _titled(priors)
    IntervalQuestion.checked(alpha, simultaneous, "two-sided", True)  # before any sampling
    group = None
    if top is not None or bottom is not None:
        group = SelectionQuestion.checked(fit.size, top, bottom, alpha, error, "rci", False, True).group

    def answers(source: Any, backend: str) -> pd.DataFrame:
        table = source.rci(alpha, simultaneous=simultaneous, backend=backend).drop(columns="estimate")
        if group:
            table["selected"] = source.select(top, bottom=bottom, alpha=alpha, error=error, backend=backend)["selected"]
        return table

    models = {title: _refitted(model, recipe, prior) for title, prior in titled.items()}
    parts = {title: answers(fitted, "bayes") for title, fitted in models.items()}
    if fit.has_frequentist:
        parts[FREQUENTIST] = answers(model, FREQUENTIST)
    order = next(iter(parts.values())).index
    table = pd.concat({title: part.reindex(order) for title, part in parts.items()}, axis=1, names=["method", None])
    table.attrs = {"alpha": alpha, "simultaneous": simultaneous}
    votes = np.zeros(len(order))
    if group:
        table.attrs |= {"group": str(group), "error": error}
        votes = _across_priors(table, "selected").sum(axis=1).to_numpy()
    lowest = _across_priors(table, "lower").min(axis=1)
    highest = _across_priors(table, "upper").max(axis=1)
    return Sensitivity(
        table=table,
        span=pd.DataFrame({"lower": lowest, "upper": highest}),
        robust=order[votes == len(models)],
        flips=order[(votes > 0) & (votes < len(models))],
        loo=_loo_table(models),
        models=models,
    )
