"""What the default and ``"linked"`` read from each candidate's size."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.inference.choosing import choices
from bayesrank.priors.auto import Auto
from tests.helpers import fit, fit_anyway, problem_of, real

FORMULA = "y | se(s)"


def in_two_rounds(rng, size=100):
    """Truths that ignore size; the most promising two fifths get ten times the data."""
    truth = rng.normal(0, 0.2, size)
    first = rng.normal(10 * truth, np.sqrt(10))
    more = 90 * (first > np.quantile(first, 0.6))
    return truth, pd.DataFrame(
        {"y": (first + rng.normal(more * truth, np.sqrt(more))) / (10 + more), "s": (10.0 + more) ** -0.5}
    )


def small_ones_worse(rng, size=200):
    s = np.geomspace(0.2, 2, size)
    truth = rng.normal(-np.log(s), 0.4)
    return truth, pd.DataFrame({"y": rng.normal(truth, s), "s": s})


def reads_size(data, formula=FORMULA):
    return choices(Auto(), fit_anyway(formula, data, None)._fit.given)[0].spread


def test_the_scale_follows_the_errors_unless_the_noisier_look_narrower():
    rng, s = np.random.default_rng(0), np.geomspace(0.2, 1, 200)

    def share(sd):
        return np.mean([reads_size(pd.DataFrame({"y": rng.normal(0, np.hypot(sd, s)), "s": s})) for _ in range(60)])

    assert share(2 * s) == 1 and share(0.4 / s) == 0
    assert share(1.0) == pytest.approx(0.84, abs=0.12)  # the chance that a normal is above -1


@pytest.mark.parametrize(("mean", "sd"), [(0, 1), (-3, 0.5)])
def test_small_counts_do_not_look_narrower_for_being_small(mean, sd):
    rng, n = np.random.default_rng(0), np.geomspace(1, 300, 300).round().astype(int)
    tables = (pd.DataFrame({"n": n, "k": rng.binomial(n, expit(rng.normal(mean, sd, 300)))}) for _ in range(60))
    assert np.mean([reads_size(data, "k | trials(n)") for data in tables]) > 0.6


def test_ignoring_such_sizes_is_explained():
    rng, s = np.random.default_rng(0), np.geomspace(0.2, 1, 300)
    model = fit(FORMULA, pd.DataFrame({"y": rng.normal(0, np.hypot(0.4 / s, s)), "s": s}), "auto")
    assert "spread" not in repr(model)
    assert "sampled further" in model.diagnose().loc["spread and SE", "finding"]


@pytest.mark.slow
@pytest.mark.parametrize("spread", ["~ 1", None])
def test_marginal_coverage_survives_sizes_that_follow_luck(spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(40):
        truth, data = in_two_rounds(rng)
        table = fit_anyway(FORMULA, data, "auto", spread=spread).rci().sort_index()
        covered.append(pd.Series(truth).rank(ascending=False).between(table["lower"], table["upper"]).mean())
    assert np.mean(covered) > 0.95 - 2 * pd.Series(covered).sem()


@pytest.mark.slow
def test_a_link_stops_flattering_the_small(tmp_path):
    truth, data = small_ones_worse(np.random.default_rng(0))
    plain, linked = (fit_anyway(FORMULA, data, prior) for prior in ("auto", "linked"))
    plain_error, error = (model.rci().sort_index()["estimate"] - truth for model in (plain, linked))
    assert abs(error[-50:].mean()) < plain_error[-50:].mean() / 2 and np.mean(error**2) < 0.7 * np.mean(plain_error**2)
    assert "prior='linked'" in plain.diagnose().loc["level and SE", "next_step"]
    assert "validate" in linked.diagnose().loc["link", "next_step"]
    assert float(linked.idata.posterior["mu"].mean()) == pytest.approx(truth.mean(), abs=0.3)
    linked.save(tmp_path / "model.nc")
    loaded = br.load(tmp_path / "model.nc")
    assert repr(loaded) == repr(linked) and "follows it" in repr(loaded) and "lean" in loaded.pymc_model.named_vars
    assert "lean" in loaded.extend_idata().log_prior
    pd.testing.assert_frame_equal(loaded.rci(), linked.rci())


def test_a_strong_link_has_one_mode():
    data = real("forecasters_fpt").head(200)
    lean = fit_anyway("estimate | se(se)", data, "linked", tune=400, chains=8, draws=200).idata.posterior["lean"]
    assert (lean.mean("draw") > 0).all()


@pytest.mark.parametrize("size", [2, 3, 40])
@pytest.mark.parametrize("sd", [0, 1])
def test_a_link_selects_nobody_from_noise_or_equal_values(size, sd):
    s = np.geomspace(0.5, 2, size)
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(0, sd * s), "s": s})
    assert not fit_anyway(FORMULA, data, "linked").select(1)["selected"].any()


def test_a_link_that_cannot_be_fitted_says_why():
    rng = np.random.default_rng(0)
    with pytest.warns(br.BayesRankWarning, match="fitted as 'auto'.*do not differ enough in size"):
        model = fit(FORMULA, pd.DataFrame({"y": rng.normal(0, 2, 20), "s": 1.0}), "linked")
    assert "lean" not in model.idata.posterior
    with pytest.warns(br.BayesRankWarning, match="fitted as 'auto'.*leave out spread="):
        fit(FORMULA, pd.DataFrame({"y": rng.normal(0, 2, 20), "s": rng.uniform(0.5, 1, 20)}), "linked", spread="~ 1")
    p = rng.binomial(5000, rng.uniform(0.1, 0.3, 20)) / 5000
    with pytest.warns(br.BayesRankWarning, match="fitted as 'auto'.*Give the counts"):
        fit(FORMULA, pd.DataFrame({"y": p, "s": np.sqrt(p * (1 - p) / 5000)}), "linked")


@pytest.mark.slow
def test_a_link_predicts_the_second_half_of_a_season():
    data = real("batting2005").rename(columns={"first_half_successes": "k", "first_half_trials": "n"}).query("n > 10")
    data = data.eval("k2 = successes - k").eval("n2 = trials - n").reset_index()
    chances = fit_anyway("k | trials(n)", data, "linked").idata.posterior["theta"]
    raw, later = (np.arcsin(np.sqrt((data[k] + 0.25) / (data[n] + 0.5))) for k, n in (("k", "n"), ("k2", "n2")))
    ours = np.arcsin(np.sqrt(chances)).mean(["chain", "draw"]).to_numpy()
    errors = [((later - guess) ** 2 - 0.25 / data["n2"])[data["n2"] > 10].sum() for guess in (ours, raw)]
    assert errors[0] / errors[1] < 0.38  # Brown's measure, which a normal prior leaves at 0.9


@pytest.mark.parametrize(
    ("formula", "most"),
    [
        (FORMULA, 60_000),
        ("k | trials(n)", 20_000),
        ("y | se(s) ~ k + (1 | name)", 15_000),
        ("k | trials(n) ~ y + (1 | name)", 5_000),
        ("k | trials(n) ~ offset(y) + (1 | name)", 2_000),
    ],
)
def test_the_default_learns_a_shape_up_to_a_size(formula, most):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"y": rng.normal(size=most + 1), "s": 1.0, "k": rng.binomial(50, 0.3, most + 1), "n": 50})
    rows["name"] = rows.index
    with collect_warnings():
        [at_the_limit] = choices(Auto(), problem_of(formula, rows[:most]))
        [beyond_it] = choices(Auto(), problem_of(formula, rows))
    assert isinstance(at_the_limit.prior, br.priors.DirichletProcess)
    assert beyond_it.prior == br.priors.StudentT(nu=4)
