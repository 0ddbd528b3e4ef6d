"""The questions of ranking and selection, answered from pairwise tests."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.questions import ComparisonQuestion, IntervalQuestion, SelectionQuestion, rank_within
from ..runtime import Array
from .bootstrap import NormalComparisons
from .comparisons import Comparisons
from .direct import rule_out
from .holm import holm_limit, step_up
from .within import PairsWithin


class FrequentistBackend:
    """The same questions as `BayesBackend`, with guarantees that hold whatever the true values."""

    name = "frequentist"

    def __init__(self, comparisons: Comparisons, higher_is_better: bool, groups: Array | None = None) -> None:
        self.comparisons, self.higher_is_better, self.groups = comparisons, higher_is_better, groups
        self.pairs = comparisons if groups is None else PairsWithin(comparisons, groups)
        self.sizes: int | Array = len(comparisons.estimate) if groups is None else np.bincount(groups)[groups]
        self.estimate = comparisons.estimate
        self.size = len(self.estimate)
        self.rank = rank_within(self.estimate, higher_is_better, groups)
        self._separated: dict[tuple[float, bool, bool, bool], tuple[Array, Array]] = {}

    def within(self, groups: Array) -> FrequentistBackend:
        """The same tests, with ranks that count inside each group."""
        return FrequentistBackend(self.comparisons, self.higher_is_better, groups)

    def bounds(self, question: IntervalQuestion) -> tuple[Array, Array]:
        """From 1 + (those shown better) to K - (those shown worse)."""
        wants_lower, wants_upper = question.side != "upper", question.side != "lower"
        flip = 1 if self.higher_is_better else -1
        above, below = (True, True) if question.simultaneous else (wants_lower, wants_upper)[::flip]
        key = (question.alpha, question.simultaneous, above, below)
        if key not in self._separated:
            self._separated[key] = self.pairs.separate(*key)
        better, worse = self._separated[key][::flip]
        return 1 + better * wants_lower, self.sizes - worse * wants_upper

    def intervals(self, question: IntervalQuestion) -> tuple[Array, Array, dict[str, Any]]:
        """The intervals' ends, and their confidence level."""
        return *self.bounds(question), {"probability": 1 - question.alpha}

    def select(self, question: SelectionQuestion) -> tuple[Array, Array | None, dict[str, Any]]:
        """Who is selected, and the bound on the error."""
        if isinstance(self.pairs, PairsWithin) and question.method == "direct":
            raise InputError("The frequentist direct method cannot rank within groups. Use method='rci'.")
        if isinstance(self.pairs, PairsWithin) and question.error == "fdr" and not question.superset:
            # In many small groups with nothing to find, marginal intervals would select only mistakes.
            group, picked = question.group, question.group.foregone.copy()
            p = self.pairs.beats(
                self.sizes - group.cut if group.above else group.cut, group.above == self.higher_is_better
            )
            picked[~picked] = step_up(p[~picked], question.alpha)
        elif question.method == "rci":
            picked = question.certain(*self.bounds(question.interval))
        else:
            picked = self._direct(question)
        return picked != question.superset, None, {"error_rate": question.alpha}

    def compare(self, question: ComparisonQuestion) -> tuple[float, Array, Array | None, dict[str, Any]]:
        """See `BayesBackend.compare`. Two-sided tests go through Holm's procedure, or Benjamini and Hochberg's."""
        tests, everyone = self.comparisons, np.arange(self.size)
        if question.value is not None:
            estimate, (above, below) = question.value, tests.against_value(question.value)
        elif question.candidate is not None:
            estimate, control = self.estimate[question.candidate], np.full(self.size, question.candidate)
            above, below = tests.exceeds(everyone, control), tests.exceeds(control, everyone)
        else:
            estimate, (above, below) = self.estimate @ question.weights, tests.against_average(question.weights)
        tested, picked = everyone != question.candidate, np.zeros(self.size, bool)
        p = 2 * np.minimum(above, below)[tested]
        picked[tested] = (
            step_up(p, question.alpha)
            if question.error == "fdr"
            else p <= holm_limit(np.sort(p), len(p), question.alpha)
        )
        claim = np.where((above < below) == self.higher_is_better, 1, -1)
        return float(estimate), claim * picked, None, {"error_rate": question.alpha}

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
