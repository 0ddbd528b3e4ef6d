"""Run only what is missing of a long study, so that it can be stopped and started again, even on another machine.

Finished pieces are kept under ``study-output``. Once a design has all its pieces, its rates go to a table in
``measured``, which is part of the repository. To run a design again, delete its rows there, and its pieces.
"""

import argparse
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import joblib
import pandas as pd
from tqdm import tqdm

from bayesrank.errors import collect_warnings
from bayesrank.export.atomic import replacing

Piece = Callable[[], pd.DataFrame]
Plan = Mapping[Path, Piece]

PIECES = Path("study-output")
MEASURED = Path(__file__).with_name("measured")
_BATCH = 10


def command_line(description: str | None, designs: Iterable[str]) -> argparse.ArgumentParser:
    """The flags that choose some of a study's designs, and the number of processes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", default=list(designs))
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def _keep(piece: Piece, path: Path) -> None:
    with collect_warnings():
        table = piece()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        table.to_parquet(temporary)


def completed(plan: Plan, jobs: int) -> pd.DataFrame:
    """The rows of all the pieces. Each is kept at its path, and is run only if that is missing."""
    missing = [joblib.delayed(_keep)(piece, path) for path, piece in plan.items() if not path.exists()]
    workers = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    for _ in tqdm(workers(missing), total=len(missing)):
        pass
    return pd.concat(map(pd.read_parquet, plan), ignore_index=True)


def _batch(replicate: Callable[[int], pd.DataFrame], numbers: range) -> pd.DataFrame:
    return pd.concat(map(replicate, numbers))


def in_batches(study: str, design: str, replicate: Callable[[int], pd.DataFrame], count: int) -> Plan:
    """The plan of so many replications, each of which is given its number."""
    batches = [range(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
    return {
        PIECES / study / f"{design}.{batch.start}-{batch.stop}.parquet": partial(_batch, replicate, batch)
        for batch in batches
    }


def measured(
    study: str,
    plans: Mapping[str, Plan],
    rates_of: Callable[[pd.DataFrame], pd.DataFrame],
    jobs: int,
    *,
    keep: bool = True,
) -> pd.DataFrame:
    """The rates of some designs. Those that the study's table lacks are run, and added to it one by one.

    Without ``keep``, as for an unusual number of replications, the table is neither read nor changed.
    """

    def run(design: str) -> pd.DataFrame:
        rates = rates_of(completed(plans[design], jobs)).round(4)
        rates.insert(0, "design", design)
        return rates

    if not keep:
        return pd.concat(map(run, plans), ignore_index=True)

    path = MEASURED / f"{study}.csv"
    MEASURED.mkdir(exist_ok=True)
    for design in plans:
        if not path.exists() or design not in pd.read_csv(path)["design"].array:
            run(design).to_csv(path, mode="a", header=not path.exists(), index=False)
    table = pd.read_csv(path)
    return pd.concat(table[table["design"] == design] for design in plans)
