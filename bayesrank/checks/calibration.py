"""The paper's simulation protocol, on the user's own data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from ..errors import BayesRankError, InputError, collect_warnings, warn
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_choice, check_count, check_flag, check_seed, share_of
from ..inputs.questions import Group, rank_of
from ..observations.computed_errors import errors_follow_estimates
from ..observations.problem import Problem
from ..runtime import Array, progress_bar, show_progress
from ..runtime.process import one_blas_thread
from .scoring import Score, score, summarise
from .truths import truths_of


class Outcome(NamedTuple):
    """A replication's scores, or why it has none."""

    scores: list[Score]
    converged: bool = True
    failure: str | None = None


@dataclass(frozen=True)
class Experiment:
    """What every replication shares."""

    recipe: Recipe
    problem: Problem
    backends: tuple[str, ...]
    alphas: tuple[float, ...]
    tops: tuple[Any, ...]
    holdout: bool
    end: str = "top"

    def _refit(self, values: Array, rng: np.random.Generator) -> Fit:
        problem = self.problem.observing(self.problem.observations.redrawn(values, rng))
        settings = replace(self.recipe.settings, seed=int(rng.integers(2**31)))
        return Fit.run(replace(self.recipe, settings=settings), problem)

    def _scored(self, fit: Fit, target: Array) -> Outcome:
        true_rank = rank_of(target, fit.higher_is_better)
        scores: list[Score] = []
        for name in self.backends:
            scores += score(fit.backend(name), true_rank, self.alphas, self.tops, self.holdout, self.end)
        if fit.posterior is None or fit.posterior.method != "nuts":
            return Outcome(scores)
        return Outcome(scores, converged=fit.posterior.convergence_of_all.ok)

    def run(self, values: Array, target: Array, seed: list[int]) -> Outcome:
        """Draw data around true ``values``, refit, and score the ranks of ``target``."""
        try:
            # One BLAS thread gives the same rounding, and so the same draws, in every kind of worker.
            with show_progress(False), collect_warnings(), one_blas_thread:
                return self._scored(self._refit(values, np.random.default_rng(seed)), target)
        except Exception as error:  # whatever it is, it is counted and reported
            return Outcome([], failure=f"{type(error).__name__}: {error}")


def _backends(fit: Fit, recipe: Recipe, backend: str | None) -> tuple[str, ...]:
    if backend == "bayes" and recipe.prior is None:
        raise InputError("This model has no prior of ours to refit. Use model.update(prior='auto') first.")
    if backend is not None:
        return (fit.backend(backend).name,)
    if recipe.prior is None:
        return (fit.frequentist.name,)
    return ("bayes", "frequentist") if fit.has_frequentist else ("bayes",)


def _several(values: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values)) if np.ndim(values) else (values,)


def _groups(size: int, top: Any, bottom: Any) -> tuple[str, tuple[Any, ...]]:
    """Which end is asked for, and each group's count or share."""
    if bottom is None:
        groups = _several(0.1 if top is None else top)
        checked = [Group.checked(size, group, None) for group in groups]
    else:
        groups = _several(bottom)
        checked = [Group.checked(size, top, group) for group in groups]
    end = checked[0].end if checked else "top"
    return end, tuple(share_of(group) or group for group in groups)


def _warn_of_fixed_errors(problem: Problem) -> None:
    data = problem.observations.with_own_errors
    if data.known_errors() and errors_follow_estimates(data):
        warn(
            "The standard errors look computed from the estimates, but the simulation holds them fixed, so its "
            "rates may be too good. Give the counts, with trials() or rate(), and they are redrawn."
        )


def _run_all(experiment: Experiment, truths: list[tuple[Array, Array]], seed: int, n_jobs: int | None) -> list[Outcome]:
    jobs = (joblib.delayed(experiment.run)(*truth, [seed, i, 1]) for i, truth in enumerate(truths))
    outcomes = []
    with progress_bar(len(truths), "Calibrating", delay=0) as bar:
        for outcome in joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)(jobs):
            outcomes.append(outcome)
            bar.update()
    return outcomes


def _tabulated(outcomes: list[Outcome]) -> pd.DataFrame:
    """The scores, with a warning of replications that failed or did not converge."""
    count = len(outcomes)
    failures = Counter(outcome.failure for outcome in outcomes if outcome.failure)
    unconverged = sum(not outcome.converged for outcome in outcomes)
    if failures:
        commonest, _ = failures.most_common(1)[0]
        reason = f"{failures.total()} of {count} replications failed, most often with {commonest}"
        if failures.total() == count:
            raise BayesRankError(reason)
        warn(f"{reason} The table scores the rest; its attrs['failures'] has every reason.")
    if unconverged:
        warn(f"{unconverged} of {count} refits did not converge. They are scored as they came.")
    table = summarise([each for outcome in outcomes for each in outcome.scores]).assign(failed=failures.total())
    table.attrs = {"failures": dict(failures), "unconverged": unconverged}
    return table


def calibrate(
    fit: Fit,
    replications: int,
    alpha: Any,
    top: Any,
    bottom: Any,
    truth: str,
    backend: str | None,
    holdout: bool,
    n_jobs: int | None,
    seed: int | None,
) -> pd.DataFrame:
    """See `RankModel.calibrate`."""
    recipe = fit.need_recipe("calibrate()")
    count = check_count(replications, "replications")
    seed = fit.seed if seed is None else check_seed(seed)
    end, groups = _groups(fit.size, top, bottom)
    backends = _backends(fit, recipe, backend)
    experiment = Experiment(
        recipe=replace(recipe, data=pd.DataFrame(), cov=None, prior=recipe.prior if "bayes" in backends else None),
        problem=fit.given,
        backends=backends,
        alphas=tuple(map(check_alpha, _several(alpha))),
        tops=groups,
        holdout=check_flag(holdout, "holdout"),
        end=end,
    )
    truths = truths_of(fit, check_choice(truth, "truth", ("estimates", "posterior")), count, seed)
    _warn_of_fixed_errors(fit.problem)
    with show_progress(fit.progress):
        outcomes = _run_all(experiment, truths, seed, n_jobs)
    table = _tabulated(outcomes).rename(columns={"top": end})
    table.attrs = {"truth": truth, "seed": seed, **table.attrs}
    return table
