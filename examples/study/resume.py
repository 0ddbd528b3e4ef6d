"""Run the pieces of a long study that have no file yet, so that it can be stopped and started again."""

from collections.abc import Callable, Mapping
from pathlib import Path

import joblib
import pandas as pd
from tqdm import tqdm

from bayesrank.errors import collect_warnings
from bayesrank.export.atomic import replacing

Piece = Callable[[], pd.DataFrame]


def _keep(piece: Piece, path: Path) -> None:
    with collect_warnings():
        table = piece()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        table.to_parquet(temporary)


def completed(plan: Mapping[Path, Piece], jobs: int) -> pd.DataFrame:
    """The rows of all the pieces. Each is kept at its path, and is run only if that is missing."""
    missing = [joblib.delayed(_keep)(piece, path) for path, piece in plan.items() if not path.exists()]
    workers = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    for _ in tqdm(workers(missing), total=len(missing)):
        pass
    return pd.concat(map(pd.read_parquet, plan), ignore_index=True)
