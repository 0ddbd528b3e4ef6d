"""From entries to cells: several entries may make one, and a measure that cannot be ranked on makes none."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ...errors import InputError, listing, warn
from ...runtime import Array
from .cells import Cells
from .reading import Entries, signs_of

_SAME = 1e-12  # a range, as a share of the scores' size


class Gathered(NamedTuple):
    """``cell`` is that of each entry."""

    entries: Entries
    cells: Cells
    cell: Array

    @classmethod
    def of(cls, entries: Entries, kept: Array | None = None) -> Gathered:
        """With only the ``kept`` measures; by default, those that have any entry."""
        labels = entries.measure.labels
        if kept is None:
            kept = np.bincount(entries.measure.codes, minlength=len(labels)) > 0
        entries = entries.at(kept[entries.measure.codes])
        measure = (np.cumsum(kept) - 1)[entries.measure.codes]

        size = len(entries.found.layout.candidate.labels)
        keys, cell = np.unique(measure * size + entries.candidate, return_inverse=True)
        sign = signs_of(labels[kept], entries.found.request.higher_is_better)
        return cls(entries, Cells(keys % size, keys // size, size, labels[kept], sign), cell)

    @property
    def runs(self) -> Array:
        """The number of entries in each cell."""
        return np.bincount(self.cell)

    def sums(self, values: Array) -> Array:
        """Those of each cell."""
        return np.bincount(self.cell, values)


def _reasons(gathered: Gathered, value: Array) -> dict[Any, str]:
    cells = gathered.cells
    least, most = cells.ends(value)
    is_constant = most - least <= _SAME * np.maximum(np.abs(least), np.abs(most))
    reasons = dict.fromkeys(gathered.entries.measure.labels.difference(cells.labels, sort=False), "nobody took it")
    reasons |= dict.fromkeys(cells.labels[is_constant], "it is constant")
    return reasons | dict.fromkeys(cells.labels[cells.takers == 1], "a single candidate took it")


def without_useless_measures(gathered: Gathered, value: Array) -> tuple[Gathered, dict[Any, str]]:
    """Leave out those that order nobody, and say why. ``value`` is each cell's."""
    reasons = _reasons(gathered, value)
    by_reason: dict[str, list[Any]] = {}
    for label, reason in reasons.items():
        by_reason.setdefault(reason, []).append(label)
    faults = "; and ".join(f"{listing(labels)}, as {reason}" for reason, labels in by_reason.items())

    kept = ~gathered.entries.measure.labels.isin(list(reasons))
    if not kept.any():
        raise InputError(
            f"No measure can order the candidates: not {faults}. Check the scores and the measures' names."
        )
    if reasons:
        warn(f"Left out the measure {faults}. That says nothing of who is better. Ranks rest on the other measures.")
    return Gathered.of(gathered.entries, kept), reasons


def require_connected(cells: Cells, names: pd.Index) -> None:
    """Raise if groups of candidates share no measure, even through others."""
    taken = cells.ones
    count, group = connected_components(taken.T @ taken, directed=False)
    if count == 1:
        return

    def in_words(which: int) -> str:
        members = np.unique(cells.candidate[group[cells.measure] == which])
        return f"{listing(names[members], 3)} took only {listing(cells.labels[group == which], 4)}"

    first_few = "; ".join(map(in_words, range(min(count, 3))))
    raise InputError(
        f"The candidates fall into {count} groups that share no measure: {first_few}. "
        "Nothing says which group is better. Fit each group alone, or add candidates who took measures of both."
    )


def warn_of_idle_candidates(cells: Cells, names: pd.Index) -> None:
    """They stay in the table."""
    if not cells.taken.all():
        warn(
            f"{listing(names[cells.taken == 0])} took no measure that counts, so their ranks come from the prior alone."
        )
