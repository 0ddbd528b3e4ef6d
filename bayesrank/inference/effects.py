"""Slopes and partly pooled effects, which several models share: on a tape, in plain PyMC, and by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design.covariates import Design
from ..design.groupings import Grouping
from ..design.patterns import fitted_coefficients
from ..inputs.labels import coordinate
from ..observations.likelihood import Parameter
from ..runtime import Array
from ..tape.linear import add_linear, add_sum
from ..tape.pooling import add_pooled
from ..tape.tape import NO_SLOT, Draws, Tape
from .sd_priors import HalfT, SdPrior

PATTERN = "pattern"
# Only the sampler's speed depends on these two: the variance of effects about their patterns, and the share of their
# information that tells an item's pattern from the candidates'.
_GUESSED_VARIANCE = 0.1
_SHARE_ALONG_PATTERNS = 0.1


def coefficients_of(patterns: Array, owner: Grouping | None = None) -> Grouping:
    """The coefficients of some patterns are effects, with a level for each. With no owner they are the candidates'."""
    name = PATTERN if owner is None else f"{owner.name}_{PATTERN}"
    return Grouping(name, np.arange(len(patterns)), pd.RangeIndex(len(patterns)))


class Said(NamedTuple):
    """What the data say of each level, and how surely; and their information on each pattern's coefficient."""

    guess: Array
    information: Array
    along_patterns: Array


class Moves(NamedTuple):
    """The parameters ``by`` take ``(by - usual) @ taken`` from some guesses."""

    by: slice
    usual: Array
    taken: Array

    def add(self, tape: Tape) -> slice:
        """Add what they take to the tape, and return its slot."""
        return add_linear(tape, -self.usual @ self.taken, self.taken, self.by)


def _prior(sd: SdPrior | float) -> SdPrior:
    """A number is the scale of a half-t."""
    return sd if isinstance(sd, SdPrior) else HalfT(sd)


def pooled_effects(
    tape: Tape,
    grouping: Grouping,
    guess: Array,
    information: Array,
    sd_prior: SdPrior | float,
    *,
    zero_sum: bool,
    moved: slice = NO_SLOT,
) -> slice:
    """Add normal effects whose sd has this `_prior`, and return their slot. See `pooling.Pooled`."""
    sd = tape.keep(f"{grouping.name} sd", _prior(sd_prior).add(tape))
    effects = add_pooled(tape, guess, information, tape.constant(0.0), sd, zero_sum=zero_sum, moved=moved)
    return tape.keep(f"{grouping.name} effect", effects)


def _weight(said: Said) -> Array:
    return np.asarray(said.information / (1 + _GUESSED_VARIANCE * said.information))


def guessed_coefficients(patterns: Array, said: Said) -> tuple[Array, Array]:
    """Roughly what the data say of each pattern's coefficient, and their information on it."""
    variance = 1 / (said.along_patterns + 1e-12) + _GUESSED_VARIANCE / np.sum(patterns**2, axis=1)
    return fitted_coefficients(patterns, said.guess, _weight(said)), 1 / variance


def pooled_coefficients(
    tape: Tape, patterns: Array, owner: Grouping | None, said: Said, sd_prior: SdPrior, moves: Moves | None = None
) -> slice:
    """Add those of some patterns, and return their slot. ``moves`` are those of the levels' guesses."""
    guess, information = guessed_coefficients(patterns, said)
    moved = NO_SLOT
    if moves:
        taken_from_coefficients = fitted_coefficients(patterns, moves.taken.T, _weight(said)).T
        moved = moves._replace(taken=taken_from_coefficients).add(tape)
    grouping = coefficients_of(patterns, owner)
    return pooled_effects(tape, grouping, guess, information, sd_prior, zero_sum=False, moved=moved)


