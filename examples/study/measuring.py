"""Simulated tables of several measures, for `measures`. A design is a `Truth`, and a way to observe it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

Random = np.random.Generator


class Truth(NamedTuple):
    """As (candidate, measure): values with an sd of about 1, and which were taken.

    ``shape`` turns values into scores, so that noise which is added first is bent with them.
    """

    values: np.ndarray
    taken: np.ndarray
    shape: Callable[[np.ndarray], np.ndarray] = np.asarray


class Table(NamedTuple):
    """The arguments of `fit`, and every true value, in its measure's units."""

    formula: str
    rows: pd.DataFrame
    truth: np.ndarray
    options: dict[str, Any] = {}  # noqa: RUF012


def _with_two_each(taken: np.ndarray, rng: Random) -> np.ndarray:
    """Every candidate takes two measures or more."""
    for row in taken:
        while row.sum() < 2:
            row[rng.integers(len(row))] = True
    return taken


def _at_random(values: np.ndarray, share: float, rng: Random) -> Truth:
    return Truth(values, _with_two_each(rng.random(values.shape) < share, rng))


def _loading_on(factors: np.ndarray, rng: Random) -> np.ndarray:
    """Measures that correlate with their own columns of ``factors`` by 0.7 to 0.95."""
    loading = rng.uniform(0.7, 0.95, factors.shape[1])
    return loading * factors + np.sqrt(1 - loading**2) * rng.normal(size=factors.shape)


def one_factor(rng: Random, size: int = 40, share: float = 0.6) -> Truth:
    """Six measures of one thing."""
    return _at_random(_loading_on(np.tile(rng.normal(size=(size, 1)), 6), rng), share, rng)


def unrelated(rng: Random, share: float = 0.7) -> Truth:
    """Five measures of five things."""
    return _at_random(rng.normal(size=(40, 5)), share, rng)


def two_clusters(rng: Random, share: float = 0.6) -> Truth:
    """Four measures of one thing, and four of an unrelated one."""
    return _at_random(_loading_on(np.repeat(rng.normal(size=(50, 2)), 4, axis=1), rng), share, rng)


def pure_noise(rng: Random, share: float = 0.7) -> Truth:
    """The candidates differ by too little to be seen."""
    return _at_random(1e-6 * rng.normal(size=(40, 5)), share, rng)


def strong_take_hard(rng: Random) -> Truth:
    """Nine measures with a floor and a ceiling. A candidate tends to take those near its own strength."""
    strength = rng.normal(size=(60, 1))
    difficulty = np.linspace(-1.5, 1.5, 9)
    values = strength + rng.normal(0, 0.35, (60, 9)) - difficulty
    chance = 0.9 * np.exp(-(((strength - difficulty) / 1.0) ** 2) / 2)
    return Truth(values, _with_two_each(rng.random(values.shape) < chance, rng), lambda value: expit(1.2 * value))


def three_factors(rng: Random) -> Truth:
    """Twelve measures, each with its own mix of two specialities, so that they form no clusters."""
    loadings = np.vstack([np.full(12, 0.7), rng.normal(0, 0.4, (2, 12))])
    return _at_random(rng.normal(size=(60, 3)) @ loadings + rng.normal(0, 0.35, (60, 12)), 0.5, rng)


def trade_off(rng: Random) -> Truth:
    """Two measures that correlate by -0.6, of which a fifth of the candidates miss one."""
    values = rng.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 40)
    return Truth(values, rng.integers(10, size=(40, 1)) != [0, 1])


def one_dead(rng: Random, share: float = 0.6) -> Truth:
    """`one_factor`, but the last measure is pure noise."""
    truth = one_factor(rng, share=share)
    truth.values[:, -1] = 1e-6 * rng.normal(size=len(truth.values))
    return truth


def heavy_tails(rng: Random) -> Truth:
    """`one_factor`, with own parts from a t distribution with 3 degrees of freedom."""
    return _at_random(0.85 * rng.normal(size=(40, 1)) + 0.35 * rng.standard_t(3, (40, 6)), 0.6, rng)


