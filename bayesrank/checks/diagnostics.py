"""Checks of a fit, each reported in plain words with a next step."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..bayes.budget import AMPLE_TAIL, is_scarce
from ..errors import BayesRankWarning, ConvergenceWarning, listing, warn
from ..fitting.record import Fit
from ..inference.convergence import LEAST_ESS, MOST_R_HAT
from ..inference.posterior import Posterior
from ..inference.settings import stream
from ..inputs.labels import as_text
from ..observations.contests import Contests
from ..observations.grouped import Grouped
from ..observations.origin import errors_follow_estimates, events_are_few
from ..observations.problem import Problem
from ..observations.skew import DF_WEIGHT
from .dispersion import dispersion
from .residuals import Surprises, surprises

OK, NOTE, WARNING = "ok", "note", "warning"
_RARE, _GLARING = 3.0, 6.0
# Any prior misfits a large table significantly, so a warning needs a correlation of some size too.
_SIZEABLE = 0.2


class Finding(NamedTuple):
    """One check's result."""

    check: str
    status: str
    finding: str
    next_step: str = ""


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


def _convergence(posterior: Posterior) -> Finding:
    if posterior.method == "plug-in":
        return Finding("convergence", OK, "No sampler was needed.")
    result = posterior.convergence
    if result.ok:
        unknown = np.isnan(result.r_hat)
        return Finding("convergence", NOTE if unknown else OK, f"{'Convergence' if unknown else 'Sampling'} {result}.")
    faults = [f"the chains disagree (R-hat {result.r_hat:.3f}, above {MOST_R_HAT})"] * (not result.mixed)
    faults += [f"{result.divergences} of {result.draws:,} draws diverged"] * result.diverged
    remedy = "Sample your model for longer, or with a higher target_accept."
    if posterior.method == "nuts":
        remedy = (
            f"Refit with model.update(draws={max(1000, 4 * posterior.theta.shape[1])}, target_accept=0.99), or "
            "with a simpler prior such as 'normal'."
        )
    finding = f"Sampling did not converge, so the ranks may be wrong: {' and '.join(faults)}."
    return Finding("convergence", WARNING, finding, remedy)


def _draws(posterior: Posterior, alpha: float) -> Finding:
    count = len(posterior.flat())
    if is_scarce(count, alpha):
        finding = f"{count:,} draws are few for alpha={alpha:g}, so the answers are conservative."
        return Finding("draws", NOTE, finding, f"Use at least {AMPLE_TAIL / alpha:,.0f} draws in all.")
    if posterior.method != "plug-in" and (ess := posterior.convergence.ess) < LEAST_ESS:
        finding = f"The {count:,} draws are worth only {ess:,.0f} independent ones, so the answers are noisy."
        return Finding("draws", NOTE, finding, "Sample for longer.")
    return Finding("draws", OK, f"{count:,} draws are enough for alpha={alpha:g}.")


def _is_glaring(gap: float, size: int) -> bool:
    return bool(gap > max(_GLARING, _SIZEABLE * np.sqrt(size)))


def _shape(fit: Fit, found: Surprises) -> Finding:
    faults = {
        "are more skewed than the prior allows": abs(found.skew),
        f"have {'heavier' if found.tails > 0 else 'lighter'} tails than the prior": abs(found.tails),
        f"have an outlier, {listing(fit.labels[[found.furthest]])}, that the prior cannot hold": found.outlier,
    }
    fault = max(faults, key=lambda name: faults[name])
    if faults[fault] < _RARE:
        return Finding("prior fit", OK, "The estimates look like draws from the fitted model.")
    glaring = _is_glaring(faults[fault], fit.size)
    remedy = "Try a covariate, or a more flexible prior such as 'dp'; compare them with model.sensitivity()."
    return Finding("prior fit", WARNING if glaring else NOTE, f"The estimates {fault}.", remedy)


def _spread(problem: Problem, gap: float, computed: bool) -> Finding:
    if abs(gap) < _RARE or computed:
        return Finding("spread and SE", OK, "No link between spread and standard error is left unmodelled.")
    finding = f"Noisier candidates are {'more' if gap > 0 else 'less'} spread out than "
    if problem.spread_reads_errors:
        remedy = "Try another form of spread, and check the rates with model.calibrate()."
        return Finding("spread and SE", NOTE, finding + "the prior's spread allows for.", remedy)
    if gap < 0:
        finding += "precise ones, as when the promising ones were sampled further. The prior ignores it."
        remedy = "If sizes were settled before the results were seen, use spread='~ log(se)'."
        return Finding("spread and SE", NOTE, finding, remedy)
    finding += "precise ones, and the prior ignores it, so error rates may be higher than stated."
    remedy = "Use prior='auto' or spread='~ log(se)'." if problem.spread_code is None else "Add log(se) to spread."
    serious = gap > max(_RARE + 1, _SIZEABLE * np.sqrt(len(problem.labels)))
    return Finding("spread and SE", WARNING if serious else NOTE, finding, remedy)


def _level(found: Surprises, problem: Problem) -> Iterator[Finding]:
    gap, size = found.level_with_se, len(problem.labels)
    if problem.linked:
        finding = "The prior's mean follows size. If a good or bad start changed anyone's size, the rates do not hold."
        yield Finding("link", NOTE, finding, "Compare it with prior='auto' on later data, by model.validate().")
    if abs(gap) > _RARE:
        finding = f"Noisier candidates tend to have {'higher' if gap > 0 else 'lower'} estimates"
    elif abs(found.level_curves_with_se) > _RARE:
        finding = "The estimates follow a curve in the standard error"
    else:
        return
    finding += ", and the prior misses it, so error rates may be higher than stated."
    remedy = (
        "If sizes were settled before the results were seen, use prior='linked'. If a good start led to more data, "
        "this is expected, and no link should be fitted."
    )
    if problem.linked:
        remedy = "Check the rates with model.calibrate(), and use backend='frequentist' if they fall short."
    yield Finding("level and SE", WARNING if _is_glaring(abs(gap), size) else NOTE, finding, remedy)


