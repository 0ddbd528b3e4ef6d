"""The result of a contest, as people spell it: the winner's name, a word for a side, or one side's outcome."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, listing, warn
from ...formula import quote
from ...inputs.words import NOUNS, words_in
from ...runtime import Array
from .model import LOSS, TIE, WIN
from .sides import FIRST, SECOND, WINNING, WORDS, Sides, counts_losses, counts_ties

UNKNOWN = -1
TIES = {"tie", "tied", "draw", "drawn", "d", "t", "x", "0.5", "1/2", "1/2-1/2", "½-½", "½", "equal", "both", "neither"}
TIES |= {"tie (bothbad)", "tie (both bad)", "both_bad", "both bad", "bothbad", "tie_bothbad"}
_OUTCOMES = {"win": WIN, "won": WIN, "w": WIN, "loss": LOSS, "lose": LOSS, "lost": LOSS, "l": LOSS}
# Answers to the question that the column's header asks, such as "won" or "home_lost".
_ANSWERS = {"1": WIN, "true": WIN, "yes": WIN, "0": LOSS, "false": LOSS, "no": LOSS}
_ANY_WAY = "any"  # 1-0, and the pools' 1 and 2, mean whichever side custom puts first


class Results(NamedTuple):
    """`LOSS`, `TIE` or `WIN` for each row; and in words, how the column was read."""

    codes: Array
    reading: str


def as_word(value: object) -> str:
    """A cell without its case or spacing, and 1.0 as "1"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return re.sub(r"\.0$", "", " ".join(str(value).split()).casefold())


def _for_first_side(result: int, side: int) -> int:
    """One side's result, as the first side's."""
    return result if side == FIRST else WIN - result


def favoured_by(header: str, sides: Sides) -> int | None:
    """The side whose wins a column of 1 and 0, or of counts, records; None if its header does not say."""
    subject = sides.subject_of(header)
    if not counts_losses(header):
        return subject
    if subject is None:
        subject = sides.leader
    if subject is None:
        subject = FIRST
        first, second = sides.columns
        warn(
            f"By its name, {header!r} was read as the losses of {first!r}. If it holds those of {second!r}, write "
            f"contest({quote(second)}, {quote(first)})."
        )
    return 1 - subject


def order_of_counts(headers: list[str], sides: Sides) -> list[int]:
    """Where the first side's wins, its losses and any ties stand in ``cbind()``: by name, or else in that order."""
    places = list(range(len(headers)))
    ties = [place for place in places if counts_ties(headers[place])]
    if len(headers) == 3 and len(ties) == 1:
        places.append(places.pop(ties[0]))
    one = favoured_by(headers[places[0]], sides) if headers[places[0]] else None
    other = sides.subject_of(headers[places[1]])
    if other is not None and counts_losses(headers[places[1]]):
        other = 1 - other
    if one != other and (one == SECOND or (one is None and other == FIRST)):
        places[:2] = places[1], places[0]
    return places


def _symbols(words: set[str], sides: Sides) -> dict[str, tuple[str, int]]:
    """The words for sides in this column: the way in which each tells them apart, and 0 or 1 for the side."""
    found = {"1-0": (_ANY_WAY, 0), "0-1": (_ANY_WAY, 1), "a": ("order", 0), "b": ("order", 1), "h": ("venue", 0)}
    for way in ("venue", "colour", "order"):
        for place, own in enumerate(WORDS[way]):
            found |= dict.fromkeys(own, (way, place))
    if "b" not in words and (words & {"h", "d"} or "venue" in sides.leaders):  # football's A is away
        found["a"] = ("venue", 1)
    if {"h", "v"} <= words:
        found["v"] = ("venue", 1)
    if {"w", "b"} <= words:
        found |= {"w": ("colour", 0), "b": ("colour", 1)}
    if {"l", "r"} <= words:
        found |= {"l": ("order", 0), "r": ("order", 1)}
    if "2" in words and words.isdisjoint({"0", "-1"}):
        found |= {"1": (_ANY_WAY, 0), "2": (_ANY_WAY, 1)}
    return found


