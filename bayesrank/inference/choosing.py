"""What ``"auto"`` and ``"linked"`` choose, and which routine fits each prior. The evidence is in docs/study.md."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import warn
from ..observations.estimates import Estimates
from ..observations.origin import errors_follow_estimates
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
# Too few candidates cannot show a shape, and with very many, learning one takes minutes.
_FEWEST, _MOST_ESTIMATES, _MOST_OTHERS = 30, 10_000, 2_000
# Both keep heavy tails even where the data look normal: one surprise is enough to break a simultaneous claim.
FLEXIBLE, FIXED = DirichletProcess(kernels=11, outliers=0.2), StudentT(nu=4)


class Choice(NamedTuple):
    """The prior that was fitted; whether its scale was made to follow the errors, and its mean to follow that."""

    prior: Prior
    spread: bool = False
    linked: bool = False

    def applied_to(self, problem: Problem) -> Problem:
        """The problem as it was fitted."""
        return with_spread(problem, self.linked) if self.spread else problem


def choices(prior: Prior, problem: Problem) -> list[Choice]:
    """What to fit, in order, until one converges."""
    if not isinstance(prior, Auto):
        return [Choice(prior)]
    most = _MOST_ESTIMATES if type(problem.observations) is Estimates else _MOST_OTHERS
    chosen = FLEXIBLE if _FEWEST <= len(problem.labels) <= most else FIXED
    computed, sized = errors_follow_estimates(problem.observations), with_spread(problem)
    if isinstance(prior, Linked):
        if problem.spread_code is not None:
            reason = "It sets its own spread, so leave out spread=."
        elif sized is problem:
            reason = "The candidates are too few, or do not differ enough in size."
        elif computed:
            reason = "The standard errors look computed from the estimates. Give the counts, with trials() or rate()."
        else:
            return [Choice(chosen, True, True)]
        warn(f"prior='linked' was fitted as 'auto', with no link. {reason}")
    spread = not computed and sized is not problem and not noisier_look_narrower(sized)
    # A spread can split the posterior into modes, as when many noisy estimates are exactly zero.
    return [Choice(chosen, True)] * spread + [Choice(chosen)]


def _is_sampled(prior: Prior) -> bool:
    return isinstance(prior, Auto | SampledPrior)


def fit_prior(prior: Prior, problem: Problem, settings: Settings) -> tuple[Choice, Posterior]:
    """Fit any prior."""
    require_room(problem, settings, sampled.first_run(problem, settings) if _is_sampled(prior) else Run(0, 0))
    left = choices(prior, problem)
    while True:
        choice, posterior = left.pop(0), None  # the largest fits have no room for two
        routine: Any = (
            sampled.sample_posterior if isinstance(choice.prior, SampledPrior) else _PLUG_INS[type(choice.prior)]
        )
        posterior = routine(choice.prior, choice.applied_to(problem), settings)
        if not left or posterior.convergence.ok or not settings.may_retry:
            return choice, posterior
