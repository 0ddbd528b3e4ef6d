"""Tables beyond intervals and selections: probabilities, the summary, grades, and a model's facts."""

from __future__ import annotations

import html
import string
import textwrap
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from ..bayes import ranks
from ..bayes.backend import BayesBackend
from ..bayes.tiers import assign_tiers
from ..errors import InputError
from ..fitting.record import Backend, Fit
from ..inputs.questions import IntervalQuestion, percent
from ..observations.contests import Contests
from ..observations.outcomes import Outcomes, Ratings
from ..priors.auto import Auto
from ..reading.filtering import in_words
from ..runtime import Array, in_blocks, require_memory, show_progress
from .ranking import View, rci


class CaptionedTable(pd.DataFrame):
    """A DataFrame that prints a sentence beneath itself. Anything derived from it is a plain one."""

    _metadata: ClassVar[list[str]] = ["caption"]
    caption: str

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{textwrap.fill(self.caption, 100)}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_() or ''}<p>{html.escape(self.caption)}</p>"


def _captioned(table: pd.DataFrame, caption: str) -> CaptionedTable:
    captioned = CaptionedTable(table)
    captioned.attrs, captioned.caption = table.attrs, caption
    return captioned


def _square(fit: Fit, name: str, compute: Any, columns: pd.Index | None = None) -> pd.DataFrame:
    fit.need_posterior(name)
    size, order = fit.size, View(fit, fit.bayes).order
    require_memory(8 * size**2, f"{name}, a {size:,} by {size:,} table,", "Use rci() or select() instead.")
    with show_progress(fit.progress):
        values = compute(fit.bayes.ranks, order)
    labels = fit.labels[order]
    return pd.DataFrame(values, labels, labels if columns is None else columns, copy=False)


def rank_probabilities(fit: Fit) -> pd.DataFrame:
    """See `RankModel.rank_probabilities`."""
    columns = pd.RangeIndex(1, fit.size + 1, name="rank")
    return _square(fit, "rank_probabilities()", ranks.rank_probabilities, columns)


def pairwise(fit: Fit) -> pd.DataFrame:
    """See `RankModel.pairwise`."""
    return _square(fit, "pairwise()", ranks.pairwise_probabilities)


def value_intervals(backend: Backend, alpha: float) -> Array:
    """Each value's own 1 - alpha interval, as (end, candidate)."""
    if not isinstance(backend, BayesBackend):
        return backend.comparisons.value_intervals(alpha)

    def work(start: int, stop: int) -> Array:
        return np.quantile(backend.draws[:, start:stop], [alpha / 2, 1 - alpha / 2], axis=0)

    return np.hstack(in_blocks(work, backend.size, 256, "Summarising"))


def extras(view: View) -> dict[str, Array]:
    """The columns that only some kinds of data have."""
    data = view.fit.problem.observations if view.fit.recipe else None
    if isinstance(data, Contests):
        return {"rating": 1000 + 400 * view.backend.estimate / np.log(10)}
    if isinstance(data, Outcomes) and not isinstance(data, Ratings):
        observed, expected = data.expected
        ratio = np.divide(observed, expected, out=np.full(len(observed), np.nan), where=expected > 0)
        return {"observed": observed.round().astype(np.int64), "expected": expected, "ratio": ratio}
    return {}


def summary(view: View, question: IntervalQuestion) -> pd.DataFrame:
    """See `RankModel.summary`."""
    table, order = rci(view, question).rename(columns={"lower": "rank_lower", "upper": "rank_upper"}), view.order
    with show_progress(view.fit.progress):
        low, high = value_intervals(view.backend, question.alpha)[:, order]
    after = 1 + (view.within is not None)
    table.insert(after, "estimate_lower", low)
    table.insert(after + 1, "estimate_upper", high)
    for name, values in extras(view).items():
        table[name] = values[order]
    return _captioned(table, f"Rank 1 is the {direction(view.fit)}. {table.attrs['guarantee']}")


def tiers(fit: Fit, alpha: float, most: int, within: Any) -> pd.DataFrame:
    """See `RankModel.tiers`. Each group keeps the error rate by itself, and so the whole table does."""
    fit.need_posterior("tiers()")
    if most > len(string.ascii_uppercase):
        raise InputError(f"max_tiers can be at most 26, for the grades A to Z; got {most}.")
    view = View.of(fit, "bayes", within)
    backend, grades, wrong, parted = cast(BayesBackend, view.backend), [], 0.0, 0.0
    backend.mention_scarcity(alpha)
    ends = np.empty(0, int) if backend.groups is None else np.cumsum(np.bincount(backend.groups))[:-1]
    with show_progress(fit.progress):
        for members in np.split(view.order, ends):
            ranks, order = (
                (backend.ranks, members) if within is None else (backend.ranks[members], np.arange(len(members)))
            )
            found, rate = assign_tiers(ranks, order, alpha, most) if len(members) > 1 else (np.zeros(1, np.int64), 0.0)
            pairs = (len(found) ** 2 - np.sum(np.bincount(found) ** 2)) / 2
            grades.append(found)
            wrong, parted = wrong + rate * pairs, parted + pairs
    guarantee = (
        f"Given the model, under {percent(alpha)} of the pairs in different grades are expected to be in the "
        "wrong order."
    )
    table = view.labelled({}, {"alpha": alpha, "error_rate": float(wrong / max(parted, 1)), "guarantee": guarantee})
    codes = np.concatenate(grades)
    table["tier"] = pd.Categorical.from_codes(codes, list(string.ascii_uppercase[: codes.max() + 1]), ordered=True)
    return table


def direction(fit: Fit) -> str:
    """Which end of the scale is the best."""
    return "highest" if fit.higher_is_better else "lowest"


def prior_text(fit: Fit) -> str:
    """The prior in words, with whatever ``"auto"`` chose."""
    if fit.recipe is None or fit.choice is None:
        return "your own draws" if fit.posterior else "none (frequentist backend only)"
    spread = f", spread ~ {' + '.join(fit.problem.spread.terms)}" if fit.problem.spread.terms else ""
    chooser = f" (chosen by {fit.recipe.prior})" if isinstance(fit.recipe.prior, Auto) else ""
    return f"{fit.prior}{spread}{', with a mean that follows it' * fit.choice.linked}{chooser}"


def facts(fit: Fit) -> dict[str, str]:
    """What the repr and the report say of a model."""
    recipe, posterior = fit.recipe, fit.posterior
    target = "effect" if recipe and recipe.target == "effect" else "value"
    found = {"formula": recipe.formula + (", with cov=" if recipe.cov is not None else "")} if recipe else {}
    found |= {"family": fit.problem.observations.family} if recipe else {}
    found["candidates"] = f"{fit.size:,}; rank 1 is the {direction(fit)} {target}"
    if recipe:
        found |= {"where": in_words(recipe.where)} if recipe.where else {}
        found |= fit.problem.remarks
    found["prior"] = prior_text(fit)
    if posterior:
        found["draws"] = "{} x {:,}".format(*posterior.theta.shape[:2])
        found["convergence"] = "no sampler was needed" if posterior.method == "plug-in" else str(posterior.convergence)
    return found | {"seed": str(fit.seed)}
