"""Fit a prior by NUTS: sample its parameters, then draw the values from their exact conditional."""

from __future__ import annotations

import numpy as np

from ..inputs.labels import coordinate
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Parameter
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..priors.shapes import Traced
from ..runtime import Array
from ..tape.tape import Draws, Tape
from .attempts import TUNE, Attempt, Task, first_attempt, next_attempt
from .hierarchy import Hierarchy
from .naming import groups_for, in_data_units
from .posterior import Posterior, as_dataset
from .room import Run, has_room, require_room, sampled_parameters
from .sampling.data import slots_at
from .sampling.nuts import run_nuts
from .settings import Settings
from .shapes import shape_parameters
from .tracing import Tracing


def first_run(problem: Problem, settings: Settings) -> Run:
    """About the least that the sampler will be asked for, known before anything is fitted."""
    tune = settings.options.get("tune", TUNE)
    return Run(sum(sampled_parameters(problem).values()), tune + settings.draws)


def _repeated(draws: Draws, repeats: int) -> Draws:
    return draws if repeats == 1 else {name: np.repeat(values, repeats, axis=0) for name, values in draws.items()}


class Collapsed:
    """A prior and a problem on one tape."""

    def __init__(self, prior: SampledPrior, problem: Problem) -> None:
        self.problem = problem
        self.shape = prior._shape()
        self.tracing = Tracing(self.shape) if isinstance(self.shape, Traced) else None
        self.tape = Tape()
        self.hierarchy = Hierarchy(prior, problem, self.tape, self.tracing)
        self.likelihood = problem.observations.likelihood()
        self.likelihood.collapse(self.tape, self.hierarchy)

    def run(self, settings: Settings, attempt: Attempt) -> Run:
        """The size of an attempt."""
        options = attempt.options(settings)
        return Run(sum(self.tape.counts().values()), options["tune"] + options["draws"])

    def _variables(self, fit: WorkingFit, slots: Draws, own: Draws, seed: int, repeats: int) -> dict[str, Parameter]:
        working = self.likelihood.draw(fit, seed, repeats)
        variables = in_data_units(self.problem, self.likelihood, fit, working, slots)
        variables |= self.likelihood.parameters(slots)
        for name, parameter in shape_parameters(self.shape, slots, own).items():
            variables[f"shape_{name}" if name in variables else name] = parameter
        return variables

    def posterior_at(self, points: Array, settings: Settings, repeats: int = 1) -> Posterior:
        """The posterior whose draws follow from these of the sampler's points, each used ``repeats`` times."""
        slots, own = (_repeated(draws, repeats) for draws in slots_at(points, self.tape, self.tracing))
        slots = self.likelihood.recentred(slots)
        fit = self.hierarchy.working_fit(slots, *self.likelihood.statistics(slots))
        variables = self._variables(fit, slots, own, settings.seed_for("values"), repeats)
        return Posterior(groups_for(self.problem, settings.chains, variables), "nuts", fit)

    def sample(self, settings: Settings, attempt: Attempt) -> Posterior:
        """One run of the sampler."""
        require_room(self.problem, settings, self.run(settings, attempt))
        points, stats = run_nuts(self.tape, self.tracing, attempt.options(settings), attempt.thin, attempt.from_modes)
        posterior = self.posterior_at(points, settings, attempt.repeats)
        named: dict[str, Parameter] = {name: ({}, values) for name, values in _repeated(stats, attempt.repeats).items()}
        posterior.groups["sample_stats"] = as_dataset(named, settings.chains, coordinate(self.problem.labels[:0]))
        return posterior


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    collapsed = Collapsed(prior, problem)
    task = Task(
        candidates=problem.observations.size,
        rows=problem.observations.points,
        parameters=sum(collapsed.tape.counts().values()),
        prior_alone=not problem.parents and not collapsed.likelihood.has_latents,
        target_accept=prior._target_accept,
    )
    attempt = first_attempt(task, settings)
    while True:
        posterior = collapsed.sample(settings, attempt)
        if posterior.convergence.ok or not settings.may_retry:
            return posterior
        another = next_attempt(task, attempt, posterior.convergence)
        if another is None or not has_room(problem, settings, collapsed.run(settings, another)):
            return posterior
        attempt = another
        del posterior  # the largest fits have no room for two
