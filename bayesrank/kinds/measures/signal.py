"""Which measures could be pure noise, and which could be unrelated to the rest.

The model would order the candidates on such a measure by how they did on the others, or by their luck. So answers must
also hold under a story in which it does not. That is for all the measures, if the table shows nothing; or for any that
lack what the others plainly have.
"""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from ...errors import listing
from ...observations.findings import NOTE, OK, WARNING, Finding
from ...observations.measures import Doubts
from ...runtime import Array
from .cells import Cells

if TYPE_CHECKING:
    from .table import Table

# Pure noise that fails a test gets a ranking, so the tests' chances add to the stated error rate.
_LEVEL = 0.003
_SHUFFLES = 200
_FIRST_SHUFFLES = 30
_BEYOND_DOUBT = 15.0  # in their sds
_FEW = 8  # candidates, and measures
_NOISY_TABLES = 3000
_FEWEST_FOR_A_CORRELATION = 4

# A measure is suspect only if one like the others would have stood so many standard errors clear of noise.
_WOULD_HAVE_SHOWN = 2.5


def normal_scores(data: Table) -> Array:
    """Those of each measure's cells, which no outlier or ceiling can sway."""
    cells = data.cells
    estimate, _ = data.if_alike
    scores = np.empty(len(cells))
    for measure in range(cells.width):
        own = cells.of(measure)
        scores[own] = stats.norm.ppf(stats.rankdata(estimate[own]) / (cells.takers[measure] + 1))
    return np.asarray(cells.centred(scores) / np.maximum(cells.sds(scores), 1e-9)[cells.measure])


def with_the_rest(cells: Cells, scores: Array) -> tuple[Array, Array]:
    """Each measure's correlation with its takers' record on the others; and how many takers have others.

    Another measure is centred among those who took both, since the best at an easy one may go on to a hard one.
    """
    taken = cells.ones
    among_both = (cells.matrix(scores).T @ taken) / np.maximum(taken.T @ taken, 1)
    expected = (taken @ among_both)[cells.candidate, cells.measure]
    others = cells.taken[cells.candidate] - 1
    rest = (np.bincount(cells.candidate, scores)[cells.candidate] - scores - expected) / np.sqrt(np.maximum(others, 1))

    counts = 1.0 * (others > 0) + 1e-12
    own, theirs = (cells.centred(values, counts) for values in (scores, rest))
    scale = np.sqrt(cells.sums(counts * own**2) * cells.sums(counts * theirs**2))
    return cells.sums(counts * own * theirs) / np.maximum(scale, 1e-6), cells.sums(counts).round()


def _fisher(correlation: Array, count: Array) -> tuple[Array, Array]:
    """A correlation on the scale where it is normal, and the root of its precision there."""
    return np.arctanh(np.clip(correlation, -0.999, 0.999)), np.sqrt(np.maximum(count - 3, 0))


def chance_of_more(correlation: Array, count: Array) -> Array:
    """That of so high a correlation among so many, where there is none."""
    df = np.maximum(count - 2, 1)
    t = correlation * np.sqrt(df / np.maximum(1 - correlation**2, 1e-3))
    return np.where(count >= _FEWEST_FOR_A_CORRELATION, stats.t.sf(t, df), 1.0)


def _squares_and_df(data: Table) -> tuple[Array, Array]:
    """Cochran's statistic for each measure. It has no degrees of freedom where the errors are not known."""
    cells = data.cells
    estimate, variance = data.if_alike
    weight = 1 / np.maximum(variance, 1e-12 * np.maximum(cells.sds(estimate) ** 2, 1e-200)[cells.measure])
    squares = cells.sums(weight * cells.centred(estimate, weight) ** 2)
    return squares * data.has_errors, (cells.takers - 1) * data.has_errors


def _products(cells: Cells, values: Array) -> Array:
    """For each pair of different measures, the sum over those who took both."""
    table = cells.matrix(values)
    products = table.T @ table
    np.fill_diagonal(products, 0)
    return np.asarray(products)


def _go_together(cells: Cells, scores: Array) -> bool:
    """Whether the measures agree, or are related in any way, more than they do once each has been shuffled."""
    shared = np.maximum(_products(cells, np.ones(len(cells))), 1)

    def agreements(values: Array) -> Array:
        products = _products(cells, values)
        return np.array([products.sum(), np.sum(products**2 / shared)])

    rng = np.random.default_rng(0)
    orders = (np.argsort(cells.measure + rng.random(len(cells))) for _ in range(_SHUFFLES))
    shuffled = (agreements(scores[order]) for order in orders)
    first_few = np.array(list(islice(shuffled, _FIRST_SHUFFLES)))
    if (agreements(scores) > first_few.mean(axis=0) + _BEYOND_DOUBT * first_few.std(axis=0) + 1e-6).any():
        return True
    by_chance = np.vstack([first_few, *shuffled])

    # Pearson's third curve has the mean, the sd and the skew of the shuffles.
    sd = by_chance.std(axis=0)
    varies = sd > 1e-9
    excess = (agreements(scores) - by_chance.mean(axis=0))[varies] / sd[varies]
    return bool((stats.pearson3.sf(excess, np.maximum(stats.skew(by_chance[:, varies]), 0)) < _LEVEL).any())


