"""A posterior in the user's labels and units, held as the groups of an ArviZ container."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..mixtures.working import WorkingFit
from ..observations.likelihood import Parameter
from ..observations.stories import Story
from ..runtime import Array
from ..tape.tape import Draws
from .compat import container, groups_of, without_slashes
from .convergence import Convergence, assess

# The groups that are kept of a rival fit.
_OF_A_RIVAL = ("posterior", "sample_stats")
CHANCE_ALIKE = "chance_alike"  # an attribute of the posterior group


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

    def draws(self) -> Draws:
        """Every variable, with each chain's draws together. ``value`` is there whatever the target."""
        variables = self.groups["posterior"].items()
        named = {str(name): part.to_numpy().reshape(-1, *part.shape[2:]) for name, part in variables}
        return {"value": named["theta"]} | named

    @property
    def values(self) -> Array:
        """Draws of the true values, even where the target is the effects."""
        ranks_effects = self.method != "given" and "value" in self.groups["posterior"]
        return self.flat("value" if ranks_effects else "theta")

    def beside(self, rivals: Mapping[Story, Posterior]) -> Posterior:
        """The same, with these `rivals`. What is known of each one's convergence is kept."""
        if not rivals:
            return self
        more = {story.group(name): rival.groups[name] for story, rival in rivals.items() for name in _OF_A_RIVAL}
        whole = replace(self, groups=self.groups | more)
        whole.convergence = self.convergence
        for story, rival in rivals.items():
            whole.rivals[story].convergence = rival.convergence
        return whole

    @cached_property
    def rivals(self) -> dict[Story, Posterior]:
        """Any further fits, under which the answers must hold too. A user's own draws stand alone."""
        return {
            story: Posterior({name: self.groups[story.group(name)] for name in _OF_A_RIVAL}, self.method)
            for story in Story
            if self.method != "given" and story.group("posterior") in self.groups
        }

    @property
    def allows_for_size(self) -> bool:
        """Whether a rival does."""
        return Story.LINKED in self.rivals

    @property
    def chance_alike(self) -> float:
        """That the candidates are all alike, under this posterior or a rival; zero if no prior gave it weight."""
        if self.method == "given":
            return 0.0
        return max(float(each.groups["posterior"].attrs.get(CHANCE_ALIKE, 0)) for each in (self, *self.rivals.values()))

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, to which we and the user may add groups."""
        return container(self.groups)

    def all_groups(self) -> dict[str, xr.Dataset]:
        """The groups, with any added to the container. The draws that are ranked stay as they were fitted."""
        added = groups_of(self.idata) if "idata" in vars(self) else None
        if added and "posterior" in added and added["posterior"].sizes == self.groups["posterior"].sizes:
            of_rivals = [story.group(name) for story in self.rivals for name in _OF_A_RIVAL]
            ranked = added["posterior"].assign(theta=self.groups["posterior"]["theta"])
            return added | {"posterior": ranked} | {name: self.groups[name] for name in of_rivals}
        return (added or {}) | self.groups

    def __getstate__(self) -> dict[str, Any]:
        """Plain datasets, which unpickle under either ArviZ."""
        return {"groups": self.all_groups(), "method": self.method, "working": self.working}

    @cached_property
    def convergence(self) -> Convergence:
        """The sampler's diagnostics."""
        stats = self.groups.get("sample_stats", xr.Dataset())
        return assess(self.theta, int(stats["diverging"].sum()) if "diverging" in stats else 0)

    @property
    def convergence_of_all(self) -> Convergence:
        """That of the first fit which failed, among this and its `rivals`; or else this one's."""
        results = (each.convergence for each in (self, *self.rivals.values()))
        return next((result for result in results if not result.ok), self.convergence)


def as_dataset(variables: dict[str, Parameter], chains: int, candidates: Array) -> xr.Dataset:
    """Label draws, splitting their first axis into chains."""
    arrays = {}
    coords = {"chain": np.arange(chains)}
    for name, (dims, draws) in variables.items():
        arrays[name] = (("chain", "draw", *dims), draws.reshape(chains, -1, *draws.shape[1:]))
        coords["draw"] = np.arange(len(draws) // chains)
        coords |= {dim: candidates if labels is None else labels for dim, labels in dims.items()}
    return without_slashes(xr.Dataset(arrays, coords))
