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

import bayesrank as br

HERE, FORMULA = Path(__file__).parent, "estimate | se(se) ~ (1 | name)"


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


def cold(*words):
    """The time and the output of one of the cases, in a process whose caches are empty."""
    with tempfile.TemporaryDirectory() as folder:
        caches, start = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}, time.perf_counter()
        output = process(sys.executable, HERE / "cases.py", *words, **caches)
        return time.perf_counter() - start, output


def report(work, ours, theirs, target):
    verdict = "met" if theirs / ours >= target else "MISSED"
    print(
        f"{work:44}{ours:8.3f} s against {theirs:7.3f} s: {theirs / ours:6.2f}x, target {target:.3g}x, {verdict}",
        flush=True,
    )


def speed(arguments):
    path = arguments.folder / "forecasters_fpt.csv"
    peer, data = (json.loads(process(arguments.peer, HERE / "peer.py", path).splitlines()[-1]), pd.read_csv(path))
    print(f"the peer estimates its nonparametric prior, without the posterior, in {peer['npml prior']:.2f} s")
    options = {"seed": 1, "progress": False}
    draws = (
        br.fit(FORMULA, data[:842], prior="normal_ml", draws=2500, **options)
        .idata.posterior["theta"]
        .to_numpy()
        .reshape(-1, 842)
    )

    def from_draws():
        model = br.RankModel(draws)
        model.rank_probabilities(), model.rci(), model.rci(simultaneous=True)
        model.select(84), model.select(84, error="fwer")

    report("from 10,000 draws", ours := seconds(from_draws), peer["draws"], 150)
    report("  beside one argsort", ours, seconds(lambda: np.argsort(draws, axis=1)), 0.25)
    for name, target in (("marginal", 50), ("simultaneous", 10)):
        ours = seconds(
            lambda name=name: br.fit(FORMULA, data[:200], prior=None).rci(simultaneous=name == "simultaneous")
        )
        report(f"frequentist {name}", ours, peer[name], target)
    report(
        "npml and 10,000 draws",
        seconds(lambda: br.fit(FORMULA, data[:842], prior="npml", draws=2500)),
        peer["npml"],
        50,
    )
    report("dp, compiled", seconds(lambda: br.fit(FORMULA, data[:842], prior="dp", **options), 3), peer["npml"], 2)
    rng = np.random.default_rng(0)
    ours = seconds(lambda: br.fit(FORMULA, data.sample(842, random_state=rng), prior="normal", **options))
    report("a second normal fit", ours, seconds(lambda: cases.by_hand(path), 2), 4)

    thousand = data.sample(1000, random_state=0)
    fit = partial(br.fit, FORMULA, thousand, **options)
    report(
        "a plan for 1,000, against their fit",
        seconds(partial(fit().allocate, 0.1, 10_000, sd=1), 3),
        seconds(fit, 1),
        1,
    )

    rows = pd.DataFrame({"name": rng.integers(0, 200, 10**6).astype(str), "value": rng.normal(size=10**6)})
    rows["value"] += rows["name"].astype(int) / 1000

    def summarise():
        return rows.groupby("name")["value"].agg(y="mean", s="sem", n="size")

    means = summarise()
    raw, summary = (
        seconds(lambda f=f, d=d: br.fit(f, d, prior=None))
        for f, d in (("value ~ (1 | name)", rows), ("y | se(s, df=n - 1)", means))
    )
    print(
        f"a million rows cost {raw - summary:.3f} s more than their summary; a groupby takes {seconds(summarise):.3f} s"
    )


def start_up(_arguments):
    schools = Path(br.__file__).parent / "data" / "schools.csv"
    ours = seconds(lambda: process(sys.executable, "-m", "bayesrank", "rank", schools, "--top", "10"), 3)
    report(
        "the README's example, in a new process",
        ours,
        seconds(lambda: process(sys.executable, HERE / "cases.py", "by_hand", schools), 3),
        1,
    )
    by_hand, first = cold("by_hand", schools, "nutpie")[0], json.loads(cold("first_fits")[1])
    report("empty caches: the default", first["default"], by_hand, 1 / 1.5)
    report("  then three more priors", first["three more"], by_hand, 2)
    print(f"--help takes {seconds(lambda: process(sys.executable, '-m', 'bayesrank', 'rank', '--help')):.2f} s")


