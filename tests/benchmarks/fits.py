"""Time whole fits, under whichever bayesrank is on the path: ``fits.py DATA_FOLDER TABLE PRIOR [SEED ...]``.

It prints a line of JSON for each seed. Times are the processor's, compiled, with any second tries.
"""

import json
import resource
import sys
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrank as br
from bayesrank.inference.sampled import Collapsed

ESTIMATES = "estimate | se(se)"
COUNTS = "successes | trials(trials)"


def as_logits(successes, trials):
    hits = successes + 0.5
    misses = trials - successes + 0.5
    return pd.DataFrame({"estimate": np.log(hits / misses), "se": np.sqrt(1 / hits + 1 / misses)})


def films(read):
    data = read("two_movielens").sample(600, random_state=0)
    return data.rename(columns={"successes1": "successes", "trials1": "trials"})


def football(read):
    games = read("contests_world_football").query("date < '2023'")
    return games.assign(result=(np.sign(games["home_score"] - games["away_score"]) + 1) / 2)


def races():
    """Twelve races of 20 runners, each split into its 190 pairs."""
    rng = np.random.default_rng(1)
    strength = rng.normal(0, 0.5, 20)
    runs = [strength + rng.gumbel(size=20) for _ in range(12)]
    rows = [(race, a, b, int(run[a] > run[b])) for race, run in enumerate(runs) for a, b in combinations(range(20), 2)]
    return pd.DataFrame(rows, columns=["race", "a", "b", "won"])


