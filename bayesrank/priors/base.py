"""What a prior is: a frozen description, which `inference` turns into a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar

from ..inputs.arguments import check_number
from .shapes import Shape


@dataclass(frozen=True, repr=False)
class Prior:
    """The base class of all priors. To write your own, use `Custom`."""

    name: ClassVar[str]

    def __repr__(self) -> str:
        changed = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({settings})"

    def __str__(self) -> str:
        return self.name + repr(self).removeprefix(type(self).__name__).removesuffix("()")


@dataclass(frozen=True, repr=False, kw_only=True)
class SampledPrior(Prior, ABC):
    """``value = mu + covariates + tau * z``, fitted in PyMC. Subclasses give the shape of z.

    Parameters
    ----------
    mu, mu_sd
        The prior's mean has a normal prior with this mean and sd, in the data's units (for counts, on the
        logit or log scale). By default it is wide, and centred on the data.
    tau_scale
        The prior's scale has a half-t prior with 4 degrees of freedom and this scale, in the same units. By
        default it is about the spread of the estimates.
    """

    mu: float | None = None
    mu_sd: float | None = None
    tau_scale: float | None = None
    _target_accept: ClassVar[float] = 0.9
    # Whether a large table leaves its parameters as nearly normal as those of a normal prior.
    _mixes_at_once: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, above in (("mu", -float("inf")), ("mu_sd", 0), ("tau_scale", 0)):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name, above)

    @abstractmethod
    def _shape(self) -> Shape:
        """The distribution of z."""
