"""The chance that one side wins one contest against another."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit, stdtrit

from ..errors import InputError, collect_warnings
from ..fitting.record import Fit
from ..formula import parse
from ..frequentist.strengths import fit_strengths
from ..inference.effects import title
from ..inputs.questions import percent
from ..observations.contests import ADVANTAGE, Contests
from ..observations.results import TIE
from ..runtime import Array, in_blocks, require_memory, show_progress
from .ranking import View

_MOST_DRAWS = 400


def _from_posterior(fit: Fit, data: Contests) -> Array:
    """The mean over draws. An unseen normal effect of variance v flattens a logistic curve by sqrt(1 + pi v / 8)."""
    every = fit.need_posterior("This").draws()
    draws = {name: values[:: -(-len(values) // _MOST_DRAWS)] for name, values in every.items()}
    strength, zeros = draws["value"], np.zeros(len(draws["value"]))
    cut = draws["cutpoint"][:, 1] if "cutpoint" in draws else zeros
    varying = sum((2 * draws[f"{title(grouping)}_sd"] ** 2 for grouping in data.groupings), zeros)
    flatter = np.sqrt(1 + np.pi / 8 * (varying + (draws["pair_sd"] ** 2 if data.strays else 0)))

    def work(start: int, stop: int) -> Array:
        lead = strength[:, start:stop, None] - strength[:, None, :] - cut[:, None, None]
        return np.asarray(expit(lead / flatter[:, None, None]).mean(axis=0))

    chances = np.concatenate(in_blocks(work, data.size, 2_000_000 // strength.size, "Win probabilities"))
    if data.strays:  # those who have met keep their own effect
        low, high = np.sort(data.sides.codes[:, data.pair.sample], axis=0)
        lead, flatter = (
            (strength[:, low] - strength[:, high] + draws["pair_effect"]).T,
            np.sqrt(1 + np.pi / 8 * varying),
        )
        chances[low, high], chances[high, low] = (expit((side - cut) / flatter).mean(axis=1) for side in (lead, -lead))
    return chances


def win_probabilities(fit: Fit) -> pd.DataFrame:
    """See `RankModel.win_probabilities`."""
    data = fit.problem.observations if fit.recipe else None
    if not isinstance(data, Contests):
        raise InputError("win_probabilities() is for contests. For the chance of being truly better, use pairwise().")
    require_memory(24 * fit.size**2, f"A {fit.size:,} by {fit.size:,} table", "Use rci() or select() instead.")
    view = View.of(fit, None)
    with show_progress(fit.progress):
        strength = view.backend.estimate
        chances = _from_posterior(fit, data) if fit.posterior else expit(strength[:, None] - strength)
    table = pd.DataFrame(chances[np.ix_(view.order, view.order)], fit.labels[view.order], fit.labels[view.order])
    table.attrs = {"backend": view.backend.name, "ties": "the rest" if fit.posterior else "half a win"}
    return table


def _advantage(fit: Fit, data: Contests, backend: str, alpha: float) -> Array | None:
    """The first side's advantage on the logit scale, then the ends of its interval."""
    if ADVANTAGE not in data.design.terms:
        return None
    if backend == "bayes":
        draws = fit.need_posterior("This").draws()["slope"][:, data.design.terms.index(ADVANTAGE)]
        return np.array([draws.mean(), *np.quantile(draws, [alpha / 2, 1 - alpha / 2])])
    with collect_warnings():  # the backend has given them
        strengths = fit_strengths(data)
    if ADVANTAGE not in strengths.terms:
        return None
    estimate, se = strengths.terms[ADVANTAGE]
    margin = se * stdtrit(max(strengths.df.max(), 1), 1 - alpha / 2)
    return estimate + np.array([0, -margin, margin])


def contests_in_words(view: View, alpha: float) -> list[str]:
    """For a report: the number of contests, and the first side's advantage."""
    fit = view.fit
    data = (fit.problem if view.backend.name == "bayes" else fit.given).observations if fit.recipe else None
    if not isinstance(data, Contests):
        return []
    ties = data.results[TIE].sum()
    sentence = f"The ranking rests on {data.games.sum():,.0f} contests"
    sentence += f", of which {ties:,.0f} were tied." if ties else "."
    advantage = _advantage(fit, data, view.backend.name, alpha)
    if advantage is None:
        return [f"{sentence} No advantage was fitted for the side that is listed first."]
    first = parse(fit.need_recipe("This").formula).arguments["first"]
    estimate, low, high = advantage
    return [
        f"{sentence} The advantage of the first side ({first}) is {estimate:.2f} in the units of strength, with a "
        f"{percent(1 - alpha)} interval from {low:.2f} to {high:.2f}. The strengths leave it out."
    ]
