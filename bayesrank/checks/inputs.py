"""Findings on the data: whether they hold any signal, where their errors came from, and how a saved fit read them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..fitting.record import Fit
from ..inference.posterior import Posterior
from ..observations.computed_errors import events_are_few
from ..observations.findings import NOTE, OK, WARNING, Finding
from ..observations.problem import Problem

_TOO_RARE = 1e-4


def signal(problem: Problem) -> Finding:
    """Whether the estimates vary less than their noise."""
    check = "spread and noise"
    found = problem.observations.dispersion(problem.mean)
    if found is None or found.ratio >= 1:
        return Finding(check, OK, "Nothing suggests that the estimates vary less than their noise.")
    finding = (
        f"The estimates vary less than their noise alone would make them ({found.ratio:.0%} of it), so the "
        "data cannot tell the candidates apart."
    )
    remedy = "If the estimates were already shrunk, use the raw ones; check that the errors are SEs, not SDs."
    return Finding(check, WARNING if found.reliable and found.chance < _TOO_RARE else NOTE, finding, remedy)


def origin_of_errors(problem: Problem, are_computed: bool) -> Finding:
    """Errors that were computed from their estimates do harm if the prior reads them, or if events are few."""
    check = "origin of SEs"
    if not are_computed:
        return Finding(check, OK, "The standard errors do not look computed from the estimates.")
    harms = []
    if problem.mean_reads_errors or problem.spread_reads_errors:
        harms.append("A prior that reads them uses the data twice, and can be badly overconfident.")
    if events_are_few(problem.observations.with_own_errors):
        harms.append("Many rest on few events, so intervals may cover less than stated.")
    finding = "The standard errors look computed from the estimates, as those of proportions and rates are."
    remedy = "Give the counts, with trials() or rate(), and keep the SE out of the formula and of spread."
    return Finding(check, WARNING if harms else NOTE, " ".join([finding, *harms]), remedy)


def _is_read_otherwise(fit: Fit, posterior: Posterior) -> bool:
    saved_se = posterior.groups["constant_data"]["se"].to_numpy()
    then = fit.problem.observations
    now = fit.given.observations
    if saved_se.shape != now.se.shape or not np.allclose(saved_se, now.se, rtol=1e-4, atol=0):
        return True
    return bool((np.abs(then.estimate - now.estimate) > 1e-4 * now.se + 1e-12 * np.abs(now.estimate)).any())


def outdated(fit: Fit) -> Iterator[Finding]:
    """Whether a saved model rests on a reading of the data that has since been corrected."""
    if fit.recipe is None:
        return
    finding = "This model was saved by a release that read these data less well, so its ranks may be wrong."
    if fit.refusal:
        yield Finding("saved fit", WARNING, finding, fit.refusal)
    elif fit.posterior and fit.choice and _is_read_otherwise(fit, fit.posterior):
        yield Finding("saved fit", WARNING, finding, "Refit with model.update().")
