"""The model of ratings in which each candidate has its own gaps between cuts.

    log own gap[k, c] = log gap[c] + width[k] + quirk[k, c]

A low width puts a candidate's ratings at both ends. The quirks let its ratings have any distribution, given enough of
them, so that its mean is never forced from its own.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit
from typing_extensions import override

from ...design.groupings import Grouping
from ...families.ordinal import Gaps, gaps
from ...inference.effects import named_effects, plain_effects, pooled_effects
from ...linear.observations import Setting
from ...linear.on_tape import GAP_RATE, GAP_SHAPE
from ...observations.likelihood import Parameter
from ...runtime import Array
from ...tape.linear import Term, add_linear, add_sum
from ...tape.logarithms import add_exp, add_log
from ...tape.tape import NO_SLOT, Draws, Tape
from .likelihood import RatingsLikelihood

_SD_SCALE = 0.5
_POOLED_RATINGS = 3.0  # in a guess, what the shares of all the ratings count for
_GUESSED_QUIRK_VARIANCE = 0.05


class OwnGapsLikelihood(RatingsLikelihood):
    """In the posterior, ``cutpoint`` has a row for each candidate."""

    @override
    def allowances(self) -> list[str]:
        return ["polarisation (each candidate's ratings have their own spread)"]

    @cached_property
    def _counts(self) -> Array:
        """Those of each score, as (candidate, score)."""
        data = self.data
        cell = data.layout.candidate.codes * len(data.scores) + data.places
        return np.bincount(cell, minlength=data.size * len(data.scores)).reshape(data.size, -1).astype(float)

    @cached_property
    def _groupings(self) -> tuple[Grouping, Grouping]:
        """Those of the widths, and of the quirks."""
        quirks = self._counts[:, 1:-1].size
        width = Grouping("gap_width", np.arange(self.data.size), self.data.layout.candidate.labels)
        return width, Grouping("gap_quirk", np.arange(quirks), pd.RangeIndex(quirks))

    def _guessed_log_gaps(self) -> tuple[Array, Array]:
        """From each candidate's shares of the scores, as (candidate, gap); and their information."""
        counts = self._counts + _POOLED_RATINGS * self._counts.sum(axis=0) / self._counts.sum()
        cuts = logit(np.cumsum(counts, axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True))
        below = np.cumsum(self._counts, axis=1)[:, :-2]
        above = self._counts.sum(axis=1, keepdims=True) - below - self._counts[:, 1:-1]
        rarest = np.minimum(self._counts[:, 1:-1], 4 * np.minimum(below, above) + 2)
        return np.log(np.diff(cuts, axis=1)), rarest + 1e-3

    def _add_log_gaps(self, tape: Tape) -> slice:
        """Each candidate's, end to end."""
        guess, information = self._guessed_log_gaps()
        size, count = guess.shape
        candidate, which = np.indices(guess.shape).reshape(2, -1)
        width, quirk = self._groupings
        log_gap = add_log(tape, tape.keep("gap", tape.gamma(np.full(count, GAP_SHAPE), GAP_RATE)))

        weight = information / (1 + _GUESSED_QUIRK_VARIANCE * information)
        share = weight / weight.sum(axis=1, keepdims=True)
        moved = add_linear(tape, np.zeros(size), share.T, log_gap)
        own_guess = np.sum(share * guess, axis=1)
        widths = pooled_effects(tape, width, own_guess, weight.sum(axis=1), _SD_SCALE, zero_sum=False, moved=moved)

        terms = [(log_gap.start + which, 1.0), (widths.start + candidate, 1.0)]
        usual = add_linear(tape, np.zeros(guess.size), np.empty((0, guess.size)), NO_SLOT, terms)
        quirks = pooled_effects(tape, quirk, guess.ravel(), information.ravel(), _SD_SCALE, zero_sum=False, moved=usual)
        return add_sum(tape, usual, quirks)

    @override
    def _add_cuts(self, tape: Tape) -> list[Term]:
        cells = self.data.cells
        own_gaps = add_exp(tape, self._add_log_gaps(tape))
        tape.add(gaps, Gaps(self._counts[:, 1:-1].ravel(), own_gaps))
        cuts_each, gaps_each = cells.gaps_to_cuts.shape
        candidate, cut = np.indices((self.data.size, cuts_each)).reshape(2, -1)
        terms = [(own_gaps.start + gaps_each * candidate + c, cells.gaps_to_cuts[cut, c]) for c in range(gaps_each)]
        cuts = tape.keep("cuts", add_linear(tape, np.zeros(len(cut)), np.empty((0, len(cut))), NO_SLOT, terms))
        return [(cuts.start + cuts_each * cells.candidates.codes[0] + cells.cut, -1.0)]

    @override
    def _cuts_of(self, pm: Any, gap: Any) -> Any:
        width, quirk = (plain_effects(pm, grouping, _SD_SCALE, zero_sum=False) for grouping in self._groupings)
        own_gaps = gap * pm.math.exp(width[:, None] + quirk.reshape((self.data.size, -1)))
        cuts = (own_gaps[:, None, :] * self.data.cells.gaps_to_cuts).sum(axis=2)
        return pm.Deterministic("cutpoint", cuts, dims=("candidate", "cut"))

    @override
    def _cuts_of_rows(self, setting: Setting) -> Any:
        return setting.cuts[..., self.data.layout.candidate.codes, :]

    @override
    def _order_of(self, values: Array, latent: Array) -> Array:
        """With gaps of their own, a higher latent value need not be a higher mean."""
        return np.argsort(np.lexsort((latent, values)), axis=1)

    @override
    def parameter_counts(self) -> dict[str, int]:
        return super().parameter_counts() | {"each candidate's own spread": self._counts[:, 1:].size}

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        cuts = slots["cuts"].reshape(len(slots["cuts"]), self.data.size, -1)
        cutpoint = {"candidate": None, "cut": np.arange(cuts.shape[2])}, cuts
        return super().parameters(slots) | named_effects(self._groupings, slots, 1.0) | {"cutpoint": cutpoint}
