"""The contract for priors: a plain description that can fit itself to a problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar

from ..arguments import check_number
from ..errors import InputError

if TYPE_CHECKING:
    from ..observations.estimates import Estimates
    from ..problem import Problem
    from ..sampling.posterior import Posterior
    from ..sampling.settings import Settings


@dataclass(frozen=True, repr=False)
class Prior(ABC):
    """The base class of all priors. To write your own, use `Custom`."""

    name: ClassVar[str]

    def __repr__(self) -> str:
        changed = [f for f in fields(self) if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in changed)})"

    def __str__(self) -> str:
        return self.name + repr(self).removeprefix(type(self).__name__).removesuffix("()")

    def _choices(self, problem: Problem) -> list[tuple[Prior, Problem]]:
        """The priors to fit, each with its problem, until one converges; only ``"auto"`` has several."""
        return [(self, problem)]

    def _possibilities(self, problem: Problem) -> list[tuple[Prior, Problem]]:
        """Whatever any release may have chosen, so that a saved model outlives a change of rules."""
        return [(self, problem)]

    @abstractmethod
    def _fit(self, problem: Problem, settings: Settings) -> Posterior: ...


@dataclass(frozen=True, repr=False, kw_only=True)
class SampledPrior(Prior):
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

    def __post_init__(self) -> None:
        for name, above in (("mu", -float("inf")), ("mu_sd", 0), ("tau_scale", 0)):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name, above)

    def _shape_key(self) -> Hashable:
        """Priors with equal keys have the same graph."""
        return replace(self, mu=None, mu_sd=None, tau_scale=None)

    @abstractmethod
    def _shape(self) -> tuple[Any, Any, Any]:
        """Inside a PyMC model: the log weights, locations and widths of z's normal components.

        Any variable whose name does not end in ``_free`` is reported in the posterior.
        """

    def _fit(self, problem: Problem, settings: Settings) -> Posterior:
        from ..sampling.compat import import_arviz

        import_arviz()  # quietly, before PyMC and nutpie import it
        from ..sampling.nuts import sample_posterior

        return sample_posterior(self, problem, settings)


def known_errors(prior: Prior, problem: Problem) -> Estimates:
    """The estimates, for a prior that needs no sampler and so can take nothing else."""
    from ..observations.estimates import Estimates

    if not isinstance(problem.observations, Estimates):
        raise InputError(
            f"The prior {prior.name!r} needs normal estimates with known errors, and these data are "
            f"{problem.observations.description}. Use 'normal', 'student_t', 'mixture' or 'dp'."
        )
    if problem.spread.terms:
        raise InputError(f"The prior {prior.name!r} takes no spread. Use 'normal', 'student_t', 'mixture' or 'dp'.")
    return problem.observations
