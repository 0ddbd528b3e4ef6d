"""Ordered outcomes, under the cumulative logit. A value is a mean score."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from typing_extensions import override

from ...design.layout import Layout
from ...families.binomial import BINOMIAL
from ...families.ordinal import ORDINAL
from ...frequentist.comparisons import Comparisons
from ...linear.outcomes import Outcomes, predictor_of
from ...linear.predictor import Predictor
from ...observations.base import Observations
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, Prediction
from ...runtime import Array
from ..measurements.observations import Measurements
from ..measurements.repeats import merge_repeats
from ..measurements.summaries import summarise_rows
from .likelihood import RatingsLikelihood
from .own_gaps import OwnGapsLikelihood
from .polarisation import gap_ratios, is_polarised

_FURTHEST_LATENT = 30.0
_HALVINGS = 30


class Ratings(Outcomes):
    """Each row has one of the ``places`` among the ``scores``.

    The raw estimates, the frequentist tests and predictions take the scores ``as_measurements``.
    """

    family = ORDINAL
    description = "ordered ratings"

    def __init__(self, places: Array, scores: Array, layout: Layout, may_polarise: bool) -> None:
        self.places = places
        self.scores = scores
        self.least = scores[0]
        self.rises = np.diff(scores)
        self._given_layout = layout
        self._may_polarise = may_polarise
        summary = summarise_rows(*merge_repeats(scores[places], layout), prior_variance=float(np.var(scores)))
        self.as_measurements = Measurements(summary)
        self.estimate = self.as_measurements.estimate
        self.se = self.as_measurements.se

        layout = layout.sharing_pairs()
        share_of_scale = places / (len(scores) - 1)
        start, _ = BINOMIAL.approximation(share_of_scale.sum(), float(len(places)))
        rows = predictor_of(BINOMIAL, share_of_scale, np.ones(len(places)), np.zeros(len(places)), layout)
        super().__init__(rows, layout, float(start))

    @cached_property
    def cells(self) -> Predictor:
        """The cuts are centred where most ratings are, which frees them from the level."""
        outcomes = (np.arange(len(self.scores))[:, None] == self.places).astype(float)
        share_below = (np.cumsum(outcomes.sum(axis=1))[:-1] + 0.5) / (outcomes.sum() + 1)
        return self.rows.ordered(outcomes, share_below * (1 - share_below)).merged()

    @cached_property
    def polarised(self) -> bool:
        """Whether the candidates' ratings differ in more than their level."""
        return len(self.scores) > 2 and is_polarised(self.places, self._fitted_chances(), self.layout.candidate.codes)

    def _fitted_chances(self) -> Array:
        """Those of each score in each row, under one set of cuts."""
        setting = self.setting_of(self.quick)
        return ORDINAL.chances(self.eta(self.latent_of(self.quick), setting), setting.cuts)

    @property
    def _has_own_gaps(self) -> bool:
        return self._may_polarise and self.polarised

    @override
    def likelihood(self) -> Likelihood:
        return OwnGapsLikelihood(self) if self._has_own_gaps else RatingsLikelihood(self)

    def _new_polarised_rows(self, truth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each row's predictor and cuts, where every candidate keeps the spread that its ratings have."""
        candidate = self.layout.candidate.codes
        gaps = self.quick.gaps * gap_ratios(self.places, self._fitted_chances(), candidate)
        cuts = gaps @ self.cells.gaps_to_cuts.T
        setting = self.setting_of(self.quick)._replace(cuts=cuts)

        lower = np.full(self.size, -_FURTHEST_LATENT)
        upper = np.full(self.size, _FURTHEST_LATENT)
        for _ in range(_HALVINGS):
            latent = (lower + upper) / 2
            is_too_low = self.standardised(latent, setting) < truth
            lower = np.where(is_too_low, latent, lower)
            upper = np.where(is_too_low, upper, latent)
        return self.eta(latent, self.new_setting(rng)), cuts[candidate]

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        if self.polarised:
            eta, cuts = self._new_polarised_rows(truth, rng)
        else:
            eta, setting = self.new_rows(truth, rng)
            cuts = setting.cuts
        return Ratings(ORDINAL.draw(eta, cuts, rng), self.scores, self._given_layout, self._may_polarise)

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        return self.as_measurements.comparisons(covariates, seed)

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        return self.as_measurements.predicted(earlier, forecast)
