"""Time multiple-inference 1.2.0 through its public interface. run.py calls this in the peer's environment."""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd
from multiple_inference.bayes import Nonparametric, Normal
from multiple_inference.confidence_set import MarginalRanking, SimultaneousRanking


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def means_and_covariance(rows):
    return rows["estimate"].to_numpy(), np.diag(rows["se"] ** 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = pd.read_csv(sys.argv[1])
    large = means_and_covariance(data[:842])
    small = means_and_covariance(data[:200])
    model = Normal(*large)

    def from_draws():
        results = model.fit(n_samples=10_000)
        results.rank_df.to_numpy()
        results.rank_conf_int(simultaneous=False)
        results.rank_conf_int(simultaneous=True)
        results.compute_best_params(84, superset=False, criterion="fdr")
        results.compute_best_params(84, superset=False, criterion="fwer")

    seconds = {
        "draws": timed(from_draws),
        "marginal": timed(lambda: MarginalRanking(*small).fit().conf_int()),
        "simultaneous": timed(lambda: SimultaneousRanking(*small).fit().conf_int()),
        "npml prior": timed(lambda: Nonparametric(*large)),
        "npml": timed(lambda: Nonparametric(*large).fit(n_samples=10)),
    }
    print(json.dumps(seconds))
