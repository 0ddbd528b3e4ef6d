"""The parts of the model, each against something that shares no code with it."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayesrank.design.matchmaking import Matchmaking
from bayesrank.families.binomial import BINOMIAL
from bayesrank.families.poisson import POISSON
from bayesrank.inference.compat import groups_of
from bayesrank.kinds.examples import Example
from bayesrank.kinds.measures.bends import curve_in
from bayesrank.kinds.measures.clusters import Clusters, clusters_of
from bayesrank.kinds.measures.counts_likelihood import log_chance
from bayesrank.kinds.measures.tails import thickened, thinned
from bayesrank.runtime.libraries import load
from tests import contract
from tests.helpers import fit, problem_of, real
from tests.kinds.measures.tables import ERRORS, SCORES, briefly, draws_of, simulated


def three_clusters(size, seed=0):
    rng = np.random.default_rng(seed)
    rows, _ = simulated(size, share=0.9, own=0.1, noise=0.05, seed=seed, tests=list(range(6)))
    rows["y"] += rng.normal(0, 1.5, (size, 3))[rows["name"], rows["test"] // 2]
    return rows.assign(k=rng.binomial(2000, stats.norm.cdf(rows["y"] / 3)), n=2000)


def sparsely_taken():
    rows, _ = simulated(size=4, share=0.8, tests=list(range(12)))
    return rows.assign(y=stats.norm.cdf(rows["y"])).groupby("test").filter(lambda own: len(own) > 1)


COUNTED = "k | trials(n) + measure(test) ~ (1 | name)"
SPECIAL = {
    "clusters": Example(ERRORS, three_clusters(4)),
    "counted clusters": Example(COUNTED, three_clusters(4)),
    "shared units": Example(SCORES, sparsely_taken()),
}


@pytest.fixture
def in_three_clusters(monkeypatch):
    """A table that is small enough for these checks could not show them."""

    def three(loadings, _takers):
        return Clusters(np.arange(len(loadings)) * 3 // len(loadings), np.eye(3)[:, : loadings.shape[1]] + 0.5, 0.0)

    monkeypatch.setattr("bayesrank.kinds.measures.sketch.clusters_of", three)


@pytest.mark.usefixtures("in_three_clusters")
@pytest.mark.parametrize("name", SPECIAL)
def test_the_gradient_is_right_with_specialities_and_shared_units(name):
    sketch = problem_of(*SPECIAL[name][:2]).observations.sketch
    assert sketch.borrows_unit.any() or name != "shared units"
    contract.check_gradient(SPECIAL[name], contract.NORMAL)


@pytest.mark.slow
@pytest.mark.usefixtures("in_three_clusters")
@pytest.mark.parametrize("name", SPECIAL)
def test_the_density_is_pymcs_with_specialities_and_shared_units(name):
    contract.check_density(SPECIAL[name])


@pytest.mark.slow
@pytest.mark.parametrize("formula", [SCORES, ERRORS, COUNTED])
def test_the_plain_model_fills_in_the_table_as_we_do(formula):
    """PyMC works out theta from our draws of the rest, and from its own of each cell's own part."""
    pm = load("pymc")
    model = fit(formula, three_clusters(25)).on(1)
    plain = model.pymc_model
    draws = groups_of(model.idata)["posterior"].isel(draw=slice(None, None, 2))
    given = [rv for rv in plain.free_RVs if rv.name != "own_z"]
    theta = load("pytensor.graph.replace").graph_replace(
        plain["theta"], {plain["y"]: plain.rvs_to_values[plain["y"]]}, strict=False
    )
    function = pm.pytensorf.compile(given, theta, random_seed=1, mode="FAST_COMPILE", on_unused_input="ignore")
    theirs = np.array([function(*(draws[rv.name].to_numpy()[at] for rv in given)) for at in np.ndindex(2, 250)])

    ours = draws_of(model).to_numpy()
    assert np.abs((theirs.mean(axis=0) - ours.mean(axis=0)) / ours.std(axis=0)).max() < 0.25
    assert np.mean(theirs.std(axis=0) / ours.std(axis=0)) == pytest.approx(1, abs=0.05)


