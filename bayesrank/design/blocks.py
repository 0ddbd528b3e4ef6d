"""Vectors of effects, and how they enter each row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runtime import Array
from .groupings import Grouping


class Block(NamedTuple):
    """A vector of effects. A row has ``sum(signs[s] * effect[codes[s]])``: one term, or one for each side."""

    grouping: Grouping
    codes: Array
    signs: Array

    @classmethod
    def of(cls, grouping: Grouping) -> Block:
        """One effect in each row."""
        return cls(grouping, grouping.codes[None], np.ones((1, len(grouping.codes))))

    @property
    def levels(self) -> int:
        """The number of effects."""
        return len(self.grouping.labels)

    @property
    def terms(self) -> list[tuple[Array, Array]]:
        """Each term's codes and signs."""
        return list(zip(self.codes, self.signs, strict=True))

    def at(self, rows: Array) -> Block:
        """The same block for some rows."""
        return self._replace(codes=self.codes[:, rows], signs=self.signs[:, rows])

    def as_grouping(self) -> Grouping:
        """The level of each of this block's terms in each row, end to end."""
        return self.grouping._replace(codes=self.codes.ravel())

    def on_rows(self, effects: Array) -> Array:
        """What some effects, along the last axis, add to each row."""
        return np.asarray(sum(signs * effects[..., codes] for codes, signs in self.terms))

    def sums(self, values: Array, signed: bool = False) -> Array:
        """For each effect, the sum over its rows."""
        weights = self.signs if signed else self.signs**2
        return np.bincount(self.codes.ravel(), (values * weights).ravel(), self.levels)


def distinct(columns: list[Array]) -> tuple[Array, Array]:
    """One row of each combination of values, and each row's combination."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        all_differ = codes.max() + 1 == len(codes)
        if all_differ:
            break
        own, values = pd.factorize(column)
        codes, _ = pd.factorize(codes * len(values) + own)
    sample = np.empty(codes.max() + 1, np.int64)
    sample[codes] = np.arange(len(codes))
    return sample, codes