def _signal(problem: Problem) -> Finding:
    found = dispersion(problem)
    if found is None or found.ratio >= 1:
        return Finding("spread and noise", OK, "Nothing suggests that the estimates vary less than their noise.")
    finding = (
        f"The estimates vary less than their noise alone would make them ({found.ratio:.0%} of it), so the "
        "data cannot tell the candidates apart."
    )
    remedy = "If the estimates were already shrunk, use the raw ones; check that the errors are SEs, not SDs."
    return Finding("spread and noise", WARNING if found.reliable and found.chance < 1e-4 else NOTE, finding, remedy)


def _is_read_otherwise(fit: Fit, posterior: Posterior) -> bool:
    saved_se = posterior.groups["constant_data"]["se"].to_numpy()
    then, now = fit.problem.observations, fit.given.observations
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


def _computed_errors(problem: Problem, computed: bool) -> Finding:
    if not computed:
        return Finding("origin of SEs", OK, "The standard errors do not look computed from the estimates.")
    tied = problem.mean_reads_errors or problem.spread_reads_errors
    few = events_are_few(problem.observations)
    finding = "The standard errors look computed from the estimates, as those of proportions and rates are."
    if tied:
        finding += " A prior that reads them uses the data twice, and can be badly overconfident."
    if few:
        finding += " Many rest on few events, so intervals may cover less than stated."
    remedy = "Give the counts, with trials() or rate(), and keep the SE out of the formula and of spread."
    return Finding("origin of SEs", WARNING if tied or few else NOTE, finding, remedy)


def _skew(observations: Grouped, posterior: Posterior) -> Finding:
    evidence, severe = observations.skew
    if not evidence:
        return Finding("skew", OK, "Nothing suggests that the observations are too skewed for their number.")
    if DF_WEIGHT not in posterior.groups["constant_data"]:
        finding = f"{evidence}, and this saved fit did not allow for it, so intervals may cover less than stated."
        return Finding("skew", WARNING, finding, "Refit with model.update().")
    finding = f"{evidence}, so each candidate's own spread is trusted less, and intervals are longer."
    if severe:
        finding += " With skew this strong, they may still cover less than stated."
    remedy = "If a scale such as the log makes them symmetric, rank on that; or use backend='frequentist'."
    return Finding("skew", WARNING if severe else NOTE, finding, remedy)


def _contests(data: Contests) -> Iterator[Finding]:
    if data.strays:
        (z, games, _), sides = data.straying, np.sort(data.sides.codes[:, data.pair.sample], axis=0)
        names = np.array(as_text(data.sides.grouping.labels))
        worst = [
            "{} did better against {} ({:.1f} sds, in {:,.0f} contests)".format(
                *names[sides[:: 1 if z[p] > 0 else -1, p]], abs(z[p]), games[p]
            )
            for p in np.argsort(-np.abs(z))[:3]
        ]
        finding = "Results stray from one scale of strength by more than chance, so each pair has its own effect, "
        finding += f"and intervals are longer. Most of all, {'; '.join(worst)}."
        yield Finding("one scale", NOTE, finding, "If contests share a prompt or a judge, add '(1 | prompt)'.")
    else:
        yield Finding("one scale", OK, "Nothing suggests that results stray from one scale of strength.")
    if (groups := data.components(strong=False).max() + 1) > 1:
        finding = f"The sides fall into {groups:,} groups that never met, so only the prior compares them."
        yield Finding("schedule", NOTE, finding, "Rank each group apart, or play some contests between them.")


def findings(fit: Fit, alpha: float) -> Iterator[Finding]:
    """Every check that applies to this model."""
    posterior = fit.posterior
    if posterior:
        yield _convergence(posterior)
        yield _draws(posterior, alpha)
    if fit.recipe is None:
        return
    yield from outdated(fit)
    problem = fit.problem
    computed, signal = errors_follow_estimates(problem.observations), _signal(problem)
    if posterior and posterior.working and signal.status != WARNING:  # with no signal, there is no shape to judge
        found = surprises(problem.observations, posterior.working, stream(fit.seed, "diagnostics"))
        yield _shape(fit, found)
        yield _spread(problem, found.spread_with_se, computed)
        if not computed:
            yield from _level(found, problem)
    if posterior and posterior.method == "nuts" and isinstance(problem.observations, Grouped):
        yield _skew(problem.observations, posterior)
    yield signal
    if isinstance(problem.observations, Contests):
        yield from _contests(problem.observations)
    else:
        yield _computed_errors(problem, computed)


def diagnose(fit: Fit, alpha: float) -> pd.DataFrame:
    """See `RankModel.diagnose`."""
    return Diagnosis(pd.DataFrame(findings(fit, alpha)).set_index("check"))


def warn_of_faults(fit: Fit) -> None:
    """Warn of the serious findings. A bare array of draws has no sampler to judge, so it is left alone."""
    posterior = fit.posterior
    if posterior and posterior.method == "given" and len(posterior.theta) == 1 and len(posterior.groups) == 1:
        return
    for finding in findings(fit, 0.05):
        if finding.status == WARNING:
            category = ConvergenceWarning if finding.check == "convergence" else BayesRankWarning
            warn(f"{finding.finding} {finding.next_step}", category)
