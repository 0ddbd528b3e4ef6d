"""Which distribution a formula's rows have."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..formula import Formula
from ..runtime import Array
from .responses import Response

FAMILIES = ("gaussian", "binomial", "bernoulli", "poisson", "ordinal")
MOST_SCORES = 30
_IMPLIED = {"trials": "binomial", "rate": "poisson", "contest": "contest"}


def stated_family(formula: Formula, family: str | None, has_cov: bool) -> str | None:
    """The family that the formula or the argument gives, if either does."""
    family = "binomial" if family == "bernoulli" else family
    implied = _IMPLIED.get(formula.form, "gaussian") if formula.form else "gaussian" if has_cov else None
    implied = "binomial" if formula.bound and formula.form != "contest" else implied
    if family and implied and family != implied:
        raise InputError(
            f"The formula's left side makes the data {implied}, and family is {family!r}. Leave family out."
        )
    return family or implied


def _is_lopsided_scale(values: Array) -> bool:
    """Whether these are ratings on a short scale, half of them at one end. Such rows are far from normal."""
    if max(np.mean(values == values.min()), np.mean(values == values.max())) < 0.5 or len(values) < 30:
        return False
    steps = np.unique(values)
    return 2 <= len(steps) <= 11 and np.ptp(steps) <= 10 and bool((2 * steps == np.round(2 * steps)).all())


def family_of(response: Response) -> str:
    """The family of bare rows with no offset, from their values."""
    if response.is_ordinal:
        return "ordinal"
    if np.isin(response.values, (0, 1)).all():
        return "binomial"
    return "ordinal" if _is_lopsided_scale(response.values) else "gaussian"
