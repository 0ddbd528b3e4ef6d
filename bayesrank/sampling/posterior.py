"""A posterior in the user's labels and units, held as the groups of an ArviZ container."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..labels import coordinate
from ..marginal import MixtureDraws, draw_values
from ..observations.base import VAST, Parameter
from ..problem import Problem
from ..runtime import Array
from .compat import container, groups_of
from .convergence import Convergence, assess
from .settings import Settings
from .working import WorkingFit, mean_basis


@dataclass
class Posterior:
    """``method`` is "nuts", "plug-in" (the prior is taken as known) or "given" (the user's own draws)."""

    groups: dict[str, xr.Dataset]
    method: str
    working: WorkingFit | None = None

    @property
    def theta(self) -> Array:
        """The draws that are ranked, as (chain, draw, candidate)."""
        return self.groups["posterior"]["theta"].to_numpy()

    def flat(self, name: str = "theta") -> Array:
        """Draws as (draw, candidate), with each chain's together."""
        draws = self.groups["posterior"][name].to_numpy()
        return draws.reshape(-1, draws.shape[-1])

    @property
    def values(self) -> Array:
        """Draws of the true values, even where the target is the effects."""
        return self.flat("value" if self.method != "given" and "value" in self.groups["posterior"] else "theta")

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, to which we and the user may add groups."""
        return container(self.groups)

    def all_groups(self) -> dict[str, xr.Dataset]:
        """The groups, with any added to the container. The draws that are ranked stay as they were fitted."""
        added = groups_of(self.idata) if "idata" in vars(self) else None
        if added and "posterior" in added and added["posterior"].sizes == self.groups["posterior"].sizes:
            return added | {"posterior": added["posterior"].assign(theta=self.groups["posterior"]["theta"])}
        return (added or {}) | self.groups

    def __getstate__(self) -> dict[str, Any]:
        """Plain datasets, which unpickle under either ArviZ."""
        return {"groups": self.all_groups(), "method": self.method, "working": self.working}

    @cached_property
    def convergence(self) -> Convergence:
        """The sampler's diagnostics."""
        stats = self.groups.get("sample_stats", xr.Dataset())
        return assess(self.theta, int(stats["diverging"].sum()) if "diverging" in stats else 0)


def as_dataset(variables: dict[str, Parameter], chains: int, candidates: Array) -> xr.Dataset:
    """Label draws, splitting their first axis into chains."""
    arrays, coords = {}, {"chain": np.arange(chains)}
    for name, (dims, draws) in variables.items():
        arrays[name] = (("chain", "draw", *dims), draws.reshape(chains, -1, *draws.shape[1:]))
        coords |= {"draw": np.arange(len(draws) // chains)}
        coords |= {dim: candidates if labels is None else labels for dim, labels in dims.items()}
    return xr.Dataset(arrays, coords)


def assemble(
    problem: Problem, settings: Settings, variables: dict[str, Parameter], working: WorkingFit | None = None
) -> Posterior:
    """Put draws beside the data."""
    observations, coords = problem.observations, {"candidate": coordinate(problem.labels)}
    constants = {"estimate": ("candidate", observations.estimate), "se": ("candidate", observations.se)}
    groups = {
        "posterior": as_dataset(variables, settings.chains, coords["candidate"]),
        "observed_data": xr.Dataset({"y": ("candidate", observations.observed)}, coords),
        "constant_data": xr.Dataset(constants, coords).assign(observations.constants()),
    }
    return Posterior(groups, "plug-in", working)


def in_data_units(problem: Problem, fit: WorkingFit, working: Array, keep_exact: bool = True) -> dict[str, Parameter]:
    """Name and rescale draws of the values (which are overwritten) and of the prior's mean and scale."""
    observations, mixture, each = problem.observations, fit.mixture, {"candidate": None}
    unit, level = observations.unit, mixture.beta @ fit.x.mean(axis=1)
    found: dict[str, Parameter] = {}
    if problem.target == "effect":
        found["theta"] = (each, observations.effects(working - fit.centre, level[:, None]))
    values = observations.values(working)
    if keep_exact and (exact := observations.se == 0).any():  # undo the rounding of the working scale
        values[:, exact] = observations.estimate[exact]
    found["value" if found else "theta"] = (each, values)
    if problem.mean.intercept:
        found["mu"] = ({}, level * unit + (observations.origin if observations.link == "identity" else 0))
    found["tau"] = ({}, unit * np.exp(mixture.gamma[:, 0]))
    if problem.mean.terms:
        found["beta"] = ({"term": list(problem.mean.terms)}, unit * mixture.beta[:, 1:] @ problem.mean.slopes.T)
    if problem.spread.terms:
        found["gamma"] = ({"spread_term": list(problem.spread.terms)}, problem.spread.coefficients(mixture.gamma))
    return found


def conditional_values(problem: Problem, fit: WorkingFit, settings: Settings) -> Array:
    """One exact draw of the values for each draw of the prior."""
    family = problem.observations.family
    return draw_values(family, fit.x, fit.z, fit.a, fit.b, fit.mixture, settings.seed_for("values"))


def from_plug_in(
    problem: Problem,
    settings: Settings,
    beta: Array,
    weights: Array,
    atoms: Array,
    width: float,
    tau: float,
    working: Array | None,
) -> Posterior:
    """The posterior under a known mixture of equally wide normals. Correlated data bring their own draws."""
    x, start = mean_basis(problem)
    beta = start + np.pad(beta, (len(x) - len(beta), 0))
    if problem.mean.intercept:
        beta[0], atoms = beta[0] + weights @ atoms, atoms - weights @ atoms
    parts = beta, np.zeros(1), np.log(weights), atoms, np.full(len(atoms), width)
    mixture = MixtureDraws(*(np.broadcast_to(part, (settings.total, len(part))) for part in parts))
    arrays = problem.observations.arrays()
    variance = np.minimum((problem.observations.se / problem.observations.unit) ** 2, VAST)
    fit = WorkingFit(x, problem.spread.basis, arrays["a"], variance, mixture)
    variables = in_data_units(problem, fit, conditional_values(problem, fit, settings) if working is None else working)
    variables["tau"] = ({}, np.full(settings.total, tau * problem.observations.unit))
    return assemble(problem, settings, variables, fit)
