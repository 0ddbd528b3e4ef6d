"""The designs of rows and contests that are played again, each fitted once under the normal prior."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.fitting.record import Fit
from bayesrank.linear.outcomes import Outcomes

BRIEF = {"chains": 2, "draws": 500, "cores": 1, "progress": False}
# Of votes that have no later period.
SHARE_HELD_OUT = 0.2


class Layout(NamedTuple):
    """A formula, and how to get its rows from the folder of data sets."""

    formula: str
    rows: Callable[[Path], pd.DataFrame]


def with_result(games: pd.DataFrame) -> pd.DataFrame:
    """The home side's 1, 0.5 or 0."""
    return games.assign(result=(np.sign(games["home_score"] - games["away_score"]) + 1) / 2)


def _read(name: str, folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / f"{name}.csv")


def _real(name: str, formula: str) -> Layout:
    return Layout(formula, partial(_read, name))


def _one_season(folder: Path) -> pd.DataFrame:
    return _read("contests_premier_league", folder).query("season == 2023")


def _rare_outcomes(_folder: Path) -> pd.DataFrame:
    """60 hospitals of 2 to 400 patients, of whom 3% die. Some take sicker patients."""
    rng = np.random.default_rng(0)
    hospital = np.repeat(np.arange(60), np.geomspace(2, 400, 60).round().astype(int))
    typical_risk = rng.normal(0, 0.5, 60)
    risk = (typical_risk[hospital] + rng.normal(size=len(hospital))).round(1)
    luck = rng.random(len(risk))
    effect = rng.normal(0, 0.6, 60)
    died = luck < expit(-4 + 0.8 * risk + effect[hospital])
    return pd.DataFrame({"hospital": hospital, "risk": risk, "died": died})


def _sparse_schedule(_folder: Path, sides: int = 500, each: int = 16) -> pd.DataFrame:
    """Sides that meet at random."""
    rng = np.random.default_rng(0)
    strength = rng.normal(0, 0.8, sides)
    a = np.tile(np.arange(sides), each // 2)
    b = (a + rng.integers(1, sides, len(a))) % sides
    lead = strength[a] - strength[b] + rng.logistic(size=len(a))
    return pd.DataFrame({"a": a, "b": b, "winner": np.digitize(lead, [-0.4, 0.4]) / 2})


_STAR = _real("nested_star", "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)")
LAYOUTS = {
    "medpar": _real("persons_medpar", "died ~ age80 + white + hmo + type + (1 | provider)"),
    "contraception": _real("persons_contraception", "use ~ I(age/10) + I((age/10)^2) + urban + livch + (1 | district)"),
    "child_heart": _real(
        "strata_child_heart_surgery",
        "cbind(deaths, procedures - deaths) ~ offset(logit(expected_rate)) + (1 | hospital)",
    ),
    "star": _STAR,
    "star, resampled": _STAR,
    "rare": Layout("died ~ risk + (1 | hospital)", _rare_outcomes),
    "football": Layout("winner | contest(home, away)", _one_season),
    "llmfao": _real("contests_llmfao", "winner | contest(a, b) ~ 0"),
    "sparse": Layout("winner | contest(a, b) ~ 0", _sparse_schedule),
    "arena": _real("contests_arena", "cbind(wins_a, wins_b, ties) | contest(a, b) ~ 0"),
}


@cache
def fitted(name: str, folder: Path) -> Fit:
    """The record of a layout's fit under the normal prior."""
    layout = LAYOUTS[name]
    with collect_warnings():
        return br.fit(layout.formula, layout.rows(folder), prior="normal", seed=1, **BRIEF)._fit


def new_truth(fit: Fit, rng: np.random.Generator) -> np.ndarray:
    """True values for new candidates like these, in the reported units."""
    data = fit.problem.observations
    working = fit.posterior.working
    one_draw = rng.integers(len(working.mixture.beta), size=1)
    [values] = working.some_draws(one_draw).new_values(rng)
    if isinstance(data, Outcomes):
        return data.standardised(values, data.setting_of(data.quick))
    if data.relative:
        values = values - values.mean()
    return data.shift + data.unit * values
