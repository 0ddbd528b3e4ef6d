"""The prior of the true values on a tape: its parameters, each candidate's centre and scale, and the integral."""

from __future__ import annotations

import numpy as np

from ..observations.least_squares import weighted_residuals
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime import Array
from .effects import add_linear, add_pooled, pooled_effects
from .hyperpriors import LEAN_SD, Hyperpriors
from .kernels import integral, linear
from .kernels.tape import Tape
from .posterior import Draws
from .shapes import collapsed_shape
from .tracing import Tracing
from .working import MixtureDraws, WorkingFit, mean_basis


def _parents_guess(problem: Problem, codes: Array) -> tuple[Array, Array]:
    """Roughly what the data say of each parent's effect, which only the sampler's speed depends on."""
    (estimate, variance), x = problem.observations.approximation(), problem.mean.basis
    residual, between = estimate, 0.1
    for _ in range(8):  # moment estimates of the variance between the candidates of one parent
        weight = 1 / (variance + between)
        residual = weighted_residuals(estimate, weight, x)
        information = np.bincount(codes, weight)
        guess = np.bincount(codes, weight * residual) / information
        scatter = weight @ (residual - guess[codes]) ** 2 / max(1, np.sum(variance < 1e20) - len(guess))
        between = np.clip(between * scatter**2, 1e-3, 10)
    return guess, information


class Hierarchy:
    """A likelihood asks this to `place` the candidates, and last of all to `integrate` them."""

    def __init__(self, prior: SampledPrior, problem: Problem, tape: Tape, tracing: Tracing | None) -> None:
        self.problem, self.tape, hyper = problem, tape, Hyperpriors.of(prior, problem)
        self.components = collapsed_shape(prior._shape(), tape, tracing)
        tape.named |= self.components._asdict()
        tape.named["tau"] = tau = tape.half_t([hyper.tau_scale])
        if problem.observations.relative:  # the values sum to zero, and the prior's mean is flat, within tau of them
            tape.named["beta"] = add_pooled(tape, np.zeros(1), np.zeros(1), tape.constant(0.0), tau, normal=False)
        else:
            tape.named["beta"] = tape.normal(hyper.mean, hyper.sd)
        if problem.linked:  # a falling scale with the opposite lean would be a second mode
            tape.named["gamma"], tape.named["lean"] = tape.half_t([problem.spread_sd]), tape.normal([0.0], LEAN_SD)
        else:
            tape.named["gamma"] = tape.normal(np.zeros(len(problem.spread.terms)), problem.spread_sd)
        self.parents = [
            pooled_effects(tape, parent, *_parents_guess(problem, parent.codes), hyper.tau_scale, zero_sum=True)
            for parent in problem.parents
        ]

    def traits(self) -> Array:
        """All that sets one candidate's prior apart from another's, as (trait, candidate)."""
        return np.vstack([self.problem.mean.basis, self.problem.spread.basis, *self.parents])

    def place(self, who: Array | slice = slice(None)) -> tuple[slice, slice]:
        """The slots of some candidates' centres and scales."""
        problem, tape, named = self.problem, self.tape, self.tape.named
        x, zeros = problem.mean.basis[:, who], np.zeros(problem.observations.size)[who]
        fixed = 0.0 if problem.mean.intercept else mean_basis(problem)[1][0]
        centre = add_linear(tape, zeros + fixed, x, named["beta"], [(places[who], 1.0) for places in self.parents])
        stretch, scale = add_linear(tape, zeros, problem.spread.basis[1:, who], named["gamma"]), tape.output(len(zeros))
        tape.add(linear.scale, linear.Scale(named["tau"], stretch, scale))
        if problem.linked:
            level, centre = centre, tape.output(len(zeros))
            tape.add(linear.lean, linear.Lean(level, named["lean"], scale, named["tau"], centre))
        return centre, scale

    def integrate(
        self, a: slice, b: slice, placed: tuple[slice, slice], binomial: bool | None = None, copies: Array | None = None
    ) -> None:
        """Add the likelihood of the pairs (a, b), with the values integrated out."""
        copies = np.ones(a.stop - a.start) if copies is None else copies.astype(float)
        self.tape.add(integral.integral, integral.Integral(binomial, copies, a, b, *placed, *self.components))

    def working_fit(self, draws: Draws, a: Array, b: Array) -> WorkingFit:
        """Gather the draws of the tape's named slots."""
        problem, (x, start) = self.problem, mean_basis(self.problem)
        beta = draws["beta"] if problem.mean.intercept else np.insert(draws["beta"], 0, start[0], axis=1)
        gamma = np.hstack([np.log(draws["tau"] + linear.LEAST_TAU), draws["gamma"]])
        mixture = MixtureDraws(beta, gamma, *(draws[name] for name in self.components._fields))
        if problem.linked:  # the same prior, as a shape that is off centre and stretches about a lower point
            pivot = beta - draws["lean"] * np.exp(gamma[:, :1]) * (np.arange(len(x)) == 0)
            mixture = mixture._replace(beta=pivot, location=mixture.location + draws["lean"])
        if not problem.parents:
            return WorkingFit(x, problem.spread.basis, a, b, mixture)
        starts = np.cumsum([0, *(len(parent.labels) for parent in problem.parents)])
        columns = np.array([first + parent.codes for first, parent in zip(starts, problem.parents, strict=False)])
        effects = np.hstack([draws[f"{parent.name} effect"] for parent in problem.parents])
        return WorkingFit(x, problem.spread.basis, a, b, mixture, columns, effects)
