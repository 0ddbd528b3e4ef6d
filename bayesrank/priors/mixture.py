"""A finite mixture of normals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..arguments import check_count
from .base import SampledPrior


@dataclass(frozen=True, repr=False)
class Mixture(SampledPrior):
    """True values come from a few normal components, each with its own weight, mean and sd.

    The components are exchangeable, so the posterior reports only quantities that ignore their labels.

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

    def _shape(self) -> tuple[Any, Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        mass = pm.Gamma("mass_free", 2, 1, shape=self.components)
        location = pm.Normal("location_free", 0, 1, shape=self.components)
        width = pm.LogNormal("width_free", 0, 0.7, shape=self.components)
        weight = mass / mass.sum()
        location = location - (weight * location).sum()
        sd = pt.sqrt((weight * (location**2 + width**2)).sum())
        return pt.log(weight), location / sd, width / sd
