"""Real tables of several measures, with cells hidden: ``python examples/study/measures_held_out.py DATA_FOLDER``.

Epoch AI's benchmark scores are predicted fold by fold. Of the UCR accuracies, each classifier keeps 30%, and the better
ones keep the harder sets; the order is then set against that of the whole table's standardised mean.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from resume import PIECES, command_line, in_batches, measured
from scipy.stats import kendalltau

import bayesrank as br

STUDY = "measures_held_out"
HIDINGS = 40
SHARE_KEPT = 0.3

# How much likelier a cell is to be kept, by the classifier's and the set's places from 0 to 1.
LEANINGS = {
    "ucr.tilted": lambda good, hard: 10 * (good - 0.5) * (hard - 0.5),
    "ucr.banded": lambda good, hard: -6 * np.abs(good - hard),
}


def _fit(formula: str, rows: pd.DataFrame, seed: int, **options: object) -> br.RankModel:
    return br.fit(formula, rows, seed=seed, cores=1, progress=False, **options)


def fold_of_epoch(folder: Path, fold: int) -> pd.DataFrame:
    """A row for each held-out score."""
    rows = pd.read_csv(folder / "measures_epoch.csv")
    model = _fit("score | measure(benchmark) ~ (1 | model)", rows[rows["fold"] != fold], fold)
    held_out = rows[rows["fold"] == fold]

    parts = []
    for benchmark, own in held_out.groupby("benchmark"):
        parts.append(own.join(model.on(benchmark).summary(), on="model"))
    predicted = pd.concat(parts)
    found = {
        "squared error": (predicted["score"] - predicted["estimate"]) ** 2,
        "inside on()'s interval": predicted["score"].between(predicted["estimate_lower"], predicted["estimate_upper"]),
    }
    return pd.DataFrame(found).astype(float)


def hiding_of_ucr(folder: Path, design: str, number: int) -> pd.DataFrame:
    """Kendall's tau for each method. The five runs of a cell are averaged."""
    whole = pd.read_csv(folder / "measures_ucr128.csv").pivot_table("accuracy", "classifier", "dataset")
    reference = ((whole - whole.mean()) / whole.std()).mean(axis=1)
    good = (reference.rank().to_numpy()[:, None] - 0.5) / len(whole)
    hard = whole.mean().rank(ascending=False, pct=True).to_numpy()
    wish = LEANINGS[design](good, hard) + np.random.default_rng([number, 1]).gumbel(size=whole.shape)
    kept = whole.where(wish > np.quantile(wish, 1 - SHARE_KEPT, axis=1, keepdims=True))

    rows = kept.melt(value_name="accuracy", ignore_index=False).dropna().reset_index()
    model = _fit("accuracy | measure(dataset) ~ (1 | classifier)", rows, number)
    additive = _fit("accuracy ~ (1 | classifier) + (1 | dataset)", rows, number)
    estimates = {
        "measures": model.rci()["estimate"],
        "additive": additive.rci()["estimate"],
        "additive, least squares": additive.rci(backend="frequentist")["estimate"],
        "mean ranks": kept.rank(pct=True).mean(axis=1),
        "means": kept.mean(axis=1),
    }
    found = {name: kendalltau(estimate[whole.index], reference)[0] for name, estimate in estimates.items()}
    found["gain over least squares"] = found["measures"] - found["additive, least squares"]
    return pd.DataFrame([found | {"converged": float(model._fit.posterior.convergence_of_all.ok)}])


def means_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Each column's, with its standard error."""
    return rows.agg(["mean", "sem", "count"]).T.rename_axis("metric").reset_index()


def main() -> None:
    """Run whatever is missing, and print the table."""
    parser = command_line(__doc__, ["epoch", *LEANINGS])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()

    folds = range(1, 6)
    plans = {
        "epoch": {PIECES / STUDY / f"epoch.{k}.parquet": partial(fold_of_epoch, arguments.folder, k) for k in folds}
    }
    for design in LEANINGS:
        plans[design] = in_batches(STUDY, design, partial(hiding_of_ucr, arguments.folder, design), HIDINGS)
    print(measured(STUDY, {name: plans[name] for name in arguments.only}, means_of, arguments.jobs).to_string())


if __name__ == "__main__":
    main()
