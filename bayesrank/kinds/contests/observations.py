"""What contests answer when the general machinery asks."""

from __future__ import annotations

from collections.abc import Iterator
from types import MappingProxyType

import numpy as np
from typing_extensions import override

from ...design.groupings import Grouping
from ...errors import InputError
from ...frequentist.bootstrap import NormalComparisons
from ...frequentist.comparisons import Comparisons
from ...frequentist.parts import among
from ...observations.base import Observations, Pairings
from ...observations.findings import Finding
from ...observations.funnels import Funnel
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, Prediction
from ...observations.rules import Rules
from ...runtime import Array
from ...tape.tape import Draws
from . import wins, words
from .cells import Cells, both_sides
from .likelihood import ContestsLikelihood
from .model import ADVANTAGE, CONTEST
from .predictions import predict_points
from .strengths import fit_strengths


class Contests(Cells):
    """A value is a side's strength, on the logit scale. Strengths sum to zero."""

    has_winners = True
    column_formats = MappingProxyType({"rating": "{:,.0f}"})

    @override
    def likelihood(self) -> Likelihood:
        return ContestsLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The same schedule, played again."""
        setting = self.new_setting(rng)
        results = CONTEST.draw(self.games, self.eta(truth, setting), setting.cuts, rng)
        return Contests(results, self.sides, self.design, self.groupings, self.first_side)

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        strengths = fit_strengths(self)
        return NormalComparisons(strengths.estimate, strengths.noise, seed, df=strengths.df)

    @override
    def comparisons_among(self, places: Array, seed: int) -> Comparisons:
        """Those of the contests between these sides alone, with as many covariates as still vary."""
        is_there = places >= 0
        new_place = np.full(self.size, -1)
        new_place[places[is_there]] = np.arange(is_there.sum())
        keep = (new_place[self.sides.codes] >= 0).all(axis=0)
        side = Grouping("side", np.empty(0), self.labels[places[is_there]])
        sides = both_sides(side, new_place[self.sides.codes[:, keep]])
        groupings = tuple(grouping.at(keep) for grouping in self.groupings)
        some = Contests(self.results[:, keep], sides, self.design.spanned_by(keep), groupings, self.first_side)
        return among(some.comparisons(None, seed), np.where(is_there, new_place[places], -1), seed)

    @override
    def findings(self) -> Iterator[Finding]:
        return words.findings(self)

    @override
    def rules_for_later(self, rules: Rules) -> Rules:
        return rules._replace(advantage=ADVANTAGE in self.design.terms)

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        assert isinstance(earlier, Contests)
        return predict_points(earlier, self, forecast)

    @property
    @override
    def axis_title(self) -> str:
        return "Strength"

    @override
    def columns(self, estimate: Array) -> dict[str, Array]:
        """Elo's scale: 400 points are odds of ten to one."""
        return {"rating": 1000 + 400 * estimate / np.log(10)}

    @override
    def in_words(self, draws: Draws | None, alpha: float) -> list[str]:
        return [words.conclusion(self, draws, alpha)]

    @override
    def funnel(self) -> Funnel:
        raise InputError("Contests have no funnel, since a side has no result but against others. Use plot_rci().")

    @override
    def win_probabilities(self, estimate: Array, draws: Draws | None) -> Array:
        if draws is None:
            return self.link.inverse(estimate[:, None] - estimate)
        return wins.mean_chances(self, draws)

    @override
    def on_planning_scale(self, ranked: Array) -> Array:
        return ranked

    @override
    def pairings(self, estimate: Array, draws: Draws) -> Pairings:
        return wins.near_rivals(self, estimate, draws)
