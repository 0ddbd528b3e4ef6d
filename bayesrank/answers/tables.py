"""Tables beyond intervals and selections: probabilities, the summary, grades, and a model's facts."""

from __future__ import annotations

import html
import string
import textwrap
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..bayes import ranks
from ..bayes.backend import BayesBackend
from ..bayes.tiers import assign_tiers
from ..errors import InputError
from ..fitting.record import Backend, Fit
from ..inputs.questions import IntervalQuestion, percent
from ..priors.auto import Auto
from ..runtime import Array, in_blocks, require_memory, show_progress
from .ranking import best_first, labelled, rci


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
    size, order = fit.size, best_first(fit.bayes)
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


def summary(fit: Fit, backend: Backend, question: IntervalQuestion) -> pd.DataFrame:
    """See `RankModel.summary`."""
    table = rci(fit, backend, question).rename(columns={"lower": "rank_lower", "upper": "rank_upper"})
    with show_progress(fit.progress):
        low, high = value_intervals(backend, question.alpha)[:, best_first(backend)]
    table.insert(1, "estimate_lower", low)
    table.insert(2, "estimate_upper", high)
    return _captioned(table, f"Rank 1 is the {direction(fit)}. {table.attrs['guarantee']}")


def tiers(fit: Fit, alpha: float, most: int) -> pd.DataFrame:
    """See `RankModel.tiers`."""
    fit.need_posterior("tiers()")
    if most > len(string.ascii_uppercase):
        raise InputError(f"max_tiers can be at most 26, for the grades A to Z; got {most}.")
    fit.bayes.mention_scarcity(alpha)
    with show_progress(fit.progress):
        grades, rate = assign_tiers(fit.bayes.ranks, best_first(fit.bayes), alpha, most)
    guarantee = (
        f"Given the model, under {percent(alpha)} of the pairs in different grades are expected to be in the "
        "wrong order."
    )
    table = labelled(fit, fit.bayes, {}, {"alpha": alpha, "error_rate": rate, "guarantee": guarantee})
    table["tier"] = pd.Categorical.from_codes(grades, list(string.ascii_uppercase[: grades.max() + 1]), ordered=True)
    return table


def direction(fit: Fit) -> str:
    """Which end of the scale is the best."""
    return "highest" if fit.higher_is_better else "lowest"


def prior_text(fit: Fit) -> str:
    """The prior in words, with whatever ``"auto"`` chose."""
    if fit.recipe is None or fit.choice is None:
        return "your own draws" if fit.posterior else "none (frequentist backend only)"
    spread = f", spread ~ {' + '.join(fit.problem.spread.terms)}" if fit.problem.spread.terms else ""
    return f"{fit.prior}{spread}{' (chosen by auto)' * isinstance(fit.recipe.prior, Auto)}"


def facts(fit: Fit) -> dict[str, str]:
    """What the repr and the report say of a model."""
    recipe, posterior = fit.recipe, fit.posterior
    target = "effect" if recipe and recipe.target == "effect" else "value"
    found = {"formula": recipe.formula + (", with cov=" if recipe.cov is not None else "")} if recipe else {}
    found |= {"family": fit.problem.observations.family} if recipe else {}
    found["candidates"] = f"{fit.size:,}; rank 1 is the {direction(fit)} {target}"
    found["prior"] = prior_text(fit)
    if posterior:
        found["draws"] = "{} x {:,}".format(*posterior.theta.shape[:2])
        found["convergence"] = "no sampler was needed" if posterior.method == "plug-in" else str(posterior.convergence)
    return found | {"seed": str(fit.seed)}
