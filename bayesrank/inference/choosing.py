"""What ``"auto"`` and ``"linked"`` choose, and which routine fits each prior. The evidence is in docs/study.md."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

from ..design.matchmaking import Matchmaking
from ..errors import warn
from ..inputs.allowances import Allowance
from ..observations.problem import Problem
from ..observations.stories import Story
from ..priors import NPML, DirichletProcess, Flat, NormalML, Prior, StudentT
from ..priors.auto import Auto, Linked
from ..priors.base import SampledPrior
from . import sampled
from .homogeneity import only_tau_orders
from .plug_in.known import fit_flat
from .plug_in.normal_ml import fit_normal_ml
from .plug_in.npml import fit_npml
from .posterior import Posterior
from .rivals import OUTLIERS, other_story_of_design, stories_of_size, story_of_noise, with_rivals
from .room import Run, require_room
from .settings import Settings
from .sizes import noisier_look_narrower, why_not_linked, with_spread

_PLUG_INS: dict[type, Callable[[Any, Problem, Settings], Posterior]] = {
    Flat: fit_flat,
    NormalML: fit_normal_ml,
    NPML: fit_npml,
}
_FEWEST_TO_SHOW_A_SHAPE = 30
_MORE_WITH_STAND_INS = 4  # which can be counted on where candidates differ only in their data
# Both keep heavy tails even where the data look normal: one surprise is enough to break a simultaneous claim.
FLEXIBLE = DirichletProcess(kernels=11, outliers=OUTLIERS)
FIXED = StudentT(nu=4)


class Choice(NamedTuple):
    """The prior that was fitted, and what ``"auto"`` or ``"linked"`` added to it.

    They may add a scale that follows the errors, a mean that follows the scale, and more or less weight on a tau
    near zero. Any prior leaves out the patterns of a design that plainly followed the results.
    """

    prior: Prior
    spread: bool = False
    linked: bool = False
    may_be_alike: bool = False
    tau_avoids_zero: bool = False
    ignores_patterns: bool = False

    def applied_to(self, problem: Problem) -> Problem:
        """The problem as it was fitted."""
        if self.ignores_patterns:
            problem = replace(problem, follows_patterns=False)
        if self.spread:
            problem = with_spread(problem, self.linked)
        if self.may_be_alike or self.tau_avoids_zero:
            problem = replace(problem, may_be_alike=self.may_be_alike, tau_avoids_zero=self.tau_avoids_zero)
        return problem


def _shape_for(problem: Problem) -> SampledPrior:
    data = problem.observations
    most = data.most_to_learn_a_shape
    has_terms = problem.mean.terms or problem.parents or problem.spread.terms
    if not has_terms and not data.likelihood().has_latents:
        most *= _MORE_WITH_STAND_INS
    return FLEXIBLE if _FEWEST_TO_SHOW_A_SHAPE <= data.size <= most else FIXED


def _sizes_matter(problem: Problem) -> bool:
    """Whether the prior's scale can safely follow the errors."""
    return not why_not_linked(problem) and not noisier_look_narrower(with_spread(problem))


def _choices_of_prior(prior: Prior, problem: Problem, without: Collection[str]) -> list[Choice]:
    if not isinstance(prior, Auto):
        return [Choice(prior)]
    if isinstance(prior, Linked):
        reason = why_not_linked(problem)
        if reason is None:
            return [Choice(_shape_for(problem), spread=True, linked=True)]
        warn(f"prior='linked' was fitted as 'auto', with no link. {reason}")
    plain = Choice(_shape_for(problem))
    if Allowance.PURE_NOISE not in without:
        is_alone = only_tau_orders(problem)
        plain = plain._replace(may_be_alike=is_alone, tau_avoids_zero=not is_alone)
    if not _sizes_matter(problem):
        return [plain]
    # A spread can split the posterior into modes, as when many noisy estimates are exactly zero.
    return [plain._replace(spread=True), plain]


def _matchmaking(problem: Problem, without: Collection[str]) -> Matchmaking:
    if problem.patterns is None or Allowance.MATCHMAKING in without:
        return Matchmaking.UNSEEN
    return problem.observations.matchmaking


def choices(prior: Prior, problem: Problem, without: Collection[str] = ()) -> list[Choice]:
    """What to fit, in order, until one converges. ``without`` has the allowances that are switched off."""
    if _matchmaking(problem, without) is not Matchmaking.PLAIN:
        return _choices_of_prior(prior, problem, without)
    pooled = replace(problem, follows_patterns=False)
    return [choice._replace(ignores_patterns=True) for choice in _choices_of_prior(prior, pooled, without)]


def _warn_of_possible_matchmaking(problem: Problem) -> None:
    groups = Allowance.LEAGUES if problem.observations.patterns_are_leagues else Allowance.CASE_MIX
    warn(
        "The candidates fall into groups that may have been formed from these very results, and this prior takes "
        f"them as formed beforehand. If they followed the results, pass allow={{'{groups}': False}}; if not, "
        "allow={'matchmaking': False}. The default prior's answers hold either way."
    )


def _further_stories(choice: Choice, problem: Problem, without: Collection[str]) -> dict[Story, Problem]:
    """Those that the default's first fit leaves open."""
    first = replace(problem, follows_patterns=not choice.ignores_patterns)
    stories: dict[Story, Problem] = {}
    if _matchmaking(problem, without):
        stories |= other_story_of_design(first, may_be_alike=Allowance.PURE_NOISE not in without)
    if Allowance.SIZE not in without:
        stories |= stories_of_size(first, choice.spread)
    if Allowance.PURE_NOISE not in without:
        stories |= story_of_noise(first)
    return stories


def _fit_choice(choice: Choice, problem: Problem, settings: Settings) -> Posterior:
    problem = choice.applied_to(problem)
    if isinstance(choice.prior, SampledPrior):
        return sampled.sample_posterior(choice.prior, problem, settings)
    return _PLUG_INS[type(choice.prior)](choice.prior, problem, settings)


def _first_to_converge(options: list[Choice], problem: Problem, settings: Settings) -> tuple[Choice, Posterior]:
    *tried_first, last = options
    for choice in tried_first:
        posterior = _fit_choice(choice, problem, settings)
        if posterior.convergence_of_all.ok or not settings.may_retry:
            return choice, posterior
        del posterior  # the largest fits have no room for two
    return last, _fit_choice(last, problem, settings)


def fit_prior(prior: Prior, problem: Problem, settings: Settings, without: Collection[str]) -> tuple[Choice, Posterior]:
    """Fit any prior. See `choices`."""
    is_sampled = isinstance(prior, Auto | SampledPrior)
    require_room(problem, settings, sampled.first_run(problem, settings) if is_sampled else Run(0, 0))
    choice, posterior = _first_to_converge(choices(prior, problem, without), problem, settings)
    if isinstance(prior, Auto) and not choice.linked:
        return choice, with_rivals(posterior, _further_stories(choice, problem, without), settings)
    if _matchmaking(problem, without) is Matchmaking.POSSIBLE:
        _warn_of_possible_matchmaking(problem)
    return choice, posterior
