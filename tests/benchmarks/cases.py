"""The work that needs a process of its own, for its start-up time or its peak memory: ``cases.py NAME ...``."""

import json
import resource
import sys
import time
import warnings


def by_hand(path, sampler=None):
    """The normal model as a PyMC user would write it."""
    import pandas as pd
    import pymc as pm

    data = pd.read_csv(path)[:842]
    with pm.Model():
        sd = data["estimate"].std()
        mu = pm.Normal("mu", data["estimate"].mean(), 5 * sd)
        tau = pm.HalfNormal("tau", sd)
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", shape=len(data)))
        pm.Normal("y", theta, data["se"].to_numpy(), observed=data["estimate"].to_numpy())
        pm.sample(chains=4, progressbar=False, random_seed=1, compute_convergence_checks=False, nuts_sampler=sampler)


def _share_held_on_fresh_draws(fit, intervals):
    """New values for the same draws of the prior's few parameters, which so many rows all but fix."""
    import numpy as np

    fresh = fit.problem.observations.likelihood().draw(fit.posterior.working.thinned(2000), seed=2, repeats=1)
    lower = intervals["lower"].to_numpy()
    upper = intervals["upper"].to_numpy()
    ranks = (np.argsort(np.argsort(-draw)) + 1 for draw in fresh)
    return np.mean([((lower <= rank) & (rank <= upper)).all() for rank in ranks])


def scale(path, formula):
    """From the default fit to both intervals and both selections, on a tenth of the rows and on all."""
    import pandas as pd

    import bayesrank as br

    def answer(rows):
        start = time.perf_counter()
        model = br.fit(formula, rows, seed=1, progress=False)
        model.rci()
        intervals = model.rci(simultaneous=True).sort_index()
        model.select(0.1)
        model.select(0.1, error="fwer")
        return time.perf_counter() - start, intervals, model._fit

    data = pd.read_csv(path)
    answer(data.sample(100, random_state=0))  # compile
    tenth, _, _ = answer(data.sample(frac=0.1, random_state=0))
    whole, intervals, fit = answer(data)
    return {
        "tenth": tenth,
        "whole": whole,
        "GB": _peak(),
        "length / K": (intervals["upper"] - intervals["lower"] + 1).mean() / len(data),
        "fresh": _share_held_on_fresh_draws(fit, intervals),
        "fit": str(fit.posterior.convergence),
    }


def frequentist(path):
    import pandas as pd

    import bayesrank as br

    start = time.perf_counter()
    model = br.fit("estimate | se(se)", pd.read_csv(path), prior=None, seed=1)
    model.rci()
    model.rci(simultaneous=True)
    return {"seconds": time.perf_counter() - start, "GB": _peak()}


def first_fits():
    """The README's example, imports included, and then three more priors."""
    start = time.perf_counter()
    import bayesrank as br

    model = br.fit("estimate | se(se) ~ (1 | school)", br.load_data("schools"), seed=1, progress=False)
    model.rci(simultaneous=True)
    model.select(10)
    middle = time.perf_counter()
    for prior in ("normal", "student_t", "mixture"):
        model.update(prior=prior).rci()
    return {"default": middle - start, "three more": time.perf_counter() - middle}


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
