"""What runs NUTS on a collapsed model: the plain way, and a quicker one for large tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime import Array
from ..tape.tape import Draws, Tape
from .sampling.nuts import log_density_of, run_nuts
from .sampling.starts import LogDensity, Modes, find_modes
from .stand_ins import choose_stand_ins

if TYPE_CHECKING:
    from .collapsed import Collapsed

_FEWEST_COMPONENTS = 3  # with fewer, a gradient costs too little to be worth saving
_LEAST_SAVING = 2
_PROBES_SPREAD = 1.5  # times the sds at a mode, which understate the posterior's
_DRAWS_TO_CHECK = 200
# If the error in the log density has this sd, no posterior mean moves by more than this share of its own sd.
_MOST_ERROR = 0.01


class Sampler:
    """It samples the whole table, from random starts."""

    def __init__(self, collapsed: Collapsed) -> None:
        self.collapsed = collapsed

    @property
    def has_stand_ins(self) -> bool:
        """Whether a gradient costs far less than that of the whole table."""
        return False

    def run(self, options: dict[str, Any], thin: int) -> tuple[Array, Draws]:
        """See `run_nuts`."""
        return run_nuts(self.collapsed.tape, self.collapsed.tracing, options, thin)


class QuickSampler(Sampler):
    """It starts near the modes, and samples with `stand_ins` for as long as their density is found to be right."""

    def __init__(self, collapsed: Collapsed, log_density: LogDensity, modes: Modes, rng: np.random.Generator) -> None:
        super().__init__(collapsed)
        self._log_density = log_density
        self._modes = modes
        self._rng = rng
        self._fewest = 0
        self._short_tape: Tape | None = None
        if collapsed.hierarchy.components >= _FEWEST_COMPONENTS:
            self._choose_more_stand_ins()

    @property
    def has_stand_ins(self) -> bool:
        """See `Sampler.has_stand_ins`."""
        return self._short_tape is not None

    def _probe(self, count: int) -> Array:
        points = [self._modes.near(self._rng, _PROBES_SPREAD) for _ in range(count)]
        return self.collapsed.pointwise(np.array(points))

    def _choose_more_stand_ins(self) -> None:
        some = choose_stand_ins(self._probe, self._fewest, self.collapsed.hierarchy.integrals // _LEAST_SAVING)
        if some is None:
            self._short_tape = None
        else:
            self._short_tape = self.collapsed.tape_of(some)
            self._fewest = max(self._fewest, len(some.who)) * 5 // 4

    def _error(self, points: Array, log_densities: Array) -> float:
        """The sd of the error in the log densities that the sampler found at its points."""
        checked = np.linspace(0, len(points) - 1, min(len(points), _DRAWS_TO_CHECK)).astype(int)
        exact = [self._log_density(point)[0] for point in points[checked]]
        return float(np.std(log_densities[checked] - exact))

    def run(self, options: dict[str, Any], thin: int) -> tuple[Array, Draws]:
        """See `run_nuts`."""
        tracing = self.collapsed.tracing
        while self._short_tape:
            points, stats = run_nuts(self._short_tape, tracing, options, thin, self._modes.start)
            if self._error(points, stats["lp"]) < _MOST_ERROR:
                return points, stats
            self._choose_more_stand_ins()
        return run_nuts(self.collapsed.tape, tracing, options, thin, self._modes.start)


def quickest_sampler(collapsed: Collapsed, rng: np.random.Generator) -> Sampler:
    """For a large table with few parameters."""
    log_density = log_density_of(collapsed.tape, collapsed.tracing)
    if log_density is None:
        return Sampler(collapsed)
    modes = find_modes(log_density, collapsed.dimensions, rng)
    return Sampler(collapsed) if modes is None else QuickSampler(collapsed, log_density, modes, rng)
