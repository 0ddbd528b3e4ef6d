"""The questions of ranking and selection, answered from pairwise tests."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.questions import (
    ComparisonQuestion,
    IntervalQuestion,
    SelectionQuestion,
    group_sizes,
    members_of,
    rank_within,
)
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
        self.comparisons = comparisons
        self.higher_is_better = higher_is_better
        self.groups = groups
        self.pairs = comparisons if groups is None else PairsWithin(comparisons, groups)
        self.estimate = comparisons.estimate
        self.size = len(self.estimate)
        self.sizes = group_sizes(self.size, groups)
        self.rank = rank_within(self.estimate, higher_is_better, groups)
        self._separated: dict[tuple[float, bool, bool, bool], tuple[Array, Array]] = {}

    def within(self, groups: Array) -> FrequentistBackend:
        """The same tests, with ranks that count inside each group."""
        return FrequentistBackend(self.comparisons, self.higher_is_better, groups)

    def _shown(self, alpha: float, simultaneous: bool, better: bool, worse: bool) -> tuple[Array, Array]:
        """How many are shown better than each candidate, and how many worse, when those directions are tested."""
        above, below = (better, worse) if self.higher_is_better else (worse, better)
        key = alpha, simultaneous, above or simultaneous, below or simultaneous
        if key not in self._separated:
            self._separated[key] = self.pairs.separate(*key)
        shown_above, shown_below = self._separated[key]
        return (shown_above, shown_below) if self.higher_is_better else (shown_below, shown_above)

    def bounds(self, question: IntervalQuestion) -> tuple[Array, Array]:
        """From 1 + (those shown better) to K - (those shown worse)."""
        wants_lower = question.side != "upper"
        wants_upper = question.side != "lower"
        better, worse = self._shown(question.alpha, question.simultaneous, wants_lower, wants_upper)
        return 1 + np.where(wants_lower, better, 0), self.sizes - np.where(wants_upper, worse, 0)

    def intervals(self, question: IntervalQuestion) -> tuple[Array, Array, dict[str, Any]]:
        """The intervals' ends, and their confidence level."""
        lower, upper = self.bounds(question)
        return lower, upper, {"probability": 1 - question.alpha}

    def select(self, question: SelectionQuestion) -> tuple[Array, Array | None, dict[str, Any]]:
        """Who is selected, and the bound on the error."""
        if isinstance(self.pairs, PairsWithin) and question.method == "direct":
            raise InputError("The frequentist direct method cannot rank within groups. Use method='rci'.")
        if isinstance(self.pairs, PairsWithin) and question.error == "fdr" and not question.superset:
            picked = self._step_up_within(self.pairs, question)
        elif question.method == "rci":
            picked = question.certain(*self.bounds(question.interval))
        else:
            picked = self._direct(question)
        selected = ~picked if question.superset else picked
        return selected, None, {"error_rate": question.alpha}

    def _step_up_within(self, pairs: PairsWithin, question: SelectionQuestion) -> Array:
        """In many small groups with nothing to find, marginal intervals would select only mistakes."""
        group = question.group
        must_beat = self.sizes - group.cut if group.above else group.cut
        p = pairs.beats(must_beat, others_below=group.above == self.higher_is_better)
        picked = group.foregone.copy()
        picked[~picked] = step_up(p[~picked], question.alpha)
        return picked

    def _against_own_groups(self, weights: Array, groups: Array) -> tuple[Array, Array]:
        p = np.ones((2, self.size))
        for members in members_of(groups):
            own_weights = np.zeros(self.size)
            own_weights[members] = weights[members]
            if len(members) > 1 and own_weights.any():
                p[:, members] = np.array(self.comparisons.against_average(own_weights))[:, members]
        return p[0], p[1]

    def _against_reference(self, question: ComparisonQuestion) -> tuple[Array, Array]:
        """The p-values that show each candidate above the reference, and below it."""
        tests = self.comparisons
        if question.value is not None:
            return tests.against_value(question.value)
        if self.groups is not None:
            return self._against_own_groups(question.weights, self.groups)
        if question.candidate is None:
            return tests.against_average(question.weights)
        everyone = np.arange(self.size)
        control = np.full(self.size, question.candidate)
        return tests.exceeds(everyone, control), tests.exceeds(control, everyone)

    def compare(self, question: ComparisonQuestion) -> tuple[Array, Array | None, dict[str, Any]]:
        """See `BayesBackend.compare`. Two-sided tests go through Holm's procedure, or Benjamini and Hochberg's."""
        above, below = self._against_reference(question)
        tested = question.judged(self.groups)
        p = 2 * np.minimum(above, below)[tested]
        picked = np.zeros(self.size, bool)
        if question.error == "fdr":
            picked[tested] = step_up(p, question.alpha)
        else:
            picked[tested] = p <= holm_limit(np.sort(p), len(p), question.alpha)
        claim = np.where((above < below) == self.higher_is_better, 1, -1)
        return np.where(picked, claim, 0), None, {"error_rate": question.alpha}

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
        sign = 1 if self.higher_is_better else -1
        others = question.group.cut
        if question.picks_above:  # to be in the top is to be out of the bottom
            sign = -sign
            others = self.size - others
        if others in (0, self.size):
            return np.full(self.size, others == 0)
        return rule_out(self.comparisons, others, question.alpha, sign)