def _correlations(cells: Cells, tables: Array) -> tuple[Array, Array]:
    """Those of each pair of measures in some tables, as (table, pair); and how many took both."""
    first, second = np.triu_indices(cells.width, 1)
    taken = cells.ones
    both = taken[:, first] * taken[:, second]
    count = both.sum(axis=0)

    def among_both(values: Array) -> Array:
        values = both * (values - np.sum(both * values, axis=1, keepdims=True) / np.maximum(count, 1))
        return np.asarray(values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-12))

    return np.sum(among_both(tables[:, :, first]) * among_both(tables[:, :, second]), axis=1), count


def _agree_closely(data: Table) -> bool:
    """A small table has too few orders to show anything. Its gaps may still agree more than normal noise's would."""
    cells = data.cells
    if cells.size > _FEW or cells.width > _FEW:
        return False
    noise = np.random.default_rng(0).standard_normal((_NOISY_TABLES, cells.size, cells.width))
    correlation, count = _correlations(cells, np.vstack([cells.matrix(data.if_alike[0])[None], noise]))
    seen, *by_chance = np.arctanh(np.clip(correlation, -0.999, 0.999)) @ np.maximum(count - 2, 0)
    return bool(np.mean(np.array(by_chance) >= seen) < _LEVEL)


def _goes_with_another(cells: Cells, scores: Array) -> Array:
    """Whether each measure is plainly related to any one other, by Bonferroni's bound."""
    taken = cells.ones
    shared = _products(cells, np.ones(len(cells)))
    squares = cells.matrix(scores**2).T @ taken
    correlation = _products(cells, scores) / np.sqrt(np.maximum(squares * squares.T, 1e-12))
    tests = np.maximum(np.sum(shared >= _FEWEST_FOR_A_CORRELATION, axis=1), 1)
    return np.asarray(2 * tests * chance_of_more(np.abs(correlation), shared).min(axis=1) < _LEVEL)


def _falls_short(signal: Array, root_precision: Array) -> Array:
    """Whether each measure's signal is nearer to none than to the others' usual one, which would have shown."""
    usual = np.zeros(len(signal))
    for measure in range(len(signal)):
        others = np.flatnonzero((root_precision > 0) & (np.arange(len(signal)) != measure))
        if len(others):
            usual[measure] = np.quantile(signal[others], 0.5, weights=root_precision[others], method="inverted_cdf")
    return np.asarray((signal < usual / 2) & (usual * root_precision > _WOULD_HAVE_SHOWN))


def doubts_about(data: Table) -> Doubts:
    """See `Doubts`."""
    cells = data.cells
    scores = normal_scores(data)
    squares, df = _squares_and_df(data)
    all_of_them = np.ones(cells.width, bool)
    go_together = _go_together(cells, scores) or _agree_closely(data)
    if not go_together and not (df.any() and stats.chi2.sf(squares.sum(), df.sum()) < _LEVEL):
        return Doubts(noise=all_of_them, unrelated=~all_of_them)

    correlation, count = with_the_rest(cells, scores)
    is_related = (2 * chance_of_more(np.abs(correlation), count) < _LEVEL) | _goes_with_another(cells, scores)
    varies = (df > 0) & (stats.chi2.sf(squares, np.maximum(df, 1)) < _LEVEL)

    agrees_less = _falls_short(*_fisher(np.abs(correlation), count))
    varies_less = _falls_short(np.log(np.maximum(squares, 1e-12) / np.maximum(df, 1)), np.sqrt(df / 2))
    noise = (agrees_less | varies_less) & ~is_related & ~varies
    unrelated = agrees_less & ~is_related if go_together else all_of_them
    return Doubts(noise, unrelated & ~noise & (cells.takers < cells.size))


def finding(data: Table) -> Finding:
    """It warns where errors would settle the matter."""
    check = "signal in the measures"
    doubtful = data.doubts.noise
    if not doubtful.any():
        return Finding(check, OK, "The candidates differ by more than noise.")
    if not doubtful.all():
        names = listing(data.cells.labels[doubtful])
        words = f"The scores on {names} could be pure noise, so ranks on that say little, and overall ones less."
        return Finding(check, NOTE, words, "To rank without it, give it no weight in model.on().")
    if data.has_errors.all():
        return Finding(check, NOTE, "The scores vary no more than their errors would make them, so ranks say little.")
    return Finding(
        check,
        WARNING,
        "The measures agree no more than chance would make them, and their errors are not known, so the scores may "
        "be pure noise, and ranks say little.",
        "Give each score's error with se(), several runs of each, or se(0) if the scores are exact.",
    )
