"""What ``"auto"`` and ``"linked"`` choose, and which routine fits each prior. The evidence is in docs/study.md."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import warn
from ..observations.computed_errors import errors_follow_estimates
from ..observations.problem import Problem
from ..priors import NPML, DirichletProcess, Flat, NormalML, Prior, StudentT
from ..priors.auto import Auto, Linked
from ..priors.base import SampledPrior
from . import sampled
from .plug_in.known import fit_flat
from .plug_in.normal_ml import fit_normal_ml
from .plug_in.npml import fit_npml
from .posterior import Posterior
from .room import Run, require_room
from .settings import Settings
from .sizes import noisier_look_narrower, with_spread

_PLUG_INS: dict[type, Callable[[Any, Problem, Settings], Posterior]] = {
    Flat: fit_flat,
    NormalML: fit_normal_ml,
    NPML: fit_npml,
}
_FEWEST_TO_SHOW_A_SHAPE = 30
_MORE_WITH_STAND_INS = 4  # which can be counted on where candidates differ only in their data
# Both keep heavy tails even where the data look normal: one surprise is enough to break a simultaneous claim.
FLEXIBLE = DirichletProcess(kernels=11, outliers=0.2)
FIXED = StudentT(nu=4)


class Choice(NamedTuple):
    """The prior that was fitted; whether its scale was made to follow the errors, and its mean to follow that."""

    prior: Prior
    spread: bool = False
    linked: bool = False

    def applied_to(self, problem: Problem) -> Problem:
        """The problem as it was fitted."""
        return with_spread(problem, self.linked) if self.spread else problem


def _shape_for(problem: Problem) -> SampledPrior:
    data = problem.observations
    most = data.most_to_learn_a_shape
    has_terms = problem.mean.terms or problem.parents or problem.spread.terms
    if not has_terms and not data.likelihood().has_latents:
        most *= _MORE_WITH_STAND_INS
    return FLEXIBLE if _FEWEST_TO_SHOW_A_SHAPE <= data.size <= most else FIXED


def _why_not_linked(problem: Problem) -> str | None:
    if problem.spread_code is not None:
        return "It sets its own spread, so leave out spread=."
    if with_spread(problem) is problem:
        return "The candidates are too few, or do not differ enough in size."
    if errors_follow_estimates(problem.observations):
        return "The standard errors look computed from the estimates. Give the counts, with trials() or rate()."
    return None


def _sizes_matter(problem: Problem) -> bool:
    """Whether the prior's scale can safely follow the errors."""
    sized = with_spread(problem)
    if sized is problem or errors_follow_estimates(problem.observations):
        return False
    return not noisier_look_narrower(sized)


def choices(prior: Prior, problem: Problem) -> list[Choice]:
    """What to fit, in order, until one converges."""
    if not isinstance(prior, Auto):
        return [Choice(prior)]
    shape = _shape_for(problem)
    if isinstance(prior, Linked):
        reason = _why_not_linked(problem)
        if reason is None:
            return [Choice(shape, spread=True, linked=True)]
        warn(f"prior='linked' was fitted as 'auto', with no link. {reason}")
    plain = Choice(shape)
    if not _sizes_matter(problem):
        return [plain]
    # A spread can split the posterior into modes, as when many noisy estimates are exactly zero.
    return [Choice(shape, spread=True), plain]


def _fit_choice(choice: Choice, problem: Problem, settings: Settings) -> Posterior:
    problem = choice.applied_to(problem)
    if isinstance(choice.prior, SampledPrior):
        return sampled.sample_posterior(choice.prior, problem, settings)
    return _PLUG_INS[type(choice.prior)](choice.prior, problem, settings)


def fit_prior(prior: Prior, problem: Problem, settings: Settings) -> tuple[Choice, Posterior]:
    """Fit any prior."""
    is_sampled = isinstance(prior, Auto | SampledPrior)
    require_room(problem, settings, sampled.first_run(problem, settings) if is_sampled else Run(0, 0))
    *tried_first, last = choices(prior, problem)
    for choice in tried_first:
        posterior = _fit_choice(choice, problem, settings)
        if posterior.convergence.ok or not settings.may_retry:
            return choice, posterior
        del posterior  # the largest fits have no room for two
    return last, _fit_choice(last, problem, settings)
