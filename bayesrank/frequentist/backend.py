"""The questions of ranking and selection, answered from pairwise tests."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.questions import IntervalQuestion, SelectionQuestion, rank_of
from ..runtime import Array
from .bootstrap import NormalComparisons
from .comparisons import Comparisons
from .direct import rule_out


class FrequentistBackend:
    """The same questions as `BayesBackend`, with guarantees that hold whatever the true values."""

    name = "frequentist"

    def __init__(self, comparisons: Comparisons, higher_is_better: bool) -> None:
        self.comparisons, self.higher_is_better = comparisons, higher_is_better
        self.estimate = comparisons.estimate
        self.size = len(self.estimate)
        self.rank = rank_of(self.estimate, higher_is_better)
        self._separated: dict[tuple[float, bool, bool, bool], tuple[Array, Array]] = {}

    def bounds(self, question: IntervalQuestion) -> tuple[Array, Array]:
        """From 1 + (those shown better) to K - (those shown worse)."""
        wants_lower, wants_upper = question.side != "upper", question.side != "lower"
        flip = 1 if self.higher_is_better else -1
        above, below = (True, True) if question.simultaneous else (wants_lower, wants_upper)[::flip]
        key = (question.alpha, question.simultaneous, above, below)
        if key not in self._separated:
            self._separated[key] = self.comparisons.separate(*key)
        better, worse = self._separated[key][::flip]
        return 1 + better * wants_lower, self.size - worse * wants_upper

    def intervals(self, question: IntervalQuestion) -> tuple[Array, Array, dict[str, Any]]:
        """The intervals' ends, and their confidence level."""
        return *self.bounds(question), {"probability": 1 - question.alpha}

    def select(self, question: SelectionQuestion) -> tuple[Array, Array | None, dict[str, Any]]:
        """Who is selected, and the bound on the error."""
        if question.method == "rci":
            picked = question.certain(*self.bounds(question.interval))
        else:
            picked = self._direct(question)
        return picked != question.superset, None, {"error_rate": question.alpha}

    def _direct(self, question: SelectionQuestion) -> Array:
        if question.error != "fwer":
            raise InputError(
                "The frequentist direct method controls only the FWER. Pass error='fwer', or method='rci'."
            )
        if not isinstance(self.comparisons, NormalComparisons):
            raise InputError(
                "The frequentist direct method needs normal estimates with known errors, not counts or "
                "estimated variances. Use method='rci'."
            )
        sign, others = 1 if self.higher_is_better else -1, question.group.cut
        if question.picks_above:  # to be in the top is to be out of the bottom
            sign, others = -sign, self.size - others
        if others in (0, self.size):
            return np.full(self.size, others == 0)
        return rule_out(self.comparisons, others, question.alpha, sign)
