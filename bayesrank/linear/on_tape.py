"""A linear predictor on a tape, in coordinates that the quick fit has made nearly independent."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..design.blocks import Block
from ..families.ordinal import Gaps, gaps
from ..inference.effects import item_effects, pooled_effects
from ..observations.likelihood import Placed, PriorOnTape
from ..runtime import Array
from ..tape.linear import Term, add_linear, stacked
from ..tape.pooling import add_pooled
from ..tape.rows import CountRows, YesNoRows, count_rows, yes_no_rows
from ..tape.runs import Runs
from ..tape.tails import add_following, add_stretched
from ..tape.tape import NO_SLOT, Tape
from .observations import Predicted
from .predictor import Predictor
from .shifts import Shifts

# The gamma prior of a gap between two cuts.
GAP_SHAPE = 1.5
GAP_RATE = 1.0
_MANY_CELLS = 200_000  # beyond this, the covariates are read from memory in every step, so they are kept short


class SlopeAxes(NamedTuple):
    """The coefficients are the quick fit's plus ``axes @ u``, and u has independent normal priors."""

    axes: Array
    mean: Array
    sd: Array


class _Rows(NamedTuple):
    """The predictor of some rows, as `Linear` has it."""

    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array

    def signed(self, sign: Array) -> _Rows:
        """With each row's predictor multiplied by its sign."""
        design = self.design * sign.astype(self.design.dtype)
        return self._replace(offset=sign * self.offset, design=design, weight=sign * self.weight)

    def _runs(self, rows: Array) -> Runs:
        return Runs.of(self.places[0, rows], self.weight[0, rows])

    def in_quickest_order(self, chosen: Array) -> Array:
        """The places of some rows, in runs if those are long.

        They are otherwise in no order, since neighbours that shared an effect would each wait for the last one's sum.
        """
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(chosen))
        in_runs = shuffled[np.lexsort([self.weight[0, shuffled], self.places[0, shuffled]])]
        return in_runs if self._runs(in_runs).are_long else shuffled

    def fields(self, rows: Array) -> list[Any]:
        """What a step needs of the predictor of these rows."""
        runs = self._runs(rows)
        runs, by_row = (runs, slice(1, None)) if runs.are_long else (runs.unused(), slice(None))
        weight = self.weight[by_row, rows].astype(np.float32)
        return [self.offset[rows], self.design[:, rows], self.coefficients, self.places[by_row, rows], weight, *runs]


def slope_axes(data: Predicted) -> SlopeAxes:
    """The axes along which the slopes' prior and their likelihood are both independent, and the posterior sd is 1."""
    cells = data.cells
    if len(cells.basis) == 0:
        return SlopeAxes(np.empty((0, 0)), np.empty(0), np.empty(0))
    centred = cells.basis - data.basis_centre[:, None]
    posterior_precision = cells.prior_precision + (centred * data.quick.information) @ centred.T
    prior_share, axes = eigh(cells.prior_precision, posterior_precision)
    return SlopeAxes(axes, -np.linalg.solve(axes, data.quick.coefficients), prior_share**-0.5)


def _guess(data: Predicted, block: Block, effects: Array, variance: Array | float = 0.0) -> tuple[Array, Array]:
    """What the data say of a block's effects alone, and how surely, given some variance that they cannot remove."""
    information = 1 / (1 / (block.sums(data.quick.information) + 1e-12) + variance)
    return effects + block.sums(data.quick.score, signed=True) / information, information


def add_values(tape: Tape, data: Predicted, prior: PriorOnTape, placed: Placed) -> tuple[slice, Shifts | None]:
    """Add the candidates' values, and return their slot, and any shifts. Their prior's density comes later."""
    latent = data.latent_of(data.quick)
    guess, information = _guess(data, data.cells.candidates, latent, data.variance_from_clusters())
    ends = data.open_ends if prior.components > 1 else data.open_ends.closed()
    shifts = Shifts.of(data, prior, guess, information)
    moved = shifts.of_values.add(tape) if shifts else NO_SLOT
    pooled = partial(add_pooled, tape, normal=False, moved=moved, free=add_stretched(tape, ends.below, ends.above))
    if not data.relative:
        return pooled(guess, information, placed.centre, placed.scale), shifts

    weight = data.weights_of_level(information)
    level = np.average(latent, weights=weight)
    centre = shifts.add_centre(tape) if shifts else tape.constant(np.zeros(data.size))
    values = pooled(guess - level, information, centre, placed.scale, zero_sum=True, weight=weight)
    if shifts:
        return shifts.add_following(tape, values, centre, latent - level, ends.follows), shifts
    return add_following(tape, values, latent - level, ends.follows), None


