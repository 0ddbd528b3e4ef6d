"""arena-rank's intervals of ratings, and arenakit's of ranks, for each file of votes in a folder.

Each gives the lower ends and then the upper ends, in the order of the sides' numbers.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from arena_rank.models.bradley_terry import BradleyTerry
from arena_rank.utils.data_utils import PairDataset
from arenakit import Arena, boot, load_battles


def _by_number(ends: np.ndarray, names: Iterable[str]) -> list[list[float]]:
    order = np.argsort([int(name) for name in names])
    return ends[:, order].tolist()


def _ratings(path: Path) -> list[list[float]]:
    votes = PairDataset.from_pandas(pd.read_csv(path, dtype=str))
    model = BradleyTerry(n_competitors=len(votes.competitors))
    found = model.compute_ratings_and_cis(votes, ci_method="sandwich")
    return _by_number(np.array([found["rating_lower"], found["rating_upper"]]), votes.competitors)


def _ranks(path: Path) -> list[list[float]]:
    arena = Arena(load_battles(path))
    ends = boot.bootstrap(arena, n_resamples=200).rank_ci(0.95)
    return _by_number(ends.T, arena.models)


if __name__ == "__main__":
    paths = Path(sys.argv[1]).glob("*.csv")
    print(json.dumps({path.stem: {"arena-rank": _ratings(path), "arenakit": _ranks(path)} for path in paths}))
