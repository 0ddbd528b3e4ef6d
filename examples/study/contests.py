"""Contests beside other tools: ``python examples/study/contests.py DATA_FOLDER PEER_PYTHON``.

The peer's environment has arena-rank and arenakit, and runs ``contest_peers.py``.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from layouts import BRIEF, LAYOUTS, SHARE_HELD_OUT, fitted, new_truth
from scipy.stats import rankdata

import bayesrank as br
from bayesrank.errors import collect_warnings

FORMULA = "cbind(wins, losses, ties) | contest(a, b) ~ 0"
# What the peers call each result of the first side.
WINNERS = {"losses": "model_b", "ties": "tie", "wins": "model_a"}

# The lower and the upper ends of every side's interval.
Ends = tuple[np.ndarray, np.ndarray]


def _as_pairs(sides: np.ndarray, results: np.ndarray) -> pd.DataFrame:
    """A table for `FORMULA`."""
    a, b = sides
    losses, ties, wins = results.astype(int)
    return pd.DataFrame({"a": a, "b": b, "losses": losses, "ties": ties, "wins": wins})


def _as_votes(pairs: pd.DataFrame) -> pd.DataFrame:
    """A table for the peers, with a row for each contest."""
    counted = pairs.melt(["a", "b"], var_name="winner").replace({"winner": WINNERS})
    votes = counted.loc[counted.index.repeat(counted["value"])]
    return votes.rename(columns={"a": "model_a", "b": "model_b"})


def _log_score(model: br.RankModel, pairs: pd.DataFrame) -> float:
    """For each 1,000 contests. A tie is half a win."""
    wins = model.win_probabilities().sort_index().sort_index(axis=1).to_numpy()
    expected_points = ((1 + wins - wins.T) / 2)[pairs["a"], pairs["b"]]
    taken = pairs["wins"] + pairs["ties"] / 2
    given = pairs["losses"] + pairs["ties"] / 2
    total = taken @ np.log(expected_points) + given @ np.log1p(-expected_points)
    return 1000 * total / (taken + given).sum()


def held_out(name: str, folder: Path, splits: int) -> pd.Series:
    """For each split, our log score on the votes that are held out, less that of maximum likelihood."""
    data = fitted(name, folder).problem.observations
    gains = []
    for number in range(splits):
        hidden = np.random.default_rng(number).binomial(data.results.astype(int), SHARE_HELD_OUT)
        seen = _as_pairs(data.sides.codes, data.results - hidden)
        unseen = _as_pairs(data.sides.codes, hidden)
        ours = br.fit(FORMULA, seen, seed=number, **BRIEF)
        most_likely = br.fit(FORMULA, seen, prior=None, seed=number, **BRIEF)
        gains.append(_log_score(ours, unseen) - _log_score(most_likely, unseen))
    return pd.Series(gains)


def _by_overlap(lower: np.ndarray, upper: np.ndarray) -> Ends:
    """The ranks that marginal intervals of the values leave open."""
    surely_better = np.sum(lower > upper[:, None], axis=1)
    not_surely_worse = np.sum(upper >= lower[:, None], axis=1)
    return 1 + surely_better, not_surely_worse


def our_intervals(pairs: pd.DataFrame, seed: int) -> dict[str, Ends]:
    """Those of each of our methods, and of the overlap rule on our values."""
    model = br.fit(FORMULA, pairs, seed=seed, **BRIEF)
    found = {}
    for backend in ("bayes", "frequentist"):
        for method in ("marginal", "simultaneous"):
            table = model.rci(simultaneous=method == "simultaneous", backend=backend).sort_index()
            found[f"{backend}, {method}"] = table["lower"].to_numpy(), table["upper"].to_numpy()
    values = model.summary(backend="frequentist").sort_index()
    found["overlap rule"] = _by_overlap(values["estimate_lower"].to_numpy(), values["estimate_upper"].to_numpy())
    return found


def _peers_intervals(tables: list[pd.DataFrame], peer: str) -> list[dict[str, Ends]]:
    """Those of each table, from one run of the peer's Python."""
    with tempfile.TemporaryDirectory() as scratch:
        for number, pairs in enumerate(tables):
            _as_votes(pairs).to_csv(Path(scratch) / f"{number}.csv", index=False)
        command = [peer, Path(__file__).with_name("contest_peers.py"), scratch]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    by_file = json.loads(output.splitlines()[-1])

    found = []
    for number in range(len(tables)):
        ratings = np.array(by_file[str(number)]["arena-rank"])
        lower, upper = np.array(by_file[str(number)]["arenakit"])
        found.append({"arena-rank": _by_overlap(*ratings), "arenakit": (lower, upper)})
    return found


def replayed(name: str, folder: Path, number: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A schedule played again with new strengths, and their ranks."""
    fit = fitted(name, folder)
    rng = np.random.default_rng([number, 2])
    truth = new_truth(fit, rng)
    data = fit.problem.observations.redrawn(truth, rng)
    return _as_pairs(data.sides.codes, data.results), rankdata(-truth)


def scored(method: str, ends: Ends, rank: np.ndarray) -> dict[str, Any]:
    """The mean length, the share of ranks held, and whether all were."""
    lower, upper = ends
    is_held = (lower <= rank) & (rank <= upper)
    return {"method": method, "length": np.mean(upper - lower + 1), "each": is_held.mean(), "all": is_held.all()}


def intervals(name: str, folder: Path, peer: str, runs: int) -> pd.DataFrame:
    """The length and coverage of every method's 95% intervals."""
    seasons = [replayed(name, folder, number) for number in range(runs)]
    theirs = _peers_intervals([pairs for pairs, _ in seasons], peer)
    rows = []
    for number, (pairs, rank) in enumerate(seasons):
        found = our_intervals(pairs, number) | theirs[number]
        rows += [scored(method, ends, rank) for method, ends in found.items()]
    return pd.DataFrame(rows).groupby("method").mean().round(3)


def main() -> None:
    """Print both comparisons."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("peer")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--only", nargs="+", choices=LAYOUTS, default=["football", "llmfao", "arena"])
    arguments = parser.parse_args()

    with collect_warnings():
        for name in arguments.only:
            is_huge = name == "arena"
            gains = held_out(name, arguments.folder, splits=2 if is_huge else 10)
            print(f"{name}: a gain of {gains.mean():.3f} ± {gains.sem():.3f}", flush=True)
            if not is_huge:
                print(intervals(name, arguments.folder, arguments.peer, arguments.runs), flush=True)


if __name__ == "__main__":
    main()
