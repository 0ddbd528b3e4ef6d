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
from ..fitting.record import Fit
from ..inputs.questions import IntervalQuestion, SelectionQuestion, percent
from ..priors import Prior
from ..priors.base import SampledPrior
from ..priors.registry import resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FREQUENTIST = "frequentist"
_UNRELIABLE_K = 0.7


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
        from ..plots.ranks import plot_sensitivity

        return plot_sensitivity(self.table, show, ax)

    def _sentences(self) -> list[str]:
        ends = [self.table.xs(end, axis=1, level=1)[list(self.models)] for end in ("lower", "upper")]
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
        return "\n".join([*self._sentences(), *(["", self.loo.round(1).to_string()] if len(self.loo) else [])])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in self._sentences())
        return words + (self.loo.round(1).to_html() if len(self.loo) else "") + self.table.to_html(max_rows=20)


def _titled(priors: Any) -> dict[str, Prior]:
    priors = [priors] if isinstance(priors, str | Prior) else priors
    given = list(priors.values() if isinstance(priors, Mapping) else priors)
    resolved = [prior for prior in map(resolve, given) if prior is not None]
    titles = list(map(str, priors if isinstance(priors, Mapping) else resolved))
    if not given or len(resolved) < len(given) or len({*titles, FREQUENTIST}) <= len(titles):
        raise InputError(
            "priors must be one or more priors with different names; give a dict to title them yourself. The "
            "frequentist backend is always added."
        )
    return dict(zip(titles, resolved, strict=True))


def _loo_table(models: dict[str, Any]) -> pd.DataFrame:
    sampled = {title: model for title, model in models.items() if isinstance(model.prior, SampledPrior)}
    results = {title: leave_one_out(model._fit) for title, model in sampled.items()}
    order = sorted(results, key=lambda title: -results[title][0].sum())
    rows = []
    for title in order:
        (pointwise, k), root = results[title], np.sqrt(len(results[title][0]))
        gap = pointwise - results[order[0]][0]
        rows.append(
            (pointwise.sum(), root * pointwise.std(), gap.sum(), root * gap.std(), int(np.sum(k > _UNRELIABLE_K)))
        )
    return pd.DataFrame(rows, pd.Index(order, name="prior"), ["elpd", "se", "elpd_diff", "diff_se", "unreliable"])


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
    recipe, titled, group = fit.need_recipe("sensitivity()"), _titled(priors), None
    IntervalQuestion.checked(alpha, simultaneous, "two-sided", True)  # before any sampling
    if top is not None or bottom is not None:
        group = SelectionQuestion.checked(fit.size, top, bottom, alpha, error, "rci", False, True).group

    def refit(prior: Prior) -> Any:
        takes_spread = isinstance(prior, SampledPrior) or prior.name == "auto"
        return (
            model
            if prior == recipe.prior
            else model.update(prior=prior, spread=recipe.spread if takes_spread else None)
        )

    def answers(source: Any, backend: str) -> pd.DataFrame:
        table = source.rci(alpha, simultaneous=simultaneous, backend=backend).drop(columns="estimate")
        if group:
            table["selected"] = source.select(top, bottom=bottom, alpha=alpha, error=error, backend=backend)["selected"]
        return table

    models = {title: refit(prior) for title, prior in titled.items()}
    parts = {title: answers(fitted, "bayes") for title, fitted in models.items()}
    if fit.has_frequentist:
        parts[FREQUENTIST] = answers(model, FREQUENTIST)
    order = next(iter(parts.values())).index
    table = pd.concat({title: part.reindex(order) for title, part in parts.items()}, axis=1, names=["method", None])
    table.attrs = {"alpha": alpha, "simultaneous": simultaneous} | (
        {"group": str(group), "error": error} if group else {}
    )

    def across(column: str) -> pd.DataFrame:
        return table.xs(column, axis=1, level=1)[list(models)]

    span = pd.DataFrame({"lower": across("lower").min(axis=1), "upper": across("upper").max(axis=1)})
    votes = across("selected").sum(axis=1).to_numpy() if group else np.zeros(len(order))
    robust, flips = order[votes == len(models)], order[(votes > 0) & (votes < len(models))]
    return Sensitivity(table, span, robust, flips, _loo_table(models), models)
