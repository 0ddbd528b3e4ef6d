"""Simulated tables over time, each with the true values at every time.

A table has eight times. The fit sees neither the fourth, which lies *between*, nor the last, which is *to come*.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

SIZE = 30
YEARS = np.arange(2010, 2018)
UNEVEN_YEARS = np.array([2000, 2001, 2005, 2007, 2010, 2010.5, 2014, 2016])
BETWEEN = 3
LAST = 6
TO_COME = 7

_HAIR = 1e-9  # parts values that would tie, so that each has a rank


class Table(NamedTuple):
    """``truth`` is as (time, candidate), in the reported units. ``pooled`` fits the same rows with no time."""

    formula: str
    rows: pd.DataFrame
    times: np.ndarray
    truth: np.ndarray
    pooled: tuple[str, pd.DataFrame] | None = None


# How values move. Each gives them as (time, candidate), with an sd of about 1.

Paths = Callable[[Generator, np.ndarray, int], np.ndarray]


def drift(rng: Generator, times: np.ndarray, size: int, lasts: float = 0.5, timescale: float = 8) -> np.ndarray:
    """A share of the variance lasts, and the rest is an Ornstein-Uhlenbeck process."""
    correlation = np.exp(-np.abs(times[:, None] - times) / timescale)
    return np.sqrt(lasts) * rng.normal(size=size) + np.sqrt(1 - lasts) * (
        np.linalg.cholesky(correlation) @ rng.normal(size=(len(times), size))
    )


still = partial(drift, lasts=1.0)


def alike(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """Nobody differs, and nobody changes."""
    return 0 * still(rng, times, size)


def walk(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """Nothing lasts, and nothing pulls a value back."""
    return 0.7 * rng.normal(size=size) + np.cumsum(rng.normal(0, 0.35, (len(times), size)), axis=0)


def jumps(rng: Generator, times: np.ndarray, size: int, among: Paths = drift) -> np.ndarray:
    """One candidate in eight moves once, by 2 to 3 sds."""
    height = (rng.random(size) < 1 / 8) * rng.choice([-1, 1], size) * rng.uniform(2, 3, size)
    is_after = np.arange(len(times))[:, None] >= rng.integers(1, len(times), size)
    return among(rng, times, size) + height * is_after


def shared_trend(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """All rise by half an sd a year, and each year has some luck of its own."""
    level = 0.5 * (times - times.mean()) + rng.normal(0, 0.2, len(times))
    return drift(rng, times, size) + level[:, None]


def own_trends(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """Each follows a straight line, so that its steps are not independent."""
    return still(rng, times, size) + np.outer(times - times.mean(), rng.normal(0, 0.2, size))


def restless_few(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """A fifth of the candidates always move five times as far as the rest."""
    sd = np.where(rng.random(size) < 0.2, 1.25, 0.25)
    return still(rng, times, size) + sd * drift(rng, times, size, lasts=0, timescale=3)


def drift_and_luck(rng: Generator, times: np.ndarray, size: int) -> np.ndarray:
    """Two timescales: slow drift, and good or bad years that leave no trace."""
    return drift(rng, times, size) + rng.normal(0, 0.4, (len(times), size))


# Who is seen when. Each is given the true values and their estimates, as (time, candidate).

Presence = Callable[[Generator, np.ndarray, np.ndarray], np.ndarray]


def always(_rng: Generator, values: np.ndarray, _estimates: np.ndarray) -> np.ndarray:
    """Everyone, at every time."""
    return np.ones(values.shape, bool)


def come_and_go(rng: Generator, values: np.ndarray, _estimates: np.ndarray) -> np.ndarray:
    """Each is seen at one time for certain, and at half of the others."""
    times, size = values.shape
    is_certain = np.arange(times)[:, None] == rng.choice([0, 1, 2, 4, 5, 6], size)
    return is_certain | (rng.random(values.shape) < 0.5)


def _until_dropped(rng: Generator, judged_by: np.ndarray) -> np.ndarray:
    """At an sd below the mean, the chance of going after a period is a third."""
    goes = rng.random(judged_by.shape) < expit(-2.7 - 2 * judged_by)
    return np.cumsum(goes, axis=0) - goes == 0


def poor_results_go(rng: Generator, _values: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    """Candidates are dropped for what was seen of them."""
    is_fitted = np.arange(len(estimates))[:, None] != BETWEEN
    return _until_dropped(rng, np.where(is_fitted, estimates, np.inf))


def truly_poor_go(rng: Generator, values: np.ndarray, _estimates: np.ndarray) -> np.ndarray:
    """Candidates are dropped for their true values, which the data do not hold."""
    return _until_dropped(rng, values)


# What is seen.


def _values(rng: Generator, paths: Paths, times: np.ndarray, size: int) -> np.ndarray:
    return paths(rng, times, size) + _HAIR * rng.normal(size=(len(times), size))


def _cells(times: np.ndarray, is_seen: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each cell that the fit sees."""
    time, name = np.nonzero(is_seen)
    own = {title: np.broadcast_to(values, is_seen.shape)[time, name] for title, values in columns.items()}
    rows = pd.DataFrame({"name": name, "year": times[time], **own})
    return rows[~np.isin(time, [BETWEEN, TO_COME])]


