"""What a kind of data provides: how to read it from a formula and a table, and examples of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..design.periods import Periods
from ..errors import InputError
from ..families import Family
from ..formula import Code, Form, Formula
from ..formula.columns import used_columns
from ..inputs.allowances import Allowance
from ..observations.problem import Problem
from ..observations.rules import Rules
from ..runtime import Array
from .examples import Example

TIME = "`time`"  # each row's place among the times, under a name that no user's column has


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `fit` that bear on the data. ``family`` is None unless the user stated it."""

    formula: Formula
    data: pd.DataFrame
    spread: Code | None
    cov: Any
    target: str
    missing: str
    family: Family | None
    rules: Rules
    allow: Mapping[str, bool]
    higher_is_better: bool | Mapping[Any, bool]
    # Those of ``time()``, once they are read. The data then have the column `TIME`.
    periods: Periods | None = None

    def allows(self, allowance: Allowance) -> bool:
        """Whether to look for a departure, and to model it if it is found."""
        return self.allow.get(allowance, True) and not self.rules.textbook

    @property
    def implied_columns(self) -> tuple[str, ...]:
        """In ``spread``, "se" is the standard error, whether or not a column has that name."""
        return () if "se" in self.data.columns else ("se",)

    @property
    def spread_columns(self) -> list[str]:
        """The columns of the data that ``spread`` reads."""
        names = self.spread.names if self.spread else ()
        return [name for name in names if name not in self.implied_columns]

    def table(self) -> pd.DataFrame:
        """The columns that are used, under a fresh index."""
        return used_columns(self.data, self.formula.columns + self.spread_columns + ([TIME] if self.periods else []))

    def family_among(self, allowed: Sequence[Family]) -> Family:
        """The stated family, which the left side must allow; or else the first that it does."""
        if self.family is None:
            return allowed[0]
        if self.family not in allowed:
            raise InputError(
                f"The formula's left side makes the data {' or '.join(family.name for family in allowed)}, and family "
                f"is {self.family.name!r}. Leave family out."
            )
        return self.family


class Kind(ABC):
    """A way in. All that is asked of the data afterwards is in the `Observations` that `read` makes."""

    # What may follow "|" on the left of a formula.
    forms: ClassVar[Mapping[str, Form]] = {}
    # The arguments of those forms that are in the response's units.
    in_units_of_response: ClassVar[tuple[str, ...]] = ()

    def claims(self, formula: Formula, has_cov: bool) -> bool:  # noqa: ARG002
        """Whether the left side shows that the data are of this kind."""
        return formula.form in self.forms

    @abstractmethod
    def read(self, request: Request) -> Problem:
        """Check the data against the formula."""

    @abstractmethod
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        """Small tables, simulated from these values of about Normal(0, 1), that between them use the whole model."""

    def text_columns(self, formula: Formula) -> list[str]:
        """The columns that hold names."""
        return formula.names
