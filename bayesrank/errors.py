"""Errors, warnings, and the phrases that their messages share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[list[BayesRankWarning] | None] = ContextVar("collected", default=None)


class BayesRankError(Exception):
    """The root of every error that bayesrank raises."""


class InputError(BayesRankError, ValueError):
    """The data, formula, file or an argument cannot be used as given."""


class BayesRankWarning(UserWarning):
    """The root of every warning that bayesrank gives."""


class ConvergenceWarning(BayesRankWarning):
    """The sampler's draws may not represent the posterior."""


def warn(message: str, category: type[BayesRankWarning] = BayesRankWarning) -> None:
    """Warn, pointing at the first line of the caller's own code."""
    if (collected := _collected.get()) is not None:
        collected.append(category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[BayesRankWarning]]:
    """Gather our warnings in a list. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    collected: list[BayesRankWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    items = list(items)
    shown = ", ".join(repr(str(item)) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Offer the nearest choice to a misspelt name, or else list the choices."""
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    if nearest:
        return f"Did you mean {listing([folded[nearest[0]]])}?"
    return f"Choose from {listing(folded.values(), most=15)}."
