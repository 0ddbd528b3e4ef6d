"""All the checks of a fit, each reported in plain words with a next step."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator

import pandas as pd

from ..errors import BayesRankWarning, ConvergenceWarning, warn
from ..fitting.record import Fit
from ..inference.posterior import Posterior
from ..inference.settings import stream
from ..mixtures.working import WorkingFit
from ..observations.computed_errors import errors_follow_estimates
from ..observations.findings import WARNING, Finding
from . import inputs, prior_fit, sampler
from .movement import unmodelled_movement
from .residuals import surprises


class Diagnosis(pd.DataFrame):
    """A DataFrame of findings that prints its sentences whole."""

    def __repr__(self) -> str:
        lines = (f"[{row.status}] {row.Index}: {row.finding} {row.next_step}" for row in self.itertuples())
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)

    def _repr_html_(self) -> str:
        rows = (
            f"<li><b>{row.status}: {row.Index}.</b> {html.escape(row.finding)} <i>{html.escape(row.next_step)}</i>"
            for row in self.itertuples()
        )
        return f"<ul>{''.join(rows)}</ul>"


def _checks_of_the_prior(
    fit: Fit, posterior: Posterior, working: WorkingFit, errors_are_computed: bool
) -> Iterator[Finding]:
    problem = fit.problem
    found = surprises(problem.observations, working, stream(fit.seed, "diagnostics"))
    yield prior_fit.shape(problem, found)
    yield prior_fit.spread(problem, found, errors_are_computed)
    if not errors_are_computed:
        yield from prior_fit.level(problem, found, is_allowed_for=posterior.allows_for_size)


def findings(fit: Fit, alpha: float) -> Iterator[Finding]:
    """Every check that applies to this model."""
    posterior = fit.posterior
    if posterior:
        yield sampler.convergence(posterior)
        yield sampler.enough_draws(posterior, alpha)
    if fit.recipe is None:
        return
    yield from inputs.outdated(fit)

    data = fit.problem.observations
    errors_are_computed = errors_follow_estimates(data.with_own_errors)
    signal = inputs.signal(fit.problem)
    if posterior and posterior.working and signal.status != WARNING:  # with no signal, there is no shape to judge
        yield from _checks_of_the_prior(fit, posterior, posterior.working, errors_are_computed)
    if posterior and posterior.method == "nuts":
        yield from data.likelihood_findings(list(map(str, posterior.groups["constant_data"])))
        yield from data.posterior_findings(posterior.draws())
    yield signal
    yield from fit.problem.findings
    yield from data.findings()
    yield from unmodelled_movement(fit)
    if not data.relative:  # relative values have no errors of their own
        yield inputs.origin_of_errors(fit.problem, errors_are_computed)


def diagnose(fit: Fit, alpha: float) -> pd.DataFrame:
    """See `RankModel.diagnose`."""
    return Diagnosis(pd.DataFrame(findings(fit, alpha)).set_index("check"))


def _is_bare_array(posterior: Posterior) -> bool:
    return posterior.method == "given" and len(posterior.theta) == 1 and len(posterior.groups) == 1


def warn_of_faults(fit: Fit) -> None:
    """Warn of the serious findings. A bare array of draws has no sampler to judge, so it is left alone."""
    if fit.posterior and _is_bare_array(fit.posterior):
        return
    for finding in findings(fit, 0.05):
        if finding.status == WARNING:
            category = ConvergenceWarning if finding.check == sampler.CONVERGENCE else BayesRankWarning
            warn(f"{finding.finding} {finding.next_step}", category)


def warn_of_sampling(fit: Fit) -> None:
    """Warn if the chains disagree on what is ranked."""
    if fit.posterior and (finding := sampler.convergence(fit.posterior)).status == WARNING:
        warn(f"{finding.finding} {finding.next_step}", ConvergenceWarning)
