"""The prior of the true values on a tape: its parameters, each candidate's centre and scale, and the integral."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..design.groupings import Grouping
from ..design.least_squares import weighted_residuals
from ..mixtures.count_tables import NO_TABLES
from ..mixtures.integral import Integral, integral
from ..mixtures.working import MixtureDraws, WorkingFit
from ..observations.likelihood import Placed, Tallied
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime import Array
from ..tape import scales
from ..tape.densities import Standardised, standardised
from ..tape.linear import add_linear
from ..tape.pooling import add_pooled
from ..tape.tape import NO_SLOT, Draws, Tape, positions
from .effects import PATTERN, Said, pooled_effects
from .hyperpriors import LEAN_SD, Hyperpriors
from .pattern_priors import prior_of_patterns
from .shapes import add_shape_density, collapsed_shape
from .tracing import Tracing


def _guess_effects(problem: Problem, parent: Grouping) -> tuple[Array, Array]:
    """Roughly what the data say of each parent's effect, and how surely. Only the sampler's speed depends on it."""
    estimate, variance = problem.observations.approximation()
    df = max(1, np.sum(variance < 1e20) - len(parent.labels))
    between = 0.1  # the variance between the candidates of one parent, by moments
    for _ in range(8):
        weight = 1 / (variance + between)
        residual = weighted_residuals(estimate, weight, problem.mean.basis)
        information = np.bincount(parent.codes, weight)
        guess = np.bincount(parent.codes, weight * residual) / information
        scatter = weight @ (residual - guess[parent.codes]) ** 2 / df
        between = np.clip(between * scatter**2, 1e-3, 10)
    return guess, information


class Hierarchy:
    """See `PriorOnTape`. ``integrals`` is the number of candidates that are integrated for each gradient."""

    def __init__(self, prior: SampledPrior, problem: Problem, tape: Tape, tracing: Tracing | None) -> None:
        self._problem = problem
        self._tape = tape
        self.integrals = 0
        hyper = Hyperpriors.of(prior, problem)
        self._shape = prior._shape()
        self._components = collapsed_shape(self._shape, tape, tracing)
        tape.named |= self._components._asdict()
        self.prior_of_tau = hyper.tau
        self._tau = tape.keep("tau", hyper.tau.add(tape))
        self._beta = tape.keep("beta", self._mean_coefficients(hyper))
        if problem.linked:  # a falling scale with the opposite lean would be a second mode
            self._gamma = tape.keep("gamma", tape.half_t([problem.spread_sd]))
            self._lean = tape.keep("lean", tape.normal([0.0], LEAN_SD))
        else:
            self._gamma = tape.keep("gamma", tape.normal(np.zeros(len(problem.spread.terms)), problem.spread_sd))
        self._parent_places = [self._add_parent(parent, hyper) for parent in problem.parents]
        self.patterns = problem.patterns
        self.pattern_coefficients = self._add_patterns(hyper)

    def _mean_coefficients(self, hyper: Hyperpriors) -> slice:
        """Relative values sum to zero. Their prior's mean is then flat, and lies within about tau of them."""
        tape = self._tape
        if self._problem.observations.relative:
            return add_pooled(tape, np.zeros(1), np.zeros(1), tape.constant(0.0), self._tau, normal=False)
        return tape.normal(hyper.mean, hyper.sd)

    def _add_parent(self, parent: Grouping, hyper: Hyperpriors) -> Array:
        """Add a parent's effects, and return the place of each candidate's."""
        guess, information = _guess_effects(self._problem, parent)
        effects = pooled_effects(self._tape, parent, guess, information, hyper.tau_scale, zero_sum=True)
        return effects.start + parent.codes

    def _add_patterns(self, hyper: Hyperpriors) -> slice:
        """See `PriorOnTape.pattern_coefficients`."""
        data = self._problem.observations
        prior = prior_of_patterns(self._problem)
        if prior is None:
            return NO_SLOT
        estimate, variance = data.approximation()
        said = Said(estimate, 1 / np.maximum(variance, 1e-12), data.information_along(prior.patterns))
        return prior.add(self._tape, said, hyper.tau_scale)

    @property
    def components(self) -> int:
        """See `PriorOnTape.components`."""
        return int(self._components.width.stop - self._components.width.start)

    def traits(self) -> Array:
        """See `PriorOnTape.traits`."""
        return np.vstack([self._problem.mean.basis, self._problem.spread.basis, *self._parent_places])

    def place(self, who: Array | slice = slice(None)) -> Placed:
        """See `PriorOnTape.place`."""
        problem = self._problem
        tape = self._tape
        zeros = np.zeros(len(problem.labels))[who]
        offset = zeros if problem.mean.intercept else zeros + problem.mean_level
        terms = [(places[who], 1.0) for places in self._parent_places]
        if problem.patterns is not None:
            along_patterns = add_linear(tape, zeros, problem.patterns[:, who], self.pattern_coefficients)
            terms.append((positions(along_patterns), 1.0))
        centre = add_linear(tape, offset, problem.mean.basis[:, who], self._beta, terms)

        log_ratio = add_linear(tape, zeros, problem.spread.basis[1:, who], self._gamma)
        scale = scales.add_scaled(tape, self._tau, log_ratio)
        if not problem.linked:
            return Placed(centre, scale)
        linked = tape.output(len(zeros))
        tape.add(scales.linked_centre, scales.LinkedCentre(centre, self._lean, scale, self._tau, linked))
        return Placed(linked, scale)

    def integrate(
        self,
        statistic: slice,
        ancillary: slice,
        placed: Placed,
        copies: Array | None = None,
        counts: Tallied | None = None,
    ) -> None:
        """See `PriorOnTape.integrate`."""
        self.integrals = statistic.stop - statistic.start
        copies = np.ones(self.integrals) if copies is None else copies.astype(float)
        density, tables = counts or (None, NO_TABLES)
        self._tape.add(integral, Integral(density, *tables, copies, statistic, ancillary, *placed, *self._components))

    def add_density(self, values: slice, placed: Placed) -> None:
        """See `PriorOnTape.add_density`."""
        z = self._tape.output(values.stop - values.start)
        self._tape.add(standardised, Standardised(values, *placed, z))
        add_shape_density(self._shape, self._components, self._tape, z)

    def _mixture(self, slots: Draws) -> MixtureDraws:
        problem = self._problem
        beta = slots["beta"]
        if not problem.mean.intercept:
            beta = np.insert(beta, 0, problem.mean_level, axis=1)
        gamma = np.hstack([np.log(slots["tau"] + scales.LEAST_TAU), slots["gamma"]])
        location = slots["location"]
        if problem.linked:  # the same prior, as a shape that is off centre and stretches about a lower point
            beta = beta.copy()
            beta[:, :1] -= slots["lean"] * np.exp(gamma[:, :1])
            location = location + slots["lean"]
        if problem.patterns is not None:
            beta = np.hstack([beta, slots[f"{PATTERN} effect"]])
        return MixtureDraws(beta, gamma, slots["log_weight"], location, slots["width"])

    def working_fit(self, slots: Draws, statistic: Array, ancillary: Array) -> WorkingFit:
        """Gather the draws of the tape's named slots."""
        problem = self._problem
        basis = problem.mean_basis if problem.patterns is None else np.vstack([problem.mean_basis, problem.patterns])
        fit = WorkingFit(basis, problem.spread.basis, statistic, ancillary, self._mixture(slots))
        if not problem.parents:
            return fit
        firsts = np.cumsum([0, *(len(parent.labels) for parent in problem.parents[:-1])])
        columns = np.array([first + parent.codes for first, parent in zip(firsts, problem.parents, strict=True)])
        effects = np.hstack([slots[f"{parent.name} effect"] for parent in problem.parents])
        return replace(fit, parent=columns, parent_effect=effects)
