"""What totals and adjusted rows have in common."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from typing_extensions import override

from ...errors import InputError
from ...families import CountFamily
from ...frequentist.comparisons import Comparisons
from ...observations.base import Observations
from ...observations.funnels import Funnel
from ...observations.predictions import Forecast, Prediction
from ...runtime import Array
from ...tape.tape import Draws
from .funnel import CountFunnel
from .predictions import predict_totals


class Counts(Observations):
    """Data whose candidates each have a total count."""

    family: CountFamily

    @property
    @abstractmethod
    def exposure(self) -> Array:
        """That of all of each candidate's rows."""

    @property
    @abstractmethod
    def observed_and_expected(self) -> tuple[Array, Array]:
        """Each candidate's total count, and that of an average candidate on the same rows. Their sums agree."""

    @abstractmethod
    def exact_tests(self) -> Comparisons:
        """Those of the values."""

    def shapes(self, draws: Draws) -> Array | None:  # noqa: ARG002
        """The family's shape for a typical row, as (draw, candidate); None if it has none."""
        return None

    @abstractmethod
    def new_means(self, latent: Array, who: Array, shapes: Array | None, rng: np.random.Generator) -> Array:
        """The mean count for each unit of exposure of some candidates, given draws of their latent values.

        With their `shapes`, each new row has its own luck.
        """

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        if covariates is not None:
            raise InputError(
                "No exact frequentist test compares counts after adjusting for covariates. Use the Bayesian "
                "backend, target='value', or expected counts as the exposure: 'observed | rate(expected)'."
            )
        return self.exact_tests()

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        assert isinstance(earlier, Counts)
        return predict_totals(earlier, self, forecast)

    @property
    @override
    def planned_se(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.exposure**-0.5

    @property
    @override
    def weights(self) -> Array:
        return self.exposure

    @property
    @override
    def suits_a_funnel(self) -> bool:
        return self.family.adds_up and bool(np.ptp(self.estimate) > 0)

    @override
    def funnel(self) -> Funnel:
        observed, expected = self.observed_and_expected
        pooled = float(observed.sum() / self.exposure.sum())
        if pooled in self.family.limits:
            raise InputError("Every outcome is the same, so nothing is more or less than expected. Use plot_rci().")
        shown = np.flatnonzero(expected > 0)
        return CountFunnel(expected[shown], observed[shown] / expected[shown], 1.0, shown, self.family, pooled)
