"""Checked data, with the designs of the prior's mean and scale."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..formula import Code, Design, covariate_table
from ..formula.design import INTERCEPT
from ..inputs.labels import row_names
from ..runtime import Array
from .base import Observations
from .groupings import Grouping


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
    # One row for each candidate, for ``spread``, and the columns of it that hold the standard error.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    se_columns: tuple[str, ...] = ()
    mean_reads_errors: bool = False
    spread_reads_errors: bool = False
    # The candidate of each row of the user's table, or -1 for a row that was left out.
    owner: Array = field(default_factory=lambda: np.empty(0, np.int64))
    # How the table was read, where a user could expect otherwise.
    remarks: dict[str, str] = field(default_factory=dict)

    def observing(self, observations: Observations) -> Problem:
        """The same problem with other data. A user's spread that reads the standard error reads the new one."""
        problem = replace(self, observations=observations)
        if self.spread_code is None:
            return problem
        se = observations.se if observations.link == "identity" else observations.planned_se
        table = self.table.assign(**dict.fromkeys(self.se_columns, se))
        covariates = covariate_table(self.spread_code, table, row_names(self.labels))
        varying = covariates.loc[:, covariates.nunique() > 1]  # equal errors say nothing about the spread
        return replace(problem, spread=Design.of(varying.assign(**{INTERCEPT: 1.0})))