def estimates(
    rng: Generator, paths: Paths = drift, seen: Presence = always, times: np.ndarray = YEARS, size: int = SIZE
) -> Table:
    """Errors are about 0.6, and differ between candidates."""
    values = _values(rng, paths, times, size)
    se = 0.6 * rng.lognormal(0, 0.3, size)
    y = rng.normal(values, se)
    rows = _cells(times, seen(rng, values, y), y=y, s=se)
    means = rows.groupby("name").agg(y=("y", "mean"), s=("s", lambda s: s.mean() / np.sqrt(len(s))))
    return Table("y | se(s) + time(year) ~ (1 | name)", rows, times, values, ("y | se(s) ~ (1 | name)", means))


def with_covariate(rng: Generator) -> Table:
    """Half the variance comes from a covariate that itself drifts, and candidates come and go."""
    x = drift(rng, YEARS, SIZE, timescale=3)
    values = 0.7 * (x + _values(rng, drift, YEARS, SIZE))
    rows = _cells(YEARS, come_and_go(rng, values, values), y=rng.normal(values, 0.5), s=np.array(0.5), x=x)
    return Table("y | se(s) + time(year) ~ x + (1 | name)", rows, YEARS, values)


def lone_rows(rng: Generator) -> Table:
    """One measurement a year with no stated error, so that only time tells noise from movement."""
    values = _values(rng, drift, YEARS, SIZE)
    y = rng.normal(values, 0.6 * rng.lognormal(0, 0.3, SIZE))
    return Table("y | time(year) ~ (1 | name)", _cells(YEARS, always(rng, values, y), y=y), YEARS, values)


def successes(rng: Generator, paths: Paths = drift) -> Table:
    """About 80 trials a year, at a rate of about a quarter."""
    rate = expit(-1 + 0.4 * _values(rng, paths, YEARS, SIZE))
    n = np.ceil(80 * rng.lognormal(0, 0.6, SIZE)).astype(int)
    rows = _cells(YEARS, always(rng, rate, rate), k=rng.binomial(n, rate), n=n)
    pooled = "k | trials(n) ~ (1 | name)", rows
    return Table("k | trials(n) + time(year) ~ (1 | name)", rows, YEARS, rate, pooled)


def rare_events(rng: Generator, paths: Paths = drift) -> Table:
    """About two events a year."""
    rate = np.exp(0.6 * _values(rng, paths, YEARS, SIZE))
    exposure = 2 * rng.lognormal(0, 0.6, SIZE)
    rows = _cells(YEARS, always(rng, rate, rate), k=rng.poisson(exposure * rate), e=exposure)
    return Table("k | rate(e) + time(year) ~ (1 | name)", rows, YEARS, rate)


