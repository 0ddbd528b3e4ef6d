"""Whether rows of counts need a wider family than the plain one, and what to say if theirs does not suit them."""

from __future__ import annotations

from collections.abc import Iterator

from ...families import FAMILIES, CountFamily
from ...observations.findings import OK, WARNING, Finding
from .scatter import Scatter

_CHECK = "scatter of rows"
# The chances below which a wider family is taken, and below which a plain one draws a warning.
_TO_WIDEN = 0.05
_TO_WARN = 0.002
_HARMLESS_RATIO = 1.03  # among very many rows, even so little can be sure


def count_families() -> list[CountFamily]:
    """The plain ones, and the wider."""
    return [family for family in FAMILIES if isinstance(family, CountFamily)]


def wider_than(family: CountFamily) -> CountFamily:
    """The first family that adds a shape to this one."""
    return next(other for other in count_families() if other.plain is family and not other.adds_up)


def is_overdispersed(scatter: Scatter, level: float = _TO_WIDEN) -> bool:
    """Whether the rows vary more than the plain family allows."""
    return scatter.chance < level and scatter.ratio > _HARMLESS_RATIO


def in_words(scatter: Scatter) -> str:
    """How much more they vary."""
    return f"rows vary {scatter.ratio:,.1f} times as much as {scatter.family.title} counts"


def findings(family: CountFamily, scatter: Scatter | None) -> Iterator[Finding]:
    """Of the family that was fitted. ``scatter`` is None where no row can show any."""
    shows = scatter is not None and scatter.df.any()
    if not family.adds_up and not shows:
        yield Finding(
            _CHECK,
            WARNING,
            f"No candidate has rows to spare, so the {family.title} family cannot tell their luck from true "
            "differences, and its priors decide between them.",
            "Give several rows for each candidate, or leave family out.",
        )
    elif scatter and family.adds_up and is_overdispersed(scatter, _TO_WARN):
        yield Finding(
            _CHECK,
            WARNING,
            f"The {in_words(scatter)} do, and were fitted as such counts, so intervals are too short.",
            f"Leave out family and allow, or pass family={wider_than(family).name!r}.",
        )
    elif shows:
        yield Finding(_CHECK, OK, f"Nothing suggests that the rows vary more than the {family.title} family allows.")
