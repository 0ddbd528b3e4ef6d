"""Intervals, selections and verdicts, labelled."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion, warn
from ..fitting.record import Backend, Fit
from ..inputs.arguments import check_alpha, check_choice, check_number
from ..inputs.labels import row_names
from ..inputs.questions import ComparisonQuestion, IntervalQuestion, SelectionQuestion
from ..runtime import Array, show_progress


class View(NamedTuple):
    """A fit, through one backend, with ranks that count in the whole table or ``within`` each group."""

    fit: Fit
    backend: Backend
    within: Any = None

    @classmethod
    def of(cls, fit: Fit, backend: str | None, within: Any = None) -> View:
        """Build from a user's arguments."""
        return cls(fit, fit.backend(backend, within), within)

    @property
    def order(self) -> Array:
        """The candidates' positions in the order of every table: best first, in each group in turn."""
        groups = self.backend.groups
        return np.lexsort((self.backend.rank,) if groups is None else (self.backend.rank, groups))

    def labelled(self, columns: dict[str, Array], attrs: dict[str, Any]) -> pd.DataFrame:
        """Label some columns after the estimate and its rank."""
        backend, order = self.backend, self.order
        columns = {"estimate": backend.estimate, "rank": backend.rank} | columns
        table = pd.DataFrame({name: values[order] for name, values in columns.items()}, self.fit.labels[order])
        table.attrs = {"backend": backend.name} | attrs
        if self.within is not None:
            groups = self.fit.groups(self.within)
            table.insert(0, self.within, groups.labels[groups.codes[order]].array, allow_duplicates=True)
            alone = int(np.sum(np.asarray(backend.sizes) == 1))
            note = f" Ranks count within each {self.within}" + f", and {alone:,} candidates are alone in theirs" * (
                alone > 0
            )
            table.attrs |= {"within": self.within, "guarantee": f"{attrs['guarantee']}{note}."}
        return table

    def selection(
        self,
        top: Any,
        bottom: Any,
        alpha: Any,
        error: Any,
        method: Any = None,
        superset: Any = False,
        holdout: Any = True,
    ) -> SelectionQuestion:
        """The checked arguments of `RankModel.select`."""
        method = ("direct" if self.backend.name == "bayes" else "rci") if method is None else method
        return SelectionQuestion.checked(self.backend.sizes, top, bottom, alpha, error, method, superset, holdout)


def rci(view: View, question: IntervalQuestion) -> pd.DataFrame:
    """See `RankModel.rci`."""
    with show_progress(view.fit.progress):
        lower, upper, achieved = view.backend.intervals(question)
    attrs = question._asdict() | achieved | {"guarantee": question.guarantee(view.backend.name)}
    return view.labelled({"lower": lower, "upper": upper}, attrs)


def select(view: View, question: SelectionQuestion) -> pd.DataFrame:
    """See `RankModel.select`."""
    with show_progress(view.fit.progress):
        selected, probability, achieved = view.backend.select(question)
    attrs = question._asdict() | achieved | {"guarantee": question.guarantee(view.backend.name)}
    group, columns = (
        question.group,
        {"selected": selected} | ({} if probability is None else {"probability": probability}),
    )
    del attrs["group"]
    if view.within is not None and group.foregone.any():
        attrs["uncontested"] = int(group.foregone.sum())
        warn(
            f"{attrs['uncontested']:,} candidates are selected only because their {view.within} is too small to leave "
            f"anyone out: {row_names(view.fit.labels)(group.foregone)}. They do not count towards the error rate."
        )
    return view.labelled(columns, {group.end: group.size} | attrs)


def compare(view: View, value: Any, candidate: Any, alpha: Any, error: Any) -> pd.DataFrame:
    """See `RankModel.compare`."""
    fit, place, data = view.fit, None, view.fit.given.observations if view.fit.recipe else None
    if value is not None and candidate is not None:
        raise InputError("Give a value or a candidate to compare with, or neither for the average; not both.")
    if candidate is not None:
        if candidate not in fit.labels or not isinstance(place := fit.labels.get_loc(candidate), int | np.integer):
            raise InputError(f"There is no candidate {candidate!r}. {suggestion(candidate, fit.labels)}")
    elif value is not None:
        if isinstance(value, str):
            raise InputError(f"value is a number; to compare with a candidate, write candidate={value!r}.")
        value = check_number(value, "value")
        if data and not (0 if data.family in ("binomial", "poisson") else -np.inf) <= value <= (
            1 if data.family == "binomial" else np.inf
        ):
            unit = "probability" if data.family == "binomial" else "rate"
            raise InputError(f"value is in the reported units, a {unit}; got {value:g}.")
    weights = np.ones(fit.size) if data is None else data.weights
    question = ComparisonQuestion(
        value, place, weights / weights.sum(), check_alpha(alpha), check_choice(error, "error", ("fdr", "fwer"))
    )
    reference, verdicts, probability, achieved = view.backend.compare(question)
    columns = {"difference": view.backend.estimate - reference} | (
        {} if probability is None else {"probability": probability}
    )
    against = "average" if value is None and candidate is None else value if candidate is None else candidate
    attrs = {"against": against, "reference": reference, "alpha": question.alpha, "error": error} | achieved
    columns["verdict"] = np.array(["worse", "unclear", "better"])[verdicts + 1]
    return view.labelled(columns, attrs | {"guarantee": question.guarantee(view.backend.name)}).drop(columns="rank")
