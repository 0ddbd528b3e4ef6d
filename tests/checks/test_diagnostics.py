import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import FORMULA, fit, fit_anyway, table


def test_a_healthy_fit_is_silent_and_passes_every_check(schools):
    report = schools.diagnose()
    assert set(report["status"]) == {"ok"}
    assert {"convergence", "draws", "prior fit", "spread and SE", "spread and noise", "origin of SEs"} == set(
        report.index
    )
    assert report.loc["prior fit", "finding"] in repr(report)


def test_healthy_data_never_warn():
    statuses = {
        s for seed in range(60) for s in fit(FORMULA, table(20 + 5 * seed, seed), "normal_ml").diagnose()["status"]
    }
    assert "warning" not in statuses


def test_a_prior_that_fits_badly():
    data = table(200)
    data.loc[3, "estimate"] = 40
    with pytest.warns(br.BayesRankWarning, match="more flexible prior"):
        assert fit(FORMULA, data).diagnose().loc["prior fit", "status"] == "warning"
    assert fit(FORMULA, data, "student_t").diagnose().loc["prior fit", "status"] != "warning"


def test_spread_that_depends_on_the_se():
    rng = np.random.default_rng(0)
    se = rng.uniform(0.2, 1, 300)
    data = pd.DataFrame({"y": rng.normal(0, 3 * se), "s": se})
    with pytest.warns(br.BayesRankWarning, match=r"Noisier candidates are more spread out.*log\(se\)"):
        fit("y | se(s)", data)
    assert fit("y | se(s)", data, "auto").diagnose().loc["spread and SE", "status"] == "ok"


@pytest.mark.parametrize("spread", ["~ x", "~ 1"])
def test_a_spread_on_something_else_does_not_hide_the_link(spread):
    rng = np.random.default_rng(0)
    se = rng.uniform(0.2, 1, 300)
    data = pd.DataFrame({"y": rng.normal(0, 3 * se), "s": se, "x": rng.normal(size=300)})
    with pytest.warns(br.BayesRankWarning, match=r"more spread out.*Add log\(se\) to spread"):
        fit("y | se(s)", data, spread=spread)
    assert fit("y | se(s)", data, spread="~ x + log(s)").diagnose().loc["spread and SE", "status"] == "ok"


@pytest.mark.parametrize(("slope", "direction"), [(2, "higher"), (-2, "lower")])
def test_a_level_that_clearly_follows_the_se_warns_unless_it_is_allowed_for(slope, direction):
    rng = np.random.default_rng(0)
    size = rng.integers(10, 400, 300)
    se = 4 / np.sqrt(size)
    data = pd.DataFrame({"y": rng.normal(slope * np.log(se), np.hypot(1, se)), "s": se, "size": size})
    with pytest.warns(br.BayesRankWarning, match=f"{direction} estimates.*prior='linked'"):
        fit("y | se(s)", data, "auto", allow={"size": False})
    assert f"{direction} estimates" in fit("y | se(s)", data, "auto").diagnose().loc["level and SE", "finding"]
    assert "level and SE" not in fit("y | se(s) ~ log(size)", data).diagnose().index


def test_a_level_that_follows_the_se_along_a_curve():
    rng = np.random.default_rng(0)
    log_se = rng.uniform(-2, 0, 300)
    data = pd.DataFrame({"y": rng.normal(2 * (log_se + 2) ** 2, np.hypot(1, np.exp(log_se))), "se": np.exp(log_se)})

    def level(covariates):
        return " ".join(
            fit_anyway(f"y | se(se) ~ {covariates}", data, "normal_ml")
            .diagnose()
            .filter(like="level", axis=0)["finding"]
        )

    assert "higher estimates" in level("1")
    assert "follow a curve" in level("log(se)")
    assert level("poly(log(se), 2)") == ""


def test_less_spread_than_noise():
    with pytest.warns(br.BayesRankWarning, match="already shrunk"):
        fit(FORMULA, table(100).assign(se=3.0), None)


@pytest.mark.parametrize(
    ("formula", "spread", "status"),
    [
        ("p | se(s)", None, "note"),
        ("p | se(s) ~ log(n)", None, "note"),
        ("p | se(sqrt(p * (1 - p) / n)) ~ log(n)", None, "note"),
        ("p | se(s) ~ log(s)", None, "warning"),
        ("p | se(s) ~ I(s**2)", None, "warning"),
        ("p | se(s) ~ poly(s, 2)", None, "warning"),
        ("p | se(s) ~ n:s", None, "warning"),
        ("p | var(v) ~ v", None, "warning"),
        ("p | se(sqrt(v)) ~ v", None, "warning"),
        ("p | ci(lo, hi) ~ I(hi - lo)", None, "warning"),
        ("p | var(v)", "~ log(se)", "warning"),
        ("p | var(v)", "~ log(v)", "warning"),
    ],
)
def test_errors_computed_from_the_estimates(formula, spread, status):
    rng = np.random.default_rng(0)
    n = rng.integers(1950, 2050, 50)
    p = rng.binomial(n, np.linspace(0.1, 0.2, 50)) / n
    s = np.sqrt(p * (1 - p) / n)
    data = pd.DataFrame({"p": p, "n": n, "s": s, "v": s**2, "lo": p - 1.96 * s, "hi": p + 1.96 * s})
    model = fit_anyway(formula, data, "normal" if spread else "normal_ml", spread=spread)
    assert model.diagnose().loc["origin of SEs", "status"] == status


def test_too_few_draws_for_the_question(schools):
    assert "50,000 draws" in schools.diagnose(alpha=0.001).loc["draws", "next_step"]