def patients(rows):
    """Yes-or-no outcomes with 10 covariates, and 333 rows for each hospital."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    hospital = rng.integers(0, rows * 3 // 1000, rows)
    eta = -2.5 + x @ np.linspace(-0.4, 0.4, 10) + rng.normal(0, 0.3, 3000)[hospital]
    data = pd.DataFrame(x).add_prefix("x").assign(hospital=hospital, died=eta > rng.logistic(size=rows))
    return f"died ~ {' + '.join(f'x{i}' for i in range(10))} + (1 | hospital)", data


def sides(size):
    """Each has 50 contests."""
    rng = np.random.default_rng(0)
    strength = rng.normal(0, 0.8, size)
    a = np.tile(np.arange(size), 25)
    b = (a + rng.integers(1, size, len(a))) % size
    won = strength[a] - strength[b] > rng.logistic(size=len(a))
    return "won | contest(a, b) ~ 0", pd.DataFrame({"a": a, "b": b, "won": won})


def simulated(size):
    rng = np.random.default_rng(0)
    se = rng.lognormal(-0.7, 0.5, size)
    return ESTIMATES, pd.DataFrame({"estimate": rng.normal(rng.standard_t(6, size), se), "se": se})


def measures(size):
    """100 measures of a common factor and two specialities, of which each candidate took about a fifth."""
    rng = np.random.default_rng(1)
    loadings = np.vstack([np.full(100, 0.8), rng.normal(0, 0.3, (2, 100))])
    scores = rng.normal(size=(size, 3)) @ loadings + rng.normal(0, 0.4, (size, 100))
    name, test = np.nonzero(rng.random(scores.shape) < 0.2)
    return "y | measure(test) ~ (1 | name)", pd.DataFrame({"name": name, "test": test, "y": scores[name, test]})


def nfl(read):
    games = read("time_nfl")
    return games.assign(result=(np.sign(games["home_score"] - games["away_score"]) + 1) / 2)


def periods(count, size=50):
    """Values of which half lasts, and half fades by a tenth in each period."""
    rng = np.random.default_rng(0)
    fading = 0.9 ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    values = np.linalg.cholesky((1 + fading) / 2) @ rng.normal(size=(count, size))
    period, name = np.indices(values.shape).reshape(2, -1)
    table = pd.DataFrame({"name": name, "period": period, "y": rng.normal(values.ravel(), 0.5), "s": 0.5})
    return "y | se(s) + time(period) ~ (1 | name)", table


TABLES = {
    "strikeouts": lambda read: ("strikeouts | trials(at_bats) ~ (1 | player)", read("time_batting")),
    "strikeouts over time": lambda read: (
        "strikeouts | trials(at_bats) + time(year) ~ (1 | player)",
        read("time_batting"),
    ),
    "hits": lambda read: ("hits | trials(at_bats) ~ (1 | player)", read("time_batting")),
    "hits over time": lambda read: ("hits | trials(at_bats) + time(year) ~ (1 | player)", read("time_batting")),
    "NFL": lambda read: ("result | contest(home, away)", nfl(read)),
    "NFL over time": lambda read: ("result | contest(home, away) + time(date)", nfl(read)),
    "10 periods": lambda _read: periods(10),
    "100 periods": lambda _read: periods(100),
    "epoch": lambda read: ("score | measure(benchmark) ~ (1 | model)", read("measures_epoch")),
    "epoch_additive": lambda read: ("score ~ (1 | model) + (1 | benchmark)", read("measures_epoch")),
    "500 on measures": lambda _read: measures(500),
    "5,000 on measures": lambda _read: measures(5000),
    "forecasters": lambda read: (ESTIMATES, read("forecasters_fpt").sample(1000, random_state=0)),
    "batting": lambda read: (COUNTS, read("batting2005")),
    "football": lambda read: ("result | contest(home, away)", football(read)),
    "films": lambda read: (COUNTS, films(read)),
    "film_logits": lambda read: (ESTIMATES, as_logits(films(read)["successes"], films(read)["trials"])),
    "swebench": lambda read: ("value ~ (1 | name) + (1 | item)", read("swebench_verified_rows")),
    "star": lambda read: ("math ~ cltype + female + (1 | classroom) + (1 | school)", read("nested_star")),
    "races": lambda _read: ("won | contest(a, b) ~ 0 + (1 | race)", races()),
    "races_as_if_independent": lambda _read: ("won | contest(a, b) ~ 0", races()),
    "patients": lambda _read: patients(1_000_000),
    "tenth_of_patients": lambda _read: patients(100_000),
    "sides": lambda _read: sides(5000),
    "tenth_of_sides": lambda _read: sides(500),
    "10,000": lambda _read: simulated(10_000),
    "100,000": lambda _read: simulated(100_000),
}
# These are timed to simultaneous intervals.
TO_INTERVALS = ("10,000", "100,000")


def count_tries():
    """A list that gains an entry whenever the sampler is run."""
    tries = []
    sample = Collapsed.sample
    Collapsed.sample = lambda *arguments, **options: tries.append(1) or sample(*arguments, **options)
    return tries


def further_fits(posterior):
    """Earlier releases have no rivals, and some rivals need no run of their own."""
    return sum("tau" in rival.groups["posterior"] for rival in getattr(posterior, "rivals", {}).values())


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def main(folder, table, prior, *seeds):
    formula, data = TABLES[table](lambda name: pd.read_csv(Path(folder) / f"{name}.csv"))
    tries = count_tries()

    def answer(data, seed, **options):
        model = br.fit(formula, data, prior=prior, seed=seed, progress=False, **options)
        if table in TO_INTERVALS:
            model.rci(simultaneous=True)
        return model._fit.posterior

    answer(data, 0, draws=10, chains=1, tune=10, maxdepth=2)  # compile
    for seed in map(int, seeds):
        tries.clear()
        start = time.process_time()
        posterior = answer(data, seed)
        found = {
            "seconds": round(time.process_time() - start, 2),
            "tries": len(tries) - further_fits(posterior),
            "converged": posterior.convergence.ok,
            "r_hat": round(posterior.convergence.r_hat, 4),
            "effective": round(posterior.convergence.ess),
            "divergences": posterior.convergence.divergences,
            "steps": round(float(posterior.groups["sample_stats"]["n_steps"].mean()), 1),
            "GB": round(peak_gigabytes(), 2),
        }
        print(json.dumps({"table": table, "prior": prior, "seed": seed} | found), flush=True)
        del posterior


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
