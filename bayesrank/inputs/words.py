"""The words in a header."""

from __future__ import annotations

import re

# What a side or a candidate is called. These, and words for winning, are often joined to the word before them.
NOUNS = ("team", "side", "player", "model", "club", "name", "response", "answer", "option")
_JOINED = re.compile(rf"({'|'.join([*NOUNS, 'wins', 'win', 'won'])})(?!ner|ning|s$)")


def words_in(text: str) -> list[str]:
    """ "HomeTeam", "home_team" and "hometeam" are all "home" and "team"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return re.findall(r"\d+|[^\W\d_]+", _JOINED.sub(r" \1 ", spaced))
