"""The flat prior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import InputError
from ..labels import row_names
from .base import Prior, known_errors

if TYPE_CHECKING:
    from ..problem import Problem
    from ..sampling.posterior import Posterior
    from ..sampling.settings import Settings


@dataclass(frozen=True, repr=False)
class Flat(Prior):
    """No shrinkage: the posterior is ``Normal(estimate, cov)``. It overstates what close estimates show."""

    name = "flat"

    def _fit(self, problem: Problem, settings: Settings) -> Posterior:
        from ..sampling.posterior import assemble

        estimates = known_errors(self, problem)
        if problem.mean.terms:
            raise InputError("A flat prior has no mean for covariates to shift. Remove them, or use 'normal'.")
        if not estimates.informative.all():
            raise InputError(
                f"The standard error is infinite for {row_names(problem.labels)(~estimates.informative)}, and "
                "a flat prior has nothing to put in its place. Remove those rows, or use 'normal'."
            )
        values = estimates.estimate + estimates.errors(settings.total, settings.rng("values"))
        if problem.target == "effect":
            values -= values.mean(axis=1, keepdims=True)
        return assemble(problem, settings, {"theta": ({"candidate": None}, values)})
