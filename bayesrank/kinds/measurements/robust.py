"""Measurements under any `NoiseFamily`, whose values are the centres of their rows."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from typing_extensions import override

from ...design.groupings import Grouping
from ...design.layout import Layout
from ...families.base import NoiseFamily
from ...frequentist.comparisons import Comparisons
from ...observations.base import Observations
from ...observations.findings import OK, WARNING, Finding
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, Prediction
from ...runtime import Array
from ...tape.tape import Draws
from .observations import Measurements
from .robust_likelihood import RobustLikelihood
from .simulation import redrawn_summary
from .skew import NO_CAUTION
from .summaries import Summary

_NU = 4.0
_POOLED_ROWS = 2.0  # what the typical scale counts for, beside a candidate's own rows
_ROUNDS = 20


class _Centres(NamedTuple):
    """Each candidate's centre, from its mean; and its rows' squared scale."""

    shift: Array
    variance: Array


def _centres(summary: Summary, candidate: Grouping) -> _Centres:
    """Those of a t with 4 degrees of freedom, by reweighted least squares from the medians."""
    codes = candidate.codes
    shift = pd.Series(summary.residuals).groupby(codes).median().to_numpy()
    squares = (summary.residuals - shift[codes]) ** 2
    typical = np.median(squares[squares > 0]) if squares.any() else summary.pooled_variance
    variance = np.full(len(shift), typical)
    for _ in range(_ROUNDS):
        weight = (_NU + 1) / (_NU + squares / variance[codes])
        shift = np.bincount(codes, weight * summary.residuals) / np.bincount(codes, weight)
        squares = (summary.residuals - shift[codes]) ** 2
        scatter = np.bincount(codes, weight * squares)
        variance = (scatter + _POOLED_ROWS * typical) / (summary.df + _POOLED_ROWS)
    return _Centres(shift, variance)


class RobustMeasurements(Measurements):
    """``y = value[k] + slopes @ covariates + other effects + sigma[k] * noise``, log sigma being normal.

    The frequentist tests and predictions are those of the means, which are the centres if the noise is symmetric.
    """

    family: NoiseFamily  # type: ignore[assignment]

    def __init__(self, family: NoiseFamily, summary: Summary) -> None:
        super().__init__(summary, NO_CAUTION)
        assert summary.candidate is not None
        self.family = family
        self.description = f"{family.title} observations with estimated, partly pooled scales"
        self.rows = summary.layout or Layout.plain(summary.candidate)
        self.as_normal = Measurements(summary)
        shift, self.row_variance = _centres(summary, summary.candidate)
        self.estimate = summary.mean + shift
        self.se = np.sqrt((_NU + 3) / (_NU + 1) * self.row_variance / summary.n)

    @property
    def outcomes(self) -> Array:
        """Each row's."""
        return self.summary.outcomes(self.rows)

    @property
    @override
    def points(self) -> int:
        return len(self.summary.residuals)

    @override
    def likelihood(self) -> Likelihood:
        return RobustLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The real rows are resampled, so each mean stays as far from its centre as it was."""
        means = truth + self.summary.mean - self.estimate
        return RobustMeasurements(self.family, redrawn_summary(self.summary, means, rng))

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        return self.as_normal.comparisons(covariates, seed)

    @override
    def noise_of_a_row(self, draws: Draws) -> tuple[Array, Array]:
        return np.median(draws["sigma"], axis=0), np.asarray(np.median(draws[self.family.shape.name]))

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        return self.as_normal.predicted(earlier, forecast)

    @override
    def likelihood_findings(self, constants: Collection[str]) -> Iterator[Finding]:
        if not self.skew.evidence:
            yield Finding("skew", OK, "Nothing suggests that the observations are skewed.")
            return
        yield Finding(
            "skew",
            WARNING,
            f"{self.skew.evidence}, and the {self.family.title} family is symmetric. It ranks typical values, which "
            "may be in another order than the means.",
            "To rank means, leave family out; or use a scale, such as the log, that makes the rows symmetric.",
        )
