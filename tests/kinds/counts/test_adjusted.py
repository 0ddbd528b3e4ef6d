"""Binomial and Poisson rows, and nested groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesrank as br
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, real, shared_path, theta
from tests.tables import EACH, ROWS

STAYS = "died ~ age + urgent + (1 | hospital)"
REFERENCES = {
    "glmer_medpar": ("persons_medpar", "died ~ age80 + white + hmo + type + (1 | provider)"),
    "glmer_contraception": (
        "persons_contraception",
        "use ~ I(age/10) + I((age/10)^2) + urban + livch + (1 | district)",
    ),
    "glmer_child_heart": (
        "strata_child_heart_surgery",
        "cbind(deaths, procedures - deaths) ~ offset(logit(expected_rate)) + (1 | hospital)",
    ),
    "lmer_star": ("nested_star", "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)"),
}


def stays(rng, spread=0.5, size=20, level=-1.5):
    """The better hospitals take the older patients, so raw rates mislead."""
    effect, hospital = rng.normal(0, spread, size), np.repeat(np.arange(size), np.geomspace(5, 300, size).astype(int))
    age, urgent = rng.normal(rng.normal(-effect, 0.5)[hospital]), rng.random(len(hospital)) < 0.2
    died = rng.random(len(age)) < expit(level + effect[hospital] + 0.7 * age + urgent)
    return effect, pd.DataFrame({"hospital": hospital, "age": age, "urgent": urgent, "died": died})


@pytest.fixture(scope="module")
def hospitals():
    data = stays(np.random.default_rng(0))[1]
    return data, fit(STAYS, data)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_normal_prior_agrees_with_lme4(name):
    peer, parameters = (pd.read_csv(shared_path(f"reference/{file}.csv")) for file in (name, "parameters"))
    model = fit_anyway(
        REFERENCES[name][1], real(REFERENCES[name][0]), target="effect" if name == "lmer_star" else "value"
    )
    posterior, ranked = model.idata.posterior, peer[peer["level"] != "school"].set_index("name")
    assert (
        posterior["latent" if "latent" in posterior else "theta"]
        .mean(["chain", "draw"])
        .to_series()
        .corr(ranked["mode"])
        > 0.99
    )
    ours = {f"sd_{ranked['level'].iloc[0]}": posterior["tau"], "sd_school": posterior.get("school_sd")}
    for variable, dim in (("slope", "row_term"), ("beta", "term")):
        for term in posterior[dim].to_numpy() if variable in posterior else ():
            ours[term.replace("[T.", "").replace("]", "").replace(" ", "").replace("**", "^")] = posterior[
                variable
            ].sel({dim: term})
    rows = parameters.query("fit == @name").set_index("term")["estimate"]
    rows = rows.drop(["(Intercept)", "logLik", "spearman_indirect_direct", "sd_Residual"], errors="ignore")
    for term, value in rows.items():
        assert 0.2 < float((ours[term] < value).mean()) < 0.8, term
    if "expected" in ranked:
        summary = model.summary().loc[ranked.index]
        np.testing.assert_array_equal(summary["observed"], ranked["observed"])
        np.testing.assert_allclose(
            summary["expected"], ranked["expected"] * ranked["observed"].sum() / ranked["expected"].sum(), rtol=0.03
        )
        np.testing.assert_allclose(summary["estimate"], ranked["direct_rate"], atol=0.015)


def test_values_are_directly_standardised(hospitals):
    data, model = hospitals
    posterior, x = model.idata.posterior.isel(chain=0, draw=7), data[["age", "urgent"]].to_numpy(float)
    own = posterior["latent"].to_numpy()[data["hospital"]] + x @ posterior["slope"].to_numpy()
    # The one unknown is where the covariates are centred, which the log-likelihood gives away.
    chance = np.exp(model.extend_idata().log_likelihood["y"][0, 7].to_numpy())
    shift = stats.logistic.ppf(np.where(data["died"], chance, 1 - chance)) - own
    assert np.ptp(shift) < 1e-6
    expected = expit(posterior["latent"].to_numpy()[:, None] + x @ posterior["slope"].to_numpy() + shift[0]).mean(
        axis=1
    )
    np.testing.assert_allclose(posterior["theta"], expected, rtol=1e-3)
    summary = model.summary()
    assert summary["expected"].sum() == pytest.approx(data["died"].sum()) and "binomial" in repr(model)
    np.testing.assert_allclose(summary["ratio"], summary["observed"] / summary["expected"])


def test_frequentist_values_are_those_of_fixed_effects():
    import statsmodels.formula.api as smf

    data = stays(np.random.default_rng(1), level=0)[1].query("hospital > 8").astype({"died": int})
    peer = smf.logit("died ~ age + urgent + C(hospital)", data).fit(disp=False)
    expected = [peer.predict(data.assign(hospital=h)).mean() for h in range(9, 20)]
    np.testing.assert_allclose(fit(STAYS, data, None).rci().sort_index()["estimate"], expected, atol=2e-3)
    peer = smf.poisson("k ~ x + C(name)", ROWS, exposure=ROWS["e"]).fit(disp=False)
    expected = [
        np.average(peer.predict(ROWS.assign(name=name), exposure=1), weights=ROWS["e"]) for name in EACH["name"]
    ]
    for formula in ("k | rate(e) ~ x + (1 | name)", "k ~ x + offset(log(e)) + (1 | name)"):
        np.testing.assert_allclose(fit(formula, ROWS, None).rci().sort_index()["estimate"], expected, rtol=5e-3)


@pytest.mark.parametrize("level", [-3.5, 0])
@pytest.mark.slow
def test_frequentist_intervals_hold_when_hospitals_differ_only_in_case_mix(level):
    rng = np.random.default_rng(0)
    tables = (fit_anyway(STAYS, stays(rng, 0, level=level)[1], None).rci(0.2, simultaneous=True) for _ in range(100))
    assert_at_least([(table["lower"] == 1).all() for table in tables], 0.8)


@pytest.mark.slow
@pytest.mark.parametrize(("models", "runs"), [(2, 1), (12, 1), (12, 10)])
def test_equal_models_on_shared_tasks_are_not_separated(models, runs):
    rng, index, held = np.random.default_rng(0), pd.MultiIndex.from_product([range(models), range(40), range(runs)]), []
    for seed in range(40):
        chance = expit(2 * rng.normal(size=40) + 3 * rng.normal(size=(models, 40)) * (runs > 1))
        data = pd.DataFrame(
            {"y": (rng.random((models, 40, runs)) < chance[:, :, None]).ravel()}, index.set_names(["m", "t", "r"])
        )
        model = fit_anyway("y ~ (1 | m) + (1 | t)", data, "normal" if seed < 12 else None, seed=seed, **BRIEF)
        held += [(model.rci(simultaneous=True, backend=b)["lower"] == 1).all() for b in {"frequentist", None}]
    assert_at_least(held, 0.95)


def test_strata_give_the_answer_of_their_rows():
    data = stays(np.random.default_rng(2))[1].assign(age=lambda rows: rows["age"].round())
    strata = data.groupby(["hospital", "age", "urgent"], as_index=False)["died"].agg(k="sum", n="size")
    expected = fit(STAYS, data.assign(died=data["died"].map({True: "yes", False: "No"}))).summary().sort_index()
    for left in ("k | trials(n)", "cbind(k, n - k)"):
        found = fit(f"{left} ~ age + urgent + (1 | hospital)", strata).summary().sort_index()
        np.testing.assert_allclose(found[["estimate", "expected"]], expected[["estimate", "expected"]], rtol=0.04)


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_separation_in_a_covariate_does_not_break_the_fit(share):
    rng = np.random.default_rng(3)
    effect, data = stays(rng)
    data["urgent"] = rng.random(len(data)) < share
    model = fit(STAYS, data.assign(died=data["died"] & ~data["urgent"]))
    assert float(model.idata.posterior["slope"].sel(row_term="urgent").quantile(0.975)) < -1
    assert covers(model.rci(), effect).mean() > 0.85 and covers(model.rci(backend="frequentist"), effect).all()


def test_both_spellings_of_nesting_are_one_model():
    rows = ROWS.assign(room=ROWS["code"] % 3, name=ROWS["name"])  # the same ids under every parent
    slash, plus = fit("y ~ (1 | region/room)", rows), fit("y ~ (1 | name) + (1 | region)", rows)
    assert slash.rci().index.names == ["region", "room"] and len(slash.rci()) == 8
    np.testing.assert_allclose(theta(slash), theta(plus))


def test_a_value_includes_its_parents_effect_and_an_effect_does_not():
    rng, state = np.random.default_rng(0), np.repeat(range(6), 10)
    data = pd.DataFrame({"state": state, "county": range(60), "y": 10 * state + rng.normal(size=60), "s": 0.2})
    value, effect = (fit("y | se(s) ~ (1 | county) + (1 | state)", data, target=t) for t in ("value", "effect"))
    np.testing.assert_allclose(theta(value).mean(axis=0), data["y"], atol=0.15)
    departure = data["y"] - data.groupby("state")["y"].transform("mean")
    np.testing.assert_allclose(theta(effect).mean(axis=0), departure, atol=0.15)
    np.testing.assert_allclose(effect.rci(backend="frequentist").sort_index()["estimate"], departure, atol=1e-9)


def test_a_candidate_under_two_parents_gets_a_message():
    with pytest.warns(br.BayesRankWarning, match=r"'a' move between.*\(1 \| region/name\)"):
        fit("y ~ (1 | name) + (1 | region)", ROWS.assign(region=ROWS["region"].mask(ROWS.index == 0, "v")), None)
    with pytest.warns(br.BayesRankWarning, match="'a' appear under more than one 'region'"):
        model = fit("y | se(s) ~ (1 | name) + (1 | region)", EACH.assign(name=list("abcadefg")), None)
    assert {("u", "a"), ("v", "a")} < set(model.rci().index)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("answer ~ (1 | name)", {}, "Recode 'maybe'"),
        ("stars ~ (1 | name)", {"family": "binomial"}, "is 0 or 1, and 'stars' is also 2"),
        ("won ~ alias + (1 | name)", {}, "'alias' tells which candidate"),
        ("won ~ C(code) + (1 | name)", {}, "'code' tells which candidate"),
        ("y ~ (1 | name)", {"family": "poisson"}, "is negative"),
        ("y ~ (1 | name)", {"family": "ordinal"}, "from 2 to 30 different values"),
        ("region ~ (1 | name)", {"family": "ordinal"}, "in no stated order"),
        ("k | rate(e) ~ (1 | name)", {"family": "binomial"}, "makes the data poisson"),
        ("won ~ offset(log(k)) + (1 | name)", {"family": "binomial"}, "infinite or undefined"),
        ("won ~ x + (1 | name)", {"prior": "npml"}, "binomial rows. Use 'normal'"),
    ],
)
def test_impossible_rows_name_the_cause(formula, options, message):
    data = ROWS.assign(answer=["maybe", *["yes", "no"] * 47, "no"], alias=ROWS["name"].str.upper())
    with pytest.raises(br.InputError, match=message):
        fit(formula, data, **options)
