"""Where to sample next: what one more observation tells for each kind of data, and the labelled plan."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from ..bayes.allocation import Outlook, pairings, spending, whole_units
from ..errors import InputError
from ..fitting.record import Fit
from ..formula import parse
from ..inputs.arguments import check_number
from ..inputs.labels import aligned, row_names
from ..inputs.questions import SelectionQuestion
from ..observations.contests import Contests
from ..observations.outcomes import Outcomes, Predicted
from ..runtime import Array, show_progress
from .ranking import View

_RIVALS, _MOST_UNITS = 60, 1e15  # a side is paired with this many above it and below it


def _for_each(fit: Fit, given: Any, name: str) -> Array:
    """Positive numbers, from one number, a column's name, a mapping from labels, or an array."""
    if isinstance(given, str):
        groups = fit.groups(given)
        given = groups.labels.to_numpy()[groups.codes]
    values = aligned(pd.Series(given) if isinstance(given, dict) else given, fit.labels, name)
    values = np.asarray(pd.to_numeric(values, errors="coerce"), float)
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise InputError(f"{name} must be a positive number, and is not for {row_names(fit.labels)(bad)}.")
    return values


def _draws_and_information(fit: Fit, sd: Any) -> tuple[Array, Array]:
    """What is ranked, on the link's scale; and the precision that one more unit gives each candidate."""
    posterior, data = fit.need_posterior("allocate()"), fit.problem.observations if fit.choice else None
    named, ranked = posterior.draws(), posterior.flat()
    if data is None or data.link == "identity":
        if sd is not None:
            return ranked, _for_each(fit, sd, "sd") ** -2
        if data is None or "sigma" not in named or parse(fit.need_recipe("This").formula).form:
            raise InputError(
                "To plan from estimates, pass sd=, the sd of one observation: a number, or a column's name. For a "
                "mean of n observations it is se * sqrt(n)."
            )
        return ranked, 1 / np.mean(named["sigma"] ** 2, axis=0)
    if sd is not None:
        raise InputError(f"sd= is for estimates, and {data.description} give their own. Leave it out.")
    if isinstance(data, Predicted):
        information, size = data.pieces.blocks[0].sums(data.rough.information), data.exposure
        each = (information + information.sum() / size.sum()) / (size + 1)
        if isinstance(data, Outcomes):  # one increasing map for all the draws keeps their ranks
            ranked = data.on_link(ranked, data.setting_of(data.rough)[1])
        return ranked, each
    typical, ranked = np.median(posterior.values[::8], axis=0), np.maximum(ranked, 1e-300)
    if data.link == "log":
        return np.log(ranked), typical
    return logit(np.minimum(ranked, 1 - 1e-16)), typical * (1 - typical)


