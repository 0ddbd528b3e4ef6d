"""Simulated tables over time."""

import numpy as np
import pandas as pd

FORMULA = "y | se(s) + time(year) ~ (1 | name)"
YEARS = np.arange(2015, 2021)


def paths(rng, size, times=YEARS, lasts=0.5, timescale=3.0):
    """True values as (time, candidate), with a variance of 1."""
    correlation = lasts + (1 - lasts) * np.exp(-np.abs(np.subtract.outer(times, times)) / timescale)
    return rng.multivariate_normal(np.zeros(len(times)), correlation, size, method="eigh").T


def yearly(size=20, seed=0, se=0.3, times=YEARS, **movement):
    """An estimate ``y`` of each ``true`` value in each year."""
    rng = np.random.default_rng(seed)
    true = paths(rng, size, times, **movement)
    year, name = np.indices(true.shape).reshape(2, -1)
    table = pd.DataFrame({"name": name, "year": np.asarray(times)[year], "true": true.ravel(), "s": se})
    return table.assign(y=rng.normal(table["true"], se))


def in_year(table, year, column="true"):
    return table[table["year"] == year].set_index("name")[column].sort_index()


def games(seed=0, size=8, times=YEARS, rounds=3):
    """Each pair meets at home and away, so many times a year. Also the strengths, as (time, side)."""
    rng = np.random.default_rng(seed)
    strength = 1.2 * paths(rng, size, times, lasts=0.2)
    time, _, home, away = np.nonzero(np.broadcast_to(~np.eye(size, dtype=bool), (len(times), rounds, size, size)))
    won = 0.3 + strength[time, home] - strength[time, away] + rng.logistic(size=len(time)) > 0
    table = pd.DataFrame({"year": np.asarray(times)[time], "home": home, "away": away, "won": won})
    return table, strength - strength.mean(axis=1, keepdims=True)
