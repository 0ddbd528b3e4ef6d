"""How often a table fitted without time() is told that it moves: ``python examples/study/movement_check.py``.

Each kind of table has 400 in which all follow one trend and nobody moves, and 400 with the slow drift of `moving`.
"""

import re
from collections.abc import Callable
from functools import partial

import moving
import numpy as np
import pandas as pd
from numpy.random import Generator
from resume import command_line, in_batches, measured
from scipy.special import expit

import bayesrank as br
from bayesrank.observations.findings import WARNING

STUDY = "movement_check"
REPLICATIONS = 400


def with_trend(paths: moving.Paths, rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """All rise by a fifth of an sd a year."""
    return paths(rng, times, size) + 0.2 * (times - times.mean())[:, None]


def _rows(rng: Generator, paths: moving.Paths, each: int) -> pd.DataFrame:
    values = paths(rng, moving.YEARS, moving.SIZE)
    year, name, turn = np.indices((*values.shape, each)).reshape(3, -1)
    return pd.DataFrame({"name": name, "year": moving.YEARS[year], "turn": turn, "value": values[year, name]})


def measurements(rng: Generator, paths: moving.Paths) -> tuple[str, pd.DataFrame]:
    """Four skewed rows a year, whose sd differs between candidates."""
    rows = _rows(rng, paths, each=4)
    noise = rng.lognormal(0, 0.3, moving.SIZE)[rows["name"]] * (rng.gamma(4, 0.5, len(rows)) - 2)
    return "y ~ (1 | name)", rows.assign(y=rows["value"] + noise)


def classrooms(rng: Generator, paths: moving.Paths) -> tuple[str, pd.DataFrame]:
    """Three new classes a year, of six pupils each."""
    rows = _rows(rng, paths, each=18)
    room = np.arange(len(rows)) // 6
    y = rng.normal(rows["value"] + rng.normal(0, 0.5, room[-1] + 1)[room])
    return "y ~ (1 | name) + (1 | room)", rows.assign(y=y, room=room)


def lucky_days(rng: Generator, paths: moving.Paths) -> tuple[str, pd.DataFrame]:
    """Six rows of counts a year, each with luck of its own."""
    rows = _rows(rng, paths, each=6)
    return "k | trials(50) ~ (1 | name)", rows.assign(k=rng.binomial(50, expit(rng.normal(0.4 * rows["value"], 0.4))))


def _timeless(design: Callable[..., moving.Table], rng: Generator, paths: moving.Paths) -> tuple[str, pd.DataFrame]:
    table = design(rng, paths=paths)
    return re.sub(r"[+|] time\(year\)", "", table.formula), table.rows


KINDS = {
    "successes": partial(_timeless, moving.successes),
    "rare_events": partial(_timeless, moving.rare_events),
    "stays": partial(_timeless, moving.stays),
    "games": partial(_timeless, moving.games),
    "measurements": measurements,
    "classrooms": classrooms,
    "lucky_days": lucky_days,
}


def replicate(kind: str, number: int) -> pd.DataFrame:
    """Whether each of two tables draws the warning."""
    found = {}
    for title, paths in {"false_alarms": moving.still, "found": moving.drift}.items():
        formula, rows = KINDS[kind](np.random.default_rng([number, 0]), partial(with_trend, paths))
        found[title] = br.fit(formula, rows, prior=None, seed=number).diagnose().loc["movement", "status"] == WARNING
    return pd.DataFrame([found])


if __name__ == "__main__":
    arguments = command_line(__doc__, KINDS).parse_args()
    plans = {kind: in_batches(STUDY, kind, partial(replicate, kind), REPLICATIONS) for kind in arguments.only}
    print(measured(STUDY, plans, lambda rows: rows.mean().to_frame().T, arguments.jobs).to_string(index=False))
