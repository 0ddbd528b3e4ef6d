"""Tables beyond intervals and selections: probabilities, the summary, grades, and a model's facts."""

from __future__ import annotations

import html
import string
import textwrap
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .analysis import Analysis, Backend, best_first
from .bayes import ranks
from .bayes.backend import BayesBackend
from .bayes.tiers import assign_tiers
from .errors import InputError
from .questions import IntervalQuestion, percent
from .runtime import Array, in_blocks, require_memory, show_progress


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


def _square(analysis: Analysis, name: str, compute: Any, columns: pd.Index | None = None) -> pd.DataFrame:
    analysis.need_posterior(name)
    size, order = analysis.size, best_first(analysis.bayes)
    require_memory(8 * size**2, f"{name}, a {size:,} by {size:,} table,", "Use rci() or select() instead.")
    with show_progress(analysis.progress):
        values = compute(analysis.bayes.ranks, order)
    labels = analysis.labels[order]
    return pd.DataFrame(values, labels, labels if columns is None else columns, copy=False)


def rank_probabilities(analysis: Analysis) -> pd.DataFrame:
    """See `RankModel.rank_probabilities`."""
    columns = pd.RangeIndex(1, analysis.size + 1, name="rank")
    return _square(analysis, "rank_probabilities()", ranks.rank_probabilities, columns)


def pairwise(analysis: Analysis) -> pd.DataFrame:
    """See `RankModel.pairwise`."""
    return _square(analysis, "pairwise()", ranks.pairwise_probabilities)


def value_intervals(backend: Backend, alpha: float) -> Array:
    """Each value's own 1 - alpha interval, as (end, candidate)."""
    if not isinstance(backend, BayesBackend):
        return backend.comparisons.value_intervals(alpha)

    def work(start: int, stop: int) -> Array:
        return np.quantile(backend.draws[:, start:stop], [alpha / 2, 1 - alpha / 2], axis=0)

    return np.hstack(in_blocks(work, backend.size, 256, "Summarising"))


def summary(analysis: Analysis, backend: Backend, question: IntervalQuestion) -> pd.DataFrame:
    """See `RankModel.summary`."""
    table = analysis.rci(backend, question).rename(columns={"lower": "rank_lower", "upper": "rank_upper"})
    with show_progress(analysis.progress):
        low, high = value_intervals(backend, question.alpha)[:, best_first(backend)]
    table.insert(1, "estimate_lower", low)
    table.insert(2, "estimate_upper", high)
    return _captioned(table, f"Rank 1 is the {direction(analysis)}. {table.attrs['guarantee']}")


def tiers(analysis: Analysis, alpha: float, most: int) -> pd.DataFrame:
    """See `RankModel.tiers`."""
    analysis.need_posterior("tiers()")
    if most > len(string.ascii_uppercase):
        raise InputError(f"max_tiers can be at most 26, for the grades A to Z; got {most}.")
    analysis.bayes.mention_scarcity(alpha)
    with show_progress(analysis.progress):
        grades, rate = assign_tiers(analysis.bayes.ranks, best_first(analysis.bayes), alpha, most)
    guarantee = (
        f"Given the model, under {percent(alpha)} of the pairs in different grades are expected to be in the "
        "wrong order."
    )
    table = analysis.table(analysis.bayes, {}, {"alpha": alpha, "error_rate": rate, "guarantee": guarantee})
    table["tier"] = pd.Categorical.from_codes(grades, list(string.ascii_uppercase[: grades.max() + 1]), ordered=True)
    return table


def direction(analysis: Analysis) -> str:
    """Which end of the scale is the best."""
    return "highest" if analysis.higher_is_better else "lowest"


def facts(analysis: Analysis) -> dict[str, str]:
    """What the repr and the report say of a model."""
    recipe, posterior = analysis.recipe, analysis.posterior
    target = "effect" if recipe and recipe.target == "effect" else "value"
    found = {"formula": recipe.formula + (", with cov=" if recipe.cov is not None else "")} if recipe else {}
    found["candidates"] = f"{analysis.size:,}; rank 1 is the {direction(analysis)} {target}"
    found["prior"] = analysis.prior_text if posterior else "none (frequentist backend only)"
    if posterior:
        found["draws"] = "{} x {:,}".format(*posterior.theta.shape[:2])
        found["convergence"] = "no sampler was needed" if posterior.method == "plug-in" else str(posterior.convergence)
    return found | {"seed": str(analysis.seed)}
