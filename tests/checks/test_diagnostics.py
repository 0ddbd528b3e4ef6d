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


def test_less_spread_than_noise():
    with pytest.warns(br.BayesRankWarning, match="already shrunk"):
        fit(FORMULA, table(100).assign(se=3.0), None)


def test_errors_computed_from_the_estimates():
    p = np.random.default_rng(0).binomial(200, np.linspace(0.1, 0.2, 50)) / 200
    data = pd.DataFrame({"p": p, "s": np.sqrt(p * (1 - p) / 200)})
    assert fit("p | se(s)", data).diagnose().loc["origin of SEs", "status"] == "note"
    assert fit_anyway("p | se(s) ~ log(s)", data).diagnose().loc["origin of SEs", "status"] == "warning"


def test_too_few_draws_for_the_question(schools):
    assert "50,000 draws" in schools.diagnose(alpha=0.001).loc["draws", "next_step"]
