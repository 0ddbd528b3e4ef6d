"""What `diagnose` and a report say of contests."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from ...errors import collect_warnings
from ...inputs.labels import as_text
from ...inputs.questions import percent
from ...observations.findings import NOTE, OK, Finding
from ...tape.tape import Draws
from .cells import Cells
from .model import ADVANTAGE, TIE
from .strengths import fit_strengths

_PAIRS_NAMED = 3


def _furthest_astray(data: Cells) -> Iterator[str]:
    z, games, _ = data.straying
    names = as_text(data.labels)
    low, high = data.sides_of_pairs
    for pair in np.argsort(-np.abs(z))[:_PAIRS_NAMED]:
        better, worse = (low[pair], high[pair]) if z[pair] > 0 else (high[pair], low[pair])
        evidence = f"{abs(z[pair]):.1f} sds, in {games[pair]:,.0f} contests"
        yield f"{names[better]} did better against {names[worse]} ({evidence})"


def findings(data: Cells) -> Iterator[Finding]:
    """Whether one scale of strength explains the results, and whether the schedule links all the sides."""
    if data.strays:
        finding = (
            "Results stray from one scale of strength by more than chance, so each pair has its own effect, "
            f"and intervals are longer. Most of all, {'; '.join(_furthest_astray(data))}."
        )
        yield Finding("one scale", NOTE, finding, "If contests share a prompt or a judge, add '(1 | prompt)'.")
    else:
        yield Finding("one scale", OK, "Nothing suggests that results stray from one scale of strength.")
    yield from of_schedule(data)


def of_schedule(data: Cells) -> Iterator[Finding]:
    """A note, if the schedule does not link all the sides."""
    islands = data.components(strong=False).max() + 1
    if islands > 1 and not data.is_over_time:  # periods never meet
        finding = f"The sides fall into {islands:,} groups that never met, so only the prior compares them."
        yield Finding("schedule", NOTE, finding, "Rank each group apart, or play some contests between them.")


def _advantage(data: Cells, draws: Draws | None, alpha: float) -> tuple[float, float, float] | None:
    """The first side's advantage on the logit scale, then the ends of its interval."""
    if ADVANTAGE not in data.design.terms:
        return None
    if draws is not None:
        advantage = draws["slope"][:, data.design.terms.index(ADVANTAGE)]
        low, high = np.quantile(advantage, [alpha / 2, 1 - alpha / 2])
        return advantage.mean(), low, high
    with collect_warnings():  # the backend has given them
        strengths = fit_strengths(data)
    if ADVANTAGE not in strengths.terms:
        return None
    estimate, se = strengths.terms[ADVANTAGE]
    margin = se * stdtrit(max(strengths.df.max(), 1), 1 - alpha / 2)
    return estimate, estimate - margin, estimate + margin


def conclusion(data: Cells, draws: Draws | None, alpha: float) -> str:
    """The number of contests, and the first side's advantage."""
    ties = f", of which {data.results[TIE].sum():,.0f} were tied" if data.has_ties else ""
    opening = f"The ranking rests on {data.games.sum():,.0f} contests{ties}."
    advantage = _advantage(data, draws, alpha)
    if advantage is None:
        return f"{opening} No advantage was fitted for the side that is listed first."
    estimate, low, high = advantage
    return (
        f"{opening} The advantage of the first side ({data.first_side}) is {estimate:.2f} in the units of strength, "
        f"with a {percent(1 - alpha)} interval from {low:.2f} to {high:.2f}. The strengths leave it out."
    )
