"""A quick factor analysis of a table with holes, by variational Bayes (Bishop 1999).

    score = level[measure] + loading[measure] @ factor[candidate] + own part + error

Each round finds the factors given the loadings, the loadings given the factors, and then the variances. Each factor's
loadings have a prior variance that is learnt, and falls to zero where the table has no need of that factor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array
from .cells import Cells

_LEVEL_VARIANCE = 10.0
_LEAST_VARIANCE = 0.005  # of a measure's own part, and of the first factor's loadings
_LEAST_USEFUL = 0.003  # the mean square of a factor's loadings
_SETTLED = 3e-4
_BORROWED_CELLS = 4  # the common own variance counts as so many of each measure's cells


class Normals(NamedTuple):
    """A normal vector for each candidate or measure. Its first entry is for the level."""

    mean: Array
    covariance: Array

    @classmethod
    def solving(cls, precision: Array, score: Array) -> Normals:
        """From their natural parameters."""
        covariance = np.linalg.inv(precision)
        return cls(np.einsum("nab,nb->na", covariance, score), covariance)

    @property
    def products(self) -> Array:
        """The mean of each one's outer product with itself, flattened."""
        products = self.covariance + self.mean[:, :, None] * self.mean[:, None, :]
        return products.reshape(len(products), -1)

    @property
    def variance(self) -> Array:
        """That of each entry."""
        return np.diagonal(self.covariance, axis1=1, axis2=2)

    def some(self, entries: Array) -> Normals:
        """With only these entries."""
        return Normals(self.mean[:, entries], self.covariance[:, entries][:, :, entries])


class Factoring(NamedTuple):
    """``factors`` begin with a constant 1, and ``loadings`` with the level."""

    factors: Normals
    loadings: Normals
    own_variance: Array


def _with_constant(mean: Array, covariance: Array) -> Normals:
    return Normals(np.insert(mean, 0, 1.0, axis=1), np.pad(covariance, ((0, 0), (1, 0), (1, 0))))


def _whitened(factors: Normals) -> Normals:
    """Moving them to their prior's mean and variance at once spares hundreds of rounds (Luttinen and Ilin 2010)."""
    mean = factors.mean - factors.mean.mean(axis=0)
    root = np.linalg.cholesky(mean.T @ mean / len(mean) + factors.covariance.mean(axis=0))
    undo = np.linalg.inv(root)
    return _with_constant(mean @ undo.T, undo @ factors.covariance @ undo.T)


class _Table(NamedTuple):
    cells: Cells
    score: Array
    variance: Array

    def factors_given(self, loadings: Normals, weight: Array) -> Normals:
        entries = loadings.mean.shape[1]
        products = (self.cells.matrix(weight) @ loadings.products).reshape(-1, entries, entries)
        score = self.cells.matrix(weight * self.score) @ loadings.mean[:, 1:] - products[:, 1:, 0]
        return _whitened(Normals.solving(products[:, 1:, 1:] + np.eye(entries - 1), score))

    def loadings_given(self, factors: Normals, weight: Array, prior_mean: Array, prior_variance: Array) -> Normals:
        entries = len(prior_mean)
        products = (self.cells.matrix(weight).T @ factors.products).reshape(-1, entries, entries)
        score = self.cells.matrix(weight * self.score).T @ factors.mean + prior_mean / prior_variance
        return Normals.solving(products + np.diag(1 / prior_variance), score)

    def own_variance_given(self, factors: Normals, loadings: Normals, weight: Array) -> Array:
        """By moments: the mean squared residual less the error's variance, with precise cells counting most."""
        cells = self.cells
        share = weight**2 / cells.sums(weight**2)[cells.measure]
        crossed = np.sum((cells.matrix(share * self.score).T @ factors.mean) * loadings.mean, axis=1)
        fitted = np.sum((cells.matrix(share).T @ factors.products) * loadings.products, axis=1)
        excess = cells.sums(share * (self.score**2 - self.variance)) - 2 * crossed + fitted
        common = np.average(excess, weights=cells.takers)
        pooled = (cells.takers * excess + _BORROWED_CELLS * common) / (cells.takers + _BORROWED_CELLS)
        return np.asarray(np.maximum(pooled, _LEAST_VARIANCE))


def _prior_of(loadings: Normals) -> tuple[Array, Array]:
    """The mean and variance of each entry. Only the first factor's loadings have a mean."""
    mean = np.zeros(loadings.mean.shape[1])
    mean[1] = loadings.mean[:, 1].mean()
    variance = np.mean((loadings.mean - mean) ** 2 + loadings.variance, axis=0)
    variance[0] = _LEVEL_VARIANCE
    variance[1] = max(variance[1], _LEAST_VARIANCE)
    return mean, variance


def _useful(loadings: Normals) -> Array:
    """The entries of the level, of the first factor, and of any other that has loadings left."""
    is_useful = np.mean(loadings.mean**2, axis=0) > _LEAST_USEFUL
    is_useful[:2] = True
    return np.flatnonzero(is_useful)


def factorised(
    cells: Cells, score: Array, variance: Array, start: Array, own_variance: Array, rounds: int
) -> Factoring:
    """From a ``start`` of levels and loadings, as (measure, entry). Factors that prove useless are dropped."""
    table = _Table(cells, score, variance)
    loadings = Normals(start, np.tile(0.01 * np.eye(start.shape[1]), (cells.width, 1, 1)))
    for _ in range(rounds):
        loadings = loadings.some(_useful(loadings))
        weight = 1 / (own_variance[cells.measure] + variance)
        factors = table.factors_given(loadings, weight)
        before = loadings.mean
        loadings = table.loadings_given(factors, weight, *_prior_of(loadings))
        own_variance = table.own_variance_given(factors, loadings, weight)
        if np.abs(loadings.mean - before).max() < _SETTLED:
            break
    return Factoring(factors, loadings, own_variance)
