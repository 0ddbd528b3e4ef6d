"""Wins, losses and ties."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import bayesrank as br
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, league, real, shared_path, theta

FORMULA = "result | contest(a, b)"


def games(rng, spread=0.8, size=8, count=400, upset=0.0, by_prompt=0.0):
    strength, a = rng.normal(0, spread, size), rng.integers(size, size=count)
    b, prompt, quirks = (
        (a + rng.integers(1, size, count)) % size,
        rng.integers(10, size=count),
        rng.normal(size=(size, size)),
    )
    varying = by_prompt * rng.normal(size=(size, 10))
    lead = 0.3 + strength[a] - strength[b] + upset * (quirks - quirks.T)[a, b] + varying[a, prompt] - varying[b, prompt]
    result = np.digitize(lead + rng.logistic(size=count), [-0.5, 0.5]) / 2
    return strength - strength.mean(), pd.DataFrame({"a": a, "b": b, "prompt": prompt, "result": result})


STRENGTH, GAMES = games(np.random.default_rng(0), count=3000)
NAMED = GAMES[:300].assign(a=lambda d: "team " + d["a"].astype(str), b=lambda d: "team " + d["b"].astype(str))


def test_with_many_contests_the_posterior_is_at_rao_and_kuppers_maximum():
    model = fit(FORMULA, GAMES)
    posterior, summary = model.idata.posterior, model.summary().sort_index()

    def deviance(point):
        strength = np.append(point[:7], -point[:7].sum())
        lead = point[7] + strength[GAMES["a"]] - strength[GAMES["b"]]
        win, loss = expit(lead - point[8] / 2), expit(-lead - point[8] / 2)
        return -np.log(np.choose((2 * GAMES["result"]).astype(int), [loss, 1 - win - loss, win])).sum()

    best = minimize(deviance, np.eye(9)[8], bounds=[(-5, 5)] * 8 + [(0.1, 5)]).x
    ours = [*theta(model).mean(axis=0)[:7], float(posterior["slope"].mean()), float(posterior["gap"].mean())]
    np.testing.assert_allclose(ours, best, atol=0.03)
    np.testing.assert_allclose(theta(model).sum(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(summary["rating"], 1000 + 400 * summary["estimate"] / np.log(10))
    chances = model.win_probabilities().sort_index().sort_index(axis=1)
    np.testing.assert_allclose(
        chances, expit(np.subtract.outer(*[summary["estimate"].to_numpy()] * 2) - best[8] / 2), atol=0.005
    )
    assert model.diagnose().loc["one scale", "status"] == "ok" and model.plot_win_probabilities().images


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("model_a", "model_b", ("model_b", "tie (bothbad)", "model_a")),
        ("home", "away", ("A", "D", "H")),
        ("HomeTeam", "AwayTeam", ("A", "D", "H")),
        ("away", "home", ("H", "D", "A")),
        ("team_away", "team_home", ("home", "Draw", "away")),
        ("a", "b", ("B", "tie", "A")),
        ("x", "y", ("right", "tie", "left")),
        ("x", "y", ("y", "tie", "x")),
        ("x", "y", ("0-1", "1/2-1/2", "1-0")),
        ("p", "q", ("2", "X", "1")),
        ("x", "y", (-1, 0, 1)),
        ("x", "y", None),
    ],
)
def test_spellings_of_a_result(first, second, words):
    names = np.where(NAMED["result"] == 1, NAMED["a"], np.where(NAMED["result"] == 0, NAMED["b"], "tie"))
    result = names if words is None else np.array(words)[(2 * NAMED["result"]).astype(int)]
    data = pd.DataFrame({first: NAMED["a"], second: NAMED["b"], "winner": result})
    pd.testing.assert_frame_equal(
        fit(f"winner | contest({first}, {second})", data, None).rci(), fit(FORMULA, NAMED, None).rci()
    )


@pytest.mark.parametrize("right", ["0", "1"])
def test_rows_and_counts_give_the_same_answer(right):
    pairs = (
        pd.crosstab([NAMED["a"], NAMED["b"]], NAMED["result"]).set_axis(["lost", "tied", "won"], axis=1).reset_index()
    )
    rows, counts = (
        fit(f"{FORMULA} ~ {right}", NAMED),
        fit(f"cbind(won, lost, tied) | contest(a, b) ~ {right}", pairs[::-1]),
    )
    for backend in ("bayes", "frequentist"):
        pd.testing.assert_frame_equal(rows.summary(backend=backend), counts.summary(backend=backend))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"result": ["abandoned", *["tie"] * 299]}, "the result 'abandoned'"),
        ({"result": ["team 9", *NAMED["a"][1:]]}, "the result 'team 9'"),
        ({"result": [2, *NAMED["result"][1:]]}, "the result 2"),
        ({"a": [0, 1] * 150, "b": [1, 0] * 150, "result": 1}, "could name the winners"),
        ({"b": [NAMED["a"][0], *NAMED["b"][1:]]}, "meets itself"),
    ],
)
def test_what_is_no_contest_is_refused(change, message):
    with pytest.raises(br.InputError, match=message):
        fit(FORMULA, NAMED.assign(**change))


def test_an_unbeaten_side_is_finite_and_the_frequentist_backend_says_what_it_did():
    model = fit(FORMULA, pd.concat([NAMED, NAMED[:6].assign(a="unbeaten", result=1)]))
    assert 0.5 < model.rci().loc["unbeaten", "estimate"] < 3
    with pytest.warns(br.BayesRankWarning, match="no finite strength to 'unbeaten'"):
        table = model.rci(backend="frequentist")
    assert table.loc["unbeaten", ["lower", "upper"]].tolist() == [1, 9]
    np.testing.assert_allclose(
        table["estimate"].drop("unbeaten"), fit(FORMULA, NAMED, None).rci()["estimate"], atol=1e-6
    )


def test_groups_that_never_met_are_listed():
    apart = pd.DataFrame({"a": list("xyzxyz"), "b": list("yzxzxy"), "result": [1, 0, 1, 0.5, 1, 0]})
    with pytest.warns(br.BayesRankWarning, match="2 groups that never met.*'x', 'y', 'z'; 'team 0'"):
        assert len(fit(FORMULA, pd.concat([NAMED, apart])).rci()) == 11


@pytest.mark.parametrize(("size", "result"), [(2, 1.0), (2, 0.5), (3, 0.5), (3, 0.0)])
def test_the_smallest_and_most_lopsided_tables(size, result):
    data = pd.DataFrame({"a": np.arange(12) % size, "b": (np.arange(12) + 1) % size, "result": result})
    data = data.assign(a=data["a"].map("xyz".__getitem__), b=data["b"].map("xyz".__getitem__))
    assert (fit_anyway(FORMULA, data, "auto").rci()[["lower", "upper"]] == [1, size]).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "noise"), [(FORMULA, {}), (FORMULA, {"upset": 0.4}), (f"{FORMULA} ~ (1 | prompt)", {"by_prompt": 0.6})]
)
@pytest.mark.parametrize("spread", [1e-6, 0.3])
def test_intervals_hold_where_pairs_or_prompts_have_effects(formula, noise, spread):
    rng, held, lengths = np.random.default_rng(1), [], []
    for seed in range(30):
        truth, data = games(rng, spread, count=3000, **noise)
        model = fit_anyway(formula, data, seed=seed, **BRIEF)
        tables = [model.rci(0.1, simultaneous=True, backend=b) for b in ("frequentist", "bayes")]
        held.append([covers(table, truth).all() for table in tables])
        lengths.append(np.mean(tables[1]["upper"] - tables[1]["lower"] + 1) / len(truth))
    # A posterior's rate is an average over truths, and promises nothing of equal ones. It must still claim little.
    assert spread > 0.1 or np.mean(lengths) > 0.85
    for backend in np.transpose(held)[: 1 + (spread > 0.1)]:
        assert_at_least(backend, 0.9)


def test_the_pairs_that_stray_most_are_named():
    upsets = pd.DataFrame({"a": np.argmin(STRENGTH), "b": np.argmax(STRENGTH), "result": np.ones(80)})
    finding = fit(FORMULA, pd.concat([GAMES, upsets]), None).diagnose().loc["one scale", "finding"]
    assert f"Most of all, {np.argmin(STRENGTH)} did better against {np.argmax(STRENGTH)}" in finding


@pytest.mark.parametrize(
    ("name", "source", "formula", "rows"),
    [
        ("bt_arena", "arena", "cbind(wins_a, wins_b, ties) | contest(a, b) ~ 0", "index >= 0"),
        ("bt_arena_noties", "arena", "cbind(wins_a, wins_b) | contest(a, b) ~ 0", "index >= 0"),
        ("bt_llmfao", "llmfao", "winner | contest(a, b) ~ 0", "index >= 0"),
        ("bt_premier_2023", "premier_league", "winner | contest(home, away)", "season == 2023"),
        ("bt_premier_2024", "premier_league", "winner | contest(home, away)", "season == 2024"),
    ],
)
def test_frequentist_strengths_are_bradleyterry2s(name, source, formula, rows):
    peer = pd.read_csv(shared_path(f"reference/{name}.csv"), index_col="name")
    ours = fit(formula, real(f"contests_{source}").query(rows), None).summary().loc[peer.index]
    np.testing.assert_allclose(ours["estimate"], peer["ability"], atol=1e-4)
    np.testing.assert_allclose(ours["rating"], peer["elo"], atol=0.05)
    assert 1 <= ((ours["estimate_upper"] - ours["estimate"]) / 1.96 / peer["se_sandwich"]).median() < 1.35


def votes(rng, count, levels, sd):
    """Five models, whose strengths vary by prompt and by judge."""
    a = rng.integers(5, size=count)
    b = (a + rng.integers(1, 5, count)) % 5
    table = pd.DataFrame(
        {"a": a, "b": b, "prompt": rng.integers(levels, size=count), "judge": rng.integers(levels, size=count)}
    )
    lead = rng.logistic(size=count)
    for grouping in "prompt", "judge":
        effect = rng.normal(0, sd, (5, levels))
        lead += effect[a, table[grouping]] - effect[b, table[grouping]]
    return table.assign(won=(lead > 0) * 1)


TWO_WAY = "won | contest(a, b) ~ 0 + (1 | prompt) + (1 | judge)"


def our_errors_over_statsmodels(table):
    sm = pytest.importorskip("statsmodels.api")
    logit = sm.GLM(table["won"], (np.eye(5)[table["a"]] - np.eye(5)[table["b"]])[:, 1:], sm.families.Binomial())
    cov = logit.fit(cov_type="cluster", cov_kwds={"groups": table[["prompt", "judge"]].to_numpy()}).cov_params()
    centred = np.eye(5)[:, 1:] - 1 / 5
    found = fit(TWO_WAY, table, None).summary().sort_index()
    ours = (found["estimate_upper"] - found["estimate_lower"]) / 2 / 1.972
    return np.mean(ours / np.sqrt(np.diag(centred @ cov.to_numpy() @ centred.T)))


@pytest.mark.parametrize("sd", [0, 0.7])
def test_errors_clustered_two_ways_are_statsmodels(sd):
    """The median, since a table that strays from one scale by chance is also clustered by pair."""
    rng = np.random.default_rng(1)
    ratios = [our_errors_over_statsmodels(votes(rng, 6000, 200, sd)) for _ in range(9)]
    assert np.median(ratios) == pytest.approx(1, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("levels", "sd"), [(8, 0.0), (8, 0.7), (40, 0.3)])
def test_intervals_clustered_two_ways_hold(levels, sd):
    rng = np.random.default_rng(1)
    tables = (fit(TWO_WAY, votes(rng, 1000, levels, sd), None).summary() for _ in range(150))
    assert_at_least([np.mean((t["estimate_lower"] < 0) & (t["estimate_upper"] > 0)) for t in tables], 0.95)


def test_a_point_of_the_log_likelihood_is_a_contest_under_every_formula():
    table = league(300, advantage=0.5).assign(gap=np.random.default_rng(2).normal(size=300)).eval("points = result / 2")
    for right in "0", "1", "gap":
        idata = fit(f"points | contest(home, away) ~ {right}", table).idata
        draw = idata.posterior.isel(chain=0, draw=0)
        lead = (
            draw["theta"].sel(candidate=list(table["home"])).values
            - draw["theta"].sel(candidate=list(table["away"])).values
        )
        if right != "0":
            terms = table.assign(advantage=1)[list(draw["row_term"].values)]
            lead = lead + terms.to_numpy() @ draw["slope"].values
        win, loss = (expit(sign * lead - draw["cutpoint"].values[1]) for sign in (1, -1))
        chance = np.choose(table["result"], [loss, 1 - win - loss, win])
        np.testing.assert_allclose(idata.log_likelihood["y"][0, 0], np.log(chance), atol=1e-6)
        np.testing.assert_array_equal(idata.observed_data["y"], table["points"])


def test_with_very_many_contests_a_point_is_a_pair():
    table = league(25_000).eval("points = result / 2")
    shares = table.groupby(["home", "away"])["result"].value_counts(normalize=True)
    saturated = np.log(shares.reindex(pd.MultiIndex.from_frame(table[["home", "away", "result"]]))).mean()
    for right in "0", "1":
        idata = fit_anyway(f"points | contest(home, away) ~ {right}", table, **BRIEF).idata
        assert idata.log_likelihood["y"].sizes["pair"] == idata.observed_data["y"].size == 15
        assert float(idata.log_likelihood["y"].sum("pair").mean()) / 25_000 == pytest.approx(saturated, abs=0.003)
