"""Contests beside other tools: ``python examples/study/contests.py DATA_FOLDER PEER_PYTHON``.

The peer's environment has arena-rank and arenakit, and runs ``contest_peers.py``.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from kinds import BRIEF, DESIGNS, fitted, new_truth
from scipy.stats import rankdata

import bayesrank as br
from bayesrank.errors import collect_warnings

FORMULA = "cbind(wins, losses, ties) | contest(a, b) ~ 0"
RESULTS = {"losses": "model_b", "ties": "tie", "wins": "model_a"}


def as_pairs(sides: np.ndarray, results: np.ndarray) -> pd.DataFrame:
    """A table for `FORMULA`."""
    return pd.DataFrame({"a": sides[0], "b": sides[1]} | dict(zip(RESULTS, results, strict=True)))


def held_out(name: str, folder: Path, splits: int) -> dict[str, float]:
    """Our log score less that of maximum likelihood, for each 1,000 of a fifth of the votes. A tie is half a win."""
    data, gains = fitted(name, folder).problem.observations, []
    for number in range(splits):
        held = np.random.default_rng(number).binomial(data.results.astype(int), 0.2)
        points, games, scores = held[2] + held[1] / 2, held.sum(axis=0), []
        for prior in ("auto", None):
            model = br.fit(FORMULA, as_pairs(data.sides.codes, data.results - held), prior=prior, seed=number, **BRIEF)
            wins = model.win_probabilities().sort_index().sort_index(axis=1).to_numpy()
            p = ((1 + wins - wins.T) / 2)[tuple(data.sides.codes)]
            scores.append(1000 * (points @ np.log(p) + (games - points) @ np.log1p(-p)) / games.sum())
        gains.append(scores[0] - scores[1])
    return {"gain": round(float(np.mean(gains)), 3), "±": round(float(pd.Series(gains).sem()), 3)}


def overlap(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The ranks that marginal intervals of the values leave open."""
    return np.array([1 + np.sum(lower > upper[:, None], axis=1), np.sum(upper >= lower[:, None], axis=1)])


def intervals(name: str, folder: Path, peer: str, runs: int) -> pd.DataFrame:
    """The length and coverage of 95% intervals, on a schedule that is replayed with new truths."""
    fit, rows, ranks = fitted(name, folder), [], []
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(runs):
            truth = new_truth(fit, rng := np.random.default_rng([number, 2]))
            data = fit.problem.observations.redrawn(truth, rng)
            pairs = as_pairs(data.sides.codes, data.results.astype(int))
            ranks.append(rankdata(-truth))
            model = br.fit(FORMULA, pairs, seed=number, **BRIEF)
            for backend, together in ((b, t) for b in ("bayes", "frequentist") for t in (False, True)):
                table = model.rci(simultaneous=together, backend=backend).sort_index()
                rows.append(
                    (f"{backend}{', simultaneous' * together}", number, *table[["lower", "upper"]].to_numpy().T)
                )
            values = model.summary(backend="frequentist").sort_index()[["estimate_lower", "estimate_upper"]]
            rows.append(("overlap rule", number, *overlap(*values.to_numpy().T)))
            votes = pairs.melt(["a", "b"], var_name="winner").replace({"winner": RESULTS})
            votes = votes.loc[votes.index.repeat(votes["value"])].rename(columns={"a": "model_a", "b": "model_b"})
            votes.to_csv(Path(scratch) / f"{number}.csv", index=False)
        script = Path(__file__).with_name("contest_peers.py")
        output = subprocess.run([peer, script, scratch], check=True, stdout=subprocess.PIPE, text=True).stdout
    for number, found in json.loads(output.splitlines()[-1]).items():
        rows.append(("arena-rank", int(number), *overlap(*np.array(found["arena-rank"]))))
        rows.append(("arenakit", int(number), *np.array(found["arenakit"])))
    held = [(method, np.mean(b - a + 1), (a <= ranks[i]) & (ranks[i] <= b)) for method, i, a, b in rows]
    scores = [(method, length, inside.mean(), inside.all()) for method, length, inside in held]
    return pd.DataFrame(scores, columns=["method", "length", "each", "all"]).groupby("method").mean().round(3)


def main() -> None:
    """Print both comparisons."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("peer")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=["football", "llmfao", "arena"])
    arguments = parser.parse_args()
    with collect_warnings():
        for name in arguments.only:
            print(name, held_out(name, arguments.folder, 2 if name == "arena" else 10), flush=True)
            if name != "arena":
                print(intervals(name, arguments.folder, arguments.peer, arguments.runs), flush=True)


if __name__ == "__main__":
    main()
