"""Rows of counts that one dispersion does not suit: with rare outbreaks, erratic candidates, or clumps of events.

A likelihood fits its dispersion to the typical row, and so misses the variance that a few wild ones bring. Each row
then gets the dispersion that the squared residuals show, as in quasi-likelihood (Wedderburn 1974).
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from ...design.blocks import Block
from ...runtime import Array
from .scatter import Scatter

_LEVEL = 0.1  # a false alarm only lengthens the intervals a little
_LEAST_DF = 0.5


def is_uneven(scatter: Scatter, candidates: Block) -> bool:
    """Whether the candidates' rows differ in their scatter, beyond what one dispersion and chance would give."""
    df = candidates.sums(scatter.df)
    shows = df > _LEAST_DF
    if shows.sum() < 2:
        return False
    squares = candidates.sums(scatter.squares / scatter.inflation_by_luck)[shows]
    variance = candidates.sums(scatter.variance_of_squares)[shows]
    df = df[shows]
    surplus = squares / max(squares.sum() / df.sum(), 1e-300) - df
    # Each term is the square of a standardised chi-squared, so its own variance is 2 + 12 / df.
    stretch = 1 + 6 * np.mean(1 / df)
    return bool(chdtrc((len(df) - 1) / stretch, np.sum(surplus**2 / variance) / stretch) < _LEVEL)


def own_inflation(scatter: Scatter, candidates: Block) -> Array:
    """Each row's variance over the plain one. It is that of all the rows, or of its candidate's if that is more.

    A steady candidate may only have missed its outbreak. Few rows leave their variance in doubt, so it is raised by
    about as much as a t distribution's is.
    """
    df = candidates.sums(scatter.df)
    own = candidates.sums(scatter.squares / scatter.inflation) / np.maximum(df, _LEAST_DF)
    doubt = 1 + 2 / np.maximum(df, 2)
    return np.asarray(scatter.inflation * candidates.on_rows(np.maximum(own, 1) * doubt))
