"""Whether a schedule of contests can support its formula."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ...errors import InputError, listing, warn
from ...formula import quote
from ...runtime import Array
from .cells import Cells
from .model import ADVANTAGE, LOSS, WIN
from .sides import FIRST, SECOND, Sides

# No real advantage decides so many contests in a row, or so large a share of many.
_TOO_MANY_IN_A_ROW = 10
_TOO_LARGE_A_SHARE = 0.98
_FEWEST_MIRRORED_PAIRS = 6


def _wins(results: Array) -> tuple[float, float]:
    return results[WIN].sum(), results[LOSS].sum()


def refuse_winning_losers(results: Array, sides: Sides, response: str) -> None:
    """Headers such as ``winner`` and ``loser`` must agree with the results."""
    winners = sides.winners
    wins = _wins(results)
    if winners is not None and wins[winners] == 0 < wins[1 - winners]:
        winner = quote(sides.columns[winners])
        loser = quote(sides.columns[1 - winners])
        raise InputError(
            f"By {response!r}, the side in {loser!r} wins every contest, which its header denies. If {winner!r} holds "
            f"the winners, write '{winner} | contest({winner}, {loser}) ~ 0'."
        )


def can_learn_advantage(results: Array, sides: Sides) -> bool:
    """Where the rows were arranged by their result, an advantage would explain every one, and leave no strengths."""
    wins = _wins(results)
    ahead = FIRST if wins[FIRST] >= wins[SECOND] else SECOND
    column = sides.columns[ahead]
    decided = sum(wins)
    if decided and wins[ahead] == decided and (decided >= _TOO_MANY_IN_A_ROW or sides.winners == ahead):
        warn(
            f"The side in {column!r} never loses, so the order of the sides only tells the result. The first side's "
            "advantage was left out. Write '~ 0' to say so yourself."
        )
        return False
    if decided >= 5 and wins[ahead] >= _TOO_LARGE_A_SHARE * decided:
        warn(
            f"The side in {column!r} won {wins[ahead]:,.0f} of {decided:,.0f} decided contests, which is put down to "
            "its place, and says little of its strength. If the winner was listed there, write '~ 0'."
        )
    return True


def _mention_islands(contests: Cells) -> None:
    labels = contests.labels
    island = contests.components(strong=False)
    if island.max() == 0:
        return
    smallest_first = np.argsort(np.bincount(island), kind="stable")
    shown = [listing(labels[island == number], 5) for number in smallest_first[:6]]
    if len(smallest_first) > len(shown):
        shown.append("...")
    warn(
        f"The sides fall into {len(smallest_first):,} groups that never met, so only the prior compares them, by "
        f"taking the groups as alike: {'; '.join(shown)}. If they are not, rank each apart."
    )


def _unexplained_by_sides(contests: Cells, terms: Array) -> Array:
    """What is left of each term, as (term, cell), after the differences between sides that match it on a tree."""
    first, second = contests.sides.codes
    size = contests.size
    # One more node holds a side of each island, so that a single tree reaches them all.
    roots = np.unique(contests.components(strong=False), return_index=True)[1]
    ends = np.append(first, roots), np.append(second, np.full(len(roots), size))
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    order, parent = breadth_first_order(graph, size, directed=False)
    rise = np.zeros((size + 1, len(terms)))  # each side's level over its parent's
    for child, other, sign in ((first, second, 1), (second, first, -1)):
        on_tree = parent[child] == other
        rise[child[on_tree]] = sign * terms[:, on_tree].T
    level = np.zeros_like(rise)
    for side in order[1:]:
        level[side] = level[parent[side]] + rise[side]
    return np.asarray(terms - (level[first] - level[second]).T)


def _mention_confounded_terms(contests: Cells) -> None:
    """A term that is a difference between the sides, as the advantage is when each side keeps to one place."""
    design = contests.design
    if not design.terms:
        return
    left = _unexplained_by_sides(contests, design.basis)
    eigenvalues, directions = np.linalg.eigh(left @ left.T / left.shape[1])
    if eigenvalues[0] > 1e-10 * max(1.0, eigenvalues[-1]):
        return
    term_lengths = np.linalg.norm(np.linalg.inv(design.to_slopes), axis=0)
    term = design.terms[np.argmax(np.abs(design.to_slopes @ directions[:, 0]) * term_lengths)]
    remedy = "Write '~ 0' if the order means nothing." if term == ADVANTAGE else "Remove it from the formula."
    warn(
        f"In this schedule, the {term!r} of a contest follows from who its sides are, so the results cannot tell "
        f"its effect from their strengths, and only the prior parts them. {remedy}"
    )


def _mention_single_levels(contests: Cells) -> None:
    for grouping in contests.groupings:
        if len(np.unique(grouping.codes)) == 1:
            warn(
                f"'(1 | {grouping.name})' has a single level, so its effects cannot be told from the strengths. "
                "Remove it from the formula."
            )


def _mention_mirrored_rows(contests: Cells, pairs: Array, results: Array, sides: Sides) -> None:
    """Logs with a row for each team and game hold every contest twice: once from each side."""
    wins, losses = _wins(results)
    if wins != losses:
        return
    shape = contests.size, contests.size
    lost, tied, won = (sparse.csr_array((counts.astype(float), tuple(pairs)), shape) for counts in results)
    if (won - lost.T).count_nonzero() or (tied - tied.T).count_nonzero():
        return
    # Where the stronger side always wins, two meetings agree without being one.
    has_upsets = contests.components(strong=True).max() + 1 < contests.size
    if has_upsets and len(contests.pair.labels) >= _FEWEST_MIRRORED_PAIRS and won.count_nonzero():
        first, second = sides.columns
        warn(
            f"Every contest seems to be listed twice, once with each side as {first!r}, which makes the intervals too "
            f"short. If so, keep the rows where {first!r} sorts before {second!r}, and write '~ 0'."
        )


def warn_of_schedule(contests: Cells, pairs: Array, results: Array, sides: Sides) -> None:
    """``pairs`` and ``results`` are those of the user's rows."""
    _mention_islands(contests)
    _mention_confounded_terms(contests)
    _mention_single_levels(contests)
    _mention_mirrored_rows(contests, pairs, results, sides)
