"""What a quick factor analysis says of a table.

It settles two things in the model: each measure's unit, and its cluster. The rest only gives the sampler its
coordinates, and serves the checks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...design.patterns import signed
from ...runtime import Array
from .cells import Cells
from .clusters import MOST_CLUSTERS, clusters_of
from .factoring import Factoring, factorised

_LEAST_TRUE_SHARE = 0.2  # of a measure's variance, in setting its unit
_FEWEST_FOR_A_UNIT = 5  # takers
_FEWEST_TO_SHARE = 10  # measures
_LEAST_TAU = 0.1
_ROUNDS_FOR_UNITS = 30
_ROUNDS = 100

# The sketch takes each candidate's factors as known, which overstates what the data say of the measures.
_SHARE_OF_INFORMATION = 0.5


class Sketch(NamedTuple):
    """A measure's latent scale is ``centre + unit * working``, and all else here is on the working scale.

    ``factors`` is (factor, candidate). The first is the common one, which has the ``variance`` given each one's data.
    ``mix`` is (factor, cluster), and with ``level``, ``slope`` and ``own_variance`` is as in `structure`.
    """

    centre: Array
    unit: Array
    borrows_unit: Array
    cluster: Array
    level: Array
    slope: Array
    mix: Array
    factors: Array
    variance: Array
    own_variance: Array

    # Those of each cell: its precision about the factors, and its standardised residual.
    weight: Array
    residual: Array

    @property
    def common(self) -> Array:
        """Each candidate's common factor."""
        return np.asarray(self.factors[0])

    @property
    def strengths(self) -> Array:
        """As (candidate, cluster)."""
        return np.asarray(self.factors.T @ self.mix)

    @property
    def latent_table(self) -> Array:
        """What the factors predict on the latent scales, as (candidate, measure)."""
        working = self.level + self.slope * self.strengths[:, self.cluster]
        return np.asarray(self.centre + self.unit * working)

    def information(self, cells: Cells, predictor: Array) -> Array:
        """About what each measure's cells say of the coefficient of a predictor."""
        return _SHARE_OF_INFORMATION * cells.sums(self.weight * predictor**2)

    def approximation(self, cells: Cells) -> tuple[Array, Array]:
        """An estimate of each common factor and its precision, with the prior taken out again."""
        information = 1 / self.variance - 1 / np.mean(self.common**2 + self.variance)
        information = np.maximum(information, 0.01 / self.variance)
        at_most = np.bincount(cells.candidate, self.weight, cells.size)
        return self.common / (self.variance * information), np.minimum(information, at_most)


def _centre_and_sd(cells: Cells, estimate: Array, variance: Array) -> tuple[Array, Array]:
    """Of each measure's true values among its takers, by moments. Very noisy cells count for less."""
    weight = 1 / (variance + (cells.sds(estimate) ** 2 + cells.medians(variance))[cells.measure])
    scatter = cells.means(cells.centred(estimate, weight) ** 2, weight)
    noise = cells.means(variance, weight)
    true_variance = np.maximum(scatter - noise, _LEAST_TRUE_SHARE * np.maximum(scatter, noise))
    return cells.means(estimate, weight), np.sqrt(true_variance)


def _one_factor(cells: Cells, score: Array, variance: Array) -> Factoring:
    start = np.tile([0.0, 0.7], (cells.width, 1))
    return factorised(cells, score, variance, start, np.full(cells.width, 0.5), _ROUNDS_FOR_UNITS)


def _narrowing(cells: Cells, found: Factoring) -> Array:
    """Each measure's sd among its takers over that among all, since a hard one may be taken by the best alone."""
    factor = found.factors.mean[cells.candidate, 1]
    among_takers = cells.means(cells.centred(factor) ** 2 + found.factors.variance[cells.candidate, 1])
    explained = found.loadings.mean[:, 1].mean() ** 2
    share = explained / (explained + np.average(found.own_variance, weights=cells.takers))
    return np.asarray(np.sqrt(share * among_takers + 1 - share))


def _residuals(cells: Cells, score: Array, found: Factoring) -> Array:
    fitted = np.einsum("ca,ca->c", found.factors.mean[cells.candidate], found.loadings.mean[cells.measure])
    return np.asarray(score - fitted)


