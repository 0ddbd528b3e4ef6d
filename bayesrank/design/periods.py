"""The periods of a table over time, and the place of any time among them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inputs.labels import as_text
from ..inputs.times import Clock
from ..runtime import Array

MOST_PERIODS = 100  # where times are merged
_FURTHEST = 1e6  # in positions
_DIGITS = 9  # positions are rounded, so that the unit of time leaves no trace in them


@dataclass(frozen=True, eq=False)
class Periods:
    """The distinct ``times`` in order, with their ``numbers`` on the clock, and the ``period`` of each.

    A *position* counts mean gaps between periods, from the first.
    """

    column: str
    clock: Clock
    times: pd.Index
    numbers: Array
    period: Array

    def merged(self) -> Periods:
        """The same times in `MOST_PERIODS` spans of one length, less those that are empty."""
        from_the_end = (self.numbers[-1] - self.numbers) / np.ptp(self.numbers)
        span = np.minimum(np.floor(np.round(MOST_PERIODS * from_the_end, _DIGITS)), MOST_PERIODS - 1)
        _, period = np.unique(-span, return_inverse=True)
        return Periods(self.column, self.clock, self.times, self.numbers, period)

    def __len__(self) -> int:
        return int(self.period[-1]) + 1

    @property
    def are_merged(self) -> bool:
        """Whether any holds several times."""
        return len(self) < len(self.times)

    @property
    def labels(self) -> pd.Index:
        """Each is known by its last time."""
        return self.times[np.cumsum(np.bincount(self.period)) - 1]

    @cached_property
    def middles(self) -> Array:
        """The mean number of each one's times."""
        return np.bincount(self.period, self.numbers) / np.bincount(self.period)

    @property
    def step(self) -> float:
        """The mean gap between periods, in the clock's unit."""
        return float(np.ptp(self.middles) / (len(self) - 1)) if len(self) > 1 else 1.0

    @property
    def unit(self) -> str:
        """What the clock's numbers count."""
        return self.clock.unit or f"units of {self.column!r}"

    @property
    def longest(self) -> float:
        """The most that one period lasts, in the clock's unit."""
        return float(np.ptp(self.numbers) / MOST_PERIODS) if self.are_merged else 0.0

    def _positions(self, numbers: Array) -> Array:
        return np.round((numbers - self.middles[0]) / self.step, _DIGITS)

    @cached_property
    def positions(self) -> Array:
        """That of each period."""
        return self._positions(self.middles)

    def positions_of(self, numbers: Array) -> Array:
        """A number within a period has that period's position."""
        own = self._positions(numbers)
        of_times = self._positions(self.numbers)
        before = np.searchsorted(of_times, own, side="right") - 1
        after = np.searchsorted(of_times, own, side="left")
        period = np.append(self.period, -1)  # that of a time beyond either end
        return np.where(period[before] == period[after], self.positions[period[before]], own)

    def plotted(self, positions: Array) -> Array:
        """Where some positions stand on a plot's axis."""
        return self.clock.plotted(self.middles[0] + self.step * positions)

    def _named_by_year(self, year: Any) -> Array | None:
        """Among dates, a bare year names the period that lies in it, if just one does."""
        if not hasattr(self.times, "year") or not str(year).isdigit():
            return None
        inside = np.flatnonzero(self.times.year == int(year))
        return self.numbers[inside[:1]] if len(np.unique(self.period[inside])) == 1 else None

    def position_of(self, time: Any) -> float:
        """That of a time which a user asks for."""
        read = self.clock.read(pd.Index([time])) if pd.api.types.is_scalar(time) and not pd.isna(time) else None
        numbers = self._named_by_year(time) if read is None else read[0]
        if numbers is None or not np.isfinite(numbers).all():
            raise InputError(
                f"{time!r} is not a time like those in {self.column!r}, which are {self.clock.words}. Give one such as "
                f"{listing(as_text(self.times[-1:]))}."
            )
        if abs(numbers[0] - self.middles[0]) > _FURTHEST * self.step:
            raise InputError(
                f"{time!r} is too far from the times in {self.column!r} to say anything of. Check its unit."
            )
        return float(self.positions_of(numbers)[0])

    def in_words(self) -> str:
        """How the times were read."""
        first, last = as_text(self.times[[0, -1]])
        if len(self.times) == 1:
            return f"{last} alone"
        text = f"{len(self.times):,} from {first} to {last}, read as {self.clock.words}"
        if not self.are_merged:
            return text
        return f"{text}; merged into {len(self):,} periods of at most {self.longest:.3g} {self.unit}"
