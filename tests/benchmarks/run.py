"""Time bayesrank beside the paper's own package. docs/performance.md has the command and the results."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import cases
import numpy as np
import pandas as pd

import bayesrank as br

HERE, FORMULA = Path(__file__).parent, "estimate | se(se) ~ (1 | name)"


def seconds(work, repeats=5):
    """The median time, after one run to warm the caches."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def process(*command):
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def report(work, ours, theirs, target):
    verdict = "met" if theirs / ours >= target else "MISSED"
    print(
        f"{work:44}{ours:8.3f} s against {theirs:7.3f} s: {theirs / ours:6.2f}x, target {target}x, {verdict}",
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


def start_up(arguments):
    schools = Path(br.__file__).parent / "data" / "schools.csv"
    ours = seconds(lambda: process(sys.executable, "-m", "bayesrank", "rank", schools, "--top", "10"), 3)
    report(
        "the README's example, in a new process",
        ours,
        seconds(lambda: process(sys.executable, HERE / "cases.py", "by_hand", schools), 3),
        1,
    )
    print(f"--help takes {seconds(lambda: process(sys.executable, '-m', 'bayesrank', 'rank', '--help')):.2f} s")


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
    parts = {part.__name__: part for part in (speed, start_up, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("peer", help="the Python of an environment with multiple-inference 1.2.0")
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only:
        parts[name](arguments)
