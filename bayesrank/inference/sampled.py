"""Fit a prior by NUTS: sample its parameters, then draw the values from their exact conditional."""

from __future__ import annotations

from ..observations.problem import Problem
from ..priors.base import SampledPrior
from .attempts import TUNE, Task, first_attempt, next_attempt
from .collapsed import Collapsed
from .posterior import Posterior
from .room import Run, has_room, sampled_parameters
from .samplers import Sampler, quickest_sampler
from .settings import Settings


def first_run(problem: Problem, settings: Settings) -> Run:
    """About the least that the sampler will be asked for, known before anything is fitted."""
    tune = settings.options.get("tune", TUNE)
    return Run(sum(sampled_parameters(problem).values()), tune + settings.draws)


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    collapsed = Collapsed(prior, problem)
    task = Task(
        candidates=problem.observations.size,
        rows=problem.observations.points,
        parameters=collapsed.dimensions,
        prior_alone=not problem.parents and not collapsed.likelihood.has_latents,
        target_accept=prior._target_accept,
        mixes_at_once=prior._mixes_at_once,
        is_whitened=collapsed.likelihood.is_whitened,
    )
    sampler = quickest_sampler(collapsed, settings.rng("modes")) if task.is_large_table else Sampler(collapsed)
    attempt = first_attempt(task, settings, sampler.has_stand_ins)
    while True:
        posterior = collapsed.sample(sampler, settings, attempt)
        if posterior.convergence_of_all.ok or not settings.may_retry:
            return posterior
        another = next_attempt(task, attempt, posterior.convergence_of_all)
        if another is None or not has_room(problem, settings, collapsed.run(settings, another)):
            return posterior
        attempt = another
        del posterior  # the largest fits have no room for two
