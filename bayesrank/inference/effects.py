"""Slopes and partly pooled effects, which several models share: on a tape, in plain PyMC, and by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formula import Design
from ..inputs.labels import coordinate
from ..observations.groupings import Grouping
from ..runtime import Array
from .kernels import linear, pooling
from .kernels.tape import Tape
from .posterior import Draws, Parameter

# A term of a linear predictor: the place on the tape of each row's effect, and what multiplies it.
Term = tuple[Array, Any]
_NOTHING = slice(0, 0)


def stacked(terms: Sequence[Term], rows: int) -> tuple[Array, Array]:
    """The ``places`` and ``weight`` of `linear.Linear`."""
    index, weight = np.empty((len(terms), rows), np.uint32), np.empty((len(terms), rows))
    for i, term in enumerate(terms):
        index[i], weight[i] = term
    return index, weight


def add_linear(tape: Tape, offset: Array, design: Array, coefficients: slice, terms: Sequence[Term] = ()) -> slice:
    """Add a linear predictor to the tape, and give its slot."""
    out = tape.output(len(offset))
    tape.add(linear.linear, linear.Linear(offset, design, coefficients, *stacked(terms, len(offset)), out))
    return out


def add_pooled(
    tape: Tape,
    guess: Array,
    information: Array,
    mean: slice,
    sd: slice,
    normal: bool = True,
    zero_sum: bool = False,
    moved: slice = _NOTHING,
) -> slice:
    """Add a `pooling.Pooled` vector to the tape, and give its slot."""
    free, out = tape.latent(len(guess)), tape.output(len(guess))
    tape.add(
        pooling.pooled,
        pooling.Pooled(
            normal,
            zero_sum,
            guess.astype(float),
            information.astype(float),
            mean,
            sd,
            moved,
            free,
            out,
            tape.output(4 * len(guess) + 2),
        ),
    )
    return out


def pooled_effects(
    tape: Tape,
    grouping: Grouping,
    guess: Array,
    information: Array,
    width: float,
    zero_sum: bool,
    moved: slice = _NOTHING,
) -> Array:
    """Add normal effects, whose sd is half-t of this width. Give the place of each row's effect."""
    sd = tape.half_t([width])
    out = add_pooled(tape, guess, information, tape.constant(0.0), sd, zero_sum=zero_sum, moved=moved)
    tape.named[f"{grouping.name} sd"] = sd
    tape.named[f"{grouping.name} effect"] = out
    return out.start + grouping.codes


def title(grouping: Grouping) -> str:
    """How a grouping's variables begin. netCDF would read a "/" as a path."""
    return grouping.name.replace("/", "_")


def effect_counts(groupings: Sequence[Grouping]) -> dict[str, int]:
    """The number of effects that each term of the formula brings. Those of its pairs with candidates count too."""
    counts: Counter[str] = Counter()
    for grouping in groupings:
        term = next((other for other in groupings if grouping.name.endswith(f":{other.name}")), grouping)
        counts[f"'(1 | {term.name})'"] += len(grouping.labels)
    return dict(counts)


def named_effects(groupings: Sequence[Grouping], draws: Draws, unit: float) -> dict[str, Parameter]:
    """Each grouping's effects and their sd, in the data's units."""
    found: dict[str, Parameter] = {}
    for grouping in groupings:
        name, levels = title(grouping), coordinate(grouping.labels)
        found[f"{name}_effect"] = ({f"{name}_level": levels}, unit * draws[f"{grouping.name} effect"])
        found[f"{name}_sd"] = ({}, unit * draws[f"{grouping.name} sd"][:, 0])
    return found


def plain_effects(pm: Any, grouping: Grouping, width: float, zero_sum: bool) -> Any:
    """Inside a model, the twin of `pooled_effects`: each level's effect."""
    name, dim = title(grouping), f"{title(grouping)}_level"
    pm.modelcontext(None).add_coord(dim, coordinate(grouping.labels))
    sd, z = (
        pm.HalfStudentT(f"{name}_sd", nu=4, sigma=width),
        (pm.ZeroSumNormal if zero_sum else pm.Normal)(f"{name}_z", dims=dim),
    )
    return pm.Deterministic(f"{name}_effect", sd * z, dims=dim)


def plain_slopes(pm: Any, name: str, dim: str, design: Design, sd: Any) -> Any:
    """Inside a model, slopes in the covariates' units, whose coefficients on the design's basis have this sd.

    ``sd`` may be a square root of their covariance. Returns those coefficients.
    """
    pm.modelcontext(None).add_coord(dim, list(design.terms))
    root = np.linalg.qr(np.dot(design.slopes, sd).T, mode="r").T
    slopes = pm.MvNormal(name, np.zeros(len(root)), chol=root * np.sign(np.diag(root)), dims=dim)
    return (np.linalg.inv(design.slopes) * slopes).sum(axis=1)


def combined(coefficients: Any, rows: Array) -> Any:
    """``coefficients @ rows``, in a form that needs no BLAS."""
    return (coefficients[:, None] * rows).sum(axis=0)
