"""The contract of the priors that are fitted in PyMC."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.inference import sampled
from bayesrank.inference.compat import import_arviz
from bayesrank.inference.shapes import collapsed_shape
from bayesrank.priors import Custom, DirichletProcess, Mixture, Normal, StudentT
from bayesrank.tape.tape import Tape
from tests.helpers import (
    BRIEF,
    FORMULA,
    SAMPLED,
    assert_at_least,
    assert_calibrated,
    covers,
    fit,
    fit_anyway,
    real,
    table,
    theta,
)


def test_the_normal_prior_matches_quadrature():
    data = br.load_data("eight_schools")
    y, se = data["estimate"].to_numpy(), data["se"].to_numpy()
    mu, tau = (g.reshape(-1, 1) for g in np.meshgrid(np.linspace(-30, 45, 301), np.arange(0.05, 80, 0.1)))
    weight = (
        stats.norm.pdf(y, mu, np.hypot(tau, se)).prod(axis=1)
        * (stats.norm.pdf(mu, 0, 20) * stats.t.pdf(tau / 10, 4))[:, 0]
    )
    weight /= weight.sum()
    trust = tau**2 / (tau**2 + se**2)
    means = mu + trust * (y - mu)
    sd = np.sqrt(weight @ (means**2 + trust * se**2) - (weight @ means) ** 2)
    model = fit("estimate | se(se) ~ (1 | school)", data, Normal(mu=0, mu_sd=20, tau_scale=10), draws=10_000)
    np.testing.assert_allclose(theta(model).mean(axis=0), weight @ means, atol=0.2)
    np.testing.assert_allclose(theta(model).std(axis=0), sd, rtol=0.03)
    assert float(model.idata.posterior["tau"].mean()) == pytest.approx(weight @ tau[:, 0], rel=0.03)


def draw_shape(name, rng, size):
    """Standardised values from each prior, written from its description in the docs."""
    if name == "normal":
        return rng.normal(size=size)
    if name == "student_t":
        return rng.standard_t(1 + rng.gamma(2, 10), size)
    if name == "mixture":
        weight, mean, sd = rng.dirichlet([2, 2, 2]), rng.normal(size=3), rng.lognormal(0, 0.7, 3)
    else:
        mean, sd = np.linspace(-3.5, 3.5, 15), np.full(15, 0.4)
        bell = 1 / (1 + mean**2 / 3)
        weight = rng.dirichlet(8 * bell / bell.sum())
    mean, chosen = mean - weight @ mean, rng.choice(len(mean), size, p=weight)
    return rng.normal(mean[chosen], sd[chosen]) / np.sqrt(weight @ (mean**2 + sd**2))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Normal, StudentT, Mixture, DirichletProcess])
def test_calibration_on_data_drawn_from_the_prior(kind):
    rng, se, results = np.random.default_rng(0), np.linspace(0.3, 1, 24), []
    for seed in range(60):
        truth = rng.normal() + abs(rng.standard_t(4)) * draw_shape(kind.name, rng, 24)
        data = pd.DataFrame({"y": rng.normal(truth, se), "s": se})
        model = fit_anyway("y | se(s)", data, kind(mu=0, mu_sd=1, tau_scale=1), seed=seed, **BRIEF)
        summary = model.summary(0.2).sort_index()
        inside = np.mean((summary["estimate_lower"] <= truth) & (truth <= summary["estimate_upper"]))
        results.append(
            (inside, covers(model.rci(), truth).mean(), covers(model.rci(0.2, simultaneous=True), truth).all())
        )
    inside, alone, joint = np.transpose(results)
    assert_calibrated(inside, 0.8)
    assert_at_least(alone, 0.95)
    assert_calibrated(joint, 0.8)


@pytest.mark.parametrize("prior", [*SAMPLED, "auto", "normal_ml", "npml", "flat", None])
def test_units_change_no_rank(prior):
    data = table(20, noise=0.3)
    base = fit(FORMULA, data, prior).rci().sort_index()
    for times, plus in ((1e-8, 0), (1e8, 0), (1, 1e9)):
        moved = data.assign(estimate=data["estimate"] * times + plus, se=data["se"] * times)
        found = fit(FORMULA, moved, prior).rci().sort_index()
        np.testing.assert_allclose((found["estimate"] - plus) / times, base["estimate"], atol=0.04)
        assert (found[["lower", "upper"]] - base[["lower", "upper"]]).abs().max(axis=None) <= 1


@pytest.mark.parametrize("prior", SAMPLED)
@pytest.mark.parametrize("name", ["pisa2018_math", "movers_cz50", "swebench_verified"])
def test_convergence_on_real_data_by_arviz(prior, name):
    idata = fit_anyway(FORMULA, real(name), prior).idata
    assert float(import_arviz().rhat(idata, var_names=["theta"])["theta"].max()) <= 1.01
    assert float(idata.sample_stats["diverging"].mean()) <= 0.001


@pytest.mark.parametrize("nu", [2, 4, 30])
def test_the_scale_mixture_is_a_t_distribution(nu):
    tape = Tape()
    slots = collapsed_shape(StudentT(nu=nu)._shape(), tape, None)
    log_weight, _, width = (tape.arrays()[1][slot] for slot in slots)
    z = stats.t.isf([0.5, 0.2, 0.01, 1e-4, 1e-6], nu)
    density = stats.norm.pdf(z[:, None], 0, width) @ np.exp(log_weight)
    np.testing.assert_allclose(density, stats.t.pdf(z, nu), rtol=0.01)


def test_spread_recovers_how_the_scale_grows():
    rng = np.random.default_rng(0)
    se = rng.lognormal(-1, 0.7, 600)
    data = pd.DataFrame({"y": rng.normal(0, np.hypot(3 * se**0.8, se)), "s": se})
    posterior = fit("y | se(s)", data, spread="~ log(se)").idata.posterior
    assert float(posterior["gamma"].sel(spread_term="log(se)").mean()) == pytest.approx(0.8, abs=0.12)
    with pytest.raises(br.InputError, match="takes no spread"):
        fit("y | se(s)", data, "npml", spread="~ log(s)")


@pytest.mark.slow
def test_the_default_is_safe_where_errors_come_from_the_estimates():
    rng, held = np.random.default_rng(0), []
    for seed in range(40):
        truth = rng.normal(0.15, 0.02, 50)
        p = rng.binomial(200, truth) / 200
        data = pd.DataFrame({"p": p, "s": np.sqrt(p * (1 - p) / 200)})
        model = fit_anyway("p | se(s)", data, "auto", seed=seed, **BRIEF)
        held.append(covers(model.rci(), truth).mean())
    assert np.mean(held) > 0.93
    assert "chosen by auto" in repr(model) and "spread" not in repr(model)


def test_the_default_drops_a_spread_that_does_not_converge(monkeypatch, tmp_path):
    sample = sampled.sample_posterior

    def stuck_with_a_spread(prior, problem, settings):
        posterior = sample(prior, problem, settings)
        posterior.theta[0] += 5 * bool(problem.spread.terms)
        vars(posterior).pop("convergence")
        return posterior

    assert "spread" in repr(fit(FORMULA, table(), "auto"))
    monkeypatch.setattr(sampled, "sample_posterior", stuck_with_a_spread)
    model = fit(FORMULA, table(), "auto")
    assert "spread" not in repr(model) and "gamma" not in model.idata.posterior
    model.save(tmp_path / "model.nc")
    assert "gamma" not in br.load(tmp_path / "model.nc").pymc_model.named_vars


@pytest.mark.slow
def test_a_custom_prior_learns_its_own_parameter(tmp_path):
    def skewed():
        import pymc as pm

        return pm.SkewNormal.dist(alpha=pm.Normal("skew", 0, 3))

    truth = stats.skewnorm.rvs(-5, size=150, random_state=0)
    data = pd.DataFrame({"y": truth + np.random.default_rng(0).normal(0, 0.1, 150), "s": 0.1})
    model = fit("y | se(s)", data, Custom(skewed))
    assert float(model.idata.posterior["skew"].quantile(0.975)) < -1
    assert "custom(skewed)" in repr(pickle.loads(pickle.dumps(model)))
    model.save(tmp_path / "custom.nc")
    loaded = br.load(tmp_path / "custom.nc")
    pd.testing.assert_frame_equal(loaded.rci(), model.rci())
    with pytest.raises(br.InputError, match="holds no code.*Custom"):
        loaded.update(seed=2)
    with collect_warnings():
        assert loaded.update(prior="normal").prior == Normal()


@pytest.mark.parametrize(
    "make",
    [
        lambda: Normal(tau_scale=-1),
        lambda: StudentT(nu=0),
        lambda: Mixture(components=1),
        lambda: DirichletProcess(concentration=0),
        lambda: Custom(3),
        lambda: fit(FORMULA, table(), Custom(lambda: 3)),
        lambda: fit(FORMULA, table(), "gaussian"),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(br.InputError):
        make()
