"""The paper's simulations and empirical illustrations: ``python examples/study/run.py DATA_FOLDER``.

It keeps each finished batch in the output folder, so it can be stopped and started again. Delete a recipe's
batches after changing that recipe.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd
from design import FRESH_SETS, LINKED_SETS, SETS, replicate
from results import write_results
from resume import Piece, completed

from bayesrank.checks.scoring import Score

BATCH = 50


def batch(folder: Path, name: str, recipe: str, numbers: range) -> pd.DataFrame:
    """The scores of some replications. One that fails leaves a row with its reason."""
    tables = []
    for number in numbers:
        outcome = replicate(folder, name, recipe, number)
        table = pd.DataFrame(outcome.scores or [{}], columns=list(Score._fields))
        tables.append(table.assign(replication=number, converged=outcome.converged, failure=outcome.failure or ""))
    return pd.concat(tables).assign(set=name, recipe=recipe)


def _replications(arguments: argparse.Namespace) -> dict[tuple[str, str], int]:
    """How many each set has of each recipe."""
    counts = {}
    for name in SETS:
        counts[name, "frequentist"] = arguments.bootstrapped
        counts[name, "paper"] = arguments.cheap
        counts[name, "default"] = arguments.sampled
    for name in FRESH_SETS:
        counts[name, "default"] = arguments.sampled
    for name in LINKED_SETS:
        counts[name, "linked"] = arguments.linked
    return counts


def _plan(arguments: argparse.Namespace) -> dict[Path, Piece]:
    """Every set's first batch comes first, so that a study that is cut short has seen them all."""
    counts = _replications(arguments)
    plan = {}
    for start in range(0, max(counts.values()), BATCH):
        for (name, recipe), count in counts.items():
            if start < count:
                path = arguments.output / "batches" / f"{name}.{recipe}.{start}.parquet"
                plan[path] = partial(batch, arguments.folder, name, recipe, range(start, start + BATCH))
    return plan


def main() -> None:
    """Run whatever is missing, then write the tables and figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("--output", type=Path, default=Path("study-output"))
    parser.add_argument("--cheap", type=int, default=300, help="replications of the paper's recipe")
    parser.add_argument("--sampled", type=int, default=400, help="replications of the default")
    parser.add_argument("--bootstrapped", type=int, default=50, help="replications of the frequentist backend")
    parser.add_argument("--linked", type=int, default=100, help="replications of the linked prior")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    arguments = parser.parse_args()

    rows = completed(_plan(arguments), arguments.jobs)
    write_results(rows, arguments.folder, arguments.output)


if __name__ == "__main__":
    main()
