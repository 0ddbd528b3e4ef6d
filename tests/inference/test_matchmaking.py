"""Schedules that follow the results, whose groups mark the lucky as much as the good."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.design.matchmaking import Matchmaking
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, problem_of, theta
from tests.kinds.test_patterns import conferences

CONTESTS = "won | contest(a, b) ~ 0"
ITEMS = "score ~ (1 | pupil) + (1 | item)"


def play(pairs, truth, rng):
    a, b = rng.permuted(pairs, axis=1).T
    return pd.DataFrame({"a": a, "b": b, "won": truth[a] - truth[b] > rng.logistic(size=len(a))})


def by_wins(rounds, size, rng):
    games = pd.concat(rounds)
    wins = np.bincount(np.where(games["won"], games["a"], games["b"]), minlength=size)
    return np.argsort(wins + rng.random(size))


def ladder(seed, size=40):
    """Each of 25 rounds pairs sides that have about as many wins."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.5, size)
    rounds = [play(rng.permutation(size).reshape(-1, 2), truth, rng)]
    for _ in range(24):
        rounds.append(play(by_wins(rounds, size, rng).reshape(-1, 2), truth, rng))
    return pd.concat(rounds, ignore_index=True), truth


def split_season(seed):
    """Four random rounds put 40 sides in four groups, within which they play 36 more."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.5, 40)
    rounds = [play(rng.permutation(40).reshape(-1, 2), truth, rng) for _ in range(4)]
    groups = by_wins(rounds, 40, rng).reshape(4, 10)
    rounds += [play(rng.permuted(groups, axis=1).reshape(-1, 2), truth, rng) for _ in range(36)]
    return pd.concat(rounds, ignore_index=True), truth


def promotion(seed, size):
    """Two divisions are drawn at random. After a season they swap three sides, and play another."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.6, 2 * size)
    divisions = np.arange(2 * size).reshape(2, size)

    def season():
        return play(np.array([pair for sides in divisions for pair in permutations(sides, 2)]), truth, rng)

    first = season()
    worst_first = by_wins([first], 2 * size, rng)
    lower, upper = worst_first[worst_first < size], worst_first[worst_first >= size]
    divisions = np.array([[*lower[:-3], *upper[:3]], [*lower[-3:], *upper[3:]]])
    return pd.concat([first, season()], ignore_index=True), truth


