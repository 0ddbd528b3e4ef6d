"""A regression's coefficients, whose errors are estimated and may be measured from a baseline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from typing_extensions import override

from ...design.noise import Noise
from ...design.regression_errors import RegressionCovariance, without_baseline
from ...observations.base import Observations
from ...runtime import Array
from .likelihood import Precisions
from .observations import Correlated


def _moderated(cov: Array, df: Array) -> tuple[Array, Array]:
    """Draw each variance that rests on few units towards the pooled one; give its degrees of freedom then.

    This is Smyth's (2004) weighted mean, with up to 4 degrees of freedom borrowed, and none beyond 20 of one's own.
    """
    own = np.diag(cov)
    borrowed = np.maximum(0, 4 - df / 5)
    pooled = np.average(own * (df + 1), weights=df) / (df + 1)
    wanted = (df * own + borrowed * pooled) / (df + borrowed)
    # A variance is lowered by scaling its row and column, and raised by adding an error of its own.
    shrink = np.sqrt(np.divide(wanted, own, out=np.ones(len(own)), where=own > wanted))
    return cov * np.outer(shrink, shrink) + np.diag(np.maximum(wanted - own, 0)), df + borrowed


def _towards_diagonal(cov: Array, df: float) -> Array:
    """Few clusters make some contrasts look exact, so their correlations are trusted only in part."""
    noisy = (len(cov) - 1) / (len(cov) - 1 + df)
    return (1 - noisy) * cov + noisy * np.diag(np.diag(cov))


def _definite(cov: Array) -> Array:
    """Add an error that all share, which changes no difference; failing that, lift the negative eigenvalues."""
    for shared in np.mean(np.diag(cov)) * np.array([0, 0.03, 0.3, 3]):
        if np.linalg.eigvalsh(cov + shared)[0] >= 0:
            return cov + shared
    variances, directions = np.linalg.eigh(cov)
    return directions * np.maximum(variances, 0) @ directions.T


class Coefficients(Correlated):
    """A prior sees ``cov``, with no baseline and moderated variances. Frequentist tests use ``given`` as it is."""

    description = "coefficients of a regression"

    def __init__(self, estimate: Array, given: RegressionCovariance) -> None:
        self.given = given
        self.baseline_place = given.baseline
        cov = given.matrix if given.baseline is None else without_baseline(given.matrix)
        self.moderated_df = given.df
        if given.kind != "pooled":
            cov, self.moderated_df = _moderated(cov, given.df)
        if given.kind == "clusters":
            cov = _towards_diagonal(cov, given.df.max())
        super().__init__(estimate, _definite(cov), given.df)

    @property
    @override
    def tested_noise(self) -> Noise:
        return Noise.of(self.given.matrix)

    @override
    def precisions(self) -> Precisions:
        """One for all, if the variance was pooled; otherwise one for the shared errors, and one for each candidate."""
        df = self.moderated_df
        if np.isinf(df).all():
            return super().precisions()
        if self.given.kind == "pooled":
            return Precisions(df[:1], np.zeros(self.size, np.int64))
        shared = df.sum() if self.given.kind == "rows" else df.max()
        return Precisions(np.append(shared, df), np.arange(1, self.size + 1))

    @override
    def baseline(self, values: Array) -> Array | None:
        """The baseline's own draws, so that it is reported as exactly zero."""
        place = self.baseline_place
        return None if place is None else values[:, [place]] - self.estimate[place]

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        """The errors are estimated anew too."""
        estimate = self._new_estimates(truth, rng)
        df = self.given.df[:1] if self.given.kind == "pooled" else self.given.df
        df = np.clip(df, 1, 1e12)
        stretch = np.broadcast_to(np.sqrt(rng.chisquare(df) / df), self.size)
        return Coefficients(estimate, replace(self.given, matrix=self.cov * np.outer(stretch, stretch)))
