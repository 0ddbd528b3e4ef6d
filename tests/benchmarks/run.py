"""Time bayesrank beside its peers. docs/performance.md has the command and the results."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import arviz as az
import cases
import numpy as np
import pandas as pd
from fits import COUNTS, ESTIMATES, as_logits

import bayesrank as br

HERE = Path(__file__).parent
FORMULA = "estimate | se(se) ~ (1 | name)"
PEERS_SIZE = 842
fit = partial(br.fit, seed=1, progress=False)


def seconds(work, repeats=5):
    """The median time, after one run to warm the caches; with no repeats, the time of that run."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times))


def process(*command, **variables):
    run = subprocess.run(list(map(str, command)), check=True, capture_output=True, env=os.environ | variables)
    return run.stdout.decode()


def peers_times(python, script, path):
    return json.loads(process(python, HERE / script, path).splitlines()[-1])


def case(*words, **variables):
    return process(sys.executable, HERE / "cases.py", *words, **variables)


def cold(*words):
    """The time and the output of one of the cases, in a process whose caches are empty."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        output = case(*words, NUMBA_CACHE_DIR=folder, PYTENSOR_FLAGS=f"base_compiledir={folder}")
        return time.perf_counter() - start, output


def report(work, ours, theirs):
    print(f"{work:44}{ours:8.3f} s against {theirs:7.3f} s: {theirs / ours:6.2f} times as fast", flush=True)


def _from_draws(data, peer):
    posterior = fit(FORMULA, data, prior="normal_ml", draws=2500).idata.posterior
    draws = posterior["theta"].to_numpy().reshape(-1, len(data))

    def answer():
        model = br.RankModel(draws)
        model.rank_probabilities()
        model.rci()
        model.rci(simultaneous=True)
        model.select(len(data) // 10)
        model.select(len(data) // 10, error="fwer")

    ours = seconds(answer)
    report("from 10,000 draws", ours, peer["draws"])
    report("  beside one argsort", ours, seconds(lambda: np.argsort(draws, axis=1)))


def _frequentist(data, peer):
    report("frequentist marginal", seconds(lambda: fit(FORMULA, data, prior=None).rci()), peer["marginal"])
    ours = seconds(lambda: fit(FORMULA, data, prior=None).rci(simultaneous=True))
    report("frequentist simultaneous", ours, peer["simultaneous"])


def _a_million_raw_rows():
    rng = np.random.default_rng(0)
    name = rng.integers(0, 200, 10**6)
    rows = pd.DataFrame({"name": name.astype(str), "value": rng.normal(name / 1000)})

    def summarise():
        return rows.groupby("name")["value"].agg(y="mean", s="sem", n="size")

    from_rows = seconds(partial(fit, "value ~ (1 | name)", rows, prior=None))
    from_summary = seconds(partial(fit, "y | se(s, df=n - 1)", summarise(), prior=None))
    report("a million rows, beyond their summary", from_rows - from_summary, seconds(summarise))


def estimates(arguments):
    path = arguments.folder / "forecasters_fpt.csv"
    data = pd.read_csv(path)
    first = data[:PEERS_SIZE]
    peer = peers_times(arguments.peer, "peer.py", path)
    print(f"the peer estimates its nonparametric prior, without the posterior, in {peer['npml prior']:.2f} s")
    _from_draws(first, peer)
    _frequentist(data[:200], peer)
    report("npml and 10,000 draws", seconds(partial(fit, FORMULA, first, prior="npml", draws=2500)), peer["npml"])
    report("dp, compiled", seconds(partial(fit, FORMULA, first, prior="dp"), 3), peer["npml"])

    rng = np.random.default_rng(0)
    ours = seconds(lambda: fit(FORMULA, data.sample(PEERS_SIZE, random_state=rng), prior="normal"))
    report("a second normal fit", ours, seconds(lambda: cases.by_hand(path), 2))

    default = partial(fit, FORMULA, data.sample(1000, random_state=0))
    plan = partial(default().allocate, 0.1, 10_000, sd=1)
    report("a plan for 1,000, against their fit", seconds(plan, 3), seconds(default, 1))
    _a_million_raw_rows()


def start_up(_arguments):
    schools = Path(br.__file__).parent / "data" / "schools.csv"
    command = partial(process, sys.executable, "-m", "bayesrank", "rank")
    ours = seconds(partial(command, schools, "--top", "10"), 3)
    report("the README's example, in a new process", ours, seconds(partial(case, "by_hand", schools), 3))

    by_hand, _ = cold("by_hand", schools, "nutpie")
    _, output = cold("first_fits")
    first = json.loads(output)
    report("empty caches: the default", first["default"], by_hand)
    report("  then three more priors", first["three more"], by_hand)
    print(f"--help takes {seconds(partial(command, '--help')):.2f} s")


def _counts_against_logits(title, data, prior, repeats):
    logits = as_logits(data["successes"], data["trials"])
    ours = seconds(partial(fit, COUNTS, data, prior=prior), repeats)
    report(f"{title} as counts, {prior}", ours, seconds(partial(fit, ESTIMATES, logits, prior=prior), repeats))


def counts(arguments):
    films = pd.read_csv(arguments.folder / "two_movielens.csv").sample(600, random_state=0)
    films = films.rename(columns={"successes1": "successes", "trials1": "trials"})
    _counts_against_logits("600 films", films, "normal", repeats=2)
    arms = pd.read_csv(arguments.folder / "upworthy_arms.csv")
    _counts_against_logits("upworthy_arms", arms, br.priors.StudentT(nu=4), repeats=0)


def _for_1000_effective_draws(sample, variables):
    """Of the slowest of these variables."""
    runs = []
    cost = seconds(lambda: runs.append(sample()), 1)
    return 1000 * cost / min(float(az.ess(runs[-1], var_names=[name])[name].min()) for name in variables)


def _against_bambi(title, formula, data, family, effects):
    import bambi

    def by_bambi():
        model = bambi.Model(formula, data, family=family)
        return model.fit(chains=4, random_seed=1, progressbar=False, inference_method="nutpie")

    ours = _for_1000_effective_draws(lambda: fit(formula, data, prior="normal").idata, ["theta", "tau"])
    theirs = _for_1000_effective_draws(by_bambi, [effects, f"{effects}_sigma"])
    report(f"1,000 effective draws, {title}", ours, theirs)


def rows(arguments):
    women = pd.read_csv(arguments.folder / "persons_contraception.csv").dropna()
    women = women.eval("age = age / 10").eval("age2 = age ** 2")
    formula = "use ~ age + age2 + urban + livch + (1 | district)"
    _against_bambi("persons_contraception", formula, women, "bernoulli", "1|district")

    pupils = pd.read_csv(arguments.folder / "nested_star.csv").dropna()
    formula = "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)"
    _against_bambi("nested_star", formula, pupils, "gaussian", "1|classroom")


def _single_votes(pairs):
    sides = ["model_a", "model_b"]
    long = pairs.rename(columns={"a": "model_a", "b": "model_b"}).melt(sides, ["wins_a", "wins_b", "ties"])
    long["winner"] = long["variable"].map({"wins_a": "model_a", "wins_b": "model_b", "ties": "tie"})
    return long.loc[long.index.repeat(long["value"]), [*sides, "winner"]].reset_index(drop=True)


def contests(arguments):
    votes = _single_votes(pd.read_csv(arguments.folder / "contests_arena.csv"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "votes.csv"
        votes.to_csv(path, index=False)
        peer = peers_times(arguments.arena, "arena.py", path)

    def answer(prior):
        fit("winner | contest(model_a, model_b) ~ 0", votes, prior=prior).rci(simultaneous=True)

    report("Arena, against 100 bootstraps", seconds(partial(answer, "auto"), 1), peer["100 bootstraps"])
    report("Arena, against the sandwich", seconds(partial(answer, None), 1), peer["sandwich"])


def scale(arguments):
    for name, formula in (("social_capital_zip", ESTIMATES), ("upworthy_arms", COUNTS)):
        print(name, case("scale", arguments.folder / f"{name}.csv", formula), end="", flush=True)
    print("atlas_county", case("frequentist", arguments.folder / "atlas_county.csv"), end="", flush=True)


def main():
    parts = {part.__name__: part for part in (estimates, start_up, counts, rows, contests, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("peer", help="the Python of an environment with multiple-inference 1.2.0")
    parser.add_argument("arena", help="the Python of an environment with arena-rank 0.1.1")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only:
        parts[name](arguments)


if __name__ == "__main__":
    main()
