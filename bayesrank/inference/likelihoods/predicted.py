"""What rows of counts, ratings and contests share: a linear predictor, whose values the sampler draws itself."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit
from typing_extensions import override

from ...observations.outcomes import Predicted, Setting
from ...observations.predictor import Block
from ...runtime import Array
from ..effects import (
    Term,
    add_linear,
    add_pooled,
    combined,
    effect_counts,
    named_effects,
    plain_effects,
    plain_slopes,
    pooled_effects,
    stacked,
    title,
)
from ..hierarchy import Hierarchy
from ..kernels import outcomes
from ..kernels.tape import Tape
from ..posterior import Draws
from ..working import WorkingFit
from .base import Likelihood

_GAP_SHAPE, _GAP_RATE = 1.5, 1.0
_MANY_CELLS = 200_000  # beyond this, the covariates are read from memory in every step, so they are kept short


def ordered_chances(eta: Array, cuts: Array) -> Array:
    """The chance of each ordered outcome, along a new last axis. ``cuts`` has eta's leading axes."""
    cuts = cuts[..., None, :]
    above, below, ones = expit(eta[..., None] - cuts), expit(cuts - eta[..., None]), np.ones((*eta.shape, 1))
    gaps = -np.expm1(-np.diff(cuts, prepend=-np.inf, append=np.inf))
    return np.asarray(np.concatenate([ones, above], axis=-1) * np.concatenate([below, ones], axis=-1) * gaps)


