"""The prior of the coefficients of the candidates' patterns: on a tape, in plain PyMC, and by name."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..observations.likelihood import Parameter
from ..observations.problem import Problem
from ..runtime import Array
from ..tape.tape import Draws, Tape
from .effects import Said, coefficients_of, named_effects, plain_coefficients, pooled_coefficients
from .leagues import LeagueLevels
from .sd_priors import HalfT


class CommonSd(NamedTuple):
    """The coefficients are normal, with one sd. ``scale`` is that of its prior, on the working scale."""

    patterns: Array

    def add(self, tape: Tape, said: Said, scale: float) -> slice:
        """Add the coefficients to a tape, and return their slot."""
        return pooled_coefficients(tape, self.patterns, None, said, HalfT(scale))

    def plain(self, pm: Any, scale: float, unit: float) -> Any:
        """Inside a model, the coefficients in the data's units."""
        return plain_coefficients(pm, self.patterns, None, HalfT(scale), unit)

    def named(self, slots: Draws, unit: float) -> dict[str, Parameter]:
        """Draws of the coefficients and their scales, in the data's units."""
        return named_effects([coefficients_of(self.patterns)], slots, unit)


PatternPrior = CommonSd | LeagueLevels


def prior_of_patterns(problem: Problem) -> PatternPrior | None:
    """None where the candidates have no patterns."""
    if problem.patterns is None:
        return None
    if problem.observations.patterns_are_leagues:
        return LeagueLevels(problem.patterns)
    return CommonSd(problem.patterns)
