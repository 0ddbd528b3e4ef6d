"""The default prior, whose rules are in `inference.choosing`."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Prior


@dataclass(frozen=True, repr=False)
class Auto(Prior):
    """Our recommendation, which may improve between releases."""

    name = "auto"