def _rows(truth: Truth, **columns: np.ndarray) -> pd.DataFrame:
    name, test = np.nonzero(truth.taken)
    return pd.DataFrame({"name": name, "test": test} | {title: table[name, test] for title, table in columns.items()})


def _in_units(scores: np.ndarray) -> np.ndarray:
    """Each measure gets a level and a scale of its own."""
    places = np.arange(scores.shape[1])
    return scores * 3.0 ** (places % 4) - 7 * places


def as_scores(truth: Truth, rng: Random, noise: float = 0.4) -> Table:
    """Nothing says how noisy they are."""
    scores = truth.shape(rng.normal(truth.values, noise))
    rows = _rows(truth, y=_in_units(scores))
    return Table("y | measure(test) ~ (1 | name)", rows, _in_units(truth.shape(truth.values)))


def with_errors(truth: Truth, rng: Random, usual: float = 0.4) -> Table:
    """The errors are uneven, about a ``usual`` share of the values' sd."""
    true = truth.shape(truth.values)
    se = np.diff(truth.shape(np.array([-usual, usual]) / 2)) * rng.lognormal(0, 0.3, true.shape)
    rows = _rows(truth, y=_in_units(rng.normal(true, se)), s=_in_units(se) - _in_units(0 * se))
    return Table("y | se(s) + measure(test) ~ (1 | name)", rows, _in_units(true))


def as_runs(truth: Truth, rng: Random) -> Table:
    """One to four runs of each cell, with noise that differs between candidates."""
    sd = 0.6 * rng.lognormal(0, 0.3, (len(truth.values), 1))
    runs = rng.integers(1, 5, truth.values.shape)
    rows = [_rows(truth._replace(taken=truth.taken & (runs > run)), y=rng.normal(truth.values, sd)) for run in range(4)]
    return Table("y | measure(test) ~ (1 | name)", pd.concat(rows), truth.values)


def as_counts(truth: Truth, rng: Random) -> Table:
    """Successes in 30 to 200 trials. On the first measure they are failures."""
    chance = expit(0.8 * truth.values)
    chance[:, 0] = expit(-1 - 0.8 * truth.values[:, 0])
    trials = rng.integers(30, 200, chance.shape)
    rows = _rows(truth, k=rng.binomial(trials, chance), n=trials)
    return Table("k | trials(n) + measure(test) ~ (1 | name)", rows, chance, {"higher_is_better": {0: False}})


def as_rare_events(truth: Truth, rng: Random) -> Table:
    """About three in a cell, where the candidates' sizes differ tenfold."""
    rate = np.exp(-0.5 * truth.values)
    exposure = 2.5 * rng.lognormal(0, 0.6, (len(rate), 1)) * np.ones(rate.shape)
    rows = _rows(truth, k=rng.poisson(rate * exposure), n=exposure)
    return Table("k | rate(n) + measure(test) ~ (1 | name)", rows, rate, {"higher_is_better": False})


def _after_the_fact(table: Table, keep: Callable[[np.ndarray], np.ndarray]) -> Table:
    """A complete table, of which some cells are kept once their estimates have been seen."""
    scores = table.rows["y"].to_numpy().reshape(table.truth.shape)
    kept = keep((scores - scores.mean(axis=0)) / scores.std(axis=0))
    return table._replace(rows=table.rows[kept.ravel()])


def _routed(table: Table) -> Table:
    """All take the first two measures. Those who did well go on to the last two, and the rest to the middle two."""

    def keep(z: np.ndarray) -> np.ndarray:
        did_well = z[:, :2].mean(axis=1) > 0
        return np.repeat(np.column_stack([np.ones(len(z), bool), ~did_well, did_well]), 2, axis=1)

    return _after_the_fact(table, keep)


def routed(rng: Random) -> Table:
    """`one_factor` with errors, in two stages."""
    return _routed(with_errors(one_factor(rng, size=50, share=1), rng))