def stays(rng: Generator, paths: Paths = drift, size: int = 20, each: int = 30) -> Table:
    """Deaths of patients whose risk differs between hospitals, and rises with the years."""
    latent = -1 + 0.6 * _values(rng, paths, YEARS, size)
    usual_risk = rng.normal(0, 0.5, size) + 0.1 * (YEARS - YEARS.mean())[:, None]
    cells = _cells(YEARS, always(rng, latent, latent), latent=latent, risk=usual_risk)
    rows = cells.loc[cells.index.repeat(each)]
    rows = rows.assign(risk=rng.normal(rows["risk"]).round())
    rows["died"] = rng.random(len(rows)) < expit(rows["latent"] + 0.8 * rows["risk"])
    standardised = expit(latent[..., None] + 0.8 * rows["risk"].to_numpy()).mean(axis=-1)
    return Table("died | time(year) ~ risk + (1 | name)", rows, YEARS, standardised)


def games(rng: Generator, paths: Paths = drift, size: int = 16) -> Table:
    """Each side meets each other at home and away in each year."""
    strength = 0.7 * _values(rng, paths, YEARS, size)
    time, home, away = np.nonzero(np.broadcast_to(~np.eye(size, dtype=bool), (len(YEARS), size, size)))
    won = rng.random(len(time)) < expit(0.3 + strength[time, home] - strength[time, away])
    rows = pd.DataFrame({"year": YEARS[time], "home": home, "away": away, "won": won})
    centred = strength - strength.mean(axis=1, keepdims=True)
    return Table("won | contest(home, away) + time(year)", rows[~np.isin(time, [BETWEEN, TO_COME])], YEARS, centred)


def daily(rng: Generator, timescale: float, size: int = 8, each: int = 10) -> Table:
    """Yes-or-no rows on so many days that the fit merges them. There are none for a month about the time between."""
    days = np.arange(330)
    asked = np.array([0, 50, 100, 150, 200, 270, 299, 329])
    rate = expit(0.6 * _values(rng, partial(drift, timescale=timescale), days, size))
    day, name, _ = np.indices((*rate.shape, each)).reshape(3, -1)
    rows = pd.DataFrame({"name": name, "day": day, "well": rng.random(len(day)) < rate[day, name]})
    is_seen = (np.abs(day - asked[BETWEEN]) > 15) & (day <= asked[LAST])
    return Table("well | time(day) ~ (1 | name)", rows[is_seen], asked, rate[asked])


DESIGNS: dict[str, Callable[[Generator], Table]] = {
    "slow_drift": estimates,
    "jumps": partial(estimates, paths=jumps),
    "shared_trend": partial(estimates, paths=shared_trend),
    "poor_results_go": partial(estimates, seen=poor_results_go),
    "truly_poor_go": partial(estimates, seen=truly_poor_go),
    "nobody_changes": partial(estimates, paths=still),
    "nobody_changes.counts": partial(successes, paths=still),
    "pure_noise": partial(estimates, paths=alike),
    "faint_drift": partial(estimates, paths=partial(drift, lasts=0.85)),
    "jumps_alone": partial(estimates, paths=partial(jumps, among=still)),
    "random_walk": partial(estimates, paths=walk),
    "own_trends": partial(estimates, paths=own_trends),
    "restless_few": partial(estimates, paths=restless_few),
    "drift_and_luck": partial(estimates, paths=drift_and_luck),
    "uneven_times": partial(estimates, seen=come_and_go, times=UNEVEN_YEARS),
    "covariate": with_covariate,
    "two_candidates": partial(estimates, size=2),
    "three_candidates": partial(estimates, size=3),
    "counts": partial(successes, paths=shared_trend),
    "rare_events": rare_events,
    "lone_rows": lone_rows,
    "stays": stays,
    "games": partial(games, paths=partial(drift, lasts=0.3, timescale=4)),
    "daily.slow": partial(daily, timescale=150),
    "daily.fast": partial(daily, timescale=4),
}
