"""Covariates as a basis that suits a sampler."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..formula import INTERCEPT
from ..runtime import Array


@dataclass(frozen=True)
class Design:
    """Uncorrelated rows of mean square 1 that span the covariates; the first is constant if ``intercept``.

    ``to_slopes @ coefficients`` turns the coefficients of the other rows into the slopes of ``terms``.
    """

    basis: Array
    terms: tuple[str, ...]
    to_slopes: Array
    intercept: bool

    @classmethod
    def of(cls, table: pd.DataFrame, spare_rows: int = 1) -> Design:
        """Orthogonalise a design matrix by its QR decomposition, or name the term that adds nothing."""
        intercept = INTERCEPT in table
        terms = tuple(term for term in table.columns if term != INTERCEPT)
        rows, coefficients = table.shape
        if coefficients > max(rows - spare_rows, 1):
            raise InputError(
                f"The formula has {coefficients} coefficients for {rows} candidates, which leaves "
                "nothing to learn the spread from. Use fewer covariates; names belong in '(1 | name)'."
            )
        values = table[list(terms)].to_numpy(dtype=float)
        centred = values - values.mean(axis=0) * intercept
        orthonormal, triangle = np.linalg.qr(centred)
        negligible = 1e-8 * np.linalg.norm(centred, axis=0) + 1e-14 * np.linalg.norm(values, axis=0)
        redundant = np.abs(np.diag(triangle)) <= negligible
        if redundant.any():
            raise InputError(
                f"The term {terms[np.argmax(redundant)]!r} is constant, or collinear with the terms before "
                "it, so its effect cannot be told from theirs. Remove it from the formula."
            )
        stretch = np.sign(np.diag(triangle)) * np.sqrt(rows)
        basis = (orthonormal * stretch).T
        if intercept:
            basis = np.vstack([np.ones(rows), basis])
        return cls(np.ascontiguousarray(basis), terms, np.linalg.inv(triangle) * stretch, intercept)

    @classmethod
    def with_intercept(cls, table: pd.DataFrame) -> Design:
        """The same, for terms beside an intercept."""
        return cls.of(table.assign(**{INTERCEPT: 1.0}))

    @classmethod
    def constant(cls, rows: int) -> Design:
        """An intercept alone."""
        return cls(np.ones((1, rows)), (), np.empty((0, 0)), True)

    def spanned_by(self, rows: Array) -> Design:
        """For some rows, as many mixes of the basis as those can tell apart. Their slopes have no meaning."""
        _, lengths, directions = np.linalg.svd(self.basis[:, rows], full_matrices=False)
        basis = directions[lengths > 1e-8 * lengths.max(initial=0)] * np.sqrt(directions.shape[1])
        return Design(basis, tuple(f"mix {number}" for number in range(len(basis))), np.eye(len(basis)), False)

    def slopes(self, draws: Array) -> Array:
        """The slopes of ``terms``, from draws of the coefficients of ``basis``."""
        return draws[..., int(self.intercept) :] @ self.to_slopes.T

    def coefficients(self, slopes: Array) -> Array:
        """The coefficients of the rows that are not constant, from draws of the slopes."""
        return np.linalg.solve(self.to_slopes, slopes.T).T
