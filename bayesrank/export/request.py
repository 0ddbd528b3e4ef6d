"""What a report, or the command, is asked; and the settings that would repeat the answer."""

from __future__ import annotations

import platform
from importlib.metadata import version
from typing import Any, NamedTuple

from ..answers.facts import facts
from ..answers.ranking import View
from ..fitting.record import Fit
from ..inputs.questions import IntervalQuestion, SelectionQuestion
from ..version import __version__

_PACKAGES = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")


class Request(NamedTuple):
    """``ends`` are ``top`` and ``bottom``, as the user gave them."""

    view: View
    intervals: IntervalQuestion
    selection: SelectionQuestion | None
    ends: tuple[Any, Any]

    @classmethod
    def checked(cls, view: View, alpha: Any, simultaneous: Any, top: Any, bottom: Any, error: Any) -> Request:
        """Build from a user's arguments."""
        selection = None if top is None and bottom is None else view.selection(top, bottom, alpha, error)
        return cls(view, IntervalQuestion.checked(alpha, simultaneous, "two-sided", True), selection, (top, bottom))

    def settings(self) -> dict[str, Any]:
        """Its arguments, by name."""
        found = {
            "backend": self.view.backend.name,
            "within": self.view.within,
            "alpha": self.intervals.alpha,
            "simultaneous": self.intervals.simultaneous,
        }
        if self.selection:
            found[self.selection.group.end] = self.selection.group.size
            found["error"] = self.selection.error
        return found


def _versions() -> str:
    others = (f"{package} {version(package)}" for package in _PACKAGES)
    return ", ".join([f"bayesrank {__version__}", f"Python {platform.python_version()}", *others])


def settings(fit: Fit, asked: dict[str, Any]) -> dict[str, str]:
    """All that is needed to repeat a result."""
    found = facts(fit)
    if fit.recipe:
        options = {"spread": fit.recipe.spread, **fit.recipe.settings.options}
        found |= {name: str(value) for name, value in options.items() if value}
    found |= {name: str(value) for name, value in asked.items() if value is not None}
    return found | {"versions": _versions()}