def _phrase(word: str) -> tuple[str, int] | None:
    """The same for a phrase such as "model_a", "Team 2" or "home win"."""
    words = words_in(word)
    rest = [part for part in words if part not in NOUNS and part not in WINNING]
    if len(rest) != 1 or len(words) == 1:
        return None
    for way in ("venue", "colour", "order"):
        for place, own in enumerate(WORDS[way]):
            if rest[0] in own:
                return way, place
    return {"a": ("order", 0), "b": ("order", 1), "1": (_ANY_WAY, 0), "2": (_ANY_WAY, 1)}.get(rest[0])


def _ambiguous(header: str, doubt: str, sides: Sides) -> InputError:
    first, second = sides.columns
    return InputError(
        f"Column {header!r} {doubt}. Write the side's column, {first!r} or {second!r}, for each win, and 'tie' for "
        "each tie."
    )


def _side(word: str, symbol: tuple[str, int], header: str, sides: Sides) -> int:
    """The side that a word stands for. Where the headers say nothing, the formula lists them in the usual order."""
    way, place = symbol
    if way in sides.leaders:
        return sides.leaders[way] ^ place
    if way != _ANY_WAY and sides.leader == SECOND:
        raise _ambiguous(header, f"has {word!r}, which could mean either of {listing(sides.columns)}", sides)
    return (sides.leader or FIRST) ^ place


def _side_named(word: str, words: set[str], header: str, sides: Sides) -> int | None:
    """The side that a word of this column names, if it names one."""
    symbol = _symbols(words, sides).get(word)
    is_away = word == "a" and symbol == ("venue", 1)
    for side, column in enumerate(sides.columns):
        if not is_away and (word == as_word(column) or words_in(word) == words_in(column) != []):
            return side
    if symbol is None and (symbol := _phrase(word)):
        numbers = [int(part) for part in words_in(word) if part.isdecimal()]
        if numbers and numbers[0] in sides.numbers:
            return sides.numbers.index(numbers[0])
    return None if symbol is None else _side(word, symbol, header, sides)


def _check_numbered_sides(header: str, words: set[str], sides: Sides) -> None:
    """Between ``model_0`` and ``model_1``, a 1 could be a win for the first, or the number of the second."""
    if sides.numbers != (0, 1) or not {"0", "1"} <= words or sides.subject_of(header) is not None:
        return
    first, second = map(quote, sides.columns)
    if "0.5" in words or {"won", "win", "wins"} & set(words_in(header)):
        warn(
            f"In {header!r}, 1 was read as a win for {first}. If it is one for {second}, write "
            f"contest({second}, {first})."
        )
        return
    raise InputError(
        f"In column {header!r}, 1 could be a win for {first}, which comes first, or the number of {second}. If it is "
        f"the winner's number, write contest({second}, {first}); if not, rename the column to {first + '_won'!r}."
    )


def _meaning(word: str, words: set[str], header: str, sides: Sides) -> int:
    """The first side's result, for one of the words of a column."""
    side = _side_named(word, words, header, sides)
    if side is not None:
        return _for_first_side(LOSS if counts_losses(header) else WIN, side)
    if word in TIES:
        return TIE
    if word in _OUTCOMES:
        return _for_first_side(_OUTCOMES[word], sides.subject_of(header) or FIRST)
    answers = _ANSWERS | {"-1": LOSS, "0": TIE} if "-1" in words else _ANSWERS
    if word in answers:
        return answers[word]
    return UNKNOWN


def _by_word(values: pd.Index, is_name: Array, header: str, sides: Sides) -> Array:
    """The result that each distinct value gives, if it is a word for a side or an outcome."""
    words = [as_word(value) for value in values]
    present = set(words)
    columns = [as_word(column) for column in sides.columns]
    meanings = []
    for word, named in zip(words, is_name, strict=True):
        # Sides may be called "Team 1" and "Team 2", and those are then their names.
        only_a_name = named and _phrase(word) and word not in columns and "_" not in word
        meanings.append(UNKNOWN if only_a_name else _meaning(word, present, header, sides))
    return np.array(meanings)


