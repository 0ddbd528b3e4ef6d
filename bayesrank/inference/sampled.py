"""Fit a prior by NUTS: sample its parameters, then draw the values from their exact conditional."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..inputs.labels import coordinate
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Parameter
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..priors.shapes import Traced
from ..runtime import Array
from ..tape.tape import Draws, Tape
from .convergence import Convergence
from .hierarchy import Hierarchy
from .naming import groups_for, in_data_units
from .posterior import Posterior, as_dataset
from .room import Run, has_room, require_room, sampled_parameters
from .sampling.data import slots_at
from .sampling.nuts import run_nuts
from .settings import Settings
from .shapes import shape_parameters
from .tracing import Tracing

_TUNE = 400
_BRIEF_TUNE = 200
# Target rates of acceptance.
_CAREFUL = 0.99
_MOST_CAREFUL = 0.999
# So many candidates all but fix the prior's few parameters, and each draw of those serves several of the values.
_MANY = 500
_REPEATS = 4
_FEW = 30  # so few candidates leave tau a funnel, and yet smaller steps cost little
_THIN = 4  # chains that disagree without diverging need length, and not smaller steps
_CLOSE_R_HAT = 1.016  # the worst of many values can be so high by chance, and twice the length halves the excess


class Attempt(NamedTuple):
    """How to run the sampler. Each of its draws serves ``repeats`` of ours, or one in ``thin`` is kept."""

    tune: int
    target_accept: float
    repeats: int = 1
    thin: int = 1

    def options(self, settings: Settings) -> dict[str, Any]:
        """The arguments of nutpie. The user's own come last, and so prevail."""
        return {
            "draws": settings.draws * self.thin // self.repeats,
            "chains": settings.chains,
            "seed": settings.seed_for("nuts"),
            "tune": self.tune,
            "target_accept": self.target_accept,
        } | settings.options


def first_run(problem: Problem, settings: Settings) -> Run:
    """About the least that the sampler will be asked for, known before anything is fitted."""
    tune = settings.options.get("tune", _TUNE)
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
        fit = self.hierarchy.working_fit(slots, *self.likelihood.statistics(slots))
        variables = self._variables(fit, slots, own, settings.seed_for("values"), repeats)
        return Posterior(groups_for(self.problem, settings.chains, variables), "nuts", fit)

    def sample(self, settings: Settings, attempt: Attempt) -> Posterior:
        """One run of the sampler."""
        require_room(self.problem, settings, self.run(settings, attempt))
        points, stats = run_nuts(self.tape, self.tracing, attempt.options(settings), attempt.thin)
        posterior = self.posterior_at(points, settings, attempt.repeats)
        named: dict[str, Parameter] = {name: ({}, values) for name, values in _repeated(stats, attempt.repeats).items()}
        posterior.groups["sample_stats"] = as_dataset(named, settings.chains, coordinate(self.problem.labels[:0]))
        return posterior


def _first_attempt(prior: SampledPrior, collapsed: Collapsed, settings: Settings) -> Attempt:
    """A brief one, where many candidates pin down the prior and nothing else is sampled."""
    many = collapsed.problem.observations.size >= _MANY
    prior_alone = not collapsed.tape.counts()["latent"] and not collapsed.likelihood.has_latents
    # Both halves of the holdout must hold whole runs of draws.
    divisible = settings.draws >= 1000 and settings.draws % (2 * _REPEATS) == 0
    if many and prior_alone and divisible:
        return Attempt(_BRIEF_TUNE, prior._target_accept, repeats=_REPEATS)
    return Attempt(_TUNE, prior._target_accept)


def _next_attempt(past: list[Attempt], found: Convergence, candidates: int) -> Attempt | None:
    """What to try after these attempts, the last of which failed; None if nothing more would help."""
    last = past[-1]
    if len(past) > 1:
        in_a_funnel = found.diverged and candidates < _FEW and last.target_accept == _CAREFUL
        return Attempt(2 * _TUNE, _MOST_CAREFUL) if in_a_funnel else None
    if found.diverged:
        return Attempt(2 * _TUNE, _CAREFUL)
    if last.repeats > 1:
        return Attempt(2 * _TUNE, last.target_accept)
    if found.r_hat < _CLOSE_R_HAT and candidates >= _MANY:
        return Attempt(2 * _TUNE, last.target_accept, thin=2)
    return Attempt(2 * _TUNE, last.target_accept, thin=_THIN)


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    collapsed = Collapsed(prior, problem)
    attempts = [_first_attempt(prior, collapsed, settings)]
    while True:
        posterior = collapsed.sample(settings, attempts[-1])
        if posterior.convergence.ok or not settings.may_retry:
            return posterior
        attempt = _next_attempt(attempts, posterior.convergence, problem.observations.size)
        if attempt is None or not has_room(problem, settings, collapsed.run(settings, attempt)):
            return posterior
        attempts.append(attempt)
        del posterior  # the largest fits have no room for two
