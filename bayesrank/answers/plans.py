"""Where to sample next, as a labelled plan."""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from typing_extensions import override

from ..bayes.allocation import pairings, spending, whole_units
from ..bayes.outlook import Outlook
from ..errors import InputError
from ..fitting.record import Fit
from ..inputs.arguments import check_number
from ..inputs.labels import aligned, row_names
from ..inputs.questions import SelectionQuestion
from ..kinds import parse_formula
from ..observations.base import Pairings
from ..runtime import Array, show_progress
from .ranking import View

_MOST_UNITS = 1e15
_DRAWS_FOR_A_VARIANCE = 1000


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


def _information(fit: Fit, sd: Any) -> Array:
    """The precision that one more unit gives each candidate."""
    data = fit.observations if fit.choice else None
    if sd is not None:
        if data is not None and not data.link.is_identity:
            raise InputError(f"sd= is for estimates, and {data.description} give their own. Leave it out.")
        return _for_each(fit, sd, "sd") ** -2
    information = None if data is None else data.information_per_unit(fit.need_posterior("allocate()").draws())
    if information is None:
        raise InputError(
            "To plan from estimates, pass sd=, the sd of one observation: a number, or a column's name. For a "
            "mean of n observations it is se * sqrt(n)."
        )
    return information


class Planner(ABC):
    """Plans for any budget. A plan has a number of units for each thing that can be measured.

    ``measures`` says what each of those is, as (thing, candidate), and ``cost`` is that of one unit of it.
    """

    measures: sparse.csr_array
    cost: Array

    def __init__(self, view: View, question: SelectionQuestion, information: Array) -> None:
        fit = view.fit
        self.view = view
        self.information = information
        self.question = question
        data = fit.observations if fit.choice else None
        fit.need_posterior("allocate()")
        posteriors = [posterior.draws for posterior in fit.bayes.posteriors]
        if data is not None:
            posteriors = list(map(data.on_planning_scale, posteriors))
        draws = posteriors[0]
        selected, probability, _ = view.backend.select(question)
        self.now = int(selected.sum())
        self.probability = np.asarray(probability)
        self.smoothed_probability = (self.probability * len(draws) + 0.5) / (len(draws) + 1)
        evened = np.asarray if data is None else data.evened
        self.outlook = Outlook(posteriors, evened, fit.higher_is_better, view.backend.groups, fit.seed)
        self.variance = draws[:: max(1, len(draws) // _DRAWS_FOR_A_VARIANCE)].var(axis=0)

    @abstractmethod
    def _precision(self, units: Array) -> Array:
        """That of the measurement of each thing, under a plan."""

    @abstractmethod
    def _fractional_plan(self, budget: float) -> Array:
        """The units, before they are rounded."""

    @abstractmethod
    def _labelled(self, units: Array) -> pd.DataFrame:
        """A plan as a table, with any ``attrs`` that only it has."""

    def _spending(self, cost: Array, budget: float) -> Array:
        """The units that each candidate should get, at its own cost."""
        return spending(self.smoothed_probability, self.variance * self.information, cost, budget)

    def plan(self, budget: Any) -> Array:
        """Whole units that spend a budget."""
        budget = check_number(budget, "budget", 0)
        if not 1 <= budget / self.cost.min() <= _MOST_UNITS:
            raise InputError(
                f"A budget of {budget:g} must pay for 1 to {_MOST_UNITS:g} observations, and the cheapest costs "
                f"{self.cost.min():g}. Give the budget and the cost in the same units."
            )
        # New data give new luck in the rounding, even under the same seed.
        rng = np.random.default_rng([self.view.fit.seed, zlib.crc32(self.variance.tobytes())])
        return whole_units(self._fractional_plan(budget), self.cost, budget, rng)

    def forecasts(self, units: Array) -> tuple[float, float]:
        """The expected number selected after a plan, and after the same money buys the same number for all."""
        even = np.full(len(units), units @ self.cost / self.cost.sum())
        with show_progress(False):
            after_plan = self.outlook.selected(self.question, self.measures, self._precision(units))
            after_even = self.outlook.selected(self.question, self.measures, self._precision(even))
        return after_plan, after_even

    def table(self, budget: Any) -> pd.DataFrame:
        """See `RankModel.allocate`."""
        question = self.question
        units = self.plan(budget)
        planned, even = self.forecasts(units)
        forecast = (
            f"{self.now:,} are selected for the {question.group} now. Expect {planned:,.1f} after this plan, and "
            f"{even:,.1f} after an even one."
        )
        table = self._labelled(units)
        table.attrs = {
            question.group.end: question.group.size,
            "alpha": question.alpha,
            "error": question.error,
            "budget": budget,
            "spent": float(units @ self.cost),
            "selected_now": self.now,
            "selected_after_plan": planned,
            "selected_after_even": even,
            "forecast": forecast,
            **table.attrs,
        }
        return table


class CandidatePlanner(Planner):
    """Each candidate is measured by itself."""

    def __init__(self, view: View, question: SelectionQuestion, information: Array, cost: Any) -> None:
        super().__init__(view, question, information)
        self.measures = sparse.eye_array(view.fit.size, format="csr")
        self.cost = _for_each(view.fit, cost, "cost")

    @override
    def _precision(self, units: Array) -> Array:
        return units * self.information

    @override
    def _fractional_plan(self, budget: float) -> Array:
        return self._spending(self.cost, budget)

    @override
    def _labelled(self, units: Array) -> pd.DataFrame:
        table = self.view.labelled({"probability": self.probability, "additional": units}, {"guarantee": ""})
        table.attrs = {} if self.view.within is None else {"within": self.view.within}
        return table


class PairPlanner(Planner):
    """A measurement is of the gap between two candidates, who share its cost."""

    def __init__(
        self, view: View, question: SelectionQuestion, information: Array, cost: Any, rivals: Pairings
    ) -> None:
        super().__init__(view, question, information)
        self.rivals = rivals
        count = rivals.pairs.shape[1]
        places = np.tile(np.arange(count), 2), rivals.pairs.ravel()
        self.measures = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (count, view.fit.size))
        self.cost = np.full(count, check_number(cost, "A contest's cost", 0))

    @override
    def _precision(self, units: Array) -> Array:
        return self.rivals.precision(units)

    @override
    def _fractional_plan(self, budget: float) -> Array:
        wanted = self._spending(np.full(self.view.fit.size, self.cost[0] / 2), budget)
        return pairings(wanted, self.rivals.pairs, self._precision(np.ones(len(self.cost))))

    @override
    def _labelled(self, units: Array) -> pd.DataFrame:
        fit = self.view.fit
        most_first = np.argsort(-units, kind="stable")[: np.count_nonzero(units)]
        names = parse_formula(fit.need_recipe("This").formula).named_arguments
        index = pd.MultiIndex.from_arrays([fit.labels[side] for side in self.rivals.pairs[:, most_first]], names=names)
        return pd.DataFrame({"additional": units[most_first]}, index)


def planner_for(view: View, question: SelectionQuestion, cost: Any, sd: Any) -> Planner:
    """The one that suits the data."""
    fit = view.fit
    if fit.choice:
        fit.problem.observations.require_plannable()
    information = _information(fit, sd)
    cost = 1 if cost is None else cost
    if fit.choice:
        rivals = fit.problem.observations.pairings(view.backend.estimate, fit.need_posterior("allocate()").draws())
        if rivals is not None:
            return PairPlanner(view, question, information, cost, rivals)
    return CandidatePlanner(view, question, information, cost)
