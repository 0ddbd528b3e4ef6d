"""How much to sample, and from which seed."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..inputs.arguments import check_count, check_probability

_OPTIONS = ("tune", "target_accept", "cores", "maxdepth", "max_treedepth")
_ABOUT_THE_MODEL = ("prior", "spread", "cov", "target", "higher_is_better", "missing", "family")
_OTHER_ARGUMENTS = (*_ABOUT_THE_MODEL, "seed", "draws", "chains", "progress")
_FEWEST_TO_RETRY = 2000  # with fewer draws, R-hat fails by chance and care does not help


@dataclass(frozen=True)
class Settings:
    """The sampling arguments of `fit`."""

    draws: int
    chains: int
    seed: int
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, draws: Any, chains: Any, seed: int, options: dict[str, Any]) -> Settings:
        """Build from a user's arguments."""
        checked: dict[str, Any] = {}
        for name, value in options.items():
            if name not in _OPTIONS:
                raise InputError(f"Unknown option {name!r}. {suggestion(name, _OPTIONS + _OTHER_ARGUMENTS)}")
            if name == "target_accept":
                checked[name] = check_probability(value, name, "0.99")
            else:
                checked["maxdepth" if name == "max_treedepth" else name] = check_count(value, name)
        return cls(check_count(draws, "draws", least=4), check_count(chains, "chains"), seed, checked)

    @property
    def total(self) -> int:
        """The number of draws over all chains."""
        return self.draws * self.chains

    @property
    def may_retry(self) -> bool:
        """Whether a fit that did not converge may be made again: not if the user tuned the sampler."""
        return self.total >= _FEWEST_TO_RETRY and not {"tune", "target_accept", "maxdepth"} & set(self.options)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of random numbers that no other purpose shares."""
        return stream(self.seed, purpose)

    def seed_for(self, purpose: str) -> int:
        """A seed that no other purpose shares."""
        return int(self.rng(purpose).integers(1, 2**62))


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])
