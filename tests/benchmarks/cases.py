"""The work that needs a process of its own, for its start-up time or its peak memory: ``cases.py NAME ...``."""

import json
import resource
import sys
import time
import warnings


def by_hand(path):
    """The normal model as a PyMC user would write it."""
    import pandas as pd
    import pymc as pm

    data = pd.read_csv(path)[:842]
    with pm.Model():
        sd = data["estimate"].std()
        mu, tau = pm.Normal("mu", data["estimate"].mean(), 5 * sd), pm.HalfNormal("tau", sd)
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", shape=len(data)))
        pm.Normal("y", theta, data["se"].to_numpy(), observed=data["estimate"].to_numpy())
        pm.sample(chains=4, progressbar=False, random_seed=1, compute_convergence_checks=False)


def scale(path, formula):
    """From the default fit to both intervals and both selections, on a tenth of the rows and on all."""
    import numpy as np
    import pandas as pd

    import bayesrank as br
    from bayesrank.inference.kernels import draw_values

    def answer(rows):
        start = time.perf_counter()
        model = br.fit(formula, rows, seed=1, progress=False)
        tables = model.rci(), model.rci(simultaneous=True), model.select(0.1), model.select(0.1, error="fwer")
        return time.perf_counter() - start, tables[1].sort_index(), model._fit

    data = pd.read_csv(path)
    answer(data.sample(100, random_state=0))  # compile
    tenth, (whole, joint, analysis) = answer(data.sample(frac=0.1, random_state=0))[0], answer(data)
    peak = _peak()
    # New values for the same draws of the prior's few parameters, which so many rows all but fix.
    fit, convergence = analysis.posterior.working.thinned(2000), str(analysis.posterior.convergence)
    fresh = draw_values(analysis.problem.observations.family, fit.x, fit.z, fit.a, fit.b, fit.mixture, seed=2)
    lower, upper = joint["lower"].to_numpy(), joint["upper"].to_numpy()
    ranks = (np.argsort(np.argsort(-draw)) + 1 for draw in fresh)
    held = np.mean([((lower <= rank) & (rank <= upper)).all() for rank in ranks])
    length = np.mean(upper - lower + 1) / len(data)
    return {"tenth": tenth, "whole": whole, "GB": peak, "length / K": length, "fresh": held, "fit": convergence}


def frequentist(path):
    import pandas as pd

    import bayesrank as br

    start, model = time.perf_counter(), br.fit("estimate | se(se)", pd.read_csv(path), prior=None, seed=1)
    model.rci(), model.rci(simultaneous=True)
    return {"seconds": time.perf_counter() - start, "GB": _peak()}


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
