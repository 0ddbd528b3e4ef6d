"""Fit a prior by NUTS: sample its parameters, then draw the values from their exact conditional."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..inputs.labels import coordinate
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..priors.shapes import Traced
from .hierarchy import Hierarchy
from .kernels.tape import Tape
from .likelihoods import likelihood_of
from .naming import assemble, in_data_units
from .posterior import Parameter, Posterior, as_dataset
from .sampling.data import ModelData, slots_at
from .sampling.nuts import run_nuts
from .settings import Settings
from .shapes import shape_parameters
from .tracing import Tracing

_TUNE, _BRIEF_TUNE = 400, 200
# So many candidates all but fix the prior's few parameters, and each draw of those serves several of the values.
_MANY, _REPEATS = 500, 4
_FEW = 30  # so few candidates leave tau a funnel, and yet smaller steps cost little
_THIN = 4  # chains that disagree without diverging need length, and not smaller steps
_CLOSE_R_HAT = 1.016  # the worst of many values can be so high by chance, and twice the length halves the excess


class Collapsed:
    """A prior and a problem on one tape."""

    def __init__(self, prior: SampledPrior, problem: Problem) -> None:
        self.problem, self.shape, self.tape = problem, prior._shape(), Tape()
        self.tracing = Tracing(self.shape) if isinstance(self.shape, Traced) else None
        self.likelihood = likelihood_of(problem.observations)
        self.hierarchy = Hierarchy(prior, problem, self.tape, self.tracing)
        self.likelihood.collapse(self.tape, self.hierarchy)
        self.data = ModelData.of(self.tape)

    def sample(self, settings: Settings, tune: int, target_accept: float, repeats: int = 1, thin: int = 1) -> Posterior:
        """One run of the sampler, each of whose draws is repeated, or of which one in ``thin`` is kept."""
        problem, likelihood = self.problem, self.likelihood
        options: dict[str, Any] = {
            "draws": settings.draws * thin // repeats,
            "chains": settings.chains,
            "seed": settings.seed_for("nuts"),
        }
        options |= {"tune": tune, "target_accept": target_accept} | settings.options
        points, stats = run_nuts(self.data, self.tracing, options, thin)
        slots, own = slots_at(points, self.tape, self.tracing)
        if repeats > 1:
            slots, own, stats = (
                {n: np.repeat(v, repeats, axis=0) for n, v in part.items()} for part in (slots, own, stats)
            )
        fit = self.hierarchy.working_fit(slots, *likelihood.pair(slots))
        working = likelihood.draw(fit, settings.seed_for("values"), repeats)
        variables = in_data_units(problem, likelihood, fit, working, slots) | likelihood.parameters(slots)
        for name, parameter in shape_parameters(self.shape, slots, own).items():
            variables[f"shape_{name}" if name in variables else name] = parameter
        groups = assemble(problem, settings, variables).groups
        labelled: dict[str, Parameter] = {name: ({}, values) for name, values in stats.items()}
        groups["sample_stats"] = as_dataset(labelled, settings.chains, coordinate(problem.labels[:0]))
        return Posterior(groups, "nuts", fit)


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    collapsed = Collapsed(prior, problem)
    # Both halves of the holdout must hold whole runs of draws.
    many = problem.observations.size >= _MANY
    brief = many and settings.draws >= 1000 and settings.draws % (2 * _REPEATS) == 0
    brief = brief and not len(collapsed.data.latents) and not collapsed.likelihood.has_latents
    posterior = collapsed.sample(
        settings, _BRIEF_TUNE if brief else _TUNE, prior._target_accept, _REPEATS if brief else 1
    )
    if posterior.convergence.ok or not settings.may_retry:
        return posterior
    diverged, close = posterior.convergence.diverged, posterior.convergence.r_hat < _CLOSE_R_HAT
    del posterior  # the largest fits have no room for two
    if diverged:
        posterior = collapsed.sample(settings, 2 * _TUNE, 0.99)
        narrow = posterior.convergence.diverged and problem.observations.size < _FEW
        return collapsed.sample(settings, 2 * _TUNE, 0.999) if narrow else posterior
    return collapsed.sample(
        settings, 2 * _TUNE, prior._target_accept, thin=1 if brief else 2 if close and many else _THIN
    )