def _are_answers(values: pd.Index) -> bool:
    """Whether a column holds 1 and 0, or the like, with or without ties."""
    return {as_word(value) for value in values} <= {*_ANSWERS, "-1", *TIES}


def _names(values: pd.Index, labels: pd.Index) -> Array:
    """The side that each distinct value is the name of, or -1. "draw" is no name where "Draw" is found too."""
    exact = {str(label): place for place, label in enumerate(labels)}
    folded = {as_word(label): place for place, label in enumerate(labels)}
    spelt_exactly = {as_word(value) for value in values if str(value) in exact}
    found = []
    for value in values:
        word = as_word(value)
        is_tie = word in TIES and word in spelt_exactly
        found.append(exact.get(str(value), -1 if is_tie else folded.get(word, -1)))
    return np.array(found)


def _by_name(named: Array, tied: Array, pairs: Array, header: str) -> Array:
    """Each row's result, if its cell is a side's name, or a word for a tie."""
    naming_first = LOSS if counts_losses(header) else WIN
    choices = [named == pairs[FIRST], named == pairs[SECOND], tied]
    return np.select(choices, [naming_first, WIN - naming_first, TIE], UNKNOWN)


def _refuse_names_of_ties(cells: pd.Series, both: Array, by_name: Array, sides: Sides) -> None:
    """``both`` marks the rows whose cell is a word for a tie, and also some side's name."""
    elsewhere = both & (by_name == TIE)
    if elsewhere.any() and (both & ~elsewhere).any():
        word = listing(cells[elsewhere].unique())
        doubt = f"has {word} for ties, and a side has that name too, so its wins cannot be told from its ties"
        raise _ambiguous(str(cells.name), doubt, sides)


def _describe(values: pd.Index, meanings: Array, sides: Sides) -> str:
    wins = [
        f"{listing(values[meanings == result], 2)} is a win for {column}"
        for result, column in zip((WIN, LOSS), sides.columns, strict=True)
        if (meanings == result).any()
    ]
    return ", and ".join(wins)


def results_of(cells: pd.Series, pairs: Array, labels: pd.Index, sides: Sides) -> Results:
    """Read a column of results. ``pairs`` has each row's two sides, as positions among the labels."""
    header = str(cells.name)
    codes, values = pd.factorize(cells)
    named = _names(values, labels)
    tied = np.array([as_word(value) in TIES for value in values])
    by_name = _by_name(named[codes], tied[codes], pairs, header)
    all_named = by_name.min() > UNKNOWN
    # Two sides called "A" and "B", or "white" and "black", are named by those words.
    is_a_duel = len(labels) == 2 and labels.dtype.kind == "O"
    too_many_words = len(values) - tied.sum() > 2 and (named >= 0).any()
    if all_named and (is_a_duel or too_many_words):
        meanings = np.full(len(values), UNKNOWN)
    else:
        meanings = _by_word(values, named >= 0, header, sides)
    if not all_named and _are_answers(values):
        _check_numbered_sides(header, {as_word(value) for value in values}, sides)
        if favoured_by(header, sides) == SECOND:
            meanings = WIN - meanings
    by_word = meanings[codes]

    if all_named and by_word.min() > UNKNOWN and (by_name != by_word).any():
        raise _ambiguous(header, f"could name the winners, or say which side won: it has {listing(values)}", sides)
    if all_named:
        _refuse_names_of_ties(cells, (tied & (named >= 0))[codes], by_name, sides)
        return Results(by_name, f"{header} names the {'loser' if counts_losses(header) else 'winner'}")
    if by_word.min() > UNKNOWN:
        return Results(by_word, _describe(values, meanings, sides))

    unknown = min(by_name == UNKNOWN, by_word == UNKNOWN, key=np.sum)
    first, second = (listing(labels[[side]]) for side in pairs[:, np.argmax(unknown)])
    raise InputError(
        f"Column {header!r} has the result {listing(values[np.unique(codes[unknown])], 4)}, as for {first} against "
        f"{second}. Give the winner's name, {sides.columns[FIRST]!r} or {sides.columns[SECOND]!r}, 'tie', or 1, 0.5 "
        "and 0; or leave those rows out."
    )
