"""The further fits that the default makes where the values follow size.

Small candidates may truly be worse, or they may be small because they began badly. One table cannot tell which, and a
prior that suits either story is overconfident under the other. So each has a fit, and answers must hold under all.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..priors.dirichlet_process import OUTLIER_SHARES, OUTLIER_WIDTHS
from ..priors.shapes import Shape, Widths
from .posterior import Posterior, Story
from .room import has_room
from .sampled import first_run, sample_posterior
from .settings import Settings
from .sizes import level_follows_size, noisier_are_wider_about_their_level, why_not_linked, with_spread

_OUTLIERS = 0.2


@dataclass(frozen=True, repr=False)
class BellWithTails(SampledPrior):
    """A normal with the default's share of outliers. It has no shape to learn, so it is quick."""

    name = "bell_with_tails"
    _mixes_at_once = True

    def _shape(self) -> Shape:
        return Widths(np.append(1 - _OUTLIERS, _OUTLIERS * OUTLIER_SHARES), np.append(1.0, OUTLIER_WIDTHS))


def stories_to_fit(problem: Problem, has_spread: bool) -> list[Story]:
    """Those that the data leave open, and that the first fit does not tell. With no spread, it tells that of luck."""
    if why_not_linked(problem):
        return []
    sized = with_spread(problem)
    if not level_follows_size(sized):
        return []
    if has_spread and not noisier_are_wider_about_their_level(sized):
        return [Story.LINKED, Story.LUCK]
    return [Story.LINKED]


def as_told(story: Story, problem: Problem) -> Problem:
    """Sizes that followed the results say nothing more of the values, so the prior of that story ignores them."""
    return with_spread(problem, linked=True) if story is Story.LINKED else problem


def with_rivals(first: Posterior, stories: list[Story], problem: Problem, settings: Settings) -> Posterior:
    """The first posterior, with one beside it for each story."""
    for story in stories:
        if not has_room(problem, settings, first_run(problem, settings)):
            warn(
                "The values seem to follow size, and there is no memory for the fits that allow for that, so error "
                "rates may be higher than stated. Use fewer draws or chains."
            )
            break
        first = first.beside(story, sample_posterior(BellWithTails(), as_told(story, problem), settings))
    return first
