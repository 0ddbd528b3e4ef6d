"""A stated probability holds on fresh draws from the same posterior."""

import numpy as np
import pytest
from scipy.stats import norm

import bayesrank as br
from bayesrank.bayes import tails
from bayesrank.bayes.ranks import rank_draws
from tests.helpers import assert_at_least, covers, true_ranks


def posterior(size, noise):
    """A function that draws from a normal posterior with unequal variances."""
    rng = np.random.default_rng(size)
    mean, sd = rng.normal(size=size), noise * rng.lognormal(0, 0.35, size)
    return lambda draws: mean + sd * rng.standard_normal((draws, size), dtype=np.float32)


def length(table):
    return (table["upper"] - table["lower"] + 1).mean()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.1, 0.6])
def test_842_candidates_with_4000_draws(noise):
    draw = posterior(842, noise)
    many = draw(100_000)
    fresh, model = rank_draws(many[:30_000]).T, br.RankModel(draw(4000))

    def held(table):
        lower, upper = table.sort_index()[["lower", "upper"]].to_numpy().T
        return (lower <= fresh) & (fresh <= upper)

    ours = model.rci(simultaneous=True)
    assert held(ours).all(axis=1).mean() >= 0.935
    assert held(model.rci(simultaneous=True, holdout=False)).all(axis=1).mean() < 0.75
    assert length(ours) <= 1.06 * length(br.RankModel(many).rci(simultaneous=True, holdout=False))
    assert held(model.rci()).mean() >= 0.947
    for side in ("upper", "lower"):
        assert held(model.rci(simultaneous=True, side=side)).all(axis=1).mean() >= 0.935
    for top in (84, 673):
        for method in ("direct", "rci"):
            selected = model.select(top, error="fwer", method=method).sort_index()["selected"].to_numpy()
            assert (fresh[:, selected] > top).any(axis=1).mean() <= 0.06
        selected = model.select(top).sort_index()["selected"].to_numpy()
        assert selected.any() and (fresh[:, selected] > top).mean() <= 0.052


@pytest.mark.parametrize("draws", [200, 600])
def test_scarce_draws_are_conservative(draws):
    draw = posterior(150, 0.5)
    models, fresh = [br.RankModel(draw(draws)) for _ in range(20)], draw(2000)
    assert_at_least([covers(model.rci(), fresh).mean() for model in models], 0.95)
    assert_at_least([covers(model.rci(simultaneous=True), fresh).all(axis=1).mean() for model in models], 0.95)


def test_too_few_draws_claim_nothing_and_say_so():
    model = br.RankModel(posterior(10, 0.01)(12))
    with pytest.warns(br.BayesRankWarning, match="too few.*1,000 draws"):
        assert length(model.rci(simultaneous=True)) == 10
    with pytest.warns(br.BayesRankWarning, match="too few"):
        assert not model.select(3, error="fwer")["selected"].any()


def test_smoothed_tails_match_a_plain_normal_fit():
    size, draws = 400, 20_000
    scales = tails.rank_scales(np.arange(size, dtype=float))
    ranks = np.random.default_rng(0).normal(200, 12, (1, draws)).round().astype(np.int16)
    fits, middle = np.empty((1, len(tails.MODELS), 2, 4)), np.array([200])
    tails.fit_and_score(ranks, draws - 1, middle, middle, scales, fits)
    # Far beyond the last draw, the ends stand where a normal density expects e**-12 draws.
    found = tails.widen(ranks, draws - 1, middle, middle, scales, fits, np.full(len(tails.MODELS), 12.0))
    inside = np.flatnonzero(np.log(draws) + norm.logpdf(np.arange(size), 200, 12) >= -12)
    np.testing.assert_allclose(found[0, 0], inside[[0, -1]], atol=4)


@pytest.mark.parametrize("size", [30, 500])
def test_tiers_keep_their_error_rate_by_brute_force(size):
    draws = posterior(size, 0.4)(1000)
    table = br.RankModel(draws).tiers()
    grade = table.sort_index()["tier"].cat.codes.to_numpy()
    better, worse = np.nonzero(grade[:, None] < grade)
    wrong = np.mean([np.mean(ranks[better] >= ranks[worse]) for ranks in true_ranks(draws)])
    assert table.attrs["error_rate"] == pytest.approx(wrong)
    assert wrong < 0.05 and grade.max() >= 1 and table["tier"].is_monotonic_increasing


def test_tiers_are_as_many_as_the_data_support():
    noise = np.random.default_rng(0).normal(size=(2000, 12))
    assert list(br.RankModel(noise + np.repeat([40, 20, 0], 4)).tiers()["tier"]) == list("AAAABBBBCCCC")
    assert set(br.RankModel(noise).tiers()["tier"]) == {"A"}
    assert set(br.RankModel(0 * noise).tiers()["tier"]) == {"A"}
