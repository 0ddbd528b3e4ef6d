"""Fonts for names in any script."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams

from ..errors import listing, warn


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


def fonts_for(names: list[str]) -> list[str]:
    """The current font, then installed ones that have what it lacks. Names that none can show draw a warning."""
    families = list(rcParams["font.family"])
    lacking = {ord(letter) for name in names for letter in name if not letter.isascii() and letter.isprintable()}
    if not lacking:
        return families
    for family in families:
        lacking -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    for font in font_manager.fontManager.ttflist:
        is_usable = font.style == "normal" and "last resort" not in font.name.casefold()
        if lacking and is_usable and lacking & _characters(font.fname):
            families.append(font.name)
            lacking -= _characters(font.fname)
    if unreadable := [name for name in names if not lacking.isdisjoint(map(ord, name))]:
        warn(
            f"No font that matplotlib knows has the characters of {listing(unreadable, 4)}, so plots show boxes for "
            "them. Install one, such as Noto Sans, and delete matplotlib's font cache."
        )
    return families
