import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import BRIEF, assert_at_least, theta

_RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"arm": _RNG.choice(["control", "gift card", "text"], 600), "site": np.arange(600) % 30})
DATA["x"], DATA["dose"] = _RNG.normal(size=600), DATA["arm"].map({"control": 0, "gift card": 10, "text": 20})
DATA["y"] = (
    DATA["arm"].map({"control": 0, "gift card": 1, "text": -1})
    + DATA["x"]
    + _RNG.normal(size=600) * (1 + DATA["site"] / 8)
)


def statsmodels(formula):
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
        (statsmodels, "y ~ C(arm, Treatment('text')) + x", "C(arm)", ["gift card", "control", "text"]),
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


def noise(arms=10, each=20, seed=0):
    """Arms that do not differ, in three regions, with rows from twelve sites."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(arms), each)
    data = pd.DataFrame({"g": g, "region": g % 3, "site": np.arange(len(g)) % 12})
    return data.assign(x=rng.normal(size=len(g)), y=rng.normal(size=len(g)))


def clustered(package, formula, data, by):
    from linearmodels import IV2SLS, PanelOLS
    from pyfixest import feols

    if package == "statsmodels":
        return smf.ols(formula, data).fit(cov_type="cluster", cov_kwds={"groups": data[by]})
    if package == "gee":
        return smf.gee(formula, by, data).fit()
    if package == "linearmodels":
        return IV2SLS.from_formula(formula, data).fit(cov_type="clustered", clusters=data[by])
    if package == "panel":
        panel = data.assign(e=data[by], t=np.arange(len(data))).set_index(["e", "t"])
        return PanelOLS.from_formula(formula, panel).fit(cov_type="clustered", cluster_entity=True)
    return feols(formula, data, vcov={"CRV1": by}, lean=package == "lean")


@pytest.mark.parametrize("package", ["statsmodels", "gee", "linearmodels", "panel", "pyfixest", "lean"])
@pytest.mark.parametrize("formula", ["y ~ 1 + C(g)", "y ~ 1 + C(g) + x"])
def test_clusters_that_hold_whole_levels_are_refused(package, formula):
    for by in ("g", "region"):
        with pytest.raises(br.InputError, match="single cluster.*look certain"):
            ranked(clustered(package, formula, noise(), by), "g")
    model = br.from_results(clustered(package, formula, noise(), "site"), "g", prior=None)
    assert len(model.rci()) == 10 and (model.rci(simultaneous=True)["lower"] == 1).all()


@pytest.mark.parametrize("lonely", [0, 3])
def test_a_level_with_one_row_has_no_robust_error(lonely):
    data = noise()
    data = pd.concat([data[data["g"] != lonely], data[data["g"] == lonely][:1].assign(y=1.5)])
    with pytest.warns(br.BayesRankWarning, match=f"cannot estimate the error of {lonely}, from a single row"):
        model = br.from_results(smf.ols("y ~ C(g)", data).fit(cov_type="HC1"), "g", seed=1, progress=False)
    assert model.rci(backend="frequentist").loc[lonely, ["lower", "upper"]].tolist() == [1, 10]
    assert model.rci().loc[lonely, "upper"] >= 8


@pytest.mark.parametrize("empty", "ac")
@pytest.mark.parametrize("package", ["statsmodels", "pyfixest"])
def test_a_level_with_no_rows_is_left_out(package, empty):
    from pyfixest import feols

    means = pd.Series([9.0, 3, 7, 5, 1], list("abcde"))
    data = noise(5, 30).assign(g=np.repeat(means.index, 30))
    data = data.assign(
        y=(data["y"] + means[data["g"]].to_numpy()).mask(data["g"] == empty), g=data["g"].astype("category")
    )
    with pytest.warns(br.BayesRankWarning, match=f"Left out '{empty}', for which the regression has no rows"):
        model = br.from_results(
            smf.ols("y ~ g", data).fit() if package == "statsmodels" else feols("y ~ g", data), "g", prior=None
        )
    expected = data.groupby("g", observed=True)["y"].mean().dropna()
    found = model.rci()["estimate"].sort_index()
    assert list(found.index) == list(expected.index) and (found == 0).sum() == 1
    np.testing.assert_allclose(found - found.mean(), expected - expected.mean())


def test_what_the_fit_does_not_identify_is_not_ranked():
    data = noise()
    with pytest.raises(br.InputError, match="collinear"):
        ranked(smf.ols("y ~ C(g) + w", data.assign(w=data["g"] ** 2)).fit(), "g")
    with pytest.warns(br.BayesRankWarning, match="Left out 4, for which the effect is collinear"):
        assert len(ranked(smf.ols("y ~ C(g) + w", data.assign(w=data["g"] == 4)).fit(), "g").rci()) == 9


@pytest.mark.filterwarnings("ignore:.*(converge|separation|overflow|divide)")
@pytest.mark.parametrize("level", [0, 6])
@pytest.mark.parametrize("errors", ["nonrobust", "HC0"])
def test_a_separated_level_is_left_out(level, errors):
    import statsmodels.api as sm

    data = noise(each=40).eval(f"won = (y > 0) & (g != {level})").astype({"won": int})
    for family in (sm.families.Binomial(), sm.families.Poisson()):
        with pytest.warns(br.BayesRankWarning, match=f"Left out {level}, for which the outcome is always the same"):
            model = br.from_results(smf.glm("won ~ C(g)", data, family=family).fit(cov_type=errors), "g", prior=None)
        assert model.rci()["estimate"].abs().max() < 1.5 and (model.rci(simultaneous=True)["lower"] == 1).all()


@pytest.mark.parametrize(
    ("formula", "baseline"),
    [
        ("y ~ C(arm)", "control"),
        ("y ~ i(arm, ref='text') | site", "text"),
        ("y ~ i(arm) | site", None),
        ("y ~ i(arm)", None),
    ],
)
def test_a_lean_fit_keeps_every_level(formula, baseline):
    from pyfixest import feols

    lean, whole = (
        br.from_results(feols(formula, DATA, vcov="hetero", lean=lean), "arm", prior=None).rci()
        for lean in (True, False)
    )
    np.testing.assert_allclose(lean, whole)
    assert baseline is None or list(lean.index) == list(whole.index)


@pytest.mark.filterwarnings("ignore:(?s).*(absorbed|multicollinearity|dropped)")
def test_absorbed_levels_are_refused():
    from linearmodels import PanelOLS
    from pyfixest import feols

    data = noise()
    panel = data.assign(t=np.arange(len(data))).set_index(["region", "t"])
    fits = [feols("y ~ C(g) + x | region", data, lean=lean) for lean in (True, False)]
    for results in (*fits, PanelOLS.from_formula("y ~ 1 + C(g) + x + EntityEffects", panel, drop_absorbed=True).fit()):
        with pytest.raises(br.InputError, match="omits several levels"):
            ranked(results, "g")


@pytest.mark.parametrize(
    ("formula", "terms", "message"),
    [
        ("y ~ arm + x", None, "ranked together with 'x'"),
        ("y ~ arm", None, "omitted level of 'arm' is not ranked"),
        ("y ~ arm * x", "arm", "where the other variable is zero"),
        ("y ~ x * C(arm)", ["C(arm)[T.text]", "C(arm)[T.gift card]"], "where the other variable is zero"),
    ],
)
def test_doubtful_terms_draw_a_warning(formula, terms, message):
    with pytest.warns(br.BayesRankWarning, match=message):
        ranked(statsmodels(formula)[0], terms)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["nonrobust", "HC0", "HC1", "HC3"])
def test_few_degrees_of_freedom_keep_frequentist_coverage(errors):
    held = []
    for seed in range(200):
        model = br.from_results(smf.ols("y ~ C(g)", noise(8, 3, seed)).fit(cov_type=errors), "g", prior=None, seed=1)
        held.append((model.rci(simultaneous=True)["lower"] == 1).all())
    assert_at_least(held, 0.95)


def test_two_arms_give_students_test():
    for seed in range(20):
        results = smf.ols("y ~ C(g)", noise(2, 4, seed).eval("y = y + g")).fit()
        model = br.from_results(results, "g", prior=None, seed=1)
        np.testing.assert_allclose(
            model.summary().loc[1, ["estimate_lower", "estimate_upper"]], results.conf_int().iloc[1]
        )
        if abs(results.pvalues.iloc[1] - 0.2) > 0.01:
            assert (model.rci(0.2, simultaneous=True)["lower"].max() == 2) == (results.pvalues.iloc[1] < 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["nonrobust", "HC1", "cluster"])
def test_pure_noise_gets_no_confident_bayesian_ranks(errors):
    held = []
    for seed in range(100):
        data = noise(8, 3, seed).assign(site=np.arange(24) % 3)
        results = smf.ols("y ~ C(g)", data).fit(
            cov_type=errors, cov_kwds={"groups": data["site"]} if errors == "cluster" else None
        )
        with collect_warnings():
            model = br.from_results(results, "g", seed=seed, progress=False, **BRIEF)
        held.append(not model.select(2, error="fwer")["selected"].any())
    assert_at_least(held, 0.95)


@pytest.mark.parametrize("prior", ["normal_ml", "npml", "normal", "auto"])
@pytest.mark.parametrize("formula", ["", "+ x"])
def test_the_reference_level_changes_no_answer(prior, formula, tmp_path):
    rng, g = np.random.default_rng(0), np.repeat(range(20), [2] + [30] * 19)
    data = pd.DataFrame(
        {"g": g, "y": rng.normal(size=20)[g] + 2 * rng.normal(size=len(g)), "x": rng.normal(size=len(g))}
    )
    fits = [smf.ols(f"y ~ C(g, Treatment({reference})) {formula}", data).fit() for reference in (0, 7)]
    one, other = (br.from_results(results, "g", prior=prior, seed=1, progress=False) for results in fits)
    first, second = one.rci().sort_index(), other.rci().sort_index()
    assert first.loc[0, "estimate"] == second.loc[7, "estimate"] == 0
    np.testing.assert_allclose(
        first["estimate"] - first["estimate"].mean(), second["estimate"] - second["estimate"].mean(), atol=0.1
    )
    assert (first[["lower", "upper"]] - second[["lower", "upper"]]).abs().max(axis=None) <= 2
    one.save(tmp_path / "model.nc")
    pd.testing.assert_frame_equal(br.load(tmp_path / "model.nc").update().rci(), one.rci())
