"""The prior of the leagues' levels: on a tape, in plain PyMC, and by name.

Each league has its own sd, much as in the regularised horseshoe (Piironen and Vehtari 2017). With one sd for all, a
single weak league would make the rest seem to differ too, and a few lucky games would decide who is selected.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..inputs.labels import coordinate
from ..observations.likelihood import Parameter
from ..runtime import Array
from ..tape import densities, scales
from ..tape.pooling import add_pooled
from ..tape.tape import Draws, Tape
from .effects import PATTERN, Said, coefficients_of, guessed_coefficients, named_effects
from .sd_priors import SdPrior

# The log of a league's sd over the common sd is normal.
_MEAN_OF_LOG_RATIO = float(np.log(0.5))
_SD_OF_LOG_RATIO = 1.2
_MOST_SD = 3.0  # without a limit, a league that lost every game would have no floor

_LOG_RATIO = f"{PATTERN}_log_ratio"
_DIM = f"{PATTERN}_level"


def _limited(sd: Any, most: float) -> Any:
    """The twin of `scales.AtMost`, for arrays and for PyMC."""
    return sd / (1 + (sd / most) ** 2) ** 0.5


def _add_normal_density(tape: Tape, values: slice, mean: slice, sd: slice) -> None:
    z = tape.output(values.stop - values.start)
    tape.add(densities.standardised, densities.Standardised(values, mean, sd, z))
    log_weight, location, width = map(tape.constant, (0.0, 0.0, 1.0))
    tape.add(densities.mixture_density, densities.MixtureDensity(log_weight, location, width, z))


def add_levels(tape: Tape, leagues: Array, said: Said, sd_prior: SdPrior) -> slice:
    """Add the coefficients of the leagues' patterns, and return their slot."""
    count = len(leagues)
    common_sd = tape.keep(f"{PATTERN} sd", sd_prior.add(tape))
    log_ratio = tape.keep(_LOG_RATIO, tape.normal(np.full(count, _MEAN_OF_LOG_RATIO), _SD_OF_LOG_RATIO))
    unlimited = tape.output(count)
    tape.add(scales.scale, scales.Scale(common_sd, log_ratio, unlimited))
    own_sd = tape.output(count)
    tape.add(scales.at_most, scales.AtMost(unlimited, _MOST_SD, own_sd))

    # The data give only differences, and the prior puts the typical league near zero.
    guess, information = guessed_coefficients(leagues, said)
    zeros = tape.constant(np.zeros(count))
    levels = add_pooled(tape, guess - np.median(guess), information, zeros, own_sd, normal=False)
    _add_normal_density(tape, levels, zeros, own_sd)
    return tape.keep(f"{PATTERN} effect", levels)


def plain_levels(pm: Any, leagues: Array, sd_prior: SdPrior, unit: float) -> Any:
    """Inside a model, the twin of `add_levels`."""
    pm.modelcontext(None).add_coord(_DIM, coordinate(coefficients_of(leagues).labels))
    common_sd = sd_prior.plain(pm, f"{PATTERN}_sd", unit)
    log_ratio = pm.Normal(_LOG_RATIO, _MEAN_OF_LOG_RATIO, _SD_OF_LOG_RATIO, dims=_DIM)
    own_sd = _limited(common_sd * pm.math.exp(log_ratio), unit * _MOST_SD)
    z = pm.Normal(f"{PATTERN}_z", dims=_DIM)
    return pm.Deterministic(f"{PATTERN}_effect", own_sd * z, dims=_DIM)


def named_levels(leagues: Array, slots: Draws, unit: float) -> dict[str, Parameter]:
    """The levels and their scales, in the data's units."""
    found = named_effects([coefficients_of(leagues)], slots, unit)
    dims, _ = found[f"{PATTERN}_effect"]
    own_sd = _limited(slots[f"{PATTERN} sd"] * np.exp(slots[_LOG_RATIO]), _MOST_SD)
    found[_LOG_RATIO] = (dims, slots[_LOG_RATIO])
    found[f"{PATTERN}_z"] = (dims, slots[f"{PATTERN} effect"] / own_sd)
    return found