def item_effects(
    tape: Tape, item: Grouping, guess: Array, information: Array, sd_scale: float, moves: Moves | None = None
) -> slice:
    """Add effects that sum to zero, and are normal about any patterns of theirs; and return their slot."""
    patterns = item.patterns
    moved = moves.add(tape) if moves else NO_SLOT
    if patterns is None:
        return pooled_effects(tape, item, guess, information, sd_scale, zero_sum=True, moved=moved)
    said = Said(guess, information, _SHARE_ALONG_PATTERNS * patterns**2 @ information)
    coefficients = pooled_coefficients(tape, patterns, item, said, HalfT(sd_scale), moves)
    along_patterns = add_linear(tape, np.zeros(len(guess)), patterns, coefficients)
    moved = add_sum(tape, along_patterns, moved) if moves else along_patterns
    own = pooled_effects(tape, item, guess, information, sd_scale, zero_sum=True, moved=moved)
    return tape.keep(f"{item.name} effect", add_sum(tape, own, along_patterns))


def add_dim_of_levels(pm: Any, grouping: Grouping) -> str:
    """Inside a model, add the dimension of a grouping's levels, and return its name."""
    dim = f"{grouping.variable}_level"
    pm.modelcontext(None).add_coord(dim, coordinate(grouping.labels))
    return dim


def plain_coefficients(pm: Any, patterns: Array, owner: Grouping | None, sd_prior: SdPrior, unit: float) -> Any:
    """Inside a model, the twin of `pooled_coefficients`."""
    return plain_effects(pm, coefficients_of(patterns, owner), sd_prior, zero_sum=False, unit=unit)


def plain_effects(pm: Any, grouping: Grouping, sd_prior: SdPrior | float, *, zero_sum: bool, unit: float = 1.0) -> Any:
    """Inside a model, the twin of `pooled_effects` and `item_effects`: each level's effect."""
    name = grouping.variable
    dim = add_dim_of_levels(pm, grouping)
    sd = _prior(sd_prior).plain(pm, f"{name}_sd", unit)
    distribution = pm.ZeroSumNormal if zero_sum else pm.Normal
    effects = sd * distribution(f"{name}_z", dims=dim)
    if (patterns := grouping.patterns) is not None:
        effects = effects + combined(plain_coefficients(pm, patterns, grouping, _prior(sd_prior), unit), patterns)
    return pm.Deterministic(f"{name}_effect", effects, dims=dim)


def named_effects(groupings: Sequence[Grouping], slots: Draws, unit: float) -> dict[str, Parameter]:
    """Each grouping's effects and their sd, in the data's units."""
    found: dict[str, Parameter] = {}
    for grouping in groupings:
        name = grouping.variable
        dims = {f"{name}_level": coordinate(grouping.labels)}
        effects = slots[f"{grouping.name} effect"]
        sd = slots[f"{grouping.name} sd"]
        found[f"{name}_effect"] = (dims, unit * effects)
        found[f"{name}_sd"] = ({}, unit * sd[:, 0])
        if (patterns := grouping.patterns) is not None:
            coefficients = coefficients_of(patterns, grouping)
            found |= named_effects([coefficients], slots, unit)
            found[f"{name}_z"] = (dims, (effects - slots[f"{coefficients.name} effect"] @ patterns) / sd)
    return found


def effect_counts(groupings: Sequence[Grouping]) -> dict[str, int]:
    """The number of effects that each term of the formula brings. Those of its pairs with candidates count too."""
    counts: Counter[str] = Counter()
    for grouping in groupings:
        term = next((other for other in groupings if grouping.name.endswith(f":{other.name}")), grouping)
        counts[f"'(1 | {term.name})'"] += len(grouping.labels)
    return dict(counts)


def plain_slopes(pm: Any, name: str, dim: str, design: Design, sd: Any) -> Any:
    """Inside a model, slopes in the covariates' units, whose coefficients on the design's basis have this sd.

    ``sd`` may be a square root of their covariance. Returns those coefficients.
    """
    pm.modelcontext(None).add_coord(dim, list(design.terms))
    root = np.linalg.qr(np.dot(design.to_slopes, sd).T, mode="r").T
    slopes = pm.MvNormal(name, np.zeros(len(root)), chol=root * np.sign(np.diag(root)), dims=dim)
    return (np.linalg.inv(design.to_slopes) * slopes).sum(axis=1)


def combined(coefficients: Any, basis: Array) -> Any:
    """``coefficients @ basis``, in a form that needs no BLAS."""
    return (coefficients[:, None] * basis).sum(axis=0)
