"""Intervals and selections, labelled."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import warn
from ..fitting.record import Backend, Fit
from ..inputs.labels import row_names
from ..inputs.questions import IntervalQuestion, SelectionQuestion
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

    def labelled(self, columns: dict[str, Array], attrs: dict[str, Any], in_groups: str = "") -> pd.DataFrame:
        """Label some columns after the estimate and its rank. ``in_groups`` says what groups do, if not rank."""
        backend = self.backend
        order = self.order
        columns = {"estimate": backend.estimate, "rank": backend.rank} | columns
        table = pd.DataFrame({name: values[order] for name, values in columns.items()}, self.fit.labels[order])
        table.attrs = {"backend": backend.name} | attrs
        if self.within is not None:
            groups = self.fit.groups(self.within)
            table.insert(0, self.within, groups.labels[groups.codes[order]].array, allow_duplicates=True)
            note = self._note_on_groups(in_groups or f"Ranks count within each {self.within}")
            table.attrs |= {"within": self.within, "guarantee": f"{attrs['guarantee']} {note}"}
        return table

    def _note_on_groups(self, meaning: str) -> str:
        alone = int(np.sum(np.asarray(self.backend.sizes) == 1))
        return f"{meaning}, and {alone:,} candidates are alone in theirs." if alone else f"{meaning}."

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
        if method is None:
            method = "direct" if self.backend.name == "bayes" else "rci"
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
    del attrs["group"]
    group = question.group
    columns = {"selected": selected}
    if probability is not None:
        columns["probability"] = probability
    if view.within is not None and group.foregone.any():
        attrs["uncontested"] = int(group.foregone.sum())
        warn(
            f"{attrs['uncontested']:,} candidates are selected only because their {view.within} is too small to leave "
            f"anyone out: {row_names(view.fit.labels)(group.foregone)}. They do not count towards the error rate."
        )
    return view.labelled(columns, {group.end: group.size} | attrs)