def routed_precisely(rng: Random) -> Table:
    """The same, with small errors and closely related measures, so that little of the routing is luck."""
    values = rng.normal(size=(50, 1)) + rng.normal(0, 0.25, (50, 6))
    return _routed(with_errors(Truth(values, np.ones(values.shape, bool)), rng, usual=0.2))


def withheld(rng: Random) -> Table:
    """Each candidate reports only its best three scores. No model can mend that."""
    return _after_the_fact(with_errors(one_factor(rng, size=50, share=1), rng), lambda z: z >= np.sort(z)[:, [-3]])


def with_a_covariate(rng: Random) -> Table:
    """`one_factor` with errors, and a covariate that explains about half of the overall value."""
    truth = one_factor(rng)
    table = with_errors(truth, rng)
    x = truth.values.mean(axis=1) + rng.normal(0, 0.85, len(truth.values))
    return Table(table.formula + " + x", table.rows.assign(x=x[table.rows["name"]]), table.truth)


def on_tasks(suits: float, tau: float, rng: Random) -> Table:
    """Estimates of 20 models on 10 like tasks, which each suits by an sd of its own. Better ones take harder tasks."""
    truth = rng.normal(0, tau, (20, 1))
    difficulty = np.linspace(-1.5, 1.5, 10)
    taken = _with_two_each(rng.random((20, 10)) < 0.95 * np.exp(-((truth - difficulty) ** 2) / 4), rng)
    se = 0.4 * rng.lognormal(0, 0.4, taken.shape)
    y = rng.normal(truth - difficulty, np.hypot(se, suits * rng.lognormal(0, 0.4, (20, 1))))
    rows = _rows(Truth(y, taken), y=y, s=se).rename(columns={"test": "task"})
    return Table("y | se(s) ~ (1 | name) + (1 | task)", rows, truth)


def _observed(truth: Callable[[Random], Truth], observe: Callable[[Truth, Random], Table], rng: Random) -> Table:
    return observe(truth(rng), rng)


_FORMS = {"scores": as_scores, "errors": with_errors, "counts": as_counts}
_TRUTHS = (one_factor, unrelated, two_clusters, strong_take_hard, pure_noise)

DESIGNS: dict[str, Callable[[Random], Table]] = {
    **{
        f"{truth.__name__}.{name}": partial(_observed, truth, form)
        for name, form in _FORMS.items()
        for truth in _TRUTHS
    },
    "one_factor.exact": partial(_observed, one_factor, partial(as_scores, noise=0)),
    "one_factor.runs": partial(_observed, one_factor, as_runs),
    "one_factor.rare_events": partial(_observed, one_factor, as_rare_events),
    "three_factors.errors": partial(_observed, three_factors, with_errors),
    "trade_off.errors": partial(_observed, trade_off, with_errors),
    "one_dead.errors": partial(_observed, one_dead, with_errors),
    "heavy_tails.errors": partial(_observed, heavy_tails, with_errors),
    "two_candidates.errors": partial(_observed, partial(one_factor, size=2, share=1), with_errors),
    "three_candidates.errors": partial(_observed, partial(one_factor, size=3, share=1), with_errors),
    "covariate.errors": with_a_covariate,
    "routed.errors": routed,
    "routed_precisely.errors": routed_precisely,
    "withheld.errors": withheld,
}

# For the frequentist backend.
COMPLETE: dict[str, Callable[[Random], Table]] = {
    f"complete.{truth.__name__}.{name}": partial(_observed, partial(truth, share=1), form)
    for name, form in (_FORMS | {"runs": as_runs, "rare_events": as_rare_events}).items()
    for truth in (one_factor, unrelated, two_clusters, pure_noise, one_dead)
}

# These have items, and no measures.
ON_TASKS: dict[str, Callable[[Random], Table]] = {
    "tasks.additive": partial(on_tasks, 0, 1),
    "tasks.specialists": partial(on_tasks, 0.5, 1),
    "tasks.pure_noise": partial(on_tasks, 0.3, 1e-6),
}
