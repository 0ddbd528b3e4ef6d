"""How formats 1 and 2 read a column of results. A saved posterior must be set beside the data as it saw them."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...runtime import Array
from .model import LOSS, TIE, WIN
from .results import TIES, UNKNOWN, Results, as_word

_SIDES = (
    ("model_a", "model_b"),
    ("a", "b"),
    ("left", "right"),
    ("home", "away"),
    ("first", "second"),
    ("white", "black"),
)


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
