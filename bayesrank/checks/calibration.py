"""The paper's simulation protocol, on the user's own data."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from ..errors import BayesRankError, InputError, collect_warnings, warn
from ..fitting.comparisons import adjustment
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inference.likelihoods import likelihood_of
from ..inputs.arguments import check_alpha, check_choice, check_count, check_flag, check_seed, share_of
from ..inputs.questions import Group, rank_of
from ..observations.estimates import Estimates
from ..observations.origin import errors_follow_estimates
from ..observations.problem import Problem
from ..runtime import Array, progress_bar, show_progress
from ..runtime.process import one_blas_thread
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
    end: str = "top"

    def run(self, values: Array, target: Array, seed: list[int]) -> Outcome:
        """Draw data around true ``values``, refit, and score the ranks of ``target``."""
        rng = np.random.default_rng(seed)
        try:
            # One BLAS thread gives the same rounding, and so the same draws, in every kind of worker.
            with show_progress(False), collect_warnings(), one_blas_thread:
                problem = self.problem.observing(likelihood_of(self.problem.observations).redraw(values, rng))
                settings = replace(self.recipe.settings, seed=int(rng.integers(2**31)))
                fit = Fit.run(replace(self.recipe, settings=settings), problem)
                true_rank, posterior = rank_of(target, fit.higher_is_better), fit.posterior
                rows = [
                    row
                    for name in self.backends
                    for row in score(fit.backend(name), true_rank, self.alphas, self.tops, self.holdout, self.end)
                ]
                return Outcome(rows, not posterior or posterior.method != "nuts" or posterior.convergence.ok)
        except Exception as error:  # whatever it is, it is counted and reported
            return Outcome([], failure=f"{type(error).__name__}: {error}")


def _estimates_as_truth(problem: Problem) -> tuple[Array, Array]:
    observations, x = problem.observations, adjustment(problem)
    values = np.where(observations.informative, observations.estimate, np.median(observations.estimate))
    if x is None:
        return values, values
    working = observations.approximation()[0]
    return values, working - x @ np.linalg.lstsq(x, working)[0]


def _truths(fit: Fit, truth: str, count: int, seed: int) -> list[tuple[Array, Array]]:
    if truth == "estimates":
        return [_estimates_as_truth(fit.given)] * count
    posterior = fit.need_posterior("truth='posterior'")
    order = np.resize(np.random.default_rng(seed).permutation(len(posterior.values)), count)
    return [(posterior.values[s], posterior.flat()[s]) for s in order]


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
    recipe, count = fit.need_recipe("calibrate()"), check_count(replications, "replications")
    seed = fit.seed if seed is None else check_seed(seed)
    end, tops = ("top", _several(0.1 if top is None else top)) if bottom is None else ("bottom", _several(bottom))
    for value in tops:
        Group.checked(fit.size, *((value, None) if bottom is None else (top, value)))
    backends = _backends(fit, recipe, backend)
    experiment = Experiment(
        replace(recipe, data=pd.DataFrame(), cov=None, prior=recipe.prior if "bayes" in backends else None),
        fit.given,
        backends,
        tuple(map(check_alpha, _several(alpha))),
        tuple(share_of(size) or size for size in tops),
        check_flag(holdout, "holdout"),
        end,
    )
    truths = _truths(fit, check_choice(truth, "truth", ("estimates", "posterior")), count, seed)
    if isinstance(observations := fit.problem.observations, Estimates) and errors_follow_estimates(observations):
        warn(
            "The standard errors look computed from the estimates, but the simulation holds them fixed, so its "
            "rates may be too good. Give the counts, with trials() or rate(), and they are redrawn."
        )
    jobs = (joblib.delayed(experiment.run)(*pair, [seed, i, 1]) for i, pair in enumerate(truths))
    outcomes: list[Outcome] = []
    with show_progress(fit.progress), progress_bar(count, "Calibrating", delay=0) as bar:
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
    table = table.rename(columns={"top": end})
    table.attrs = {"truth": truth, "seed": seed, "failures": dict(failures), "unconverged": unconverged}
    return table
