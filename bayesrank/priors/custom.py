"""A user's own prior, from any continuous PyMC distribution."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .base import SampledPrior

# Kernels 0.06 apart at zero, and further apart out to ±100.
_STEP = 0.12
_EVEN = _STEP * np.arange(-50, 51)
_GRID, _SPACING = 0.5 * np.sinh(_EVEN), 0.5 * _STEP * np.cosh(_EVEN)


class Unavailable:
    """Stands for the function of a custom prior in a loaded model, since a file never holds code."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self) -> Any:
        raise InputError(
            f"A saved model holds no code, so the custom prior's function {self.__name__!r} is not here. Pass it "
            "again: model.update(prior=br.priors.Custom(function))."
        )


@dataclass(frozen=True, repr=False)
class Custom(SampledPrior):
    """True values are ``mu + tau * z``, where z has a distribution of your choice.

    The density of z is traced by 101 narrow normal kernels, so it should have a scale near 1; a corner or
    an edge is rounded over about 0.04.

    Parameters
    ----------
    distribution
        A function of no arguments, called inside the PyMC model. It may create random variables, and
        returns the distribution of z, made with ``.dist()``.

    Examples
    --------
    >>> def skewed():
    ...     import pymc as pm
    ...     return pm.SkewNormal.dist(alpha=pm.Normal("skew", 0, 3))
    >>> Custom(skewed)
    Custom(skewed)
    """

    distribution: Callable[[], Any]
    name = "custom"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.distribution):
            raise InputError("Custom takes a function that returns a distribution: lambda: pm.Laplace.dist(0, 1).")

    def __repr__(self) -> str:
        title = getattr(self.distribution, "__name__", "function")
        return super().__repr__().replace(f"distribution={self.distribution!r}", title)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle  # the standard pickler cannot take a lambda, or a function from a notebook

        return vars(self) | {"distribution": cloudpickle.dumps(self.distribution)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, distribution=pickle.loads(state["distribution"]))

    def _shape_key(self) -> Hashable:
        """The pickled function, which changes with the notebook variables that it reads."""
        return self.__getstate__()["distribution"]

    def _shape(self) -> tuple[Any, Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        z = self.distribution()
        scalar = getattr(z, "ndim", None) == 0 and str(getattr(z, "dtype", "")).startswith("float")
        if not scalar or not hasattr(z, "owner") or z in pm.modelcontext(None).free_RVs:
            raise InputError(
                "A custom prior's function must return one continuous, unnamed PyMC distribution, such as "
                "pm.Laplace.dist(0, 1)."
            )
        # Points outside the support are left out, since they would make the gradient undefined.
        grid = _GRID + 1e-9
        inside = ~np.isneginf(pm.draw(pm.logp(z, grid), random_seed=0, mode="FAST_COMPILE"))
        log_weight = pt.special.log_softmax(pm.logp(z, grid[inside]) + np.log(_SPACING[inside]), axis=0)
        return pt.maximum(log_weight, -500), grid[inside], 0.65 * _SPACING[inside]
