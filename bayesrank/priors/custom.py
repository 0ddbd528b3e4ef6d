"""A user's own prior, from any continuous PyMC distribution."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .base import SampledPrior
from .shapes import Shape, Traced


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
    an edge is rounded over about 0.04. The ends of its support may be parameters.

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

    def _shape(self) -> Shape:
        return Traced(self.distribution)