def _taken_by_owners(tape: Tape, data: Predicted, cluster: Block, values: slice) -> slice:
    """How far the values have moved from the quick fit. A cluster's effects move against that, which frees them.

    A value that strays has a flat likelihood there, and moves nothing.
    """
    clusters = len(data.cells.blocks) - 1 - data.items
    latent = data.latent_of(data.quick)
    anchored = data.open_ends.anchored
    owners = [(codes, signs * anchored[codes] / clusters) for codes, signs in data.owners_of(cluster)]
    at_quick_fit = np.sum([latent[codes] * signs for codes, signs in owners], axis=0)
    terms = [(values.start + codes, signs) for codes, signs in owners]
    return add_linear(tape, -at_quick_fit, np.empty((0, cluster.levels)), NO_SLOT, terms)


def _terms_of(block: Block, effects: slice) -> list[Term]:
    return [(effects.start + codes, signs) for codes, signs in block.terms]


def add_effects(tape: Tape, data: Predicted, values: slice, shifts: Shifts | None, sd_scale: float) -> list[Term]:
    """Add the effects of items and clusters, and return the terms of every block."""
    terms = _terms_of(data.cells.candidates, values)
    for b, block in enumerate(data.cells.blocks[1:]):
        grouping = block.grouping
        guess, information = _guess(data, block, data.quick.effects[b + 1])
        if b < data.items:
            moves = shifts.of_item(data, block) if shifts else None
            effects = item_effects(tape, grouping, guess, information, sd_scale, moves)
        else:
            moved = _taken_by_owners(tape, data, block, values)
            effects = pooled_effects(tape, grouping, guess, information, sd_scale, zero_sum=False, moved=moved)
        terms += _terms_of(block, effects)
    return terms


def add_cuts(tape: Tape, cells: Predictor) -> list[Term]:
    """Add the cuts that all candidates share, and return their term; none, if no outcome lies between two."""
    if cells.cut is None or not len(cells.between):
        return []
    gap = tape.keep("gap", tape.gamma(np.full(len(cells.between), GAP_SHAPE), GAP_RATE))
    tape.add(gaps, Gaps(cells.between, gap))
    cuts = add_linear(tape, np.zeros(len(cells.gaps_to_cuts)), cells.gaps_to_cuts.T, gap)
    return [(cuts.start + cells.cut, -1.0)]


def add_rows(tape: Tape, data: Predicted, terms: list[Term], slopes: SlopeAxes) -> None:
    """Add the slopes, any shape, and the log-likelihood of the cells."""
    cells = data.cells
    shape = NO_SLOT
    if own := cells.family.shape:
        shape = tape.keep("shape", tape.gamma([own.prior_shape], own.prior_rate))
    coefficients = tape.keep("slope", tape.normal(slopes.mean, slopes.sd))
    centred = cells.basis - data.basis_centre[:, None]
    offset = cells.offset + data.quick.coefficients @ centred
    design = (slopes.axes.T @ centred).astype(np.float32 if centred.size > _MANY_CELLS else float)
    predictor = _Rows(offset, design, coefficients, *stacked(terms, len(cells)))

    copies = np.ones(len(cells)) if cells.copies is None else cells.copies
    own_shape = cells.shapes(np.zeros(len(cells)))
    is_single = cells.family.is_yes_or_no(cells.exposure) & cells.family.adds_up
    if is_single.any():
        towards_outcome = predictor.signed(np.where(cells.counts > 0, 1, -1))
        rows = towards_outcome.in_quickest_order(is_single)
        tape.add(yes_no_rows, YesNoRows._make(towards_outcome.fields(rows)))
    if not is_single.all():
        rows = predictor.in_quickest_order(~is_single)
        observed = cells.counts[rows], cells.exposure[rows], copies[rows], own_shape[rows]
        tape.add(count_rows, CountRows._make([cells.family.density, shape, *observed, *predictor.fields(rows)]))
