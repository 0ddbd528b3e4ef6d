"""With rival posteriors, every rate holds in the draws of each, as counted here by brute force."""

import numpy as np
import pytest

from bayesrank.bayes.backend import BayesBackend
from bayesrank.bayes.tiers import assign_tiers
from bayesrank.inputs.questions import ComparisonQuestion, IntervalQuestion, SelectionQuestion
from tests.helpers import true_ranks

SIZE = 30
TOP = 10
ALPHA = 0.1
_RNG = np.random.default_rng(0)
_MEANS = np.linspace(6, -6, SIZE)
POSTERIORS = [_RNG.normal(_MEANS + _RNG.normal(0, shift, SIZE), 1, (2000, SIZE)) for shift in (0, 1, 1)]
RANKS = [true_ranks(draws) for draws in POSTERIORS]
ALONE = BayesBackend(POSTERIORS[0], True)
WITH_RIVALS = BayesBackend(POSTERIORS[0], True, rivals=POSTERIORS[1:])


@pytest.mark.parametrize("side", ["two-sided", "upper", "lower"])
@pytest.mark.parametrize("simultaneous", [False, True])
def test_intervals(simultaneous, side):
    def least_held(lower, upper):
        inside = [(lower <= ranks) & (ranks <= upper) for ranks in RANKS]
        return min(each.all(axis=1).mean() if simultaneous else each.mean(axis=0).min() for each in inside)

    question = IntervalQuestion(ALPHA, simultaneous, side, holdout=False)
    lower, upper, achieved = WITH_RIVALS.intervals(question)
    assert achieved["probability"] == least_held(lower, upper) >= 1 - ALPHA
    assert least_held(*ALONE.bounds(question)) < 1 - ALPHA


def selection_error(selected, ranks, error, superset):
    in_top = ranks <= TOP
    wrong = in_top[:, ~selected] if superset else ~in_top[:, selected]
    if error == "fwer":
        return wrong.any(axis=1).mean()
    return wrong.sum(axis=1).mean() / (TOP if superset else selected.sum())


@pytest.mark.parametrize("superset", [False, True])
@pytest.mark.parametrize("error", ["fdr", "fwer"])
def test_selections_go_as_far_as_every_posterior_allows(error, superset):
    def worst(selected):
        return max(selection_error(selected, ranks, error, superset) for ranks in RANKS)

    question = SelectionQuestion.checked(SIZE, TOP, None, ALPHA, error, "direct", superset, False)
    selected, probability, achieved = WITH_RIVALS.select(question)
    assert achieved["error_rate"] == pytest.approx(worst(selected))
    assert worst(selected) <= ALPHA
    np.testing.assert_array_equal(probability, (RANKS[0] <= TOP).mean(axis=0))

    bolder = np.argsort(-probability, kind="stable")[: selected.sum() + (-1 if superset else 1)]
    assert worst(np.isin(np.arange(SIZE), bolder)) >= ALPHA


@pytest.mark.parametrize("error", ["fdr", "fwer"])
def test_verdicts(error):
    def worst(verdicts):
        wrong = [(np.sign(draws) != verdicts)[:, verdicts != 0] for draws in POSTERIORS]
        return max(each.mean() if error == "fdr" else each[1000:].any(axis=1).mean() for each in wrong)

    question = ComparisonQuestion(value=0.0, candidate=None, weights=np.full(SIZE, 1 / SIZE), alpha=0.01, error=error)
    verdicts, _, achieved = WITH_RIVALS.compare(question)
    assert verdicts.any()
    assert achieved["error_rate"] == pytest.approx(worst(verdicts))
    assert worst(verdicts) <= 0.01 < worst(ALONE.compare(question)[0])


def test_tiers():
    grades, rate = assign_tiers([posterior.ranks for posterior in WITH_RIVALS.posteriors], np.arange(SIZE), 0.05, 8)
    better, worse = np.nonzero(grades[:, None] < grades)
    assert grades.max() > 0
    assert max((ranks[:, better] >= ranks[:, worse]).mean() for ranks in RANKS) <= rate < 0.05


def test_ranks_within_groups_keep_the_rivals():
    groups = np.arange(SIZE) % 2
    lower, upper = WITH_RIVALS.within(groups).bounds(IntervalQuestion(ALPHA))
    for draws in POSTERIORS:
        ranks = true_ranks(draws[:, ::2])
        assert ((lower[::2] <= ranks) & (ranks <= upper[::2])).mean(axis=0).min() >= 1 - ALPHA