def _several_factors(cells: Cells, score: Array, variance: Array) -> Factoring:
    """The further ones start along the principal axes of what the first leaves."""
    first = _one_factor(cells, score, variance)
    left = cells.matrix(_residuals(cells, score, first) / np.sqrt(1 + variance) / np.sqrt(cells.takers)[cells.measure])
    count = min(MOST_CLUSTERS, cells.width, cells.size) - 1
    sizes, axes = linalg.eigh((left.T @ left), subset_by_index=[cells.width - count, cells.width - 1])
    further = signed(axes.T[::-1]) * np.sqrt(np.maximum(sizes[::-1, None], 0))
    start = np.hstack([first.loadings.mean, further.T])
    return factorised(cells, score, variance, start, first.own_variance / 2, _ROUNDS)


def _turn(of_clusters: Array, share: Array) -> tuple[Array, Array]:
    """The factors' rotation that leaves the mean loading to the first and the rest triangular; and the clusters' order.

    ``of_clusters`` is (cluster, factor), and the rotation has a column for each cluster.
    """
    count = len(share)
    padded = np.pad(of_clusters, ((0, 0), (0, max(0, count - of_clusters.shape[1]))))
    mean = share @ padded
    to_mean, _ = np.linalg.qr(mean[:, None], mode="complete")
    first = to_mean[:, :1] * np.copysign(1, mean @ to_mean[:, 0])
    if count == 1:
        return first, np.zeros(1, np.int64)
    rest, _, order = linalg.qr((padded @ to_mean[:, 1:]).T, pivoting=True)
    return np.hstack([first, to_mean[:, 1:] @ rest[:, : count - 1]])[: of_clusters.shape[1]], order


def _borrowers(cells: Cells, natural: Array) -> Array:
    """The measures that have too few takers to show a unit, and are many enough to show one together."""
    is_in_need = np.isfinite(natural) & (cells.takers < _FEWEST_FOR_A_UNIT)
    return np.asarray(is_in_need & (is_in_need.sum() >= _FEWEST_TO_SHARE))


def _units(cells: Cells, sd: Array, narrowing: Array, natural: Array, borrows: Array) -> Array:
    unit = sd / narrowing
    if borrows.any():
        df = cells.takers[borrows] - 1
        shared = np.sqrt(df @ (sd * natural)[borrows] ** 2 / (df @ narrowing[borrows] ** 2))
        unit[borrows] = shared / natural[borrows]
    return np.asarray(unit)


def sketch_of(cells: Cells, estimate: Array, variance: Array, natural: Array) -> Sketch:
    """From each cell's estimate on its measure's latent scale, where higher is better, and its error's variance.

    ``natural`` is what a step on each latent scale comes to, on one that the measures have in common; or NaN.
    """
    borrows = _borrowers(cells, natural)
    centre, sd = _centre_and_sd(cells, estimate, variance)

    def in_units_of(unit: Array) -> tuple[Array, Array]:
        return (estimate - centre[cells.measure]) / unit[cells.measure], variance / unit[cells.measure] ** 2

    unit = _units(cells, sd, np.ones(cells.width), natural, borrows)
    for _ in range(2):
        unit = _units(cells, sd, _narrowing(cells, _one_factor(cells, *in_units_of(unit))), natural, borrows)

    score, error_variance = in_units_of(unit)
    found = _several_factors(cells, score, error_variance)
    loadings = found.loadings.mean[:, 1:]
    cluster, directions, _ = clusters_of(loadings, cells.takers)
    along = np.sum(loadings * directions[cluster], axis=1)
    members = np.bincount(cluster)
    length = np.bincount(cluster, along) / members

    of_clusters = length[:, None] * directions
    turn, order = _turn(of_clusters, members / cells.width)
    mix = (of_clusters @ turn).T
    mean = mix[0] @ members / cells.width
    tau = max(mean, _LEAST_TAU)
    mix[0] = 1 + (mix[0] - mean) / tau
    factors = (found.factors.mean[:, 1:] @ turn).T
    factors[0] *= tau

    weight = 1 / (found.own_variance[cells.measure] + error_variance)
    return Sketch(
        centre=centre,
        unit=unit,
        borrows_unit=borrows,
        cluster=np.argsort(order)[cluster],
        level=found.loadings.mean[:, 0],
        slope=1 + (along - length[cluster]) / np.maximum(length[cluster], _LEAST_TAU),
        mix=mix[:, order],
        factors=factors,
        variance=tau**2 * (turn[:, 0] @ found.factors.covariance[:, 1:, 1:] @ turn[:, 0]),
        own_variance=found.own_variance,
        weight=weight,
        residual=_residuals(cells, score, found) * np.sqrt(weight),
    )
