import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import FORMULA, fit, fit_anyway, table


def answer(formula, data, **options):
    return fit_anyway(formula, data, "normal_ml", **options).rci()


@pytest.mark.parametrize(
    "formula",
    [
        "estimate|se(se)~(1|name)",
        "estimate | se(se = se) ~ (1 | name) + 1",
        "`my | y (~)` | se(`std err`) ~ (1 | name)",
        "std.est | se(lambda) ~ (1 | name)",
        "`a``b` | var(se^2) ~ (1 | name)",
        "np.log(exp(estimate)) | se(sqrt(se ** 2)) ~ (1 | name)",
        "estimate | ci(estimate - 1.959963985 * se, estimate + 1.959963985 * se) ~ (1 | name)",
        "estimate | ci(estimate - se, estimate + se, level=0.682689492) ~ (1 | name)",
        "estimate | moe(1.644853627 * se) ~ (1 | name)",
        "estimate | moe(1.959963985 * se, level=0.95) ~ (1 | name)",
    ],
)
def test_spellings_of_one_model(formula):
    data = table()
    copies = {name: data["estimate"] for name in ("my | y (~)", "std.est", "a`b")}
    odd = data.assign(**copies, **{"std err": data["se"], "lambda": data["se"]})
    pd.testing.assert_frame_equal(answer(formula, odd), answer(FORMULA, data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("estimat | se(se) ~ (1 | name)", "no column 'estimat'. Did you mean 'estimate'"),
        ("estimate | se(se) ~ (1 | nome)", "Did you mean 'name'"),
        ("estimate | sd(se)", "cannot call 'sd'"),
        ("estimate | se", "Write one of"),
        ("estimate | se(se, dof=3)", r"df=n - 1"),
        ("estimate | ci(se)", r"ci\(lo, hi"),
        ("estimate | se(se", "brackets"),
        ("estimate | se(se) ~ (x | name)", "not supported"),
        ("estimate | se(se) ~ 1 | name", "in brackets"),
        ("estimate | se(se) ~ x +", "term is missing"),
        ("estimate | se(se) ~ x x", "Cannot build"),
        ("estimate se | se(se)", "backticks"),
        ("estimate | se(se) ~ name", r"belong in '\(1 \| name\)'"),
        ("estimate | se(se) ~ (1 | name) + (1 | x)", "the candidates under other names"),
        ("estimate ~ (1 | name)", r"y \| se\(s\)"),
        ("estimate | se(se) ~ log(abs(x - x)) + (1 | name)", r"log\(abs\(x - x\)\).* undefined for 'c0'"),
        ("estimate | se(se) ~ x + I(2 * x + 1)", r"'I\(2 \* x \+ 1\)' is constant, or collinear"),
        ("log(estimate) | se(se) ~ (1 | name)", r"'log\(estimate\)' is infinite or undefined"),
        ("estimate | ci(se, 2 * se, level=95)", "outside its interval"),
        ("estimate | moe(se, level=95)", "level=0.95"),
        ("estimate | se(se) ~ I(__import__('os').getpid())", "cannot call '__import__'"),
        ("estimate | se(se) ~ I((x).real)", r"unexpected '\.'"),
        ("estimate | se(se) ~ {x}", "unexpected '{'"),
        ("estimate | se(se) ~ I(f'{x}')", "unexpected 'f'"),
    ],
)
def test_a_bad_formula_names_its_fault(formula, message):
    with pytest.raises(br.InputError, match=message):
        fit(formula, table(), "normal_ml")


def test_covariates_match_weighted_least_squares():
    import statsmodels.formula.api as smf

    data = table(60).assign(g=list("abc") * 20)
    data["estimate"] += 2 * data["x"]
    data["x"] = 1e6 + 1e3 * data["x"]
    posterior = fit_anyway("estimate | se(se) ~ x + C(g) + (1 | name)", data, "normal_ml").idata.posterior
    peer = smf.wls("estimate ~ x + C(g)", data, weights=1 / (data["se"] ** 2 + posterior["tau"].item(0) ** 2)).fit()
    for term in ("x", "C(g)[T.b]", "C(g)[T.c]"):
        assert posterior["beta"].sel(term=term).item(0) == pytest.approx(peer.params[term], rel=1e-5)


def test_dtypes_do_not_matter():
    data = table(24).assign(g=list("abc") * 8, n=np.arange(24), b=[True, False] * 12)
    formula = "estimate | se(se) ~ g + n + b + x + (1 | name)"
    unused = pd.CategoricalDtype(["z", "a", "b", "c"])
    for dtypes in (
        {"g": "string", "n": "Int64", "b": "boolean", "x": "Float64", "se": "Float64"},
        {"g": unused, "n": object},
    ):
        pd.testing.assert_frame_equal(answer(formula, data.astype(dtypes)), answer(formula, data))
    pd.testing.assert_frame_equal(answer(formula.replace("~ g", "~ 0 + g"), data), answer(formula, data))


@pytest.mark.parametrize("prior", ["normal", "normal_ml"])
def test_no_intercept_shrinks_towards_zero(prior):
    data = table(40).assign(se=4.0).eval("estimate = estimate + 10")
    posterior = fit_anyway("estimate | se(se) ~ 0 + (1 | name)", data, prior).idata.posterior
    square = (data["estimate"] ** 2).mean()
    assert "mu" not in posterior
    assert float(posterior["theta"].mean()) == pytest.approx(data["estimate"].mean() * (1 - 16 / square), abs=0.2)


@pytest.mark.parametrize("prior", ["normal", "npml", None])
def test_effects_are_adjusted_for_covariates(prior):
    data = table(40, noise=0.02)
    data["estimate"] += 5 * data["x"]
    left = data["estimate"] - np.polyval(np.polyfit(data["x"], data["estimate"], 1), data["x"])
    found = fit("estimate | se(se) ~ x", data, prior, target="effect").rci().sort_index()
    np.testing.assert_allclose(found["estimate"], left, atol=0.05)
