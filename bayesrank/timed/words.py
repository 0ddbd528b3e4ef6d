"""What the repr, `diagnose` and a report say of movement."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..observations.findings import OK, WARNING, Finding
from ..tape.tape import Draws

if TYPE_CHECKING:
    from .observations import Timed

_MAY_BE_STILL = 0.5
_FEWEST_MERGED = 10
# A period that lasts this share of a timescale hides a third of the moving variance from its two ends.
_TOO_LONG_A_PERIOD = 0.4


def movement(data: Timed, draws: Draws) -> str:
    """How much lasts and how fast the rest fades, by their posterior medians."""
    if data.chance_still(draws) > _MAY_BE_STILL:
        return "little or no drift; most candidates may not change"
    low, share, high = np.quantile(draws["lasting_share"], [0.025, 0.5, 0.975])
    half_life = np.log(2) * np.median(draws["timescale"])
    decimals = max(0, 1 - math.floor(math.log10(half_life)))  # two digits
    return (
        f"{share:.0%} of the variance between candidates lasts ({low:.0%} to {high:.0%}); the rest fades by half in "
        f"{half_life:,.{decimals}f} {data.timeline.periods.unit}"
    )


def findings_on_times(data: Timed) -> Iterator[Finding]:
    """Whether the data can show any movement."""
    periods = data.timeline.periods
    if periods.are_merged and len(periods) < _FEWEST_MERGED:
        finding = f"The times are {periods.in_words()}, so little movement can show."
        yield Finding(
            "far times", WARNING, finding, "Check the first and the last for slips, or give your own periods."
        )
    if len(data.timeline.followers):
        yield Finding("times", OK, "Some candidates were seen at several times, so movement can be learnt.")
        return
    finding = "No candidate was seen at two times, so only the prior says how values move."
    yield Finding("times", WARNING, finding, "Check that names are spelt alike at all times, or leave out time().")


def findings_on_movement(data: Timed, draws: Draws) -> Iterator[Finding]:
    """Whether values move too fast for the periods into which their times were merged."""
    periods = data.timeline.periods
    if not periods.are_merged:
        return
    is_too_fast = periods.longest > _TOO_LONG_A_PERIOD * np.median(draws["timescale"])
    if is_too_fast and data.chance_still(draws) < _MAY_BE_STILL:
        finding = "Values move within the periods into which the times were merged, so each is only a period's mean."
        remedy = "Fit a shorter stretch of time, or add up the rows into periods of your own."
        yield Finding("periods", WARNING, finding, remedy)
    else:
        yield Finding("periods", OK, "Values move little within the periods into which the times were merged.")
