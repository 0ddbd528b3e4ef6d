"""How data were read when a model was saved, where they are now read better.

A saved posterior must be set beside the data as it saw them. Nothing here is used for a new fit.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..formula import Code
from ..runtime import Array
from .results import LOSS, TIE, TIES, UNKNOWN, WIN, Results, as_word

_SIDES = (
    ("model_a", "model_b"),
    ("a", "b"),
    ("left", "right"),
    ("home", "away"),
    ("first", "second"),
    ("white", "black"),
)


class Rules(NamedTuple):
    """Departures from the usual reading of a table, to match an existing fit."""

    # Format 1 took a candidate's repeated runs of one item as independent.
    independent_rows: bool = False
    # Formats 1 and 2 read results by their position, ordered numbers by their size, and offsets by their text.
    by_spelling: bool = False
    # Whether the first side of a contest has an advantage, if the formula asks for one. With None, the results say.
    advantage: bool | None = None


CURRENT = Rules()


def _vocabulary(words: set[str], first: str, second: str) -> dict[str, int]:
    known = dict.fromkeys(("1", "true", "win", "won", "w", "1-0"), WIN)
    known |= dict.fromkeys(("0", "false", "loss", "lose", "lost", "l", "0-1"), LOSS)
    known |= dict.fromkeys(TIES, TIE)
    for ours, theirs in _SIDES:
        end = "$" if len(ours) == 1 else ""
        turned = re.search(rf"(^|[\W_]){theirs}{end}", first) and re.search(rf"(^|[\W_]){ours}{end}", second)
        known |= {ours: LOSS, theirs: WIN} if turned else {ours: WIN, theirs: LOSS}
    if "b" not in words and ("h" in words or "d" in words or "home" in first + second):
        return {first: WIN, second: LOSS} | known | {"h": known["home"], "a": known["away"]}
    if "-1" in words:
        known |= {"-1": LOSS, "0": TIE}
    elif "0" not in words:
        known["2"] = LOSS
    return known | {first: WIN, second: LOSS}


def results_by_spelling(cells: pd.Series, pairs: Array, labels: pd.Index, columns: tuple[str, str]) -> Results:
    """The results as formats 1 and 2 read them. The column was accepted then, so nothing is checked."""
    codes, values = pd.factorize(cells)
    words = [as_word(value) for value in values]
    exact = {str(label): place for place, label in enumerate(labels)}
    folded = {as_word(label): place for place, label in enumerate(labels)}
    named = np.array([exact.get(str(value), folded.get(as_word(value), -1)) for value in values])[codes]
    tied = np.isin(words, list(TIES))[codes]
    by_name = np.select([named == pairs[0], named == pairs[1], tied], [WIN, LOSS, TIE], UNKNOWN)
    if by_name.min() > UNKNOWN:
        return Results(by_name, "")
    known = _vocabulary(set(words), *map(as_word, columns))
    return Results(np.array([known[word] for word in words])[codes], "")


def family_by_spelling(outcomes: Array, offset: Code) -> str:
    """The family that formats 1 and 2 gave to rows with an offset."""
    are_counts = (outcomes >= 0).all() and (outcomes == np.round(outcomes)).all()
    if are_counts and offset.text.startswith("(log("):
        return "poisson"
    return "binomial" if np.isin(outcomes, (0, 1)).all() else "gaussian"
