"""How data were read when a model was saved, where they are now read better."""

from __future__ import annotations

from typing import NamedTuple

from ..design.timeline import Timeline


class Rules(NamedTuple):
    """Departures from the usual reading of a table, so that a posterior stands beside the data as it saw them."""

    # Format 1 took all bare rows as normal, and a candidate's repeated runs of one item as independent.
    independent_rows: bool = False
    # Formats 1 and 2 read results by their position, ordered numbers by their size, and offsets by their text.
    by_spelling: bool = False
    # Whether the first side of a contest has an advantage, if the formula asks for one. With None, the results say.
    advantage: bool | None = None
    # Formats 1 and 2 did not notice when contests were the pairs of finishing orders.
    pairs_apart: bool = False
    # Formats 1 and 2 made no `Allowance`.
    textbook: bool = False

    # Formats 1 and 2 took a candidate's estimate on each item for a candidate of its own.
    pairs_as_candidates: bool = False

    # Whether the rows are only to be predicted. They then need not show the scales of their measures.
    held_out: bool = False
    # Later rows have their times read as the fitted ones were, or not at all if the fit had only one.
    fitted_timeline: Timeline | None = None
    ignores_time: bool = False


CURRENT = Rules()
