"""Data that have a linear predictor."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from ..design.blocks import Block
from ..design.covariates import Design
from ..design.groupings import Grouping
from ..design.matchmaking import Meetings
from ..observations.base import VAST, Observations
from ..runtime import Array
from ..tape.tape import Draws
from .open_ends import OpenEnds, ends_of_contests, ends_of_rows, pulls_on_values
from .predictor import Predictor
from .quick_fit import QuickFit, quick_fit


class Setting(NamedTuple):
    """All but the candidates' values: the basis's coefficients, every other block's effects and sd, and the cuts.

    ``shape`` is the family's own parameter, if it has one. Each may have a leading axis of draws.
    """

    coefficients: Array
    effects: list[Array]
    sds: list[Any]
    cuts: Array
    shape: Any = None

    def of_draws(self, which: int | slice) -> Setting:
        """One draw, or several."""
        return Setting(
            self.coefficients[which],
            [effects[which] for effects in self.effects],
            [sd[which] for sd in self.sds],
            self.cuts[which],
            None if self.shape is None else self.shape[which],
        )


class Predicted(Observations):
    """After the candidates' block come those of ``items``, which sum to zero, and then those of clusters."""

    design: Design  # of the rows' covariates
    items: int = 0
    start: float = 0.0  # a first guess of the level

    @property
    @abstractmethod
    def rows(self) -> Predictor:
        """The predictor of each row of data."""

    @property
    @abstractmethod
    def cells(self) -> Predictor:
        """The likelihood, as the fewest rows of counts that give it."""

    @property
    def stated_groupings(self) -> list[Grouping]:
        """The groupings that have effects, as far as they are known before anything is fitted."""
        return [block.grouping for block in self.rows.blocks[1:]]

    @cached_property
    def quick(self) -> QuickFit:
        """See `quick_fit`."""
        return quick_fit(self.cells, self.start)

    @cached_property
    def basis_centre(self) -> Array:
        """Where the covariates are taken from: their mean, weighted by information, which frees slope from level."""
        if self.relative:  # zero favours neither side
            return np.zeros(len(self.cells.basis))
        information = self.quick.information
        return np.asarray(self.cells.basis @ information / max(information.sum(), 1e-300))

    @cached_property
    def open_ends(self) -> OpenEnds:
        """Which values the cells leave free to stray."""
        return ends_of_contests(self.cells) if self.relative else ends_of_rows(self.cells)

    def weights_of_level(self, information: Array) -> Array:
        """Relative values are measured from the mean of the well known, so that one which strays moves no other."""
        return np.asarray((information + self.quick.sds[0] ** -2) * self.open_ends.anchored)

    def latent_of(self, fit: QuickFit) -> Array:
        """A quick fit's values at `basis_centre`."""
        return fit.effects[0] + fit.coefficients @ self.basis_centre

    def setting_of(self, fit: QuickFit) -> Setting:
        """The rest of a quick fit."""
        return Setting(fit.coefficients, fit.effects[1:], fit.sds[1:], self.cells.gaps_to_cuts @ fit.gaps)

    @cached_property
    def exposure(self) -> Array:
        """How much each candidate was observed."""
        return self.rows.candidates.sums(self.rows.exposure)

    def eta(self, latent: Array, setting: Setting) -> Array:
        """Each row's predictor. The values and the setting may have a leading axis of draws."""
        rows = self.rows
        of_covariates = setting.coefficients @ rows.basis - (setting.coefficients @ self.basis_centre)[..., None]
        blocks = zip(rows.blocks, [latent, *setting.effects], strict=True)
        return np.asarray(rows.offset + of_covariates + sum(block.on_rows(effects) for block, effects in blocks))

    def new_setting(self, rng: np.random.Generator) -> Setting:
        """That of new rows like these: the quick fit's, with the same items and new clusters."""
        setting = self.setting_of(self.quick)
        fresh = [rng.normal(0, sd, len(old)) for old, sd in zip(setting.effects, setting.sds, strict=True)]
        return setting._replace(effects=setting.effects[: self.items] + fresh[self.items :])

    @cached_property
    def origin(self) -> float:
        """A typical value."""
        return 0.0 if self.relative else float(self.latent_of(self.quick).mean())

    @property
    @override
    def size(self) -> int:
        return self.rows.candidates.levels

    @property
    @override
    def patterns(self) -> Array | None:
        return self.rows.candidates.grouping.patterns

    @property
    @override
    def points(self) -> int:
        return len(self.rows)

    @property
    @override
    def informative(self) -> Array:
        return self.exposure > 0

    @property
    @override
    def planned_se(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.exposure**-0.5

    @override
    def approximation(self) -> tuple[Array, Array]:
        """The likelihood of each value alone, to second order about the quick fit."""
        return self._newton_step(self.latent_of(self.quick), self.quick.score, self.quick.information)

    @override
    def approximation_near(self, working: Array) -> tuple[Array, Array]:
        moved = self.cells.candidates.on_rows(working - self.latent_of(self.quick))
        _, score, information = self.cells.score(self.quick.eta + moved)
        return self._newton_step(working, score, information)

    @override
    def pulls(self) -> tuple[Array, Array]:
        return pulls_on_values(self.cells)

    def owners_of(self, cluster: Block) -> list[tuple[Array, Array]]:
        """For each effect of a cluster, the candidates whose values it adds to, and with what sign."""
        candidates = self.cells.candidates
        sample = cluster.as_grouping().sample
        if len(cluster.codes) == len(candidates.codes):
            return [(candidates.codes.ravel()[sample], np.ones(cluster.levels))]
        return [(codes[sample], (signs * cluster.signs[0])[sample]) for codes, signs in candidates.terms]

    @override
    def variance_from_clusters(self) -> Array:
        """That of the weighted mean of each candidate's cluster effects, which more rows do not remove."""
        information = self.quick.information
        total = self.cells.candidates.sums(information) + 1e-12
        variance = np.zeros(self.size)
        first = 1 + self.items
        for cluster, sd in zip(self.cells.blocks[first:], self.quick.sds[first:], strict=True):
            squared_weights = cluster.sums(information) ** 2
            squares = sum(np.bincount(codes, squared_weights, self.size) for codes, _ in self.owners_of(cluster))
            variance += sd**2 * squares / total**2
        return variance

    def _newton_step(self, latent: Array, score: Array, information: Array) -> tuple[Array, Array]:
        """Where each value's own cells would take it, given their scores and information; and its variance."""
        candidates = self.cells.candidates
        information = np.maximum(candidates.sums(information), 1 / VAST)
        return latent + candidates.sums(score, signed=True) / information, 1 / information

    @override
    def meetings(self) -> Iterator[Meetings]:
        cells = self.cells
        values, *effects = self.quick.effects
        for item, of_item in zip(cells.blocks[1 : 1 + self.items], effects, strict=False):
            if item.grouping.patterns is None:
                continue
            between_average_parties = self.quick.eta - cells.candidates.on_rows(values - values.mean())
            _, surplus, weight = cells.score(between_average_parties - item.on_rows(of_item))
            yield Meetings.with_items(cells.candidates.as_grouping(), item.as_grouping(), surplus, weight, of_item)

    @override
    def information_along(self, patterns: Array) -> Array:
        """What the effects of items could explain as well does not count."""
        cells = self.cells
        information = self.quick.information

        def along(pattern: Array) -> float:
            left = cells.candidates.on_rows(pattern)
            for item in cells.blocks[1 : 1 + self.items]:
                left -= item.on_rows(item.sums(information * left) / (item.sums(information) + 1e-12))
            return float(information @ left**2)

        return np.array(list(map(along, patterns)))

    @override
    def information_per_unit(self, draws: Draws) -> Array:
        """That of each candidate's own rows, with one more row of the average kind."""
        information = self.cells.candidates.sums(self.quick.information)
        return np.asarray((information + information.sum() / self.exposure.sum()) / (self.exposure + 1))
