"""A request for intervals or a selection: checked once, frozen, and put to either backend."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime import Array
from .arguments import check_alpha, check_choice, check_flag, group_size, share_of


def rank_of(values: Array, higher_is_better: bool) -> Array:
    """One plus the number of strictly better values."""
    badness = -values if higher_is_better else values
    return np.searchsorted(np.sort(badness), badness, side="left") + 1


def rank_within(values: Array, higher_is_better: bool, groups: Array | None) -> Array:
    """The same, counting only those of one's own group."""
    overall = rank_of(values, higher_is_better)
    if groups is None:
        return overall
    first = groups * (len(values) + 1)
    ordered = np.sort(first + overall)
    return np.searchsorted(ordered, first + overall) - np.searchsorted(ordered, first) + 1


def group_sizes(size: int, groups: Array | None) -> int | Array:
    """The number of candidates that each is ranked among."""
    return size if groups is None else np.bincount(groups)[groups]


def members_of(groups: Array) -> list[Array]:
    """The positions of each group's candidates."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def percent(share: float) -> str:
    """0.95 as "95%", with no digit lost."""
    return f"{100 * share:.10g}%"


def _promise(claim: str, alpha: float, backend: str) -> str:
    """The sentence that a claim holds at 1 - alpha."""
    if backend == "bayes":
        return f"Given the model, there is at least a {percent(1 - alpha)} chance that {claim}."
    return f"With {percent(1 - alpha)} confidence, {claim}."


class IntervalQuestion(NamedTuple):
    """The arguments of `RankModel.rci`."""

    alpha: float
    simultaneous: bool = False
    side: str = "two-sided"
    holdout: bool = True

    @classmethod
    def checked(cls, alpha: Any, simultaneous: Any, side: Any, holdout: Any) -> IntervalQuestion:
        """Build from a user's arguments."""
        return cls(
            check_alpha(alpha),
            check_flag(simultaneous, "simultaneous"),
            check_choice(side, "side", ("two-sided", "upper", "lower")),
            check_flag(holdout, "holdout"),
        )

    def guarantee(self, backend: str) -> str:
        """What the intervals promise, in one sentence."""
        if self.simultaneous:
            return _promise("all the true ranks lie in their intervals at once", self.alpha, backend)
        return _promise("each true rank, taken alone, lies in its interval", self.alpha, backend)


class Group(NamedTuple):
    """The ranks up to ``cut`` (the top), or else those after it (the bottom).

    Where ranks count within groups of candidates, each candidate has its own ``cut`` among ``sizes`` ranks.
    """

    cut: Any
    above: bool
    size: int | float
    sizes: Any

    @classmethod
    def checked(cls, sizes: int | Array, top: Any, bottom: Any) -> Group:
        """Build from a user's arguments."""
        if (top is None) == (bottom is None):
            raise InputError("Give exactly one of top= and bottom=, as a count (top=5) or a share (top=0.1).")
        name, value = ("top", top) if bottom is None else ("bottom", bottom)
        size: int | float = group_size(value, name, int(np.max(sizes)))
        members: Any = size
        if np.ndim(sizes) and (share := share_of(value)):
            size = share
            members = np.maximum(1, np.floor(share * sizes + 1e-9)).astype(np.int64)
        elif np.ndim(sizes):
            members = np.minimum(size, sizes)
        if bottom is None:
            return cls(cut=members, above=True, size=size, sizes=sizes)
        return cls(cut=sizes - members, above=False, size=size, sizes=sizes)

    @classmethod
    def optional(cls, sizes: int | Array, top: Any, bottom: Any) -> Group | None:
        """The same, where neither argument need be given."""
        return None if top is None and bottom is None else cls.checked(sizes, top, bottom)

    @property
    def end(self) -> str:
        """The name of the argument that gave the group."""
        return "top" if self.above else "bottom"

    @property
    def foregone(self) -> Array:
        """Who is in the group whatever the data say, for want of rivals."""
        return np.asarray(self.cut == (self.sizes if self.above else 0))

    def holds(self, ranks: Array) -> Array:
        """Which of some ranks lie in the group. The first axis is the candidates'."""
        cut = np.expand_dims(np.atleast_1d(self.cut), tuple(range(1, ranks.ndim))).astype(ranks.dtype)
        return ranks <= cut if self.above else ranks > cut

    def __str__(self) -> str:
        size = self.size if isinstance(self.size, int) else percent(self.size)
        return f"{self.end} {size} of each group" if np.ndim(self.sizes) else f"{self.end} {size}"


