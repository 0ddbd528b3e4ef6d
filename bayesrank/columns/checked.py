"""The evaluated parts of a formula's left side, and checks that name the part at fault."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..formula import Code, evaluate
from ..inputs.labels import RowNames
from ..runtime import Array

_LARGEST_COUNT = 1e15


@dataclass(frozen=True)
class Columns:
    """Values by their role, such as "response" or "se"; ``terms`` has each as the formula writes it."""

    values: dict[str, Array]
    terms: dict[str, str]
    rows: RowNames

    @classmethod
    def of(
        cls, parts: Mapping[str, Code], table: pd.DataFrame, rows: RowNames, may_be_infinite: Collection[str] = ()
    ) -> Columns:
        """Evaluate each part."""
        values = {role: evaluate(part, table, rows, role in may_be_infinite) for role, part in parts.items()}
        return cls(values, {role: str(part) for role, part in parts.items()}, rows)

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def refuse(self, bad: Array, role: str, fault: str, remedy: str) -> None:
        """Raise if any row is bad."""
        if bad.any():
            raise InputError(f"{self.terms[role]!r} {fault} for {self.rows(bad)}. {remedy}")

    def counts(self, role: str) -> Array:
        """A column that must hold counts."""
        values = self[role]
        whole = np.round(values)
        self.refuse(values < 0, role, "is negative", "A count cannot be; correct those rows.")
        remedy = "Give counts, not shares or rates; for a weighted estimate use 'y | se(s)'."
        self.refuse(np.abs(values - whole) > 1e-6, role, "is not a whole number", remedy)
        remedy = "Give an estimate and its error, 'y | se(s)'."
        self.refuse(values > _LARGEST_COUNT, role, "is too large to count exactly", remedy)
        return whole
