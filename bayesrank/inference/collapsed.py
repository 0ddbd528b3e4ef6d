"""The model that is sampled, with the values integrated out; and the way from its points to the whole posterior."""

from __future__ import annotations

import numpy as np

from ..inputs.labels import coordinate
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Parameter, StandIns
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..priors.shapes import Traced
from ..runtime import Array
from ..tape.tape import Draws, Tape
from .attempts import Attempt
from .completing import completed
from .hierarchy import Hierarchy
from .naming import groups_for, in_data_units
from .posterior import CHANCE_ALIKE, Posterior, as_dataset
from .room import Run, require_room
from .samplers import Sampler
from .sampling.data import dimensions_of, slots_at
from .sd_priors import Alike
from .settings import Settings
from .shapes import shape_parameters
from .tracing import Tracing


def _repeated(draws: Draws, repeats: int) -> Draws:
    return draws if repeats == 1 else {name: np.repeat(values, repeats, axis=0) for name, values in draws.items()}


class Collapsed:
    """A prior and a problem on one tape."""

    def __init__(self, prior: SampledPrior, problem: Problem) -> None:
        self.prior = prior
        self.problem = problem
        self.shape = prior._shape()
        self.tracing = Tracing(self.shape) if isinstance(self.shape, Traced) else None
        self.tape = Tape()
        self.hierarchy = Hierarchy(prior, problem, self.tape, self.tracing)
        self.likelihood = problem.observations.likelihood()
        self.likelihood.collapse(self.tape, self.hierarchy)

    @property
    def dimensions(self) -> int:
        """The length of the sampler's points."""
        return dimensions_of(self.tape, self.tracing)

    def tape_of(self, some: StandIns) -> Tape:
        """One with the same parameters, on which these candidates stand in for all."""
        tape = Tape()
        self.likelihood.collapse_some(tape, Hierarchy(self.prior, self.problem, tape, self.tracing), some)
        return tape

    def pointwise(self, points: Array) -> Array:
        """Where there are no latents, each candidate's log-likelihood at each of the sampler's points."""
        slots, _ = slots_at(points, self.tape, self.tracing)
        fit = self.hierarchy.working_fit(slots, *self.likelihood.statistics(slots))
        return self.likelihood.log_likelihood(fit, {})

    def run(self, settings: Settings, attempt: Attempt) -> Run:
        """The size of an attempt."""
        options = attempt.options(settings)
        return Run(sum(self.tape.counts().values()), options["tune"] + options["draws"])

    def _variables(self, fit: WorkingFit, slots: Draws, own: Draws, seed: int, repeats: int) -> dict[str, Parameter]:
        working = self.likelihood.draw(fit, seed, repeats)
        variables = in_data_units(self.problem, self.likelihood, fit, working, slots)
        variables |= self.likelihood.parameters(slots)
        variables |= self.likelihood.given_values(variables, slots, seed)
        for name, parameter in shape_parameters(self.shape, slots, own).items():
            variables[f"shape_{name}" if name in variables else name] = parameter
        return variables

    def posterior_at(self, points: Array, settings: Settings, repeats: int = 1) -> Posterior:
        """The posterior whose draws follow from these of the sampler's points, each used ``repeats`` times."""
        slots, own = (_repeated(draws, repeats) for draws in slots_at(points, self.tape, self.tracing))
        slots = self.likelihood.recentred(slots)
        fit = self.hierarchy.working_fit(slots, *self.likelihood.statistics(slots))
        variables = self._variables(fit, slots, own, settings.seed_for("values"), repeats)
        groups = groups_for(self.problem, settings.chains, variables)
        if isinstance(alike := self.hierarchy.prior_of_tau, Alike):
            groups["posterior"].attrs[CHANCE_ALIKE] = alike.chance(slots["tau"])
        return Posterior(groups, "nuts", fit)

    def sample(self, sampler: Sampler, settings: Settings, attempt: Attempt) -> Posterior:
        """One run of the sampler."""
        require_room(self.problem, settings, self.run(settings, attempt))
        points, stats = sampler.run(attempt.options(settings), attempt.thin)
        posterior = self.posterior_at(points, settings, attempt.repeats)
        named: dict[str, Parameter] = {name: ({}, values) for name, values in _repeated(stats, attempt.repeats).items()}
        posterior.groups["sample_stats"] = as_dataset(named, settings.chains, coordinate(self.problem.labels[:0]))
        return completed(posterior, self.problem, settings)
