"""Whether a fit has room in memory. The sampler aborts the whole process if it runs out, so we ask first.

The multiples below were measured on the peak use of whole fits.
"""

from __future__ import annotations

from typing import NamedTuple

from ..observations.problem import Problem
from ..runtime.memory import fits_in_memory, require_memory
from .effects import effect_counts
from .settings import Settings

_COPIES_OF_PARAMETERS = 2.6
# nutpie sets aside room for ten traces, one for each vector that it could record, and fills one.
_TRACES_RESERVED = 10
_RESERVED_FOR_THREADS = 4e8


class Run(NamedTuple):
    """A run of the sampler: the number of its parameters, and of its steps in each chain, tuning included."""

    parameters: int
    steps: int


def sampled_parameters(problem: Problem) -> dict[str, int]:
    """How many parameters each term of the formula gives the sampler."""
    counts = effect_counts(problem.parents)
    counts["the candidates' covariates"] = len(problem.mean.terms) + len(problem.spread.terms)
    return counts | problem.observations.likelihood().parameter_counts()


def _bytes(problem: Problem, settings: Settings, run: Run) -> tuple[float, float]:
    """The memory that a fit uses, and that which it reserves."""
    copies_of_values = 1.5
    if problem.target == "effect":
        copies_of_values += 1.5
    if problem.observations.likelihood().has_latents:
        copies_of_values += 2.5
    kept = 8 * settings.total * (copies_of_values * len(problem.labels) + _COPIES_OF_PARAMETERS * run.parameters)
    trace = 8 * settings.chains * run.steps * run.parameters
    return kept + trace, kept + _TRACES_RESERVED * trace + _RESERVED_FOR_THREADS


def has_room(problem: Problem, settings: Settings, run: Run) -> bool:
    """Whether a run would fit."""
    return fits_in_memory(*_bytes(problem, settings, run))


def require_room(problem: Problem, settings: Settings, run: Run) -> None:
    """Raise unless a run would fit, naming the term that takes the most."""
    used, reserved = _bytes(problem, settings, run)
    what = f"{settings.total:,} draws of {len(problem.labels):,} candidates"
    remedy = "Use fewer draws or chains."
    if run.parameters:
        term, count = max(sampled_parameters(problem).items(), key=lambda item: item[1])
        if count > len(problem.labels):
            what += f", with {count:,} parameters for {term},"
            remedy = "Leave that term out, merge or drop its rare levels, or use fewer draws or chains."
    require_memory(used, what, remedy, reserved)
