"""The model of data that have a linear predictor."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from typing_extensions import override

from ..design.blocks import Block
from ..inference.effects import combined, effect_counts, named_effects, plain_effects, plain_slopes
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Parameter, PathsOnTape, PriorOnTape, WithSampledValues
from ..runtime import Array
from ..tape.linear import Term, add_sum
from ..tape.tape import Draws, Tape
from .observations import Predicted, Setting
from .on_tape import GAP_RATE, GAP_SHAPE, SlopeAxes, add_cuts, add_effects, add_rows, add_values, slope_axes
from .predictor import Predictor
from .shifts import Shifts

_BLOCK_CELLS = 500_000


class PredictedLikelihood(WithSampledValues):
    """Rows tie the values together, so those cannot be integrated out."""

    data: Predicted
    effect_sd_scale = 1.0  # that of the half-t prior on each block's sd

    @abstractmethod
    def log_probability(self, eta: Array, setting: Setting) -> Array:
        """That of each row's outcome."""

    # In plain PyMC.

    def _plain_cuts(self, pm: Any) -> Any:
        cells = self.data.cells
        if not len(cells.between):
            return np.zeros(1)
        coords = {"between": np.arange(len(cells.between)), "cut": np.arange(len(cells.gaps_to_cuts))}
        pm.modelcontext(None).add_coords(coords)
        return self._cuts_of(pm, pm.Gamma("gap", GAP_SHAPE, GAP_RATE, dims="between"))

    def _cuts_of(self, pm: Any, gap: Any) -> Any:
        return pm.Deterministic("cutpoint", combined(gap, self.data.cells.gaps_to_cuts.T), dims="cut")

    def plain_setting(self, pm: Any) -> Setting:
        """Inside the plain model, make all but the values. With no covariates, the coefficients are None."""
        data = self.data
        model = pm.modelcontext(None)
        coefficients: Any = None
        if data.design.terms:
            root = np.linalg.cholesky(np.linalg.inv(data.cells.prior_precision))
            coefficients = plain_slopes(pm, "slope", "row_term", data.design, root)
        groupings = [block.grouping for block in data.cells.blocks[1:]]
        effects = [
            plain_effects(pm, grouping, self.effect_sd_scale, zero_sum=b < data.items)
            for b, grouping in enumerate(groupings)
        ]
        sds = [model[f"{grouping.variable}_sd"] for grouping in groupings]
        cuts = self._plain_cuts(pm)
        own = data.cells.family.shape
        shape = pm.Gamma(own.name, own.prior_shape, own.prior_rate) if own else None
        model.add_coord("row", np.arange(len(data.rows)))
        return Setting(coefficients, effects, sds, cuts, shape)

    def plain_eta(self, rows: Predictor, coefficients: Any, blocks: Sequence[Block], effects: Sequence[Any]) -> Any:
        """Inside the plain model, the predictor of some rows from these of their blocks."""
        eta: Any = rows.offset
        if coefficients is not None:
            eta = eta + combined(coefficients, rows.basis - self.data.basis_centre[:, None])
        for block, own in zip(blocks, effects, strict=True):
            eta = eta + sum(own[codes] * signs for codes, signs in block.terms)
        return eta

    # On the tape.

    @cached_property
    def _slopes(self) -> SlopeAxes:
        return slope_axes(self.data)

    def _add_cuts(self, tape: Tape) -> list[Term]:
        return add_cuts(tape, self.data.cells)

    def _add_outcomes(self, tape: Tape, values: slice, shifts: Shifts | None) -> None:
        """Add the log-likelihood of the data given the values, with any other parameters."""
        terms = add_effects(tape, self.data, values, shifts, self.effect_sd_scale) + self._add_cuts(tape)
        add_rows(tape, self.data, terms, self._slopes)

    @override
    def collapse(self, tape: Tape, prior: PriorOnTape) -> None:
        placed = prior.place()
        values, shifts = add_values(tape, self.data, prior, placed)
        self._add_outcomes(tape, tape.keep("statistic", values), shifts)
        prior.add_density(values, placed)

    @override
    def collapse_over_time(self, tape: Tape, paths: PathsOnTape) -> None:
        guess, variance = paths.approximation()
        with_clusters = add_sum(tape, variance, tape.constant(self.data.variance_from_clusters()))
        self._add_outcomes(tape, paths.add_values(guess, with_clusters), None)

    @override
    def parameter_counts(self) -> dict[str, int]:
        counts = {"the candidates": self.data.size, "the covariates": len(self.data.design.terms)}
        return counts | effect_counts(self.data.stated_groupings)

    @override
    def parameters(self, slots: Draws) -> dict[str, Parameter]:
        """Each other block's effects and their sd, the slopes, the cuts, and the family's shape."""
        data = self.data
        cells = data.cells
        found = named_effects([block.grouping for block in data.rows.blocks[1:]], slots, 1.0)
        if data.design.terms:
            coefficients = data.quick.coefficients + slots["slope"] @ self._slopes.axes.T
            found["slope"] = ({"row_term": list(data.design.terms)}, coefficients @ data.design.to_slopes.T)
        if len(cells.between):
            found["gap"] = ({"between": np.arange(len(cells.between))}, slots["gap"])
            found["cutpoint"] = ({"cut": np.arange(len(cells.gaps_to_cuts))}, slots["gap"] @ cells.gaps_to_cuts.T)
        if cells.family.shape:
            found[cells.family.shape.name] = ({}, slots["shape"][:, 0])
        return found

    # From the posterior.

    def setting_in(self, draws: Draws, count: int) -> Setting:
        """All but the values, from ``count`` draws of the posterior's variables."""
        data = self.data
        names = [block.grouping.variable for block in data.rows.blocks[1:]]
        own = data.cells.family.shape
        return Setting(
            coefficients=data.design.coefficients(draws["slope"]) if data.design.terms else np.empty((count, 0)),
            effects=[draws[f"{name}_effect"] for name in names],
            sds=[draws[f"{name}_sd"] for name in names],
            cuts=draws.get("cutpoint", np.zeros((count, 1))),
            shape=draws[own.name][:, None] if own else None,
        )

    def by_blocks(self, draws: Draws, work: Callable[[Array, Setting], Array]) -> Array:
        """``work(eta, setting)`` on a few draws at a time, joined along the draws."""
        latent = self.latent(draws)
        every = self.setting_in(draws, len(latent))
        block = max(1, _BLOCK_CELLS // len(self.data.rows))
        parts = []
        for start in range(0, len(latent), block):
            some = slice(start, start + block)
            setting = every.of_draws(some)
            parts.append(work(self.data.eta(latent[some], setting), setting))
        return np.concatenate(parts)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """That of each row, given the values: LOO leaves out a row, and not a candidate."""
        return self.by_blocks(draws, self.log_probability)
