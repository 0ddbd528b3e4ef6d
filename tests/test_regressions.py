import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import theta

_RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"arm": _RNG.choice(["control", "gift card", "text"], 600), "site": np.arange(600) % 30})
DATA["x"], DATA["dose"] = _RNG.normal(size=600), DATA["arm"].map({"control": 0, "gift card": 10, "text": 20})
DATA["y"] = (
    DATA["arm"].map({"control": 0, "gift card": 1, "text": -1})
    + DATA["x"]
    + _RNG.normal(size=600) * (1 + DATA["site"] / 8)
)


def statsmodels(formula):
    import statsmodels.formula.api as smf

    results = smf.ols(formula, DATA).fit(cov_type="cluster", cov_kwds={"groups": DATA["site"]})
    return results, results.params, results.bse


def linearmodels(formula):
    from linearmodels import IV2SLS

    results = IV2SLS.from_formula(formula, DATA).fit(cov_type="clustered", clusters=DATA["site"])
    return results, results.params, results.std_errors


def pyfixest(formula):
    from pyfixest import feols

    results = feols(formula, DATA, vcov={"CRV1": "site"})
    return results, results.coef(), results.se()


def ranked(results, terms):
    return br.from_results(results, terms, prior="flat", seed=1, draws=10_000)


@pytest.mark.parametrize("package", [statsmodels, linearmodels, pyfixest])
def test_a_factor_keeps_its_clustered_errors_and_gains_its_baseline(package):
    results, estimates, errors = package("y ~ 1 + C(arm) + x")
    model, names = ranked(results, "C(arm)"), ["C(arm)[T.gift card]", "C(arm)[T.text]"]
    baseline = "(baseline)" if package is linearmodels else "control"  # linearmodels keeps no data
    assert list(model.rci().index) == ["gift card", baseline, "text"]
    np.testing.assert_allclose(
        model.rci(backend="frequentist")["estimate"], [estimates[names[0]], 0, estimates[names[1]]]
    )
    np.testing.assert_allclose(theta(model).std(axis=0), [0, *errors[names]], rtol=0.015)


@pytest.mark.parametrize(
    ("package", "formula", "terms", "order"),
    [
        (statsmodels, "y ~ 0 + arm + x", "arm", ["gift card", "control", "text"]),
        (statsmodels, "y ~ C(arm, Treatment('text')) * x", "C(arm)", ["gift card", "control", "text"]),
        (statsmodels, "y ~ C(dose) + x", "dose", [10, 0, 20]),
        (statsmodels, "y ~ x + dose", None, ["x", "dose"]),
        (statsmodels, "y ~ x + dose + site", ["dose", "x"], ["x", "dose"]),
        (pyfixest, "y ~ i(arm, ref='control') + x | site", "arm", ["gift card", "control", "text"]),
    ],
)
def test_ways_to_pick_the_terms(package, formula, terms, order):
    assert list(ranked(package(formula)[0], terms).rci().index) == order


def test_what_cannot_be_ranked_is_refused():
    with pytest.raises(br.InputError, match=r"Did you mean 'C\(arm\)'"):
        ranked(statsmodels("y ~ C(arm)")[0], "C(arms)")
    with pytest.raises(br.InputError, match="not those of its levels"):
        ranked(statsmodels("y ~ C(arm, Sum)")[0], "arm")
    with pytest.raises(br.InputError, match="fitted statsmodels"):
        ranked(DATA, None)