class PredictedLikelihood(Likelihood):
    """A value's density is that of the prior, as if it were an estimate with no error."""

    data: Predicted
    has_latents = True
    effect_width = 1.0  # the scale of the half-t prior on each block's sd

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Axes along which the slopes' prior and likelihood are both independent; the prior's mean and sd there."""
        pieces, fit = self.data.pieces, self.data.rough
        if len(pieces.slopes) == 0:
            return np.empty((0, 0)), np.empty(0), np.empty(0)
        x = pieces.slopes - self.data.slope_centre[:, None]
        prior_share, axes = eigh(pieces.precision, pieces.precision + (x * fit.information) @ x.T)
        return axes, -np.linalg.solve(axes, fit.slopes), prior_share**-0.5

    def _guess(self, block: Block, effects: Array, blurred: Any = 0.0) -> tuple[Array, Array]:
        """What the data say of a block's effects alone, and how surely, given some variance that they cannot remove."""
        information = 1 / (1 / (block.sums(self.data.rough.information) + 1e-12) + blurred)
        return effects + block.sums(self.data.rough.score, signed=True) / information, information

    def _owners(self, block: Block) -> list[tuple[Array, Array]]:
        """For each effect of a cluster, the candidates whose values it adds to, and with what sign."""
        own, sample = self.data.pieces.blocks[0], block.grouping._replace(codes=block.codes.ravel()).sample
        if len(block.codes) == len(own.codes):
            return [(own.codes.ravel()[sample], np.ones(block.size))]
        return [(codes[sample], (signs * block.signs[0])[sample]) for codes, signs in zip(*own[1:], strict=True)]

    def _effects(self, tape: Tape, placed: tuple[slice, slice]) -> tuple[slice, list[Term]]:
        """The values' slot, and every block's terms. Clusters move against their owners, which frees the values."""
        data, fit, (own, *others) = self.data, self.data.rough, self.data.pieces.blocks
        rough, total, blurred = data.setting_of(fit)[0], own.sums(fit.information) + 1e-12, 0.0
        for block, sd in list(zip(others, fit.sds[1:], strict=True))[data.items :]:
            squares = sum(
                np.bincount(codes, block.sums(fit.information) ** 2, data.size) for codes, _ in self._owners(block)
            )
            blurred = blurred + sd**2 * squares / total**2
        centre = tape.constant(np.zeros(data.size)) if data.relative else placed[0]
        values = add_pooled(tape, *self._guess(own, rough, blurred), centre, placed[1], False, data.relative)
        terms = [(values.start + codes, signs) for codes, signs in zip(*own[1:], strict=True)]
        for b, block in enumerate(others):
            moved = none = tape.output(0)
            if b >= data.items:
                owners = [(codes, signs / (len(others) - data.items)) for codes, signs in self._owners(block)]
                offset, shifts = (
                    -np.sum([rough[c] * s for c, s in owners], axis=0),
                    [(values.start + c, s) for c, s in owners],
                )
                moved = add_linear(tape, offset, np.empty((0, block.size)), none, shifts)
            grouping, guessed = block.grouping._replace(codes=block.codes), self._guess(block, fit.effects[b + 1])
            places = pooled_effects(tape, grouping, *guessed, self.effect_width, b < data.items, moved)
            terms += zip(places, block.signs, strict=True)
        return values, terms

    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """See `Likelihood.collapse`. Slopes are departures from the quick fit."""
        data, pieces, fit, placed = self.data, self.data.pieces, self.data.rough, hierarchy.place()
        values, terms = self._effects(tape, placed)
        tape.named["a"] = values
        if pieces.cut is not None:
            tape.named["gap"] = gap = tape.gamma(np.full(len(pieces.between), _GAP_SHAPE), _GAP_RATE)
            tape.add(outcomes.gaps, outcomes.Gaps(pieces.between, gap))
            cuts = add_linear(tape, np.zeros(len(pieces.placing)), pieces.placing.T, gap)
            terms.append((cuts.start + pieces.cut, -1.0))
        (axes, mean, sd), x = self._axes, pieces.slopes - data.slope_centre[:, None]
        tape.named["slope"], (places, weight) = tape.normal(mean, sd), stacked(terms, len(pieces.count))
        design = (axes.T @ x).astype(np.float32 if x.size > _MANY_CELLS else float)
        rows = pieces.count, pieces.size, pieces.offset + fit.slopes @ x, design, tape.named["slope"]
        tape.add(outcomes.count_rows, outcomes.CountRows(pieces.binomial, *rows, places, weight.astype(np.float32)))
        hierarchy.integrate(values, tape.constant(np.zeros(data.size)), placed)

    def parameter_counts(self) -> dict[str, int]:
        """See `Likelihood.parameter_counts`."""
        counts = {"the candidates": self.data.size, "the covariates": len(self.data.design.terms)}
        return counts | effect_counts(self.data.stated_groupings)

    def pair(self, slots: Draws) -> tuple[Array, Array]:
        """See `Likelihood.pair`."""
        return slots["a"], np.zeros(self.data.size)

    @override
    def draw(self, fit: WorkingFit, seed: int, repeats: int) -> Array:
        """The sampler has drawn them."""
        return fit.a.copy()

    def parameters(self, slots: Draws) -> dict[str, Any]:
        """The slopes, the cuts, and each other block's effects and their sd."""
        data, found = self.data, named_effects([block.grouping for block in self.data.rows.blocks[1:]], slots, 1.0)
        if data.design.terms:
            slopes = data.rough.slopes + slots["slope"] @ self._axes[0].T
            found["slope"] = ({"row_term": list(data.design.terms)}, slopes @ data.design.slopes.T)
        if len(data.pieces.between):
            found["gap"] = ({"between": np.arange(len(data.pieces.between))}, slots["gap"])
            found["cutpoint"] = ({"cut": np.arange(len(data.pieces.placing))}, slots["gap"] @ data.pieces.placing.T)
        return found

    def settings(self, draws: Draws, count: int) -> Setting:
        """All but the values, from the posterior's variables, with a leading axis of draws."""
        design, names = self.data.design, [title(block.grouping) for block in self.data.rows.blocks[1:]]
        slopes = np.linalg.solve(design.slopes, draws["slope"].T).T if design.terms else np.empty((count, 0))
        effects, sds = ([draws[f"{name}_{part}"] for name in names] for part in ("effect", "sd"))
        return Setting(slopes, effects, sds, draws.get("cutpoint", np.zeros((count, 1))))

    def plain_predictor(self, pm: Any) -> tuple[Any, list[Any], Any]:
        """Inside the plain model: the slopes' coefficients, every other block's effects, and the cuts."""
        data, pieces, model, slopes, cuts = self.data, self.data.pieces, pm.modelcontext(None), None, np.zeros(1)
        if data.design.terms:
            slopes = plain_slopes(
                pm, "slope", "row_term", data.design, np.linalg.cholesky(np.linalg.inv(pieces.precision))
            )
        effects = [
            plain_effects(pm, block.grouping, self.effect_width, b < data.items)
            for b, block in enumerate(pieces.blocks[1:])
        ]
        if len(pieces.between):
            model.add_coords({"between": np.arange(len(pieces.between)), "cut": np.arange(len(pieces.placing))})
            gap = pm.Gamma("gap", _GAP_SHAPE, _GAP_RATE, dims="between")
            cuts = pm.Deterministic("cutpoint", combined(gap, pieces.placing.T), dims="cut")
        model.add_coord("row", np.arange(len(data.rows.count)))
        return slopes, effects, cuts

    def plain_eta(self, rows: Any, slopes: Any, blocks: list[tuple[Block, Any]]) -> Any:
        """Inside the plain model, the predictor of some rows."""
        eta = (
            rows.offset
            if slopes is None
            else rows.offset + combined(slopes, rows.slopes - self.data.slope_centre[:, None])
        )
        for block, effects in blocks:
            eta = eta + sum(effects[codes] * signs for codes, signs in zip(block.codes, block.signs, strict=True))
        return eta

    def by_blocks(self, draws: Draws, work: Any) -> Array:
        """``work(eta, cuts)`` on a few draws at a time, as (draw, row)."""
        latent, size = draws.get("latent", draws["value"]), max(1, 500_000 // len(self.data.rows.count))
        setting, parts = self.settings(draws, len(latent)), []
        for start in range(0, len(latent), size):
            some = slice(start, start + size)
            part = setting._replace(slopes=setting.slopes[some], effects=[effects[some] for effects in setting.effects])
            parts.append(work(self.data.eta(latent[some], part), setting.cuts[some]))
        return np.concatenate(parts)

    def fresh_eta(self, latent: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The predictor and the cuts of new rows like these: the same items, and new clusters."""
        setting = self.data.setting_of(self.data.rough)[1]
        fresh = [rng.normal(0, sd, len(old)) for old, sd in zip(setting.effects, setting.sds, strict=True)]
        effects = setting.effects[: self.data.items] + fresh[self.data.items :]
        return self.data.eta(latent, setting._replace(effects=effects)), setting.cuts

    @abstractmethod
    def log_probability(self, eta: Array, cuts: Array) -> Array:
        """That of each row's outcome."""

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """That of each row, given the values: LOO leaves out a row, and not a candidate."""
        return self.by_blocks(draws, self.log_probability)
