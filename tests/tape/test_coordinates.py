"""The sampler's coordinates are changes of variables: the density stays that of ``pymc_model``."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.kinds.examples import Example
from bayesrank.tape.tails import add_following, add_stretched
from bayesrank.tape.tape import Tape, play
from tests import contract
from tests.helpers import fit, problem_of

SHAPES = {"learnt t": br.priors.StudentT(), "fixed t": br.priors.StudentT(nu=3), "dp": br.priors.DP(kernels=5)}


def league(sides, games, seed=0):
    """Side 0 wins every game, and side 1 loses every one."""
    rng = np.random.default_rng(seed)
    a = rng.integers(2, sides, games)
    b = 2 + (a - 2 + rng.integers(1, sides - 2, games)) % (sides - 2)
    strength = rng.normal(0, 0.8, sides)
    others = pd.DataFrame({"a": a, "b": b, "won": strength[a] - strength[b] > rng.logistic(size=games)})
    one_sided = pd.DataFrame({"a": np.repeat([0, 1], 4), "b": [2, 3, 4, 5] * 2, "won": np.repeat([True, False], 4)})
    return Example("won | contest(a, b) ~ 0", pd.concat([others, one_sided], ignore_index=True))


def wards():
    """Ward 0 has no deaths, and ward 1 nothing else. There are five covariates, and some rows are alike."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(60, 5)), columns=list("vwxyz")).assign(ward=np.arange(60) % 5)
    data = data.iloc[[*range(60), *range(10)]].reset_index(drop=True)
    died = np.where(data["ward"] < 2, data["ward"] == 1, rng.random(70) < 0.4)
    return Example("died ~ v + w + x + y + z + (1 | ward)", data.assign(died=died))


@pytest.mark.parametrize("shape", SHAPES)
def test_values_with_open_tails_keep_their_density(shape):
    contract.check_density(wards(), SHAPES[shape])


def test_strengths_measured_from_the_well_known_sides_keep_their_density():
    contract.check_density(league(6, 40))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("example", [league(6, 40), wards()], ids=["league", "wards"])
def test_the_gradient_holds_with_open_tails(example, shape):
    contract.check_gradient(example, SHAPES[shape])


def test_one_sided_records_do_not_hold_the_sampler_up():
    example = league(40, 400)
    model = fit(example.formula, example.data, "auto", draws=1000, chains=4, tune=300)
    posterior = model.idata.posterior
    assert model._fit.posterior.convergence.ess > 1200
    np.testing.assert_allclose(posterior["theta"].mean("candidate"), 0, atol=1e-9)


def ladder():
    """A core of four sides, two sides that stand one above the other over it, one below it, and an island of three."""
    core = [(a, b) for a in range(4) for b in range(4) if a != b]
    winners, losers = np.transpose([*core, (4, 0), (5, 4), (1, 6), (7, 8), (8, 7), (8, 7), (9, 7)])
    return Example("won | contest(a, b) ~ 0", pd.DataFrame({"a": winners, "b": losers, "won": 1}))


def observations_of(example):
    with pytest.warns(br.BayesRankWarning, match="never met"):
        return problem_of(example.formula, example.data).observations


def test_who_can_stray_and_who_follows():
    observations = observations_of(ladder())
    ends = observations.open_ends
    name = observations.labels.to_numpy()
    assert set(name[ends.anchored]) == {0, 1, 2, 3}
    assert set(name[ends.above]) == {4, 5, 7, 9}
    assert set(name[ends.below]) == {6, 7, 9}
    follows = {(name[follower], name[leader], direction) for follower, leader, direction in ends.follows.T}
    assert follows == {(5, 4, 1), (9, 7, 1), (8, 7, 1), (7, 9, -1), (8, 7, -1)}


def test_stretching_and_following_add_their_jacobian():
    ends = observations_of(ladder()).open_ends
    tape = Tape()
    stretched = add_stretched(tape, ends.below, ends.above)
    tape.keep("values", add_following(tape, stretched, np.zeros(10), ends.follows))
    nothing = np.empty(0)
    for point in np.random.default_rng(0).normal(0, 2, (5, 10)):
        ahead, behind = (tape.draws(point + step * np.eye(10))["values"] for step in (1e-6, -1e-6))
        log_density, *_ = play(*tape.arrays(), nothing, nothing, nothing, point, nothing)
        assert log_density == pytest.approx(np.linalg.slogdet((ahead - behind) / 2e-6)[1], abs=1e-5)


def test_the_gradient_holds_where_sides_follow():
    with pytest.warns(br.BayesRankWarning, match="never met"):
        contract.check_gradient(ladder(), SHAPES["dp"])
