"""A model's state, and its answers as labelled tables. `RankModel` is the public face of this."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .arguments import check_choice
from .bayes.backend import BayesBackend
from .errors import InputError, collect_warnings
from .frequentist.backend import FrequentistBackend
from .priors import Prior
from .problem import Problem
from .questions import IntervalQuestion, SelectionQuestion
from .recipe import Recipe
from .runtime import Array, require_memory, show_progress
from .sampling.posterior import Posterior
from .sampling.settings import stream

Backend = BayesBackend | FrequentistBackend


@dataclass(eq=False)
class Analysis:
    """Draws, or the data for the frequentist backend, or both."""

    labels: pd.Index
    higher_is_better: bool
    seed: int
    posterior: Posterior | None
    recipe: Recipe | None
    prior_text: str

    @classmethod
    def run(cls, recipe: Recipe, problem: Problem | None = None) -> Analysis:
        """Fit a recipe: to its own data, or to another problem of the same kind."""
        problem, prior, posterior, text = problem or recipe.problem(), recipe.prior, None, "none"
        if prior is not None:
            size, draws = len(problem.labels), recipe.settings.total
            copies = 1.5 + 1.5 * (problem.target == "effect") + 8 * problem.observations.has_latents
            what = f"{draws:,} draws of {size:,} candidates"
            require_memory(8 * copies * size * draws, what, "Use fewer draws or chains.")
            choices = prior._choices(problem)
            while choices:
                (prior, problem), posterior = choices.pop(0), None  # the largest fits have no room for two
                with show_progress(recipe.progress):
                    posterior = prior._fit(problem, recipe.settings)
                if choices and (posterior.convergence.ok or not recipe.settings.may_retry):
                    break
            text = _describe(recipe, prior, problem)
        analysis = cls(problem.labels, recipe.higher_is_better, recipe.settings.seed, posterior, recipe, text)
        analysis.fitted = prior, problem
        return analysis

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what can be worked out again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def size(self) -> int:
        """The number of candidates."""
        return len(self.labels)

    @property
    def progress(self) -> bool:
        """Whether slow work may show a bar."""
        return self.recipe is None or self.recipe.progress

    def need_recipe(self, purpose: str) -> Recipe:
        """The recipe, or an error that says why there is none."""
        if self.recipe is None:
            raise InputError(
                f"{purpose} needs the estimates and their errors, and this model has only draws. Pass "
                "estimate= with se= or cov= to RankModel, or use br.fit."
            )
        return self.recipe

    def need_posterior(self, purpose: str) -> Posterior:
        """The posterior, or an error that says why there is none."""
        if self.posterior is None:
            raise InputError(
                f"{purpose} needs a posterior, and this model has prior=None. Use model.update(prior='auto')."
            )
        return self.posterior

    @cached_property
    def fitted(self) -> tuple[Prior | None, Problem]:
        """The prior and the problem as they were fitted; a loaded model rebuilds them when first asked."""
        recipe = self.need_recipe("This")
        with collect_warnings():  # they were given when the model was fitted
            problem = recipe.problem()
        if recipe.prior is None:
            return None, problem
        known = {_describe(recipe, *choice): choice for choice in recipe.prior._possibilities(problem)}
        return known.get(self.prior_text) or recipe.prior._choices(problem)[0]

    @property
    def problem(self) -> Problem:
        """The checked data."""
        return self.fitted[1]

    @cached_property
    def bayes(self) -> BayesBackend:
        """The paper's algorithms on the draws."""
        return BayesBackend(self.need_posterior("The Bayesian backend").flat(), self.higher_is_better)

    @cached_property
    def frequentist(self) -> FrequentistBackend:
        """The step-down procedures on the data."""
        self.need_recipe("The frequentist backend")
        seed = int(stream(self.seed, "bootstrap").integers(2**62))
        return FrequentistBackend(self.problem.comparisons(seed), self.higher_is_better)

    @property
    def has_frequentist(self) -> bool:
        """Whether the frequentist backend can answer for these data."""
        try:
            return self.frequentist is not None
        except InputError:
            return False

    def backend(self, name: str | None) -> Backend:
        """The backend of that name; by default the Bayesian one, where there is a posterior."""
        if name is None:
            return self.frequentist if self.posterior is None else self.bayes
        return self.bayes if check_choice(name, "backend", ("bayes", "frequentist")) == "bayes" else self.frequentist

    def table(self, backend: Backend, columns: dict[str, Array], attrs: dict[str, Any]) -> pd.DataFrame:
        """Label some columns after the estimate and its rank, best candidate first."""
        order = best_first(backend)
        columns = {"estimate": backend.estimate, "rank": backend.rank} | columns
        table = pd.DataFrame({name: values[order] for name, values in columns.items()}, self.labels[order])
        table.attrs = {"backend": backend.name} | attrs
        return table

    def rci(self, backend: Backend, question: IntervalQuestion) -> pd.DataFrame:
        """See `RankModel.rci`."""
        with show_progress(self.progress):
            lower, upper, achieved = backend.intervals(question)
        attrs = question._asdict() | achieved | {"guarantee": question.guarantee(backend.name)}
        return self.table(backend, {"lower": lower, "upper": upper}, attrs)

    def select(self, backend: Backend, question: SelectionQuestion) -> pd.DataFrame:
        """See `RankModel.select`."""
        with show_progress(self.progress):
            selected, probability, achieved = backend.select(question)
        attrs = question._asdict() | achieved | {"guarantee": question.guarantee(backend.name)}
        group = question.group
        del attrs["group"]
        columns = {"selected": selected} | ({} if probability is None else {"probability": probability})
        return self.table(backend, columns, {"top" if group.above else "bottom": group.size} | attrs)


def _describe(recipe: Recipe, prior: Prior, problem: Problem) -> str:
    spread = f", spread ~ {' + '.join(problem.spread.terms)}" if problem.spread.terms else ""
    return f"{prior}{spread}{'' if prior is recipe.prior else ' (chosen by auto)'}"


def best_first(backend: Backend) -> Array:
    """The candidates' positions in the order of every table."""
    return np.argsort(backend.rank, kind="stable")


def default_method(backend: Backend) -> str:
    """What ``method=None`` means."""
    return "direct" if backend.name == "bayes" else "rci"