class SelectionQuestion(NamedTuple):
    """The arguments of `RankModel.select`."""

    group: Group
    alpha: float
    error: str
    method: str
    superset: bool = False
    holdout: bool = True

    @classmethod
    def checked(
        cls, size: int | Array, top: Any, bottom: Any, alpha: Any, error: Any, method: Any, superset: Any, holdout: Any
    ) -> SelectionQuestion:
        """Build from a user's arguments, for ``size`` candidates."""
        return cls(
            Group.checked(size, top, bottom),
            check_alpha(alpha),
            check_choice(error, "error", ("fdr", "fwer")),
            check_choice(method, "method", ("direct", "rci")),
            check_flag(superset, "superset"),
            check_flag(holdout, "holdout"),
        )

    @property
    def picks_above(self) -> bool:
        """Whether the claims to prove are "above the cut". A superset proves who is on the other side."""
        return self.group.above != self.superset

    @property
    def interval(self) -> IntervalQuestion:
        """The one-sided intervals through which ``method="rci"`` selects."""
        side = "upper" if self.picks_above else "lower"
        return IntervalQuestion(self.alpha, self.error == "fwer", side, self.holdout)

    def certain(self, lower: Array, upper: Array) -> Array:
        """Whose interval proves the claim."""
        return upper <= self.group.cut if self.picks_above else lower > self.group.cut

    def guarantee(self, backend: str) -> str:
        """What the selection promises, in one sentence."""
        alpha = percent(self.alpha)
        group = f"the true {self.group}"
        if self.error == "fwer":
            claim = f"the selected include all of {group}" if self.superset else f"all the selected are in {group}"
            return _promise(claim, self.alpha, backend)
        if backend != "bayes" and np.ndim(self.group.sizes) and not self.superset:
            return f"At most {alpha} of the selected are expected to be outside {group}."
        if backend != "bayes":
            if self.superset:
                return f"Each member of {group} has at most a {alpha} chance of being left out."
            return f"Each candidate outside {group} has at most a {alpha} chance of being selected."
        if not self.superset:
            return f"Given the model, at most {alpha} of the selected are expected to be outside {group}."
        if self.method == "rci":
            return f"Given the model, each one left out has at most a {alpha} chance of being in {group}."
        return f"Given the model, at most {alpha} of {group} are expected to be left out."


class ComparisonQuestion(NamedTuple):
    """The arguments of `RankModel.compare`: a ``value``, a ``candidate``'s position, or an average's ``weights``.

    Each of the backend's groups has an average of its own, and the weights of its members sum to 1.
    """

    value: float | None
    candidate: int | None
    weights: Array
    alpha: float
    error: str

    def reference_of(self, values: Array, groups: Array | None) -> Array:
        """What some values, along the last axis, are set against: one number, or with groups, one for each."""
        if self.value is not None:
            return np.full((*values.shape[:-1], 1), self.value)
        if self.candidate is not None:
            return values[..., [self.candidate]]
        if groups is None:
            return np.asarray((values @ self.weights)[..., None])
        averages = [values[..., members] @ self.weights[members] for members in members_of(groups)]
        return np.stack(averages, axis=-1)[..., groups]

    def judged(self, groups: Array | None) -> Array:
        """Who can get a verdict: not the control, nor one who alone makes the average of its group."""
        if groups is None:
            return np.asarray(np.arange(len(self.weights)) != self.candidate)
        counts = self.weights > 0
        return np.asarray(np.bincount(groups, counts)[groups] > counts)

    def guarantee(self, backend: str) -> str:
        """What the verdicts promise, in one sentence."""
        if self.error == "fdr":
            claim = f"at most {percent(self.alpha)} of the verdicts 'better' and 'worse' are expected to be wrong."
            return f"Given the model, {claim}" if backend == "bayes" else claim[0].upper() + claim[1:]
        return _promise("every verdict 'better' or 'worse' is right", self.alpha, backend)
