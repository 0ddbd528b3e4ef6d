"""Checked data, with the designs of the prior's mean and scale."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..design.covariates import Design
from ..design.groupings import Grouping
from ..design.periods import Periods
from ..errors import InputError
from ..families import Family
from ..formula import Code, covariate_table
from ..inputs.labels import row_names
from ..runtime import Array, require_memory
from .base import Observations
from .findings import Finding
from .measures import Measures, MeasureTable


@dataclass(frozen=True)
class Problem:
    """Everything that a prior or a backend needs to know about the data."""

    labels: pd.Index
    observations: Observations
    mean: Design
    target: str
    spread: Design
    parents: tuple[Grouping, ...] = ()
    # The sd of the prior on the change in log scale for one sd of a covariate in ``spread``.
    spread_sd: float = 0.5
    spread_code: Code | None = None
    # Whether the prior's mean moves with its scale, by ``lean * (scale - tau)``.
    linked: bool = False
    # Whether the prior gives weight to the candidates' being all alike.
    may_be_alike: bool = False
    # Whether it doubts that other terms explain all their differences.
    tau_avoids_zero: bool = False
    follows_patterns: bool = True

    # Whether it tells a further story, which then needs none of its own.
    is_rival: bool = False
    # One row for each candidate, for ``spread``, and the columns of it that hold the standard error.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    se_columns: tuple[str, ...] = ()
    mean_reads_errors: bool = False
    spread_reads_errors: bool = False
    # The candidate of each row of the user's table, or -1 for a row that was left out.
    owner: Array = field(default_factory=lambda: np.empty(0, np.int64))
    # How the table was read, where a user could expect otherwise.
    remarks: dict[str, str] = field(default_factory=dict)
    # Where the family was only guessed: one under which the frequentist backend can test the effects.
    family_for_effects: Family | None = None
    # Checks of the rows as they were read, which the observations may have added up.
    findings: tuple[Finding, ...] = ()

    # Any that the formula named. If there are several, the observations are a `MeasureTable`.
    measures: Measures | None = None
    # Any that ``time()`` gave. If there are several, the observations are `timed`.
    periods: Periods | None = None

    def need_periods(self, purpose: str) -> Periods:
        """The periods, or an error that says how to name some."""
        if self.periods is None:
            raise InputError(
                f"{purpose} is for data over time, and the formula names no times. Write one like "
                "'y | se(s) + time(year) ~ (1 | name)'."
            )
        return self.periods

    def at(self, times: tuple[Any, ...]) -> Problem:
        """The same problem, ranked at one time, or on the change from one time to another."""
        periods = self.need_periods("at()" if len(times) == 1 else "change()")
        positions = tuple(map(periods.position_of, times))
        if len(periods) == 1 and positions != (0,):
            raise InputError(
                f"The data are all from {periods.in_words()}, so they cannot show how values change. Fit data from at "
                "least two times."
            )
        if len(set(positions)) < len(positions):
            raise InputError(
                f"{times[0]!r} and {times[1]!r} are in one period, so nothing changes between them. Give two times "
                "that are further apart."
            )
        return replace(self, observations=self.observations.at(positions))

    def need_measures(self, purpose: str) -> Measures:
        """The measures, or an error that says how to name some."""
        if self.measures is None:
            raise InputError(
                f"{purpose} is for several measures, and the formula names none. Write one like "
                "'score | measure(test) ~ (1 | name)', or 'mvbind(reading, maths) ~ (1 | name)'."
            )
        return self.measures

    def focused(self, wanted: Any) -> Problem:
        """The same problem, ranked on a measure or a weighting: see `Measures.focus`."""
        focus = self.need_measures("on()").focus(wanted)
        data = self.observations
        return replace(self, observations=data.focused(focus)) if isinstance(data, MeasureTable) else self

    def higher_is_better(self, stated: bool | Mapping[Any, bool]) -> bool:
        """For what is ranked. A mean of several measures has each turned so that higher is better."""
        if isinstance(stated, bool) and self.measures is None:
            return stated
        sign = self.need_measures("A dict for higher_is_better").sign
        alone = self.observations.focus.alone if isinstance(self.observations, MeasureTable) else 0
        return alone is None or bool(sign[alone] > 0)

    def observing(self, observations: Observations) -> Problem:
        """The same problem with other data. A user's spread that reads the standard error reads the new one."""
        problem = replace(self, observations=observations)
        if self.spread_code is None:
            return problem
        se = observations.se if observations.link.is_identity else observations.planned_se
        table = self.table.assign(**dict.fromkeys(self.se_columns, se))
        covariates = covariate_table(self.spread_code, table, row_names(self.labels))
        varying = covariates.loc[:, covariates.nunique() > 1]  # equal errors say nothing about the spread
        return replace(problem, spread=Design.with_intercept(varying))

    @property
    def mean_basis(self) -> Array:
        """The basis of the prior's mean, with a constant first row whether or not the formula has an intercept."""
        if self.mean.intercept:
            return self.mean.basis
        return np.vstack([np.ones(len(self.labels)), self.mean.basis])

    @cached_property
    def patterns(self) -> Array | None:
        """The observations' patterns, less what the candidates' own covariates say already."""
        patterns = self.observations.patterns
        if patterns is None or not self.follows_patterns:
            return None
        covariates = self.mean.basis[int(self.mean.intercept) :]
        left = patterns - patterns @ covariates.T @ covariates / len(self.labels)
        is_new = left.std(axis=1) > 1e-6 * patterns.std(axis=1)
        return left[is_new] if is_new.any() else None

    @property
    def patterns_within_parents(self) -> Array:
        """The part of the `patterns` that counts towards each candidate's own effect."""
        assert self.patterns is not None
        patterns = self.patterns
        for parent in self.parents:
            means = np.array([np.bincount(parent.codes, each) for each in patterns]) / np.bincount(parent.codes)
            patterns = patterns - means[:, parent.codes]
        return patterns

    @property
    def mean_level(self) -> float:
        """Where the constant's coefficient starts on the working scale. With no intercept it stays there, at zero."""
        data = self.observations
        level = data.origin if self.mean.intercept else 0.0
        return (level - data.shift) / data.unit

    def adjustment(self) -> Array | None:
        """What the effects are adjusted for, as (candidate, term): covariates and parents. None for the values."""
        return None if self.target == "value" else self.observations.adjustment(self._terms_of_mean())

    def _terms_of_mean(self) -> Array | None:
        if not (self.mean.terms or self.parents):
            return None
        columns = len(self.mean.basis) + sum(len(parent.labels) for parent in self.parents)
        require_memory(40 * columns * len(self.labels), "Adjusting for the parents", "Use the Bayesian backend.")
        dummies = (parent.codes[:, None] == np.arange(len(parent.labels)) for parent in self.parents)
        return np.hstack([self.mean.basis.T, *dummies])
