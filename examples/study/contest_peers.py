"""arena-rank's intervals of ratings, and arenakit's of ranks, for each file of votes in a folder."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from arena_rank.models.bradley_terry import BradleyTerry
from arena_rank.utils.data_utils import PairDataset
from arenakit import Arena, boot, load_battles


def answers(path: Path) -> dict[str, list[list[float]]]:
    """Lower and upper ends, in the order of the sides' numbers."""
    data, arena = PairDataset.from_pandas(pd.read_csv(path, dtype=str)), Arena(load_battles(path))
    found = BradleyTerry(n_competitors=len(data.competitors)).compute_ratings_and_cis(data, ci_method="sandwich")
    ratings = np.array([found["rating_lower"], found["rating_upper"]])[:, np.argsort(list(map(int, data.competitors)))]
    ranks = boot.bootstrap(arena, n_resamples=200).rank_ci(0.95)[np.argsort(list(map(int, arena.models)))]
    return {"arena-rank": ratings.tolist(), "arenakit": ranks.T.tolist()}


if __name__ == "__main__":
    print(json.dumps({path.stem: answers(path) for path in Path(sys.argv[1]).glob("*.csv")}))
