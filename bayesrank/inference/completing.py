"""From the posterior of what the prior is of to that of what is ranked, where the two differ.

Data over time work that out for themselves. For a table of measures it is done here, under each story. Those
bear only on how the table is filled in, so they share the first fit's run of the sampler.
"""

from __future__ import annotations

import xarray as xr

from ..observations.base import Observations
from ..observations.completion import COMMON, Completion, ranked_under_each
from ..observations.measures import MeasureTable
from ..observations.problem import Problem
from ..observations.stories import Story
from ..runtime import Array
from .posterior import Posterior
from .settings import Settings


def _own_stories(data: MeasureTable, problem: Problem) -> list[Story]:
    if problem.is_rival:
        return []
    stories = list(data.stories)
    if problem.may_be_alike and data.doubts.noise.any():
        stories.append(Story.ALIKE)
    if problem.may_be_alike and data.doubts.unrelated.any():
        stories.append(Story.UNRELATED)
    return stories


def _completion(posterior: Posterior, data: MeasureTable, story: Story | None, settings: Settings) -> Completion:
    return Completion(data, posterior.draws(), story, settings.seed_for("cells"))


def _was_sampled(rival: Posterior) -> bool:
    return COMMON in rival.groups["posterior"]


def completions(posterior: Posterior, data: MeasureTable, settings: Settings) -> list[Completion]:
    """That of a posterior, and then that of each of its rivals."""
    found = [_completion(posterior, data, None, settings)]
    for story, rival in posterior.rivals.items():
        source, told = (rival, None) if _was_sampled(rival) else (posterior, story)
        found.append(_completion(source, data, told, settings))
    return found


def _with_draws(group: xr.Dataset, name: str, draws: Array) -> xr.Dataset:
    like = group["theta"]
    return group.assign({name: like.copy(deep=False, data=draws.reshape(like.shape))})


def _with_ranked(groups: dict[str, xr.Dataset], by_group: dict[str, Completion]) -> dict[str, xr.Dataset]:
    """The groups, with ``theta`` and any ``value`` worked out from each one's completion."""
    groups = dict(groups)
    for variable, adjusted in (("theta", True), ("value", False)):
        names = [name for name in by_group if variable in groups[name]]
        if not names:
            continue
        ranked = ranked_under_each([by_group[name] for name in names], adjusted)
        for name, draws in zip(names, ranked, strict=True):
            groups[name] = _with_draws(groups[name], variable, draws)
    return groups


def _derived(posterior: Posterior, data: Observations, settings: Settings) -> Posterior:
    fits = {"posterior": posterior} | {story.group("posterior"): rival for story, rival in posterior.rivals.items()}
    changed: dict[str, xr.Dataset] = {}
    for name, fit in fits.items():
        for variable, draws in data.derived(fit.draws(), settings.seed_for("cells")).items():
            changed[name] = _with_draws(changed.get(name, posterior.groups[name]), variable, draws)
    return Posterior(posterior.groups | changed, posterior.method, posterior.working) if changed else posterior


def completed(posterior: Posterior, problem: Problem, settings: Settings) -> Posterior:
    """The posterior, with ``theta`` as the data's focus has it."""
    data = problem.observations
    if not isinstance(data, MeasureTable):
        return _derived(posterior, data, settings)

    groups = dict(posterior.groups)
    by_group = {"posterior": _completion(posterior, data, None, settings)}
    for story, rival in posterior.rivals.items():
        if _was_sampled(rival):
            by_group[story.group("posterior")] = _completion(rival, data, None, settings)
    for story in _own_stories(data, problem):
        by_group[story.group("posterior")] = _completion(posterior, data, story, settings)
        groups[story.group("posterior")] = groups["posterior"][["theta"]]
        groups[story.group("sample_stats")] = groups["sample_stats"]
    return Posterior(_with_ranked(groups, by_group), posterior.method, posterior.working)
