"""Error rates where the textbook's assumptions fail: ``python examples/study/departures.py``.

Each design of `departing` is fitted with no options but its formula. Finished batches are kept in
``study-output/departures``; delete a design's after changing what fits it.
"""

import argparse
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from departing import AMONG_EQUALS, DESIGNS, Table
from rates import stated_rates
from resume import Piece, completed

import bayesrank as br
from bayesrank.answers.facts import allowed_for
from bayesrank.checks.scoring import Score, score
from bayesrank.inputs.questions import rank_of

OUTPUT = Path("study-output/departures")
ALPHAS = (0.05, 0.2)
TOPS = (0.2,)
BATCH = 20
ALL_DESIGNS = DESIGNS | AMONG_EQUALS


def _fit(table: Table, seed: int, **options: object) -> br.RankModel:
    return br.fit(table.formula, table.rows, family=table.family, seed=seed, cores=1, progress=False, **options)


def _truth(model: br.RankModel, table: Table) -> np.ndarray:
    return table.truth[model._fit.labels.astype(int)]


def _count(method: str, metric: str, value: float, out_of: float = 1.0) -> Score:
    return Score("bayes", method, 0.05, math.nan, metric, float(value), out_of)


def _mean_length(model: br.RankModel) -> float:
    intervals = model.rci()
    return float((intervals["upper"] - intervals["lower"] + 1).mean())


def _of_default(name: str, table: Table, seed: int, rng: np.random.Generator) -> Iterator[Score]:
    """A posterior has no ties, so those of the truth are broken at random."""
    design = ALL_DESIGNS[name]
    model = _fit(table, seed)
    truth = _truth(model, table)
    rank = 1 + np.argsort(np.lexsort((rng.random(len(truth)), -truth)))
    yield from score(model._fit.bayes, rank, ALPHAS, TOPS, holdout=True)

    yield _count("fit", "allowed", design.allowance.replace("_", " ") in allowed_for(model._fit))
    yield _count("fit", "converged", model._fit.posterior.convergence_of_all.ok)
    if np.ptp(truth) == 0:
        yield _count("compare", "verdict", (model.compare()["verdict"] != "unclear").any())
        yield _count("compare", "verdict_on_value", (model.compare(truth[0])["verdict"] != "unclear").any())
    if design.departure == "none":
        without = _fit(table, seed, allow=False)
        yield _count("price", "length_ratio", _mean_length(model), out_of=_mean_length(without))


def replicate(name: str, number: int) -> pd.DataFrame:
    """The scores of both backends on one table. Tables of equals are for the frequentist one alone."""
    rng = np.random.default_rng([number, 0])
    table = ALL_DESIGNS[name].table(rng)
    model = _fit(table, number, prior=None)
    rank = rank_of(_truth(model, table), higher_is_better=True)
    scores = list(score(model._fit.frequentist, rank, ALPHAS, TOPS, holdout=True))
    if name in DESIGNS:
        scores += _of_default(name, table, number, rng)
    return pd.DataFrame(scores).assign(design=name, size=len(rank))


def _batch(name: str, start: int) -> pd.DataFrame:
    return pd.concat(replicate(name, number) for number in range(start, start + BATCH))


def _plan(names: list[str], replications: int) -> dict[Path, Piece]:
    starts = range(0, replications, BATCH)
    return {OUTPUT / f"{name}.{start}.parquet": partial(_batch, name, start) for name in names for start in starts}


def digest(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each design, at 95%. Lengths are shares of the table, and a star marks a miss."""
    table = stated_rates(scores, also=("length", "allowed", "converged", "verdict", "verdict_on_value", "length_ratio"))
    table = table.query("alpha == 0.05 and not method.str.endswith('rci')")
    table = table.query("not (method == 'fwer_direct' and metric == 'fdr')")
    sizes = table["design"].map(scores.groupby("design")["size"].first())
    value = table["value"].mask(table["metric"] == "length", table["value"] / sizes)
    text = value.map("{:.3f}".format) + np.where(table["missed"], "*", "")
    wide = table.assign(text=text).pivot(index="design", columns=["backend", "method", "metric"], values="text")
    return wide.reindex(scores["design"].unique()).fillna("")


def main() -> None:
    """Run whatever is missing, write every rate to ``departures.csv``, and print the digest and the misses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--only", nargs="+", default=list(ALL_DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    scores = completed(_plan(arguments.only, arguments.replications), arguments.jobs)
    table = stated_rates(scores)
    table.to_csv(OUTPUT.with_suffix(".csv"), index=False)
    print(digest(scores).to_string())
    print(table[table["missed"]].round(3).to_string())


if __name__ == "__main__":
    main()