def counts(arguments):
    films = pd.read_csv(arguments.folder / "two_movielens.csv").sample(600, random_state=0)
    arms, options = pd.read_csv(arguments.folder / "upworthy_arms.csv"), {"seed": 1, "progress": False}
    for name, k, n, repeats, priors in (
        ("600 films", films["successes1"], films["trials1"], 2, ("normal", "student_t", "dp")),
        ("upworthy_arms", arms["successes"], arms["trials"], 0, (br.priors.StudentT(nu=4),)),
    ):
        hits, misses = k + 0.5, n - k + 0.5
        data = pd.DataFrame({"k": k, "n": n, "y": np.log(hits / misses), "s": np.sqrt(1 / hits + 1 / misses)})
        for prior in priors:
            times = (
                seconds(partial(br.fit, formula, data, prior=prior, **options), repeats)
                for formula in ("k | trials(n)", "y | se(s)")
            )
            report(f"{name} as counts, {prior}", *times, 1 / 3)


def rows(arguments):
    import bambi

    for name, formula, family, effects in (
        (
            "persons_contraception",
            "use ~ age + age2 + urban + livch + (1 | district)",
            "bernoulli",
            "1|district",
        ),
        (
            "nested_star",
            "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)",
            "gaussian",
            "1|classroom",
        ),
    ):
        data, kept = pd.read_csv(arguments.folder / f"{name}.csv").dropna(), {}
        data = data.eval("age = age / 10").eval("age2 = age ** 2") if "age" in data else data

        def ours(data=data, formula=formula, kept=kept):
            kept["ours"] = br.fit(formula, data, prior="normal", seed=1, progress=False).idata

        def theirs(data=data, formula=formula, family=family, kept=kept):
            model = bambi.Model(formula, data, family=family)
            kept["theirs"] = model.fit(chains=4, random_seed=1, progressbar=False, inference_method="nutpie")

        # The slowest of the candidates' values and their spread.
        costs = [
            1000 * seconds(work, 1) / min(float(az.ess(kept[who], var_names=[v])[v].min()) for v in names)
            for work, who, names in (
                (ours, "ours", ("theta", "tau")),
                (theirs, "theirs", (effects, f"{effects}_sigma")),
            )
        ]
        report(f"1,000 effective draws, {name}", *costs, 5)
    print("a million patients", process(sys.executable, HERE / "cases.py", "patients"), end="", flush=True)


def contests(arguments):
    pairs = pd.read_csv(arguments.folder / "contests_arena.csv")
    long = pairs.rename(columns={"a": "model_a", "b": "model_b"}).melt(
        ["model_a", "model_b"], ["wins_a", "wins_b", "ties"]
    )
    long["winner"] = long["variable"].map({"wins_a": "model_a", "wins_b": "model_b", "ties": "tie"})
    votes = long.loc[long.index.repeat(long["value"]), ["model_a", "model_b", "winner"]].reset_index(drop=True)
    with tempfile.TemporaryDirectory() as folder:
        votes.to_csv(path := Path(folder) / "votes.csv", index=False)
        peer = json.loads(process(arguments.arena, HERE / "arena.py", path).splitlines()[-1])
    for prior, name in (("auto", "100 bootstraps"), (None, "sandwich")):
        fit = partial(br.fit, "winner | contest(model_a, model_b) ~ 0", votes, prior=prior, seed=1, progress=False)
        report(f"Arena, against {name}", seconds(lambda fit=fit: fit().rci(simultaneous=True), 1), peer[name], 1)
    print("5,000 sides", process(sys.executable, HERE / "cases.py", "sides"), end="", flush=True)


def scale(arguments):
    for case, name, *formula in (
        ("scale", "social_capital_zip", "estimate | se(se)"),
        ("scale", "upworthy_arms", "successes | trials(trials)"),
        ("frequentist", "atlas_county"),
    ):
        print(
            name,
            process(sys.executable, HERE / "cases.py", case, arguments.folder / f"{name}.csv", *formula),
            end="",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, start_up, counts, rows, contests, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("peer", help="the Python of an environment with multiple-inference 1.2.0")
    parser.add_argument("arena", help="the Python of an environment with arena-rank 0.1.1")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only:
        parts[name](arguments)
