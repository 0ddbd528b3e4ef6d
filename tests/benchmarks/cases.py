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
        mu, tau = pm.Normal("mu", data["estimate"].mean(), 5 * sd), pm.HalfNormal("tau", sd)
        theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", shape=len(data)))
        pm.Normal("y", theta, data["se"].to_numpy(), observed=data["estimate"].to_numpy())
        pm.sample(chains=4, progressbar=False, random_seed=1, compute_convergence_checks=False, nuts_sampler=sampler)


def scale(path, formula):
    """From the default fit to both intervals and both selections, on a tenth of the rows and on all."""
    import numpy as np
    import pandas as pd

    import bayesrank as br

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
    fresh = analysis.problem.observations.likelihood().draw(fit, seed=2, repeats=1)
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


def first_fits():
    """The README's example, imports included, and then three more priors."""
    start = time.perf_counter()
    import bayesrank as br

    model = br.fit("estimate | se(se) ~ (1 | school)", br.load_data("schools"), seed=1, progress=False)
    model.rci(simultaneous=True), model.select(10)
    middle = time.perf_counter()
    for prior in ("normal", "student_t", "mixture"):
        model.update(prior=prior).rci()
    return {"default": middle - start, "three more": time.perf_counter() - middle}


def _tenth_and_whole(formula, make):
    import bayesrank as br

    def answer(share):
        data, start = make(share), time.perf_counter()
        model = br.fit(formula, data, seed=1, progress=False)
        model.rci(simultaneous=True)
        return time.perf_counter() - start, str(model._fit.posterior.convergence)

    answer(0.01)  # compile
    tenth, (whole, convergence) = answer(0.1)[0], answer(1)
    return {"tenth": tenth, "whole": whole, "GB": _peak(), "fit": convergence}


def patients():
    """A million yes/no rows in 3,000 hospitals, with 10 covariates."""
    import numpy as np
    import pandas as pd

    def make(share):
        rng, size = np.random.default_rng(0), int(1e6 * share)
        x, hospital = rng.normal(size=(size, 10)), rng.integers(0, int(3000 * share), size)
        died = -2.5 + x @ np.linspace(-0.4, 0.4, 10) + rng.normal(0, 0.3, 3000)[hospital] > rng.logistic(size=size)
        return pd.DataFrame(x).add_prefix("x").assign(hospital=hospital, died=died)

    return _tenth_and_whole(f"died ~ {' + '.join(f'x{i}' for i in range(10))} + (1 | hospital)", make)


def sides():
    """5,000 sides with 50 contests each."""
    import numpy as np
    import pandas as pd

    def make(share):
        rng, size = np.random.default_rng(0), int(5000 * share)
        a, strength = np.tile(np.arange(size), 25), rng.normal(0, 0.8, size)
        b = (a + rng.integers(1, size, len(a))) % size
        return pd.DataFrame({"a": a, "b": b, "winner": strength[a] - strength[b] > rng.logistic(size=len(a))})

    return _tenth_and_whole("winner | contest(a, b) ~ 0", make)


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
