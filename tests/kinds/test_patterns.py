"""Values that go with what candidates faced, or with their league."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import bayesrank as br
from bayesrank.design import patterns
from bayesrank.kinds.examples import Example
from tests import contract
from tests.helpers import BRIEF, assert_at_least, covers, fit, fit_anyway, problem_of, real


def conferences(seed, gap):
    """Four of 12 teams each, with 40 games between them. The last is weaker by ``gap``."""
    rng = np.random.default_rng(seed)
    conference = np.repeat(np.arange(4), 12)
    truth = rng.normal(0, 0.4, 48) - gap * (conference == 3)
    pairs = np.array(list(permutations(range(48), 2)))
    is_within = conference[pairs[:, 0]] == conference[pairs[:, 1]]
    a, b = np.vstack([*[pairs[is_within]] * 4, rng.permutation(pairs[~is_within])[:40]]).T
    return pd.DataFrame({"a": a, "b": b, "won": truth[a] - truth[b] > rng.logistic(size=len(a))}), truth


def harder_tasks():
    """Three models are better by 1, and took tasks that are harder by 2. All share 20 more."""
    rng = np.random.default_rng(0)
    level = np.repeat([1.0, -1.0, 0.0], [150, 150, 20]) + rng.normal(0, 0.3, 320)
    taken = [(model, task) for model in range(6) for task in range(320) if task >= 300 or task // 150 == model // 3]
    rows = pd.DataFrame(taken, columns=["model", "task"])
    return rows.assign(score=rows["model"] // 3 + level[rows["task"]] + rng.normal(0, 0.7, len(rows)))


def sicker_at_the_better(seed, size=80, each=8):
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 0.5, size)
    hospital = np.repeat(np.arange(size), each)
    risk = 2 * truth[hospital] + rng.normal(0, 0.6, len(hospital))
    outcome = truth[hospital] - risk + rng.normal(size=len(hospital))
    return pd.DataFrame({"hospital": hospital, "risk": risk, "y": outcome, "region": hospital % 4}), truth


def gap_between_halves(model):
    estimate = model.rci()["estimate"].sort_index()
    return estimate[3:].mean() - estimate[:3].mean()


def test_a_weak_conference_sinks():
    games, truth = conferences(0, 2.5)
    model = fit("won | contest(a, b) ~ 0", games)
    assert "allowed for: leagues" in repr(model)
    assert model.rci()["rank"].sort_index()[36:].mean() > 39
    assert covers(model.rci(), truth).mean() > 0.9
    pooled = fit("won | contest(a, b) ~ 0", games, allow={"leagues": False})
    assert "without:     leagues" in repr(pooled)
    assert covers(pooled.rci(), truth).mean() < 0.9


def conferences_of_which_one_never_won():
    games, _ = conferences(0, 2.5)
    is_weak = games[["a", "b"]] >= 36
    games.loc[is_weak["a"] != is_weak["b"], "won"] = is_weak["b"]
    return Example("won | contest(a, b) ~ 0", games)


def test_the_tape_of_leagues_is_the_plain_model():
    contract.check_density(conferences_of_which_one_never_won())
    contract.check_gradient(conferences_of_which_one_never_won(), br.priors.StudentT())


@pytest.mark.slow
def test_a_conference_that_never_won_does_not_hold_the_sampler_up():
    example = conferences_of_which_one_never_won()
    model = fit(example.formula, example.data, "auto", draws=1000, chains=4, tune=400)
    assert model._fit.posterior.convergence.ess > 800


def test_one_weak_conference_does_not_set_the_others_apart():
    example = conferences_of_which_one_never_won()
    model = fit(example.formula, example.data)
    levels = model.idata.posterior["theta"].sortby("candidate").to_numpy().reshape(-1, 4, 12).mean(axis=2)
    first, second = example.data[["a", "b"]].to_numpy().T // 12
    games_between_the_others = np.sum((first != second) & (np.maximum(first, second) < 3))
    # Two of three conferences that play even games, each with the information 1/4, and are not pooled at all.
    unpooled_sd = np.sqrt(2 / 3 / (games_between_the_others / 3 / 4))
    assert np.std(levels[:, 0] - levels[:, 1]) < unpooled_sd


def test_harder_tasks_do_not_hide_the_better_models():
    rows = harder_tasks()
    on_shared_tasks = rows[rows["task"] >= 300].groupby(rows["model"] // 3)["score"].mean().diff()[1]
    model = fit("score ~ (1 | model) + (1 | task)", rows)
    assert "allowed for: case mix" in repr(model)
    assert gap_between_halves(model) == pytest.approx(on_shared_tasks, abs=0.15)
    assert gap_between_halves(model.update(allow=False)) < 0


def test_frequentist_tests_of_yes_or_no_compare_within_tasks():
    rows = harder_tasks().eval("passed = score > 0.5")
    assert gap_between_halves(fit("passed ~ (1 | model) + (1 | task)", rows, None)) > 0.15


def test_the_slope_is_that_within_hospitals():
    rows, truth = sicker_at_the_better(0)
    within = smf.ols("y ~ risk + C(hospital)", rows).fit()
    model = fit("y ~ risk + (1 | hospital)", rows)
    assert float(model.idata.posterior["slope"].mean()) == pytest.approx(within.params["risk"], abs=0.05)
    assert np.corrcoef(model.rci()["estimate"].sort_index(), truth)[0, 1] > 0.9


def test_what_goes_with_case_mix_is_part_of_the_effect():
    rows, truth = sicker_at_the_better(0)
    model = fit("y ~ risk + (1 | hospital) + (1 | region)", rows, target="effect")
    assert np.corrcoef(model.rci()["estimate"].sort_index(), truth)[0, 1] > 0.85


def test_yes_or_no_rows_get_the_pattern_too():
    rows, _ = sicker_at_the_better(0, each=20)
    assert problem_of("y > 0 ~ risk + (1 | hospital)", rows).patterns is not None


def test_a_mean_that_the_user_adjusts_for_is_left_to_their_term():
    rows, _ = sicker_at_the_better(0)
    rows["mean_risk"] = rows.groupby("hospital")["risk"].transform("mean")
    assert problem_of("y ~ risk + mean_risk + (1 | hospital)", rows).patterns is None


@pytest.mark.slow
def test_designs_that_sort_nobody_seldom_have_patterns():
    none = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame(rng.normal(size=(900, 3)), columns=["y", "u", "v"]).assign(won=rng.random(900) < 0.5)
        rows = rows.assign(a=rng.integers(0, 60, 900), item=rng.integers(0, 100, 900))
        rows["b"] = (rows["a"] + rng.integers(1, 60, 900)) % 60
        for formula in ("y ~ u + v + (1 | a)", "y ~ (1 | a) + (1 | item)", "won | contest(a, b) ~ 0"):
            none.append(problem_of(formula, rows).patterns is None)
    assert_at_least(none, 0.98)


def test_a_large_schedule_has_the_patterns_of_a_dense_solver(monkeypatch):
    sides = conferences(0, 0)[0][["a", "b"]].to_numpy().T
    first = np.hstack([sides + 48 * copy for copy in range(3)])  # and three sets that never meet
    dense = patterns.leagues_of(first, np.ones(first.shape[1]), 144)
    monkeypatch.setattr(patterns, "_MOST_FOR_DENSE", 10)
    sparse = patterns.leagues_of(first, np.ones(first.shape[1]), 144)
    assert len(dense) == 12
    np.testing.assert_allclose(sparse, dense, atol=1e-3)


def test_each_pattern_marks_one_league():
    games, _ = conferences(0, 0)
    leagues = problem_of("won | contest(a, b) ~ 0", games).patterns
    assert leagues.argmax(axis=0).tolist() == np.repeat(range(4), 12).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1.0, 2.5])
def test_intervals_hold_across_conferences(gap):
    tables = (conferences(seed, gap) for seed in range(20))
    held = [
        covers(fit_anyway("won | contest(a, b) ~ 0", games, **BRIEF).rci(), truth).mean() for games, truth in tables
    ]
    assert_at_least(held, 0.95)


@pytest.mark.slow
def test_leagues_predict_world_football_better():
    games = real("contests_world_football").eval(
        "result = (home_score > away_score) / 2 + (home_score >= away_score) / 2"
    )
    earlier, later = games.query("date < '2023'"), games.query("date >= '2023'")
    with br.errors.collect_warnings():
        scores = [
            fit("result | contest(home, away)", earlier, allow=allow).validate(later).loc["log_score", "value"]
            for allow in (True, False)
        ]
    assert scores[0] > scores[1] + 10


def test_hospitals_whose_quality_is_unrelated_to_their_patients_seldom_get_a_pattern():
    none = []
    for seed in range(60):
        rows, truth = sicker_at_the_better(seed)
        rows["y"] += (np.random.default_rng([seed, 1]).permutation(truth) - truth)[rows["hospital"]]
        none.append(problem_of("y ~ risk + (1 | hospital)", rows).patterns is None)
    assert_at_least(none, 0.8)  # the level of Hausman's test


def test_a_network_of_trials_agrees_with_the_effects_within_them():
    arms = real("network_copd")
    columns = pd.get_dummies(arms[["treatment", "study"]], dtype=float).drop(columns="treatment_Placebo")
    x = columns.to_numpy()
    effects = np.zeros(x.shape[1])
    for _ in range(30):  # Newton's method, with a free effect for each trial
        chance = expit(x @ effects)
        information = x.T * (arms["n"] * chance * (1 - chance)).to_numpy() @ x + 1e-6 * np.eye(len(effects))
        effects += np.linalg.solve(information, x.T @ (arms["events"] - arms["n"] * chance))
    within = pd.DataFrame({"effect": effects, "se": np.sqrt(np.diag(np.linalg.inv(information)))}, columns.columns)
    within = within.filter(like="treatment_", axis=0).rename(lambda name: name.removeprefix("treatment_"))

    model = fit("events | trials(n) ~ (1 | treatment) + (1 | study)", arms, "auto")
    latent = model.idata.posterior["latent"].mean(["chain", "draw"]).to_series()
    ours = (latent - latent["Placebo"])[within.index]
    assert ((ours - within["effect"]).abs() < within["se"]).all()
