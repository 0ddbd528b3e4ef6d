"""What the headers of a table of contests say of its two sides.

A table is written without knowing in which order a formula will list the sides. So "H" means the home side wherever
that stands in ``contest()``, and ``away_wins`` counts the wins of the away side.
"""

from __future__ import annotations

from typing import NamedTuple

from ...inputs.words import NOUNS, words_in

FIRST, SECOND = range(2)
# The ways to tell two sides apart: words for the side that custom puts first, and for the other.
WORDS = {
    "venue": (
        {"home", "host", "hosts"},
        {"away", "visitor", "visitors", "visiting", "vis", "road", "guest", "guests"},
    ),
    "colour": ({"white"}, {"black"}),
    "order": ({"first", "left"}, {"second", "right"}),
    "viewpoint": (set(), {"opponent", "opponents", "opp", "rival"}),
}
# These could mean anything alone, so they count only in pairs.
_INITIALS = {
    "venue": [("h", "a"), ("h", "v"), ("ht", "at")],
    "colour": [("w", "b")],
    "order": [("a", "b"), ("l", "r"), ("one", "two")],
}
WINNING = {"win", "wins", "won", "winner", "winning", "victory", "victories", "beat", "beats", "better", "preferred"}
WINNING |= {"prefer", "prefers", "chosen", "chose", "picked"}
_LOSING = {"lose", "loses", "loss", "losses", "lost", "loser", "losing", "worse", "rejected"}
_TYING = {"tie", "ties", "tied", "draw", "draws", "drawn"}
# In "won_against_b", the side that is named is not the one whose result it is.
_BEFORE_AN_OBJECT = {"beat", "beats", "vs", "versus", "against", "over", "to", "than"}


def counts_losses(header: str) -> bool:
    """Whether a header speaks of losing, and not of winning."""
    words = set(words_in(header))
    return bool(words & _LOSING) and not words & WINNING


def counts_ties(header: str) -> bool:
    """Whether a header speaks of ties alone."""
    words = set(words_in(header))
    return bool(words & _TYING) and not words & (WINNING | _LOSING) - {"winner"}


def _number(words: set[str]) -> int | None:
    numbers = [int(word) for word in words if word.isdecimal()]
    return numbers[0] if len(numbers) == 1 else None


def _leader(way: str, ours: set[str], theirs: set[str]) -> int | None:
    """Which of two headers is that of the side which custom puts first, in one way of telling them apart."""
    leading, following = WORDS[way]
    in_order = bool(ours & leading or theirs & following)
    turned = bool(ours & following or theirs & leading)
    for one, other in _INITIALS.get(way, []):
        in_order |= one in ours and other in theirs
        turned |= other in ours and one in theirs
    if in_order != turned:
        return SECOND if turned else FIRST
    our_number = _number(ours)
    their_number = _number(theirs)
    if way == "order" and our_number is not None and their_number is not None:
        return SECOND if our_number > their_number else FIRST
    return None


class Sides(NamedTuple):
    """The two columns of ``contest()``, and the words that only one of them has.

    ``leaders`` says which column is the home side, White or side 1, for each of the `WORDS` that the headers use.
    """

    columns: tuple[str, str]
    own_words: tuple[set[str], set[str]]
    leaders: dict[str, int]

    @classmethod
    def of(cls, first: str, second: str) -> Sides:
        """Read the two headers."""
        ours = set(words_in(first)) - set(words_in(second))
        theirs = set(words_in(second)) - set(words_in(first))
        found = {way: _leader(way, ours, theirs) for way in WORDS}
        return cls((first, second), (ours, theirs), {way: side for way, side in found.items() if side is not None})

    @property
    def leader(self) -> int | None:
        """The side that custom puts first, if the headers show it."""
        return next(iter(self.leaders.values()), None)

    @property
    def numbers(self) -> tuple[int | None, int | None]:
        """1 and 2, for ``team1`` and ``team2``."""
        return _number(self.own_words[FIRST]), _number(self.own_words[SECOND])

    @property
    def winners(self) -> int | None:
        """The column of winners, if the headers are such as ``winner`` and ``loser``."""
        for side in (FIRST, SECOND):
            if self.own_words[side] & WINNING and self.own_words[1 - side] & _LOSING:
                return side
        return None

    def _side_of(self, word: str, about_results: bool) -> int | None:
        """The side that one word of a header names. A letter or a digit does so only beside a word such as "wins"."""
        for way, leader in self.leaders.items():
            for place, words in enumerate(WORDS[way]):
                if word in words:
                    return leader ^ place
        if word in WINNING | _LOSING or (len(word) == 1 and not about_results):
            return None
        for side in (FIRST, SECOND):
            if word in self.own_words[side] and word not in NOUNS:
                return side
        for way, leader in self.leaders.items():
            numbered = [("1", "2")] if way == "order" else []
            for pair in [*_INITIALS.get(way, []), *numbered]:
                if word in pair and about_results:
                    return leader ^ pair.index(word)
        return None

    def subject_of(self, header: str) -> int | None:
        """The side whose results a column holds, as ``home_win`` says; None if the headers do not say."""
        words = words_in(header)
        about_results = bool(set(words) & (WINNING | _LOSING | set(NOUNS))) or len(words) == 1
        for place, word in enumerate(words):
            side = self._side_of(word, about_results)
            if side is not None:
                is_object = not _BEFORE_AN_OBJECT.isdisjoint(words[:place])
                return side ^ is_object
        return self.leaders.get("viewpoint")
