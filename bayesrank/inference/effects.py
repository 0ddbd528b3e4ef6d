"""Slopes and partly pooled effects, which several models share: on a tape, in plain PyMC, and by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..design.covariates import Design
from ..design.groupings import Grouping
from ..inputs.labels import coordinate
from ..observations.likelihood import Parameter
from ..runtime import Array
from ..tape.pooling import add_pooled
from ..tape.tape import NO_SLOT, Draws, Tape


def pooled_effects(
    tape: Tape,
    grouping: Grouping,
    guess: Array,
    information: Array,
    sd_scale: float,
    *,
    zero_sum: bool,
    moved: slice = NO_SLOT,
) -> slice:
    """Add normal effects whose sd is half-t of this scale, and return their slot. See `pooling.Pooled`."""
    sd = tape.keep(f"{grouping.name} sd", tape.half_t([sd_scale]))
    effects = add_pooled(tape, guess, information, tape.constant(0.0), sd, zero_sum=zero_sum, moved=moved)
    return tape.keep(f"{grouping.name} effect", effects)


def plain_effects(pm: Any, grouping: Grouping, sd_scale: float, *, zero_sum: bool) -> Any:
    """Inside a model, the twin of `pooled_effects`: each level's effect."""
    name = grouping.variable
    dim = f"{name}_level"
    pm.modelcontext(None).add_coord(dim, coordinate(grouping.labels))
    sd = pm.HalfStudentT(f"{name}_sd", nu=4, sigma=sd_scale)
    distribution = pm.ZeroSumNormal if zero_sum else pm.Normal
    return pm.Deterministic(f"{name}_effect", sd * distribution(f"{name}_z", dims=dim), dims=dim)


def named_effects(groupings: Sequence[Grouping], slots: Draws, unit: float) -> dict[str, Parameter]:
    """Each grouping's effects and their sd, in the data's units."""
    found: dict[str, Parameter] = {}
    for grouping in groupings:
        name = grouping.variable
        dims = {f"{name}_level": coordinate(grouping.labels)}
        found[f"{name}_effect"] = (dims, unit * slots[f"{grouping.name} effect"])
        found[f"{name}_sd"] = ({}, unit * slots[f"{grouping.name} sd"][:, 0])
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
