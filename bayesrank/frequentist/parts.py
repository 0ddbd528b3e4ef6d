"""Tests of some of the candidates, and tests in a form that can be added and subtracted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..design.noise import Noise
from ..runtime import Array
from .bootstrap import NormalComparisons
from .comparisons import Comparisons, WithNormalErrors
from .exact import CountComparisons
from .holm import StudentComparisons

_TAIL = 0.025


def among(tests: Comparisons, places: Array, seed: int) -> Comparisons:
    """The same tests of the candidates at some places. A negative place is a candidate with no data."""
    is_there = places >= 0
    estimate = tests.estimate[places]
    if isinstance(tests, CountComparisons):
        counts = is_there * tests.counts[places]
        exposure = is_there * tests.exposure[places]
        grain = None if tests.grain is None else tests.grain[places]
        return type(tests)(estimate, counts, exposure, tests.reported, tests.tested, grain)

    assert isinstance(tests, WithNormalErrors)
    variance = np.where(is_there, tests.noise.variance[places], np.inf)
    noise = Noise(variance, is_there[:, None] * tests.noise.factor[places])
    df = None if tests.df is None else np.where(is_there, tests.df[places], tests.df.max())
    if isinstance(tests, StudentComparisons):
        return StudentComparisons(estimate, noise, df)
    return NormalComparisons(estimate, noise, seed, df=df)


class NormalForm(NamedTuple):
    """Estimates with normal errors, and the degrees of freedom of each one's scale, which may be infinite."""

    estimate: Array
    noise: Noise
    df: Array


def normal_form(tests: Comparisons) -> NormalForm:
    """A count gets the error whose 95% interval is as long as its exact one. Unlike Wald's, that is never zero."""
    known = np.full(len(tests.estimate), np.inf)
    if isinstance(tests, WithNormalErrors):
        return NormalForm(tests.estimate, tests.noise, known if tests.df is None else tests.df)

    assert isinstance(tests, CountComparisons)
    lower, upper = tests.value_intervals(2 * _TAIL)
    sd = np.where(tests.exposure > 0, (upper - lower) / (-2 * ndtri(_TAIL)), np.inf)
    return NormalForm(tests.estimate, Noise.independent(sd**2), known)
