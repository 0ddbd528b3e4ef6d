"""The prior of the leagues' levels: on a tape, in plain PyMC, and by name.

Each league has its own sd, much as in the regularised horseshoe (Piironen and Vehtari 2017). With one sd for all, a
single weak league would make the rest seem to differ too, and a few lucky games would decide who is selected.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..observations.likelihood import Parameter
from ..runtime import Array
from ..tape import densities, scales
from ..tape.pooling import add_pooled
from ..tape.tape import Draws, Tape
from .effects import PATTERN, Said, add_dim_of_levels, coefficients_of, guessed_coefficients, named_effects
from .sd_priors import Alike

_CHANCE_OF_EQUAL_LEAGUES = 0.35
_SCALE_OF_EQUAL_LEAGUES = 0.06  # as a share of the wide one
# The log of a league's sd over the common sd is normal.
_MEAN_OF_LOG_RATIO = float(np.log(0.5))
_SD_OF_LOG_RATIO = 1.2
_MOST_SD = 3.0  # without a limit, a league that lost every game would have no floor

_LOG_RATIO = f"{PATTERN}_log_ratio"


def _limited(sd: Any, most: float) -> Any:
    """The twin of `scales.AtMost`, for arrays and for PyMC."""
    return sd / (1 + (sd / most) ** 2) ** 0.5


def _add_normal_density(tape: Tape, values: slice, mean: slice, sd: slice) -> None:
    """That of a mixture with one part. The density that `add_pooled` offers has one sd for all."""
    z = tape.output(values.stop - values.start)
    tape.add(densities.standardised, densities.Standardised(values, mean, sd, z))
    log_weight, location, width = map(tape.constant, (0.0, 0.0, 1.0))
    tape.add(densities.mixture_density, densities.MixtureDensity(log_weight, location, width, z))


def _prior_of_common_sd(scale: float) -> Alike:
    """With few leagues, the wide half-t alone could never learn that they are alike, and would lengthen intervals."""
    return Alike(_CHANCE_OF_EQUAL_LEAGUES, _SCALE_OF_EQUAL_LEAGUES * scale, float(scale))


def _add_own_sds(tape: Tape, count: int, scale: float) -> slice:
    common_sd = tape.keep(f"{PATTERN} sd", _prior_of_common_sd(scale).add(tape))
    log_ratio = tape.keep(_LOG_RATIO, tape.normal(np.full(count, _MEAN_OF_LOG_RATIO), _SD_OF_LOG_RATIO))
    unlimited = tape.output(count)
    tape.add(scales.scale, scales.Scale(common_sd, log_ratio, unlimited))
    own_sd = tape.output(count)
    tape.add(scales.at_most, scales.AtMost(unlimited, _MOST_SD, own_sd))
    return own_sd


class LeagueLevels(NamedTuple):
    """Each pattern marks a league, and its coefficient is the league's level. See `pattern_priors.CommonSd`."""

    patterns: Array

    def add(self, tape: Tape, said: Said, scale: float) -> slice:
        """See `CommonSd.add`."""
        count = len(self.patterns)
        own_sd = _add_own_sds(tape, count, scale)

        # The data give only differences, and the prior puts the typical league near zero.
        guess, information = guessed_coefficients(self.patterns, said)
        zeros = tape.constant(np.zeros(count))
        levels = add_pooled(tape, guess - np.median(guess), information, zeros, own_sd, normal=False)
        _add_normal_density(tape, levels, zeros, own_sd)
        return tape.keep(f"{PATTERN} effect", levels)

    def plain(self, pm: Any, scale: float, unit: float) -> Any:
        """See `CommonSd.plain`."""
        dim = add_dim_of_levels(pm, coefficients_of(self.patterns))
        common_sd = _prior_of_common_sd(scale).plain(pm, f"{PATTERN}_sd", unit)
        log_ratio = pm.Normal(_LOG_RATIO, _MEAN_OF_LOG_RATIO, _SD_OF_LOG_RATIO, dims=dim)
        own_sd = _limited(common_sd * pm.math.exp(log_ratio), unit * _MOST_SD)
        z = pm.Normal(f"{PATTERN}_z", dims=dim)
        return pm.Deterministic(f"{PATTERN}_effect", own_sd * z, dims=dim)

    def named(self, slots: Draws, unit: float) -> dict[str, Parameter]:
        """See `CommonSd.named`."""
        found = named_effects([coefficients_of(self.patterns)], slots, unit)
        dims, _ = found[f"{PATTERN}_effect"]
        own_sd = _limited(slots[f"{PATTERN} sd"] * np.exp(slots[_LOG_RATIO]), _MOST_SD)
        found[_LOG_RATIO] = (dims, slots[_LOG_RATIO])
        found[f"{PATTERN}_z"] = (dims, slots[f"{PATTERN} effect"] / own_sd)
        return found