def routed_test(seed, size=40, cuts=()):
    """Those who do better on 4 shared items take 20 harder ones, and the rest 20 easier. ``cuts`` make grades."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.5, size)
    difficulty = rng.normal(0, 0.5, 44) + np.repeat([0, -0.7, 0.7], [4, 20, 20])
    scores = rng.normal(truth[:, None] - difficulty)
    if cuts:
        scores = np.digitize(scores, cuts)
    routing = scores[:, :4].sum(axis=1, keepdims=True) + 1e-6 * rng.random((size, 1))
    goes_up = routing > np.median(routing)
    is_taken = np.hstack([np.ones((size, 4), bool), np.tile(~goes_up, 20), np.tile(goes_up, 20)])
    pupil, item = np.nonzero(is_taken)
    return pd.DataFrame({"pupil": pupil, "item": item, "score": scores[is_taken]}), truth


def adaptive_test(seed, size=30):
    """Each takes 20 of 120 items, each near a level that rises after a right answer and falls after a wrong one."""
    rng = np.random.default_rng(seed)
    difficulty = rng.normal(size=120)
    answers = []
    for pupil, ability in enumerate(rng.normal(0, 0.5, size)):
        level = 0.0
        is_seen = np.zeros(120, bool)
        for number in range(1, 21):
            distance = np.where(is_seen, np.inf, np.abs(difficulty - level))
            item = rng.choice(np.argsort(distance)[:8])
            is_seen[item] = True
            is_right = ability + rng.logistic() > difficulty[item]
            level += (1 if is_right else -1) / np.sqrt(number)
            answers.append((pupil, item, int(is_right)))
    return pd.DataFrame(answers, columns=["pupil", "item", "score"])


def matchmaking_of(formula, data, **options):
    return problem_of(formula, data, **options).observations.matchmaking


def test_a_ladder_is_plain():
    assert all(matchmaking_of(CONTESTS, ladder(seed)[0]) is Matchmaking.PLAIN for seed in range(5))


def test_a_split_season_is_seen():
    assert all(matchmaking_of(CONTESTS, split_season(seed)[0]) for seed in range(5))


@pytest.mark.parametrize("size", [12, 20])
def test_one_round_of_promotion_is_seen(size):
    assert all(matchmaking_of(CONTESTS, promotion(seed, size)[0]) for seed in range(10))


@pytest.mark.parametrize(("cuts", "family"), [((), None), ((), "student"), ((0,), None), ((-1, 0, 1), "ordinal")])
def test_a_routed_test_is_seen_in_each_family(cuts, family):
    assert all(matchmaking_of(ITEMS, routed_test(seed, cuts=cuts)[0], family=family) for seed in range(5))


def test_an_adaptive_test_is_seen_though_it_evens_out_the_records():
    assert all(matchmaking_of(ITEMS, adaptive_test(seed)) for seed in range(40))


def test_conferences_that_were_formed_beforehand_are_seldom_taken_for_it():
    unseen = [matchmaking_of(CONTESTS, conferences(seed, gap=1)[0]) is Matchmaking.UNSEEN for seed in range(20)]
    assert_at_least(unseen, 0.95)


@pytest.mark.parametrize("size", [2, 3, 7])
def test_a_few_candidates_cannot_show_it(size):
    assert matchmaking_of(ITEMS, routed_test(0, size)[0]) is Matchmaking.UNSEEN


def test_results_that_are_all_ties_do_not_show_it():
    games, _ = split_season(0)
    assert matchmaking_of(CONTESTS, games.assign(won=0.5)) is Matchmaking.UNSEEN


def test_a_ladder_is_fitted_as_one_pool():
    games, truth = ladder(0)
    model = fit(CONTESTS, games)
    assert "allowed for: matchmaking" in repr(model)
    assert "pattern_effect" not in model.pymc_model.named_vars
    pooled = model.update(allow={"leagues": False})
    for summary in (np.mean, np.std):
        np.testing.assert_allclose(summary(theta(model), axis=0), summary(theta(pooled), axis=0), atol=0.04)

    with br.errors.collect_warnings():
        counted_twice = model.update(allow={"matchmaking": False})
    assert "matchmaking (" not in repr(counted_twice)
    assert covers(counted_twice.rci(), truth).mean() < 0.8 < covers(model.rci(), truth).mean()


def test_a_prior_that_tells_one_story_warns_of_the_other():
    rows, _ = routed_test(0)
    with pytest.warns(br.BayesRankWarning, match="formed from these very results.*'case_mix': False"):
        model = fit(ITEMS, rows)
    np.testing.assert_array_equal(theta(model), theta(model.update(allow={"matchmaking": False})))


@pytest.mark.parametrize(
    ("formula", "simulate", "further"),
    [(CONTESTS, ladder, "posterior_if_grouped"), (ITEMS, routed_test, "posterior_if_matched")],
    ids=["plain", "possible"],
)
def test_the_default_tells_both_stories_and_saves_them(formula, simulate, further, tmp_path):
    model = fit_anyway(formula, simulate(0)[0], "auto", **BRIEF)
    assert ("pattern_effect" in model.idata.posterior) != ("pattern_effect" in model.idata[further])

    model.save(tmp_path / "model.nc")
    loaded = br.load(tmp_path / "model.nc")
    assert repr(loaded) == repr(model)
    assert set(loaded.pymc_model.named_vars) == set(model.pymc_model.named_vars)
    pd.testing.assert_frame_equal(loaded.rci(), model.rci())


@pytest.mark.slow
def test_intervals_hold_after_a_routed_test():
    held = []
    for seed in range(12):
        rows, truth = routed_test(seed)
        held.append(covers(fit_anyway(ITEMS, rows, "auto", **BRIEF).rci(), truth).mean())
    assert_at_least(held, 0.95)
