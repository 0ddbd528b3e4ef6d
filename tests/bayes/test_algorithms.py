"""Algorithms 1 to 4 against brute force, and against small cases worked out by hand."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bayesrank as br
from bayesrank.bayes.ranks import rank_draws
from tests.helpers import true_ranks

# Few distinct values, so that ties are common.
DRAWS = arrays(float, st.tuples(st.integers(2, 40), st.integers(2, 7)), elements=st.integers(0, 6), fill=st.nothing())
PERCENT = st.sampled_from([5, 10, 25, 50])


def from_ranks(*rows):
    """A model from (how many draws, the candidates' ranks) pairs."""
    return br.RankModel(-np.repeat([ranks for _, ranks in rows], [count for count, _ in rows], axis=0))


def ends(table):
    return list(table.sort_index()[["lower", "upper"]].itertuples(index=False, name=None))


def chosen(table):
    return sorted(table.index[table["selected"]])


@given(arrays(float, (3, 9), elements=st.floats(allow_nan=False, allow_infinity=False)), st.booleans())
def test_ranks_match_scipy_for_any_floats(values, higher):
    assert (true_ranks(values if higher else -values) == rank_draws(values, higher).T).all()


@pytest.mark.parametrize("size", [1024, 1025, 40_000])
def test_ranks_match_scipy_beside_an_outlier_that_coarsens_the_keys(size):
    values = np.random.default_rng(0).normal(size=(3, size)).round(3)
    values[1, 0] = 1e30
    assert (true_ranks(values) == rank_draws(values).T).all()


@given(DRAWS, PERCENT, st.sampled_from(["two-sided", "upper", "lower"]))
def test_algorithm_1_is_the_shortest_window_of_brute_force(draws, percent, side):
    ranks, size = true_ranks(draws), draws.shape[1]
    for k, row in br.RankModel(draws).rci(percent / 100, side=side, holdout=False).iterrows():
        valid = [
            (low, high)
            for low, high in itertools.combinations_with_replacement(range(1, size + 1), 2)
            if low <= row["rank"] <= high
            and (side != "upper" or low == 1)
            and (side != "lower" or high == size)
            and 100 * np.sum((low <= ranks[:, k]) & (ranks[:, k] <= high)) >= (100 - percent) * len(draws)
        ]
        assert (row["lower"], row["upper"]) in valid
        assert row["upper"] - row["lower"] == min(high - low for low, high in valid)


def test_algorithm_1_counts_draws_exactly_at_the_boundary():
    assert ends(from_ranks((950, [1, 2]), (50, [2, 1])).rci()) == [(1, 1), (2, 2)]
    assert ends(from_ranks((949, [1, 2]), (51, [2, 1])).rci()) == [(1, 2), (1, 2)]


def test_algorithm_2_takes_in_the_likelier_swap():
    model = from_ranks((84, [1, 2, 3, 4]), (9, [2, 1, 3, 4]), (7, [1, 2, 4, 3]))
    assert ends(model.rci(0.1, holdout=False)) == [(1, 1), (2, 2), (3, 3), (4, 4)]
    table = model.rci(0.1, simultaneous=True, holdout=False)
    assert ends(table) == [(1, 2), (1, 2), (3, 3), (4, 4)]
    assert table.attrs["probability"] == 0.93


def test_algorithm_2_crosses_ranks_that_no_draw_fell_on():
    model = from_ranks((84, [1, 2, 3, 4, 5]), (8, [1, 4, 3, 2, 5]), (8, [5, 2, 3, 4, 1]))
    assert ends(model.rci(0.1, simultaneous=True, holdout=False)) == [(1, 1), (2, 4), (3, 3), (2, 4), (5, 5)]


@given(DRAWS, PERCENT)
def test_algorithm_2_holds_on_its_draws_and_contains_algorithm_1(draws, percent):
    model, ranks = br.RankModel(draws), true_ranks(draws)
    alone, joint = (model.rci(percent / 100, simultaneous=s, holdout=False).sort_index() for s in (False, True))
    assert (joint["lower"] <= alone["lower"]).all() and (joint["upper"] >= alone["upper"]).all()
    held = ((joint["lower"].to_numpy() <= ranks) & (ranks <= joint["upper"].to_numpy())).all(axis=1)
    assert 100 * held.sum() >= (100 - percent) * len(draws)
    assert joint.attrs["probability"] == held.mean()


def test_algorithms_3_and_4_on_a_worked_case():
    # The chances of being outside the top 2 are 0.02, 0.14, 0.86 and 0.98.
    model = from_ranks((84, [1, 2, 3, 4]), (14, [1, 3, 2, 4]), (2, [3, 2, 4, 1]))

    def select(**options):
        return chosen(model.select(2, holdout=False, **options))

    assert select(alpha=0.08) == [0]  # the paper stops when the FDR reaches alpha
    assert select(alpha=0.081) == [0, 1]
    assert select(alpha=0.35) == [0, 1, 2]
    with pytest.warns(br.BayesRankWarning, match="hold only 10% of the time"):
        assert select(alpha=0.9) == [0, 1, 2, 3]
    assert select(alpha=0.01, error="fwer") == []
    assert select(alpha=0.15, error="fwer") == [0]
    assert select(alpha=0.16, error="fwer") == [0, 1]
    assert select(alpha=0.05, error="fwer", superset=True) == [0, 1, 2]
    assert select(alpha=0.05, superset=True) == [0, 1, 2]
    assert select(alpha=0.05, method="rci") == [0]
    assert model.select(2, alpha=0.081, holdout=False).attrs["error_rate"] == pytest.approx(0.08)


@given(DRAWS, PERCENT, st.data())
def test_algorithm_4_equals_the_papers_conditional_loop(draws, percent, data):
    top = data.draw(st.integers(1, draws.shape[1]))
    table = br.RankModel(draws).select(top, alpha=percent / 100, error="fwer", holdout=False)
    outside, kept = true_ranks(draws) > top, list(table.index)
    while 100 * (spoilt := outside[:, kept].any(axis=1)).sum() > percent * len(draws):
        kept.remove(max(reversed(kept), key=lambda k: outside[spoilt, k].sum()))
    assert chosen(table) == sorted(kept)


@pytest.mark.parametrize("method", ["direct", "rci"])
@pytest.mark.parametrize("error", ["fdr", "fwer"])
@pytest.mark.parametrize("superset", [False, True])
def test_the_bottom_is_the_top_of_the_negated_values(method, error, superset):
    draws = np.random.default_rng(0).normal(np.arange(20.0), 1.0, (2000, 20))
    options = {"method": method, "error": error, "superset": superset, "alpha": 0.1}
    bottom = br.RankModel(draws).select(bottom=0.25, **options)
    assert chosen(bottom) == chosen(br.RankModel(draws, higher_is_better=False).select(5, **options))
    assert {0, 1} <= set(chosen(bottom)) <= set(range(10))


def test_a_superset_keeps_a_group_that_is_a_small_share_of_the_table():
    draws = np.random.default_rng(0).normal(np.arange(300.0), 2, (2000, 300))
    selected = br.RankModel(draws).select(3, superset=True).sort_index()["selected"].to_numpy()
    assert (true_ranks(draws) <= 3)[:, selected].sum(axis=1).mean() > 0.95 * 3


@given(DRAWS)
def test_probability_tables_match_numpy(draws):
    model, ranks = br.RankModel(draws), true_ranks(draws)
    expected = (ranks[:, :, None] == np.arange(1, draws.shape[1] + 1)).mean(axis=0)
    np.testing.assert_allclose(model.rank_probabilities().sort_index(), expected)
    pairwise = model.pairwise().sort_index().sort_index(axis=1)
    np.testing.assert_allclose(pairwise, (draws[:, :, None] > draws[:, None, :]).mean(axis=0))
