"""The result of a contest, as people spell it."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..runtime import Array

LOSS, TIE, WIN = range(3)  # for the first side
_TIES = {"tie", "tied", "draw", "drawn", "d", "t", "x", "0.5", "1/2", "1/2-1/2", "½-½", "½", "equal", "both", "neither"}
_TIES |= {"tie (bothbad)", "tie (both bad)", "both_bad", "both bad", "bothbad", "tie_bothbad"}
_RESULTS = {
    **dict.fromkeys(("1", "true", "win", "won", "w", "1-0"), WIN),
    **dict.fromkeys(("0", "false", "loss", "lose", "lost", "l", "0-1"), LOSS),
    **dict.fromkeys(_TIES, TIE),
}
# Words for the two sides. Each pair is turned round if the columns' own names show it so.
_SIDES = (
    ("model_a", "model_b"),
    ("a", "b"),
    ("left", "right"),
    ("home", "away"),
    ("first", "second"),
    ("white", "black"),
)


def _word(value: object) -> str:
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return re.sub(r"\.0$", "", " ".join(str(int(value) if whole else value).split()).casefold())  # type: ignore[call-overload]


def _vocabulary(words: set[str], first: str, second: str) -> dict[str, int]:
    """What each word means in this column."""
    known, first, second = dict(_RESULTS), _word(first), _word(second)
    for ours, theirs in _SIDES:
        turned = re.search(rf"(^|[\W_]){theirs}", first) and re.search(rf"(^|[\W_]){ours}", second)
        if len(ours) == 1:
            turned = re.search(rf"(^|[\W_]){theirs}$", first) and re.search(rf"(^|[\W_]){ours}$", second)
        known |= {ours: LOSS if turned else WIN, theirs: WIN if turned else LOSS}
    if "b" not in words and ("h" in words or "d" in words or "home" in first + second):  # football's A is away
        return {first: WIN, second: LOSS} | known | {"h": known["home"], "a": known["away"]}
    if "-1" in words:
        known |= {"-1": LOSS, "0": TIE}
    elif "0" not in words:
        known["2"] = LOSS
    return known | {first: WIN, second: LOSS}


def results_of(winner: pd.Series, first: Array, second: Array, labels: pd.Index, sides: tuple[str, str]) -> Array:
    """`LOSS`, `TIE` or `WIN` for each row. ``first`` and ``second`` are the sides' positions among the labels."""
    codes, values = pd.factorize(winner)
    words, exact = [_word(value) for value in values], {str(label): i for i, label in enumerate(labels)}
    folded = {_word(label): i for i, label in enumerate(labels)}
    named = np.array([exact.get(str(v), folded.get(w, -1)) for v, w in zip(values, words, strict=True)])[codes]
    tied = np.where(np.isin(words, list(_TIES)), TIE, -1)[codes]
    by_name = np.where(named == first, WIN, np.where(named == second, LOSS, tied))
    known = _vocabulary(set(words), *sides)
    by_word = np.array([known.get(word, -1) for word in words])[codes]
    if (
        by_name.min() >= 0
        and by_word.min() >= 0
        and (by_name != by_word).any()
        and (len(labels) > 2 or labels.dtype.kind != "O")
    ):
        raise InputError(
            f"Column {winner.name!r} could name the winners, or say which side won: it has {listing(values)}. "
            f"Write the side's column, {sides[0]!r} or {sides[1]!r}, for each win."
        )
    results = by_name if np.sum(by_name < 0) <= np.sum(by_word < 0) else by_word
    if results.min() < 0:
        row = int(np.argmin(results))
        raise InputError(
            f"Column {winner.name!r} has the result {listing(values[np.unique(codes[results < 0])], 4)}, as for "
            f"{listing(labels[[first[row]]])} against {listing(labels[[second[row]]])}. Give the winner's name, "
            f"{sides[0]!r} or {sides[1]!r}, 'tie', or 1, 0.5 and 0; or leave those rows out."
        )
    return results
