"""Where values follow size, the default's answers hold whether the link is true or sizes followed luck."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.inference import rivals
from bayesrank.inference.convergence import Convergence
from bayesrank.kinds.examples import Example
from bayesrank.observations.stories import Story
from tests import contract
from tests.helpers import assert_at_least, covers, fit, fit_anyway, problem_of, theta
from tests.tables import KINDS

FORMULA = "y | se(s)"


def bad_starters_dropped(rng, size=100):
    """Truths that ignore size; all but the worst three tenths get ten times the data."""
    truth = rng.normal(0, 0.2, size)
    first = rng.normal(10 * truth, np.sqrt(10))
    more = 90 * (first > np.quantile(first, 0.3))
    total = first + rng.normal(more * truth, np.sqrt(more))
    return truth, pd.DataFrame({"y": total / (10 + more), "s": (10.0 + more) ** -0.5})


def following_size(rng, slope=0.0, power=0.0, size=100):
    """The truths' mean falls by ``slope`` for each sd of log(se), and their sd is this power of the error."""
    smallness = rng.normal(size=size)
    s = np.exp(0.6 * smallness)
    truth = rng.normal(-slope * smallness, 0.6 * s**power)
    return truth, pd.DataFrame({"y": rng.normal(truth, s), "s": s})


def share_with(story, simulate, runs=60):
    rng = np.random.default_rng(0)
    tables = (simulate(rng)[1] for _ in range(runs))
    return np.mean([story in rivals.stories_of_size(problem_of(FORMULA, data), has_spread=True) for data in tables])


def test_a_table_with_no_link_seldom_gets_a_rival():
    assert share_with(Story.LINKED, following_size, runs=200) == pytest.approx(0.1, abs=0.06)


def test_a_link_that_hardly_moves_a_value_gets_none():
    def precise(rng):
        truth, data = following_size(rng, slope=0.5)
        return truth, data.assign(y=truth, s=data["s"] / 100)

    assert share_with(Story.LINKED, precise) == 0


def test_luck_is_a_story_unless_the_small_are_plainly_more_varied():
    assert share_with(Story.LUCK, bad_starters_dropped) == 1
    assert share_with(Story.LINKED, lambda rng: following_size(rng, 1, 2, size=400)) == 1
    assert share_with(Story.LUCK, lambda rng: following_size(rng, 1, 2, size=400)) < 0.2


def test_the_rivals_shape_has_the_density_of_its_plain_model():
    example = Example(KINDS["nested"]["formula"], KINDS["nested"]["data"])
    contract.check_gradient(example, rivals.BellWithTails())
    rows = Example("won ~ x + (1 | name)", KINDS["crossed"]["data"])
    contract.check_density(rows, rivals.BellWithTails())


@pytest.fixture(scope="module")
def dropped():
    return fit(FORMULA, bad_starters_dropped(np.random.default_rng(0))[1], "auto")


def test_the_first_fit_is_the_one_that_would_stand_alone(dropped):
    alone = dropped.update(allow={"size": False})
    np.testing.assert_array_equal(theta(alone), theta(dropped))
    assert "size (" in repr(dropped)
    assert "size (" not in repr(alone)
    assert dropped.diagnose().loc["level and SE", "status"] == "note"

    ours, theirs = dropped.summary(), alone.summary()
    pd.testing.assert_series_equal(ours["estimate"], theirs["estimate"])
    for name in ("rank", "estimate"):
        assert (ours[f"{name}_lower"] <= theirs[f"{name}_lower"]).all()
        assert (ours[f"{name}_upper"] >= theirs[f"{name}_upper"]).all()
        assert (ours[f"{name}_lower"] < theirs[f"{name}_lower"]).any()


def test_the_rivals_are_in_the_container_and_in_the_file(dropped, tmp_path):
    assert "lean" in dropped.idata["posterior_if_linked"]
    assert "gamma" not in dropped.idata["posterior_if_luck"]
    dropped.save(tmp_path / "model.nc")
    loaded = br.load(tmp_path / "model.nc")
    assert repr(loaded) == repr(dropped)
    pd.testing.assert_frame_equal(loaded.rci(simultaneous=True), dropped.rci(simultaneous=True))


def test_a_rival_that_did_not_converge_is_a_warning(dropped, monkeypatch):
    monkeypatch.setattr(dropped._fit.posterior.rivals[Story.LUCK], "convergence", Convergence(1.2, 20, 0, 4000))
    assert dropped.diagnose().loc["convergence", "status"] == "warning"
    assert "NOT CONVERGED" in repr(dropped)


def test_with_no_memory_for_a_rival_the_first_fit_is_kept(dropped, monkeypatch):
    monkeypatch.setattr(rivals, "has_room", lambda *_: False)
    with pytest.warns(br.BayesRankWarning) as caught:
        model = dropped.update()
    assert any("no memory for the fits" in str(warning.message) for warning in caught)
    np.testing.assert_array_equal(theta(model), theta(dropped))


@pytest.mark.slow
@pytest.mark.parametrize("simulate", [bad_starters_dropped, lambda rng: following_size(rng, 1)], ids=["luck", "link"])
def test_intervals_hold_under_either_story(simulate):
    rng = np.random.default_rng(0)
    marginal, of_smallest, together = [], [], []
    for seed in range(25):
        truth, data = simulate(rng)
        model = fit_anyway(FORMULA, data, "auto", seed=seed, chains=2, tune=200)
        held = covers(model.rci(), truth)
        marginal.append(held.mean())
        of_smallest.append(held[data["s"] >= data["s"].quantile(0.75)].mean())
        together.append(covers(model.rci(simultaneous=True), truth).all())
    for outcomes in (marginal, of_smallest, together):
        assert_at_least(outcomes, 0.95)