class Planner:
    """Plans for any budget. A plan has a number for each candidate, or for contests, for each of some pairs."""

    def __init__(self, view: View, question: SelectionQuestion, cost: Any, sd: Any) -> None:
        fit, self.view = view.fit, view
        draws, self.information = _draws_and_information(fit, sd)
        selected, chance, _ = view.backend.select(question)
        self.now, self.probability = int(selected.sum()), np.asarray(chance)
        self.chance = (self.probability * len(draws) + 0.5) / (len(draws) + 1)
        self.outlook = Outlook(draws, fit.higher_is_better, view.backend.groups, question, fit.seed)
        self.variance = draws[:: max(1, len(draws) // 1000)].var(axis=0)
        self.measures, self.pairs = sparse.eye_array(fit.size, format="csr"), np.empty((2, 0), np.int64)
        if fit.choice and isinstance(contests := fit.problem.observations, Contests):
            self._pair(contests)
            self.cost = np.full(self.pairs.shape[1], check_number(1 if cost is None else cost, "A contest's cost", 0))
        else:
            self.cost = _for_each(fit, 1 if cost is None else cost, "cost")

    def _pair(self, data: Contests) -> None:
        """A contest measures the gap between two strengths, best if that is small."""
        strength, named = self.view.backend.estimate, self.view.fit.need_posterior("This").draws()
        order, steps = np.argsort(-strength), range(1, min(data.size, 1 + max(3, _RIVALS**2 // data.size)))
        self.pairs = np.concatenate([[order[:-step], order[step:]] for step in steps], axis=1)
        count, lead = self.pairs.shape[1], strength[self.pairs[0]] - strength[self.pairs[1]]
        places = np.tile(np.arange(count), 2), self.pairs.ravel()
        self.measures = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, data.size))
        cut = named["cutpoint"][:, 1].mean() if "cutpoint" in named else 0.0
        win, loss = expit(lead - cut), expit(-lead - cut)
        self.each = (1 - win) * (1 - loss) * (win + loss)
        # A pair's own effect is shared by all its contests, so each further one tells less.
        self.straying = float(np.mean(named["pair_sd"] ** 2)) if data.strays else 0.0
        met = sparse.csr_array((data.games, tuple(data.sides.codes)), (data.size, data.size))
        self.played = (met + met.T)[self.pairs[0], self.pairs[1]]

    def _precision(self, units: Array) -> Array:
        if not self.pairs.size:
            return units * self.information
        before, after = (
            n * self.each / (1 + n * self.each * self.straying) for n in (self.played, self.played + units)
        )
        return np.asarray(after - before)

    def plan(self, budget: Any) -> Array:
        """Whole units that spend a budget."""
        budget, gain = check_number(budget, "budget", 0), self.variance * self.information
        if not 1 <= budget / self.cost.min() <= _MOST_UNITS:
            raise InputError(
                f"A budget of {budget:g} must pay for 1 to {_MOST_UNITS:g} observations, and the cheapest costs "
                f"{self.cost.min():g}. Give the budget and the cost in the same units."
            )
        if self.pairs.size:
            wanted = spending(self.chance, gain, np.full(len(gain), self.cost[0] / 2), budget)
            units = pairings(wanted, self.pairs, self._precision(np.ones(len(self.cost))))
        else:
            units = spending(self.chance, gain, self.cost, budget)
        # New data give new luck in the rounding, even under the same seed.
        rng = np.random.default_rng([self.view.fit.seed, zlib.crc32(self.variance.tobytes())])
        return whole_units(units, self.cost, budget, rng)

    def forecasts(self, units: Array) -> tuple[float, float]:
        """The expected number selected after a plan, and after the same money buys the same number for all."""
        even = np.full(len(units), units @ self.cost / self.cost.sum())
        with show_progress(False):
            after = [self.outlook.selected(self.measures, self._precision(plan)) for plan in (units, even)]
        return after[0], after[1]

    def table(self, budget: Any) -> pd.DataFrame:
        """See `RankModel.allocate`."""
        units, fit, question = self.plan(budget), self.view.fit, self.outlook.question
        planned, even = self.forecasts(units)
        attrs = {question.group.end: question.group.size, "alpha": question.alpha, "error": question.error}
        attrs |= {"budget": budget, "spent": float(units @ self.cost), "selected_now": self.now}
        attrs |= {"selected_after_plan": planned, "selected_after_even": even}
        attrs["forecast"] = (
            f"{self.now:,} are selected for the {question.group} now. Expect {planned:,.1f} after this plan, and "
            f"{even:,.1f} after an even one."
        )
        if self.pairs.size:
            order = np.argsort(-units, kind="stable")[: np.count_nonzero(units)]
            names = parse(fit.need_recipe("This").formula).names[:2]
            index = pd.MultiIndex.from_arrays([fit.labels[side] for side in self.pairs[:, order]], names=names)
            table = pd.DataFrame({"additional": units[order]}, index)
        else:
            table = self.view.labelled({"probability": self.probability, "additional": units}, {"guarantee": ""})
            attrs |= {"within": self.view.within} if self.view.within is not None else {}
        table.attrs = attrs
        return table
