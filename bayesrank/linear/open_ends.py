"""Which values the data leave free to stray, so that their posterior has the prior's tail. See `tape.tails`."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..runtime import Array
from .predictor import Predictor

_FAR = 50.0  # a predictor at which every score has reached its limit
_LEAST_PULL = 1e-6


class OpenEnds(NamedTuple):
    """Which values can fall without limit, which can rise, which are ``anchored``, and who `follows` whom."""

    below: Array
    above: Array
    anchored: Array
    follows: Array

    def closed(self) -> OpenEnds:
        """The same under a normal prior, whose tails need no help."""
        none = np.zeros_like(self.below)
        return OpenEnds(none, none, self.anchored, self.follows[:, :0])


def _pulls(cells: Predictor) -> tuple[Array, Array]:
    """Whether each cell resists a very low predictor, and whether it resists a very high one."""
    _, score_far_below, _ = cells.score(np.full(len(cells), -_FAR))
    _, score_far_above, _ = cells.score(np.full(len(cells), _FAR))
    return score_far_below > _LEAST_PULL, score_far_above < -_LEAST_PULL


def pulls_on_values(cells: Predictor) -> tuple[Array, Array]:
    """The same for each value, with the others held still."""
    candidates = cells.candidates
    low, high = _pulls(cells)
    adds = candidates.signs > 0
    on_values = np.where(adds, low, high), np.where(adds, high, low)
    resists_low, resists_high = (
        np.bincount(candidates.codes[pulls], minlength=candidates.levels) for pulls in on_values
    )
    return resists_low > 0, resists_high > 0


def ends_of_rows(cells: Predictor) -> OpenEnds:
    """Where each cell has one candidate."""
    below, above = (~pulls for pulls in pulls_on_values(cells))
    return OpenEnds(below, above, ~(below | above), np.empty((3, 0), np.int64))


def _strays(holds: sparse.csr_array, core: int, head: Array) -> tuple[Array, list[tuple[int, int]]]:
    """The groups that can stray one way, where ``holds[i, j]`` says that group j cannot get far past group i.

    Also, in order, each (follower, leader) of their heads. A follower has one leader: the last that may push it.
    """
    is_free = np.ones(holds.shape[0], bool)
    is_free[breadth_first_order(holds, core, return_predecessors=False)] = False
    pushers = {
        group: [int(other) for other in holds[[group]].indices if is_free[other] and other != group]
        for group in np.flatnonzero(is_free).tolist()
    }
    place = {group: number for number, group in enumerate(TopologicalSorter(pushers).static_order())}
    pairs = [(head[group], head[max(pushers[group], key=place.__getitem__)]) for group in place if pushers[group]]
    return is_free, pairs


def points_taken(sides: Array, first_took: Array, second_took: Array, size: int) -> sparse.coo_array:
    """A graph with an edge from each side to those from whom it took points."""
    first, second = sides
    takers = np.concatenate([first[first_took], second[second_took]])
    givers = np.concatenate([second[first_took], first[second_took]])
    return sparse.coo_array((np.ones(len(takers)), (takers, givers)), shape=(size, size))


def ends_of_contests(cells: Predictor) -> OpenEnds:
    """Where each cell has two sides. A *group* is of sides that all hold each other, and its busiest is its *head*.

    The busiest group is the core. Any other strays as one, by its head, wherever the core does not hold it.
    """
    size = cells.candidates.levels
    took = points_taken(cells.candidates.codes, *_pulls(cells), size)
    groups, group = connected_components(took, connection="strong")
    games = cells.candidates.sums(cells.exposure)
    core = int(np.argmax(np.bincount(group, games)))
    busiest_first = np.argsort(-games, kind="stable")
    head = busiest_first[np.unique(group[busiest_first], return_index=True)[1]]
    is_head = head[group] == np.arange(size)
    holds_down = sparse.csr_array((took.data, (group[took.row], group[took.col])), shape=(groups, groups))

    is_open = {}
    of_heads = []
    of_members = []
    for direction, holds in ((1, holds_down), (-1, holds_down.T.tocsr())):
        is_free, pairs = _strays(holds, core, head)
        is_open[direction] = is_free[group] & is_head
        of_heads += [(*pair, direction) for pair in pairs]
        of_members += [(side, head[group[side]], direction) for side in np.flatnonzero(is_free[group] & ~is_head)]
    follows = np.array(of_heads + of_members, np.int64).reshape(-1, 3).T
    return OpenEnds(is_open[-1], is_open[1], group == core, follows)
