"""All that may be asked of a table of several measures, beyond what any data answer."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..inputs.arguments import check_number
from ..runtime import Array
from ..tape.tape import Draws
from .base import Observations
from .stories import Story


class Focus(NamedTuple):
    """What is ranked: one measure ``alone``, in its own units; or else the mean of the standardised measures."""

    weights: Array
    alone: int | None = None

    @property
    def counted(self) -> list[int]:
        """The measures that have any weight."""
        return list(np.flatnonzero(self.weights).tolist())

    def of(self, table: Array, sign: Array) -> Array:
        """What it makes of a whole table, as (candidate, measure)."""
        return table[:, self.alone] if self.alone is not None else (self.weights * sign) @ standardised(table.T)


class Measures(NamedTuple):
    """Their names, and for each, 1 if higher is better and otherwise -1. ``left_out`` says why any others were."""

    labels: pd.Index
    sign: Array
    left_out: Mapping[Any, str]

    def place_of(self, name: Any) -> int:
        """That of a measure which the user names, as it is or as it prints."""
        for label, reason in self.left_out.items():
            if str(label) == str(name):
                raise InputError(f"The measure {name!r} was left out of the fit, as {reason}. Choose another.")
        texts = list(map(str, self.labels))
        if str(name) in texts:
            return texts.index(str(name))
        if np.isscalar(name) and name in self.labels:
            return int(self.labels.get_loc(name))
        raise InputError(f"There is no measure {name!r}. {suggestion(name, self.labels)}")

    def _weights(self, given: Mapping[Any, Any]) -> Array:
        weights = np.zeros(len(self.labels))
        for name, weight in given.items():
            number = check_number(weight, f"The weight of {name!r}")
            if number < 0:
                raise InputError(
                    f"The weight of {name!r} is negative. If lower is better on it, say so in fit(), with "
                    f"higher_is_better={{{name!r}: False}}."
                )
            if number > 0 or name not in self.left_out:
                weights[self.place_of(name)] += number
        if not weights.any():
            raise InputError("No measure has any weight. Give at least one a weight above zero.")
        return weights / weights.sum()

    def focus(self, wanted: Any) -> Focus:
        """From a measure's name, a weight for each name, or None for equal weights."""
        count = len(self.labels)
        if wanted is None:
            return Focus(np.full(count, 1 / count))
        if isinstance(wanted, Mapping):
            return Focus(self._weights(wanted))
        place = self.place_of(wanted)
        return Focus(1.0 * (np.arange(count) == place), place)


class Doubts(NamedTuple):
    """For each measure: whether the candidates may not differ on it; and whether the others may say nothing of it."""

    noise: Array
    unrelated: Array


def standardised(values: Array, to_sd: float = 1.0) -> Array:
    """Each row with a mean of 0 and this sd, or all zeros if it does not vary."""
    departures = values - values.mean(axis=-1, keepdims=True)
    sd = np.sqrt(np.einsum("...k,...k->...", departures, departures) / values.shape[-1])[..., None]
    departures *= to_sd / np.where(sd > 0, sd, np.inf)
    return np.asarray(departures)


class MeasureTable(Observations):
    """Every candidate has a true value on every measure, taken or not.

    The prior is that of a factor which all the measures have in common, and ``estimate`` and ``se`` stand for that.
    What is ranked follows from the true values, and from the ``focus``.
    """

    measures: Measures
    focus: Focus

    has_own_story_of_noise = True

    @property
    @abstractmethod
    def seen(self) -> Array:
        """Each cell's own estimate, as (candidate, measure); NaN where it was not taken."""

    @property
    @abstractmethod
    def doubts(self) -> Doubts:
        """What the table fails to show."""

    @property
    def stories(self) -> list[Story]:
        """Those that any posterior of these data leaves open."""
        return []

    @abstractmethod
    def focused(self, focus: Focus) -> MeasureTable:
        """The same data, with something else to rank."""

    @abstractmethod
    def true_values(self, measure: int, draws: Draws, story: Story | None, z: Array, common: Array) -> Array:
        """Everyone's on one measure, in its own units, for each of the posterior's draws.

        They are what the candidates would have if their common factor were ``common``, and all else the same.
        ``z`` has a standard normal draw for each, for the part that the factors leave open. It may be overwritten.
        """

    def within_limits(self, measure: int, values: Array) -> Array:  # noqa: ARG002
        """`true_values` as they are reported, with their order in each draw unchanged."""
        return values

    @abstractmethod
    def expected_table(self) -> Array:
        """`seen`, with a rough prediction in every hole."""

    @abstractmethod
    def truth_of(self, table: Array, draw: Draws | None) -> Array:
        """What `redrawn` takes: from a whole table of true values, and any posterior draw that it came from."""
