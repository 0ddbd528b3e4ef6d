"""The paper's simulation protocol, on the user's own data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ..analysis import Analysis
from ..arguments import check_choice, check_count, check_flag, check_probability, check_seed, group_size
from ..errors import BayesRankError, InputError, collect_warnings, warn
from ..observations.estimates import Estimates
from ..observations.origin import errors_follow_estimates
from ..problem import Problem
from ..questions import rank_of
from ..recipe import Recipe
from ..runtime import Array, progress_bar, show_progress
from .residuals import normal_approximation
from .scoring import score, summarise


class Outcome(NamedTuple):
    """A replication's scores, or why it has none."""

    rows: list[tuple[Any, ...]]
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

    def run(self, values: Array, target: Array, seed: list[int]) -> Outcome:
        """Draw data around true ``values``, refit, and score the ranks of ``target``."""
        rng = np.random.default_rng(seed)
        try:
            # One BLAS thread gives the same rounding, and so the same draws, in every kind of worker.
            with show_progress(False), collect_warnings(), threadpool_limits(1):
                problem = self.problem.observing(self.problem.observations.redraw(values, rng))
                settings = replace(self.recipe.settings, seed=int(rng.integers(2**31)))
                analysis = Analysis.run(replace(self.recipe, settings=settings), problem)
                true_rank, posterior = rank_of(target, analysis.higher_is_better), analysis.posterior
                rows = [
                    row
                    for name in self.backends
                    for row in score(analysis.backend(name), true_rank, self.alphas, self.tops, self.holdout)
                ]
                return Outcome(rows, not posterior or posterior.method != "nuts" or posterior.convergence.ok)
        except Exception as error:  # whatever it is, it is counted and reported
            return Outcome([], failure=f"{type(error).__name__}: {error}")


def _estimates_as_truth(problem: Problem) -> tuple[Array, Array]:
    observations = problem.observations
    values = np.where(observations.informative, observations.estimate, np.median(observations.estimate))
    if problem.target == "value" or not problem.mean.terms:
        return values, values
    arrays, x = observations.arrays(), problem.mean.basis.T
    working = normal_approximation(observations.family, arrays["a"], arrays["b"])[0]
    return values, working - x @ np.linalg.lstsq(x, working)[0]


def _truths(analysis: Analysis, truth: str, count: int, seed: int) -> list[tuple[Array, Array]]:
    if truth == "estimates":
        return [_estimates_as_truth(analysis.problem)] * count
    posterior = analysis.need_posterior("truth='posterior'")
    order = np.resize(np.random.default_rng(seed).permutation(len(posterior.values)), count)
    return [(posterior.values[s], posterior.flat()[s]) for s in order]


def _backends(analysis: Analysis, recipe: Recipe, backend: str | None) -> tuple[str, ...]:
    if backend == "bayes" and recipe.prior is None:
        raise InputError("This model has no prior of ours to refit. Use model.update(prior='auto') first.")
    if backend is not None:
        return (analysis.backend(backend).name,)
    if recipe.prior is None:
        return (analysis.frequentist.name,)
    return ("bayes", "frequentist") if analysis.has_frequentist else ("bayes",)


def _several(values: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values)) if np.ndim(values) else (values,)


def calibrate(
    analysis: Analysis,
    replications: int,
    alpha: Any,
    top: Any,
    truth: str,
    backend: str | None,
    holdout: bool,
    n_jobs: int | None,
    seed: int | None,
) -> pd.DataFrame:
    """See `RankModel.calibrate`."""
    recipe, count = analysis.need_recipe("calibrate()"), check_count(replications, "replications")
    seed = analysis.seed if seed is None else check_seed(seed)
    for value in _several(top):
        group_size(value, "top", analysis.size)
    backends = _backends(analysis, recipe, backend)
    experiment = Experiment(
        replace(recipe, data=pd.DataFrame(), cov=None, prior=recipe.prior if "bayes" in backends else None),
        analysis.problem,
        backends,
        tuple(map(check_probability, _several(alpha))),
        _several(top),
        check_flag(holdout, "holdout"),
    )
    truths = _truths(analysis, check_choice(truth, "truth", ("estimates", "posterior")), count, seed)
    if isinstance(observations := analysis.problem.observations, Estimates) and errors_follow_estimates(observations):
        warn(
            "The standard errors look computed from the estimates, but the simulation holds them fixed, so its "
            "rates may be too good. Give the counts, with trials() or rate(), and they are redrawn."
        )
    jobs = (joblib.delayed(experiment.run)(*pair, [seed, i, 1]) for i, pair in enumerate(truths))
    outcomes: list[Outcome] = []
    with show_progress(analysis.progress), progress_bar(count, "Calibrating", delay=0) as bar:
        for outcome in joblib.Parallel(n_jobs, return_as="generator", max_nbytes=None)(jobs):
            outcomes.append(outcome)
            bar.update()
    failures = Counter(outcome.failure for outcome in outcomes if outcome.failure)
    unconverged = sum(not outcome.converged for outcome in outcomes)
    if failures:
        reason = f"{failures.total()} of {count} replications failed, most often with {failures.most_common(1)[0][0]}"
        if failures.total() == count:
            raise BayesRankError(reason)
        warn(f"{reason} The table scores the rest; its attrs['failures'] has every reason.")
    if unconverged:
        warn(f"{unconverged} of {count} refits did not converge. They are scored as they came.")
    table = summarise([row for outcome in outcomes for row in outcome.rows]).assign(failed=failures.total())
    table.attrs = {"truth": truth, "seed": seed, "failures": dict(failures), "unconverged": unconverged}
    return table
