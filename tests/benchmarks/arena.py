"""Time arena-rank on a file of votes. run.py calls this in the peer's environment."""

import json
import multiprocessing
import sys
import time

import pandas as pd
from arena_rank.models.bradley_terry import BradleyTerry
from arena_rank.utils.data_utils import PairDataset


def timed(votes, **options):
    start = time.perf_counter()
    data = PairDataset.from_pandas(votes)
    BradleyTerry(n_competitors=len(data.competitors)).compute_ratings_and_cis(data, **options)
    return time.perf_counter() - start


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")  # its bootstrap can hang in a forked process
    votes = pd.read_csv(sys.argv[1])
    timed(votes, ci_method="sandwich")  # compile
    seconds = {
        "sandwich": timed(votes, ci_method="sandwich"),
        "100 bootstraps": timed(votes, ci_method="bootstrap", num_bootstrap=100),
    }
    print(json.dumps(seconds))