def test_a_curve_and_its_inverse_and_slope_agree():
    curve = curve_in(np.array([[0.9, 0.3], [1e-4, 1e-4]]), np.linspace(-1, 1, 9), 1.0)
    position = np.linspace(-5, 5, 41)
    np.testing.assert_allclose(curve.position(curve.latent(position)), [position, position], atol=1e-8)
    by_differences = (curve.latent(position + 1e-6) - curve.latent(position - 1e-6)) / 2e-6
    np.testing.assert_allclose(curve.slope(position), by_differences, rtol=1e-4)
    np.testing.assert_allclose(curve.latent(position)[1], position / np.linspace(-1, 1, 9).std(), atol=1e-5)


@pytest.mark.parametrize("knee", [1.8, 1e30])
def test_the_tails_and_their_inverse_and_slope_agree(knee):
    z = np.linspace(-5, 5, 41)
    found, slope = thinned(thickened(np, z, knee), knee)
    np.testing.assert_allclose(found, z, atol=1e-10)
    by_differences = (thickened(np, z + 1e-6, knee) - thickened(np, z - 1e-6, knee)) / 2e-6
    np.testing.assert_allclose(slope, 1 / by_differences, rtol=1e-5)


def test_the_far_tail_is_that_of_a_t_until_the_table_can_show_it():
    def quantile(size, is_taken):
        data = problem_of(ERRORS, simulated(size)[0]).observations
        knee = data.knees[np.isfinite(data.seen) == is_taken][0]
        return thickened(np, stats.norm.isf(0.001), knee)

    assert quantile(40, is_taken=False) > stats.t.isf(0.001, 3) / stats.t.std(3)
    assert quantile(40, is_taken=True) == quantile(3000, is_taken=False) < 1.2 * stats.norm.isf(0.001)


def test_routing_by_precise_results_is_seen_as_matchmaking():
    rows, _ = simulated(60, share=1, noise=0.1, own=0.15, tests=list(range(6)))
    did_well = rows[rows["test"] < 2].groupby("name")["y"].mean() > 0
    routed = rows[(rows["test"] < 2) | ((rows["test"] > 3) == rows["name"].map(did_well))]
    assert problem_of(ERRORS, routed).observations.matchmaking is Matchmaking.POSSIBLE


@pytest.mark.parametrize("family", [BINOMIAL, POISSON], ids=["binomial", "poisson"])
@pytest.mark.parametrize(("count", "exposure"), [(0, 5), (3, 10), (400, 1000)])
def test_a_counts_chance_is_that_of_quadrature(family, count, exposure):
    def integrand(eta):
        return family.distribution(np.array(exposure), family.link.inverse(eta)).pmf(count) * stats.norm.pdf(
            eta, -1, 0.7
        )

    expected = np.log(integrate.quad(integrand, -7, 5, points=[-0.9, -0.4])[0])
    found = log_chance(family, *(np.array([float(part)]) for part in (count, exposure, -1, 0.7)))
    assert found.item() == pytest.approx(expected, abs=1e-3)


def test_clusters_are_the_directions_of_the_loadings():
    loadings = np.array([[1, 0.0], [0.5, 0.01], [0, 1], [0.02, 0.7], [-1, 0], [-0.8, 0]])
    cluster = clusters_of(loadings, np.full(6, 30)).cluster
    assert len(set(cluster)) == 3 and (cluster[::2] == cluster[1::2]).all()
    assert not clusters_of(loadings[:2], np.full(2, 30)).cluster.any()


@pytest.mark.slow
def test_held_out_benchmark_scores_are_predicted_better_than_by_epochs_fit():
    rows = real("measures_epoch")
    scores = []
    for fold, held_out in rows.groupby("fold"):
        model = briefly("score | measure(benchmark) ~ (1 | model)", rows[rows["fold"] != fold], "auto")
        scores.append(model.validate(held_out)["value"][["squared_error", "coverage"]])
    squared_error, coverage = np.mean(scores, axis=0)
    assert squared_error < 0.0098
    assert 0.93 <= coverage <= 0.97
