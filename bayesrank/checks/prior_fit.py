"""Findings on the prior: whether it has the data's shape, and their links with the standard error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..observations.findings import NOTE, OK, WARNING, Finding
from ..observations.problem import Problem
from .residuals import Surprises

# Surprises, in sds.
_RARE = 3.0
_SERIOUS = 4.0
_GLARING = 6.0
# Any prior misfits a large table significantly, so a warning needs a correlation of some size too.
_SIZEABLE = 0.2


def _status(surprise: float, least_to_warn: float, problem: Problem) -> str:
    return WARNING if surprise > max(least_to_warn, _SIZEABLE * np.sqrt(len(problem.labels))) else NOTE


def shape(problem: Problem, found: Surprises) -> Finding:
    """The worst of skew, tails and an outlier."""
    weight = "heavier" if found.tails > 0 else "lighter"
    faults = {
        "are more skewed than the prior allows": abs(found.skew),
        f"have {weight} tails than the prior": abs(found.tails),
        f"have an outlier, {listing(problem.labels[[found.furthest]])}, that the prior cannot hold": found.outlier,
    }
    fault, surprise = max(faults.items(), key=lambda item: item[1])
    if surprise < _RARE:
        return Finding("prior fit", OK, "The estimates look like draws from the fitted model.")
    remedy = "Try a covariate, or a more flexible prior such as 'dp'; compare them with model.sensitivity()."
    return Finding("prior fit", _status(surprise, _GLARING, problem), f"The estimates {fault}.", remedy)


def spread(problem: Problem, found: Surprises, errors_are_computed: bool) -> Finding:
    """Whether noisier candidates are more or less spread out than the prior has them."""
    check = "spread and SE"
    surprise = found.spread_with_se
    if abs(surprise) < _RARE or errors_are_computed:
        return Finding(check, OK, "No link between spread and standard error is left unmodelled.")
    opening = f"Noisier candidates are {'more' if surprise > 0 else 'less'} spread out than"
    if problem.spread_reads_errors:
        remedy = "Try another form of spread, and check the rates with model.calibrate()."
        return Finding(check, NOTE, f"{opening} the prior's spread allows for.", remedy)
    if surprise < 0:
        finding = f"{opening} precise ones, as when the promising ones were sampled further. The prior ignores it."
        return Finding(
            check, NOTE, finding, "If sizes were settled before the results were seen, use spread='~ log(se)'."
        )
    finding = f"{opening} precise ones, and the prior ignores it, so error rates may be higher than stated."
    remedy = "Use prior='auto' or spread='~ log(se)'." if problem.spread_code is None else "Add log(se) to spread."
    return Finding(check, _status(surprise, _SERIOUS, problem), finding, remedy)


def level(problem: Problem, found: Surprises, is_allowed_for: bool) -> Iterator[Finding]:
    """Whether the values rise or fall with the standard error. Rival fits allow for a slope, but for no curve."""
    if problem.linked:
        finding = "The prior's mean follows size. If a good or bad start changed anyone's size, the rates do not hold."
        yield Finding("link", NOTE, finding, "Compare it with prior='auto' on later data, by model.validate().")
    surprise = found.level_with_se
    if abs(surprise) > _RARE:
        opening = f"Noisier candidates tend to have {'higher' if surprise > 0 else 'lower'} estimates"
        if is_allowed_for:
            finding = f"{opening}. The error rates allow for that, and the estimates do not."
            remedy = "If sizes were settled before the results were seen, prior='linked' gives sharper answers."
            yield Finding("level and SE", NOTE, finding, remedy)
            return
    elif abs(found.level_curves_with_se) > _RARE:
        opening = "The estimates follow a curve in the standard error"
    else:
        return
    finding = f"{opening}, and the prior misses it, so error rates may be higher than stated."
    if problem.linked:
        remedy = "Check the rates with model.calibrate(), and use backend='frequentist' if they fall short."
    else:
        remedy = (
            "If sizes were settled before the results were seen, use prior='linked'. If a good start led to more "
            "data, this is expected, and no link should be fitted."
        )
    yield Finding("level and SE", _status(abs(surprise), _GLARING, problem), finding, remedy)
