"""The further fits that the default makes, where the data leave open a story that its first fit does not tell.

Small candidates may truly be worse, or they may be small because they began badly. One table cannot tell which, and a
prior that suits either story is overconfident under the other. So each has a fit, and answers must hold under all.
So has pure noise, if the first fit cannot allow for it: see `homogeneity`. And groups may have been formed beforehand,
or from the results: see `design.matchmaking`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import warn
from ..observations.problem import Problem
from ..observations.stories import Story
from ..priors.base import SampledPrior
from ..priors.dirichlet_process import OUTLIER_SHARES, OUTLIER_WIDTHS
from ..priors.shapes import Shape, Widths
from .homogeneity import as_pure_noise, only_tau_orders
from .posterior import Posterior
from .room import has_room
from .sampled import first_run, sample_posterior
from .settings import Settings
from .sizes import level_follows_size, noisier_are_wider_about_their_level, why_not_linked, with_spread

OUTLIERS = 0.2  # the share of them in the default's shape
_ALLOWED_FOR = {
    Story.LINKED: "values that follow size",
    Story.LUCK: "values that follow size",
    Story.ALIKE: "pure noise",
    Story.MATCHED: "matchmaking",
    Story.GROUPED: "groups that were formed beforehand",
}


@dataclass(frozen=True, repr=False)
class BellWithTails(SampledPrior):
    """A normal with the default's share of outliers. It has no shape to learn, so it is quick."""

    name = "bell_with_tails"
    _mixes_at_once = True

    def _shape(self) -> Shape:
        return Widths(np.append(1 - OUTLIERS, OUTLIERS * OUTLIER_SHARES), np.append(1.0, OUTLIER_WIDTHS))


def stories_of_size(problem: Problem, has_spread: bool) -> dict[Story, Problem]:
    """The problem as each tells it. A first fit with no spread tells the story of luck itself.

    Sizes that followed the results say nothing more of the values, so the prior of that story ignores them.
    """
    if why_not_linked(problem):
        return {}
    sized = with_spread(problem)
    if not level_follows_size(sized):
        return {}
    stories = {Story.LINKED: with_spread(problem, linked=True)}
    if has_spread and not noisier_are_wider_about_their_level(sized):
        stories[Story.LUCK] = problem
    return stories


def story_of_noise(problem: Problem) -> dict[Story, Problem]:
    """Likewise. Where only tau orders the candidates, the first fit tells it."""
    alike = None if only_tau_orders(problem) else as_pure_noise(problem)
    return {} if alike is None else {Story.ALIKE: alike}


def other_story_of_design(first: Problem, may_be_alike: bool) -> dict[Story, Problem]:
    """The one that the first fit did not tell. A design that followed the results says nothing more of the values."""
    if not first.follows_patterns:
        return {Story.GROUPED: replace(first, follows_patterns=True)}
    pooled = replace(first, follows_patterns=False)
    return {Story.MATCHED: replace(pooled, may_be_alike=may_be_alike and only_tau_orders(pooled))}


def with_rivals(first: Posterior, stories: Mapping[Story, Problem], settings: Settings) -> Posterior:
    """The first posterior, with one beside it for each story."""
    rivals = {}
    for story, problem in stories.items():
        if not has_room(problem, settings, first_run(problem, settings)):
            warn(
                f"There is no memory for the fits that allow for {_ALLOWED_FOR[story]}, so error rates may be higher "
                "than stated. Use fewer draws or chains."
            )
            break
        rivals[story] = sample_posterior(BellWithTails(), replace(problem, is_rival=True), settings)
    return first.beside(rivals)
