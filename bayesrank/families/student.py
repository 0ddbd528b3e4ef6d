"""``y ~ StudentT(nu, value, sigma)``: measurements with outliers on either side.

With ``z = (y - value) / sigma``, up to a constant,

log p = log gamma((nu + 1) / 2) - log gamma(nu / 2) - log(nu) / 2 - (nu + 1) / 2 * log(1 + z**2 / nu) - log(sigma)
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from typing_extensions import override

from ..runtime import Array
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline
from ..runtime.elementary import log
from .base import NoiseFamily, Shape
from .rising import log_of_one_plus, log_rising


@inline
def row(z: float, nu: float) -> tuple[float, float, float]:
    """The log density up to a constant, and its derivatives in z and in nu."""
    rising, d_rising = log_rising(nu / 2, 0.5)
    growth = log_of_one_plus(z * z / nu)
    weight = (nu + 1) / (nu + z * z)
    log_density = rising - (log(nu) + (nu + 1) * growth) / 2
    return log_density, -weight * z, (d_rising - growth + (weight * z * z - 1) / nu) / 2


class Student(NoiseFamily):
    """The prior on its degrees of freedom is that of Juárez and Steel (2010)."""

    name = "student"
    aliases = ("student_t",)
    title = "Student"
    shape = Shape("noise_nu", prior_shape=2.0, prior_rate=0.1)
    density = Bundle(row)

    @override
    def observe(self, pm: Any, values: Array, centre: Any, sigma: Any, shape: Any, dim: str) -> None:
        pm.StudentT("y", nu=shape, mu=centre, sigma=sigma, observed=values, dims=dim)

    @override
    def log_density(self, z: Array, shape: Any) -> Array:
        return np.asarray(stats.t.logpdf(z, shape))

    @override
    def draw(self, shape: Any, size: tuple[int, ...], rng: Generator) -> Array:
        return rng.standard_t(shape, size)


STUDENT = Student()
