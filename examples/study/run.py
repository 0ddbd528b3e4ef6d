"""The paper's simulations and empirical illustrations: ``python examples/study/run.py DATA_FOLDER``.

It keeps each finished batch in the output folder, so it can be stopped and started again. Delete a method's
batches after changing that method.
"""

import argparse
from pathlib import Path

import joblib
import pandas as pd
from design import FRESH_SETS, LINKED_SETS, METHODS, SETS, replicate
from tqdm import tqdm

from bayesrank.checks.scoring import KEYS
from bayesrank.export.atomic import replacing

BATCH = 50


def run_batch(folder: Path, name: str, method: str, start: int, path: Path) -> None:
    """Run and keep some replications. One that fails leaves a row with its reason."""
    tables = []
    for number in range(start, start + BATCH):
        outcome = replicate(folder, name, method, number)
        table = pd.DataFrame(outcome.rows or [{}], columns=[*KEYS, "numerator", "denominator"])
        tables.append(table.assign(replication=number, converged=outcome.converged, failure=outcome.failure or ""))
    with replacing(path) as temporary:
        pd.concat(tables).assign(set=name, recipe=method).to_parquet(temporary)


def main() -> None:
    """Run whatever is missing, then write the tables and figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("--output", type=Path, default=Path("study-output"))
    parser.add_argument("--cheap", type=int, default=300, help="replications of the paper's recipe")
    parser.add_argument("--sampled", type=int, default=200, help="replications of the default")
    parser.add_argument("--forecasters", type=int, default=500, help="those on the set where 200 hide a miss")
    parser.add_argument("--bootstrapped", type=int, default=50, help="replications of the frequentist backend")
    parser.add_argument("--fresh", type=int, default=100, help="replications on the four other sets")
    parser.add_argument("--linked", type=int, default=100, help="replications of the linked prior")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    arguments = parser.parse_args()
    batches = arguments.output / "batches"
    batches.mkdir(parents=True, exist_ok=True)
    wanted = {"frequentist": arguments.bootstrapped, "paper": arguments.cheap, "default": arguments.sampled}
    counts = {(name, method): wanted[method] for name in SETS for method in METHODS}
    counts |= {(name, "default"): arguments.fresh for name in FRESH_SETS}
    counts |= {(name, "linked"): arguments.linked for name in LINKED_SETS}
    counts["forecasters_fpt", "default"] = arguments.forecasters
    plan = sorted((start, name, method) for (name, method), count in counts.items() for start in range(0, count, BATCH))
    paths = {(name, method, start): batches / f"{name}.{method}.{start}.parquet" for start, name, method in plan}
    jobs = [joblib.delayed(run_batch)(arguments.folder, *key, path) for key, path in paths.items() if not path.exists()]
    for _ in tqdm(
        joblib.Parallel(arguments.jobs, return_as="generator_unordered", batch_size=1)(jobs), total=len(jobs)
    ):
        pass

    from results import write_results

    write_results(pd.concat(map(pd.read_parquet, paths.values())), arguments.folder, arguments.output)


if __name__ == "__main__":
    main()
