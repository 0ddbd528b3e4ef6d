"""The default prior and its one variant, whose rules are in `inference.choosing`."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Prior


@dataclass(frozen=True, repr=False)
class Auto(Prior):
    """Our recommendation, which may improve between releases."""

    name = "auto"


@dataclass(frozen=True, repr=False)
class Linked(Auto):
    """The default, with a mean that follows size: for sizes that were settled before the results were seen."""

    name = "linked"
