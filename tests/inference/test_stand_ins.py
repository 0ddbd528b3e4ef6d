"""A few weighted candidates in place of a large table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesrank.inference import samplers
from bayesrank.inference.collapsed import Collapsed
from bayesrank.inference.settings import Settings
from bayesrank.inference.sizes import with_spread
from bayesrank.inference.stand_ins import choose_stand_ins, with_the_same_sums
from bayesrank.observations.likelihood import StandIns
from bayesrank.priors import DirichletProcess
from tests.helpers import fit, problem_of

OPTIONS = {"draws": 200, "chains": 2, "tune": 150, "seed": 1}


def estimates(spread=1.0, size=800):
    rng = np.random.default_rng(0)
    se = rng.lognormal(-0.5, 0.6, size)
    return "y | se(s)", pd.DataFrame({"y": rng.normal(spread * rng.standard_t(3, size), se), "s": se})


def counts(size=800):
    rng = np.random.default_rng(0)
    trials = np.ceil(rng.lognormal(4, 2, size)).astype(int)
    return "k | trials(n)", pd.DataFrame({"k": rng.binomial(trials, rng.beta(2, 20, size)), "n": trials})


def quick_sampler(formula, data):
    collapsed = Collapsed(DirichletProcess(kernels=11), with_spread(problem_of(formula, data)))
    return samplers.quickest_sampler(collapsed, np.random.default_rng(0))


def errors_of_run(sampler):
    """At each draw, the sampler's log density less the whole table's."""
    points, found = sampler.run(OPTIONS, thin=1)
    whole = samplers.log_density_of(sampler.collapsed.tape, None)
    return found["lp"] - [whole(point)[0] for point in points]


def test_few_columns_keep_every_sum():
    rows = np.random.default_rng(0).standard_t(3, size=(12, 5000))
    who, weights = with_the_same_sums(rows)
    assert len(who) <= 12
    assert weights.min() > 0
    assert rows[:, who] @ weights == pytest.approx(rows.sum(axis=1))


def test_they_have_the_likelihood_of_all_at_new_points():
    rng = np.random.default_rng(0)
    _, data = estimates()

    def probe(count):
        mu = rng.normal(0, 0.2, (count, 1))
        tau = rng.lognormal(0.3, 0.2, (count, 1))
        return stats.t.logpdf(data["y"].to_numpy(), 4, mu, np.hypot(tau, data["s"].to_numpy()))

    who, weights = choose_stand_ins(probe, 0, 400)
    later = probe(500)
    assert len(who) <= 64
    assert np.std(later.sum(axis=1)) > 10
    assert np.std(later.sum(axis=1) - later[:, who] @ weights) < 0.01


def test_candidates_with_nothing_in_common_have_none():
    rng = np.random.default_rng(0)
    assert choose_stand_ins(lambda count: rng.normal(size=(count, 600)), 0, 200) is None


@pytest.mark.parametrize("table", [estimates(), estimates(spread=0.0), counts()], ids=["t", "noise", "counts"])
def test_the_sampler_sees_the_density_of_the_whole_table(table):
    sampler = quick_sampler(*table)
    assert np.std(errors_of_run(sampler)) < 0.01
    assert sampler.has_stand_ins


def test_stand_ins_that_prove_wrong_are_dropped(monkeypatch):
    offers = iter([StandIns(np.arange(100), np.full(100, 8.0)), None])
    monkeypatch.setattr(samplers, "choose_stand_ins", lambda *_: next(offers))
    sampler = quick_sampler(*estimates())
    assert sampler.has_stand_ins
    assert np.abs(errors_of_run(sampler)).max() < 1e-6


def test_the_posterior_is_that_of_the_whole_table():
    quick = quick_sampler(*estimates())
    settings = Settings.checked(1000, 2, 1, {})
    draws = []
    for sampler in (quick, samplers.Sampler(quick.collapsed)):
        points, _ = sampler.run(OPTIONS | {"draws": 1000}, thin=1)
        draws.append(np.concatenate(quick.collapsed.posterior_at(points, settings).theta))
    ours, whole = draws
    assert np.abs((ours.mean(axis=0) - whole.mean(axis=0)) / whole.std(axis=0)).max() < 0.16
    assert np.mean(ours.std(axis=0) / whole.std(axis=0)) == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_a_table_with_no_mode_is_sampled_whole_from_random_starts(monkeypatch):
    formula, data = estimates()
    with_modes = fit(formula, data, "student_t").idata.posterior["tau"]
    monkeypatch.setattr(samplers, "find_modes", lambda *_: None)
    assert not quick_sampler(formula, data).has_stand_ins
    without = fit(formula, data, "student_t").idata.posterior["tau"]
    assert float(without.mean()) == pytest.approx(float(with_modes.mean()), abs=0.2 * float(with_modes.std()))
