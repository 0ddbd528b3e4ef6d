"""Checks of a table of measures, which need no sampler."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from ...errors import listing
from ...observations.computed_errors import errors_follow_estimates, events_are_few
from ...observations.findings import OK, WARNING, Finding
from .signal import chance_of_more, normal_scores, with_the_rest

if TYPE_CHECKING:
    from .table import Table

# These are for the whole table, and are shared out among its measures or cells.
_LEVEL_FOR_DIRECTIONS = 0.05
_LEVEL_FOR_OUTLIERS = 0.001

_WIDEST_GAP = 5.0  # between an end and its neighbour, over the range of the rest
_FEWEST_FOR_A_GAP = 10

_PLAINLY_AGAINST = -0.2  # a correlation


# Whether a measure runs against the others.


def contrary_measures(data: Table) -> list[int]:
    """The plainest is turned round before the next is sought, since it makes the others look contrary too."""
    cells = data.cells
    scores = normal_scores(data)
    found: list[int] = []
    while len(found) < cells.width / 2:
        correlation, count = with_the_rest(cells, scores)
        chance = chance_of_more(-correlation, count)
        is_contrary = (correlation < _PLAINLY_AGAINST) & (chance < _LEVEL_FOR_DIRECTIONS / cells.width)
        is_contrary[found] = False
        if not is_contrary.any():
            break
        found.append(int(np.argmin(np.where(is_contrary, chance, 1))))
        scores[cells.of(found[-1])] *= -1
    return found


def directions(data: Table) -> Finding:
    """Whether higher and lower seem to have been mixed up."""
    check = "directions"
    cells = data.cells
    contrary = contrary_measures(data)
    if not contrary:
        return Finding(check, OK, "No measure runs against the others.")

    names = listing(cells.labels[contrary])
    finding = f"The measure {names} runs against the others: those who do well on them do badly on it."
    if 2 * len(contrary) >= cells.width:
        finding = f"The measure {names} runs against {listing(cells.labels.delete(contrary))}."
    turned = {label: bool(cells.sign[place] < 0) for place, label in zip(contrary, cells.labels[contrary], strict=True)}
    remedy = (
        f"If a direction is wrong, correct it, as in higher_is_better={turned}. If it is a true trade-off, the "
        "overall rank depends on the weights: see on() and frontier()."
    )
    return Finding(check, WARNING, finding, remedy)


# Whether the cells are as the model has them.


def _far_from_their_measures(data: Table) -> list[int]:
    """Such a cell makes most of its measure's sd, and so hides among the residuals."""
    estimate, _ = data.if_alike
    found = []
    for measure in np.flatnonzero(data.cells.takers >= _FEWEST_FOR_A_GAP).tolist():
        own = data.cells.of(measure)
        order = own.start + np.argsort(estimate[own])
        for end, neighbour, other_end in (order[[0, 1, -1]], order[[-1, -2, 0]]):
            rest = abs(estimate[neighbour] - estimate[other_end])
            if 0 < _WIDEST_GAP * rest < abs(estimate[end] - estimate[neighbour]):
                found.append(int(end))
    return found


def outlying_cells(data: Table) -> Finding:
    """By the sketch's residuals, and by the gap at each end of a measure."""
    check = "outlying cells"
    cells = data.cells
    distance = np.abs(data.sketch.residual)
    limit = stats.t.isf(_LEVEL_FOR_OUTLIERS / (2 * len(cells)), 20)
    by_residual = np.argsort(-distance)[: np.sum(distance > limit)].tolist()
    furthest = list(dict.fromkeys(_far_from_their_measures(data) + by_residual))
    if not furthest:
        return Finding(check, OK, "No cell is far from what the candidate's other measures predict.")

    def name(cell: int) -> str:
        return f"{data.setting.names[cells.candidate[cell]]} on {cells.labels[cells.measure[cell]]}"

    finding = f"Some cells are far from what the other measures predict: {listing(map(name, furthest), 4)}."
    return Finding(check, WARNING, finding, "Check them. If they are right, predictions may miss more than stated.")


def errors_from_few_events(data: Table) -> Iterator[Finding]:
    """See `checks.inputs.origin_of_errors`."""
    with_errors = {measure: data.alone(measure) for measure in np.flatnonzero(data.has_errors).tolist()}
    harmed = [measure for measure, own in with_errors.items() if errors_follow_estimates(own) and events_are_few(own)]
    if harmed:
        yield Finding(
            "errors of the measures",
            WARNING,
            f"The standard errors of {listing(data.cells.labels[harmed])} look computed from few events, so "
            "intervals may cover less than stated.",
            "Give the counts, with trials() or rate().",
        )
