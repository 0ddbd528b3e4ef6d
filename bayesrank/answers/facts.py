"""What the repr and the report say of a model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import listing
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inference.posterior import Posterior
from ..inputs.labels import as_text
from ..observations.measures import MeasureTable
from ..observations.problem import Problem
from ..observations.stories import Story
from ..priors.auto import Auto
from ..reading.filtering import in_words


def direction(fit: Fit) -> str:
    """Which end of the scale is the best."""
    return "highest" if fit.higher_is_better else "lowest"


def prior_text(fit: Fit) -> str:
    """The prior in words, with whatever ``"auto"`` chose."""
    if fit.recipe is None or fit.choice is None:
        return "your own draws" if fit.posterior else "none (frequentist backend only)"
    text = str(fit.prior)
    if fit.problem.spread.terms:
        text += f", spread ~ {' + '.join(fit.problem.spread.terms)}"
    if fit.choice.linked:
        text += ", with a mean that follows it"
    if isinstance(fit.recipe.prior, Auto):
        text += f" (chosen by {fit.recipe.prior})"
    return text


def allowed_for(fit: Fit) -> str:
    """The departures that were found and modelled, in a line."""
    problem = fit.problem
    data = problem.observations
    stories = fit.posterior.rivals if fit.posterior else {}
    found = list(data.allowances())
    if fit.choice:
        found += data.likelihood().allowances()
    if (fit.choice and problem.patterns is not None) or Story.GROUPED in stories:
        found.append(data.patterns_in_words)
    if not problem.follows_patterns or Story.MATCHED in stories:
        found.append("matchmaking (what each candidate faced may have followed its results)")
    if problem.may_be_alike or Story.ALIKE in stories:
        found.append("pure noise (the candidates may not differ)")
    if Story.UNRELATED in stories:
        found.append("unrelated measures (some may say nothing of the others)")
    if fit.posterior and fit.posterior.allows_for_size:
        found.append("size (answers hold whether quality follows size, or size followed luck)")
    return "; ".join(found)


def _candidates(fit: Fit, target: str) -> str:
    return f"{fit.size:,}; rank 1 is the {direction(fit)} {target}"


def _ranked_on(data: MeasureTable) -> str:
    labels = data.measures.labels
    weights, alone = data.focus
    if alone is not None:
        return f"{listing(labels[[alone]])}, in its own units"
    if np.ptp(weights) == 0:
        return "the mean of the standardised measures"
    terms = [f"{weight:.2g} x {label}" for label, weight in zip(labels, weights, strict=True) if weight]
    return f"a mean of standardised measures: {', '.join(terms[:8])}{', ...' if len(terms) > 8 else ''}"


def _of_measures(problem: Problem) -> dict[str, str]:
    data = problem.observations
    if not isinstance(data, MeasureTable):
        return {}
    labels, sign, left_out = data.measures
    parts = [f"{len(labels):,}, with {np.isfinite(data.seen).mean():.0%} of the cells taken"]
    if (sign < 0).any():
        parts.append(f"lower is better on {'all' if (sign < 0).all() else listing(labels[sign < 0])}")
    if left_out:
        parts.append(f"left out {listing(left_out)}")
    return {"measures": "; ".join(parts), "ranked on": _ranked_on(data)}


def ranked_when(fit: Fit) -> str | None:
    """The time that is ranked, or the change; None where the formula has no times."""
    if fit.recipe is None or fit.problem.periods is None:
        return None
    times = [as_text(pd.Index([time]))[0] for time in fit.recipe.times or fit.problem.periods.times[-1:]]
    return f"the values at {times[0]}" if len(times) == 1 else f"the change from {times[0]} to {times[1]}"


def _of_data(fit: Fit, recipe: Recipe) -> dict[str, str]:
    found = {
        "formula": recipe.formula if recipe.cov is None else f"{recipe.formula}, with cov=",
        "family": fit.problem.observations.family.name,
        "candidates": _candidates(fit, recipe.target),
    }
    if recipe.where:
        found["where"] = in_words(recipe.where)
    if when := ranked_when(fit):
        found["ranked on"] = when
    found |= _of_measures(fit.problem) | fit.problem.remarks
    if fit.posterior and fit.posterior.method == "nuts":
        found |= fit.problem.observations.remarks(fit.posterior.draws())
    if allowed := allowed_for(fit):
        found["allowed for"] = allowed
    if recipe.allow:
        found["without"] = ", ".join(recipe.allow)
    return found


def _of_draws(posterior: Posterior) -> dict[str, str]:
    chains, draws, _ = posterior.theta.shape
    convergence = "no sampler was needed" if posterior.method == "plug-in" else str(posterior.convergence_of_all)
    return {"draws": f"{chains} x {draws:,}", "convergence": convergence}


def facts(fit: Fit) -> dict[str, str]:
    """Each fact under its title, in the order in which they are shown."""
    found = _of_data(fit, fit.recipe) if fit.recipe else {"candidates": _candidates(fit, "value")}
    found["prior"] = prior_text(fit)
    if fit.posterior:
        found |= _of_draws(fit.posterior)
    return found | {"seed": str(fit.seed)}
