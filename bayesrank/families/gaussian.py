"""``y ~ Normal(value, sd)``.

Against a normal component its integral is exact, so `mixtures` has it built in. The kinds `estimates` and
`measurements` say where the sd comes from.
"""

from __future__ import annotations

from .base import Family


class Gaussian(Family):
    """Estimates and measurements."""

    name = "gaussian"


GAUSSIAN = Gaussian()
