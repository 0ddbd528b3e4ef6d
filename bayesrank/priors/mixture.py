"""A finite mixture of normals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inputs.arguments import check_count
from .base import SampledPrior
from .shapes import Blend, Shape


@dataclass(frozen=True, repr=False)
class Mixture(SampledPrior):
    """True values come from a few normal components, each with its own weight, mean and sd.

    The components are exchangeable, so in each draw they are reported in the order of their locations.

    Parameters
    ----------
    components
        How many there are.
    """

    components: int = 3
    name = "mixture"
    _target_accept = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self.components, "components", least=2)

    def _shape(self) -> Shape:
        ones = np.ones(self.components)
        return Blend(
            concentration=2 * ones, location=np.zeros(self.components), width=ones, location_sd=1.0, log_width_sd=0.7
        )
