"""From a formula and a table to cells, and what is said of bad ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import fit, fit_anyway, problem_of
from tests.kinds.measures.tables import ERRORS, SCORES, TESTS, simulated

ROWS, TRUTH = simulated()
WIDE = ROWS.pivot(index="name", columns="test", values="y")[TESTS].reset_index()


def seen(formula, rows, **options):
    problem = problem_of(formula, rows, **options)
    return pd.DataFrame(problem.observations.seen, problem.labels, problem.measures.labels).sort_index()


def with_test(name, values):
    more = pd.DataFrame({"name": range(len(values)), "test": name, "y": values, "s": 0.3})
    return pd.concat([ROWS, more], ignore_index=True)


def test_a_wide_table_and_a_long_one_have_the_same_cells():
    expected = WIDE.set_index("name").to_numpy()
    np.testing.assert_array_equal(seen(SCORES, ROWS), expected)
    np.testing.assert_array_equal(seen("mvbind(reading, maths, science, art) ~ (1 | name)", WIDE), expected)
    np.testing.assert_array_equal(seen("mvbind(reading, maths, science, art)", WIDE.set_index("name")), expected)


def test_bound_errors_go_with_their_measures():
    wide = WIDE.assign(a=0.1, b=0.2)
    data = problem_of("mvbind(reading, -maths) | se(mvbind(a, b)) ~ (1 | name)", wide).observations
    assert list(data.measures.labels) == ["reading", "-maths"]
    np.testing.assert_allclose(data.errors.se, np.where(data.cells.measure == 0, 0.1, 0.2))


@pytest.mark.parametrize("form", ["var(s**2)", "moe(1.6448536 * s)", "ci(y - 1.959964 * s, y + 1.959964 * s)"])
def test_any_form_of_error_serves(form):
    data = problem_of(f"y | measure(test) + {form} ~ (1 | name)", ROWS).observations
    np.testing.assert_allclose(data.errors.se, 0.3, rtol=1e-6)


def test_runs_show_their_errors():
    rng = np.random.default_rng(1)
    runs = pd.concat([ROWS.assign(y=rng.normal(ROWS["true"], 0.5)) for _ in range(16)])
    data = problem_of(SCORES, runs).observations
    assert data.errors.se.mean() == pytest.approx(0.5 / 4, rel=0.05)
    assert not data.stories


def test_a_single_run_of_an_erratic_candidate_has_a_larger_error():
    rng = np.random.default_rng(1)
    rows, _ = simulated(share=1)
    is_erratic = rows["name"] == rows["name"].iloc[0]
    is_single = rows["test"] == "reading"
    runs = pd.concat([rows.assign(y=rng.normal(rows["true"], np.where(is_erratic, 1.5, 0.5))) for _ in range(40)])
    is_dropped = runs.index.duplicated() & (is_single & (rows["name"].factorize()[0] < 2))[runs.index]
    data = problem_of(SCORES, runs[~is_dropped]).observations
    erratic, calm = data.errors.se[data.errors.runs == 1]
    assert erratic == pytest.approx(1.5, rel=0.25)
    assert calm == pytest.approx(0.5, rel=0.25)


def test_copies_of_rows_are_not_taken_for_exact_scores():
    with pytest.warns(br.BayesRankWarning, match="'reading'.* repeat exactly"):
        data = problem_of(SCORES, pd.concat([ROWS, ROWS])).observations
    assert not data.has_errors.any()


def test_rows_of_yes_or_no_are_added_up():
    rng = np.random.default_rng(2)
    rows = ROWS.loc[ROWS.index.repeat(20)]
    rows = rows.assign(right=rng.random(len(rows)) < stats.norm.cdf(rows["true"]))
    expected = rows.pivot_table("right", "name", "test")[TESTS]
    np.testing.assert_allclose(seen("right | measure(test) ~ (1 | name)", rows), expected)
    assert problem_of("right | measure(test) ~ (1 | name)", rows).observations.family.name == "binomial"


def test_overdispersed_rows_of_counts_draw_a_warning():
    rng = np.random.default_rng(3)
    rows = ROWS.loc[ROWS.index.repeat(5)]
    rows = rows.assign(k=rng.binomial(100, stats.norm.cdf(rng.normal(rows["true"], 0.5))), n=100)
    with pytest.warns(br.BayesRankWarning, match="times as much as binomial counts"):
        fit("k | trials(n) + measure(test) ~ (1 | name)", rows, None)


def test_a_score_with_no_error_is_kept():
    rows = ROWS.assign(s=ROWS["s"].mask((ROWS.index == 0) | (ROWS["test"] == "art")))
    with pytest.warns(br.BayesRankWarning, match="have no error, among them '0 on reading'"):
        data = problem_of(ERRORS, rows).observations
    assert len(data.cells) == len(ROWS)
    assert data.errors.se[0] == pytest.approx(0.3)
    assert list(data.has_errors) == [True, True, True, False]
    with pytest.raises(br.InputError, match="Fill them in"):
        problem_of(ERRORS, rows, missing="raise")


@pytest.mark.parametrize(("values", "reason"), [([2.0] * 30, "it is constant"), ([1.5], "a single candidate took it")])
def test_a_measure_that_orders_nobody_is_named_and_left_out(values, reason):
    with pytest.warns(br.BayesRankWarning, match=f"Left out the measure 'music', as {reason}"):
        model = fit(SCORES, with_test("music", values), None)
    assert list(model.measures().index) == TESTS
    with pytest.raises(br.InputError, match=f"'music' was left out of the fit, as {reason}"):
        model.on("music")


def test_all_equal_scores_are_refused():
    with pytest.raises(br.InputError, match="No measure can order the candidates.*'reading'.* constant"):
        problem_of(SCORES, ROWS.assign(y=1.0))


def test_a_candidate_with_no_score_stays_in_with_a_warning():
    wide = pd.concat([WIDE, pd.DataFrame({"name": [99]})], ignore_index=True)
    with pytest.warns(br.BayesRankWarning, match="99 took no measure"):
        problem = problem_of("mvbind(reading, maths) ~ (1 | name)", wide)
    assert 99 in problem.labels


def test_groups_that_share_no_measure_are_refused():
    rows = ROWS[(ROWS["name"] < 15) == ROWS["test"].isin(["reading", "maths"])]
    with pytest.raises(br.InputError, match="2 groups that share no measure.*only 'reading', 'maths'.*only 'science'"):
        problem_of(SCORES, rows)


def test_a_measure_that_runs_against_the_others_is_named():
    rows = with_test("errors", -TRUTH["maths"])
    with pytest.warns(br.BayesRankWarning, match=r"'errors' runs against the others.*\{'errors': False\}"):
        fit(SCORES, rows, None)
    assert fit(SCORES, rows, None, higher_is_better={"errors": False}).diagnose().loc["directions", "status"] == "ok"


def test_hard_measures_taken_by_the_best_do_not_look_contrary():
    rows, truth = simulated(size=120, share=1, tests=list("abcdef"))
    tier = np.digitize(truth.mean(axis=1), [-0.5, 0.5])[rows["name"]]
    place = rows["test"].map(dict(zip("abcdef", [0, 0.5, 0.5, 1.5, 1.5, 2], strict=True)))
    assert fit(SCORES, rows[(place - tier).abs() < 1], None).diagnose().loc["directions", "status"] == "ok"


def test_a_slip_in_one_cell_is_named():
    rows, _ = simulated(size=80, share=1, noise=0.1, own=0.2)
    rows.loc[rows["y"].where(rows["test"] == "maths").idxmin(), "y"] *= -1
    with pytest.warns(br.BayesRankWarning, match=r"far from what the other measures predict: '\d+ on maths'"):
        fit(SCORES, rows, None)


def test_a_score_in_the_wrong_units_is_named():
    with pytest.warns(br.BayesRankWarning, match="predict: '3 on reading'"):
        fit(SCORES, ROWS.assign(y=ROWS["y"].mask(ROWS.index == 3, 1e4)), None)


def test_a_small_table_whose_gaps_agree_is_not_taken_for_noise():
    wide = pd.DataFrame({"a": [np.nan, 37, 47, 35.6], "b": [np.nan, 29, 38.5, 27], "c": [76, 83.4, 93.6, 80]})
    formula = "mvbind(a, b, c, d)"
    assert not problem_of(formula, wide.assign(d=[79.7, 87.6, np.nan, 85])).observations.doubts.noise.any()
    noise = [pd.DataFrame(table, columns=list("abcd")) for table in np.random.default_rng(1).normal(size=(60, 4, 4))]
    assert sum(not problem_of(formula, table).observations.doubts.noise.all() for table in noise) <= 2


def test_checks_seldom_raise_a_false_alarm():
    alarms = []
    for seed in range(40):
        with collect_warnings() as warnings:
            fit(ERRORS, simulated(seed=seed)[0], None)
        alarms.append(bool(warnings))
    assert sum(alarms) <= 2


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y | measure(test)", {}, "which column names the candidates"),
        ("y ~ measure(test) + (1 | name)", {}, "belongs on the left"),
        ("y | measure(test) + measure(name) ~ (1 | name)", {}, r"measure\(\) twice"),
        ("y | measure(log(s)) ~ (1 | name)", {}, "the one column that names the measures"),
        ("y | measure(test) ~ true + (1 | name)", {}, "constant for each candidate, and 'true' is not"),
        ("y | measure(test) ~ (1 | name) + (1 | test)", {}, "has its own level already"),
        ("mvbind(y, y) ~ (1 | name)", {}, "a different column for each"),
        ("mvbind(y, true) | se(mvbind(s)) ~ (1 | name)", {}, "1 columns for 2 measures"),
        ("y | se(-s) + measure(test) ~ (1 | name)", {}, "is negative for '0 on reading'"),
        (SCORES, {"focus": "maths"}, "Unknown option 'focus'"),
        (SCORES, {"family": "ordinal"}, "Leave family out"),
        (SCORES, {"cov": np.eye(30)}, "with se"),
        (SCORES, {"higher_is_better": {"math": False}}, "Did you mean 'maths'"),
        (SCORES, {"higher_is_better": {"maths": "no"}}, "True or False"),
        ("y ~ (1 | name)", {"higher_is_better": {"maths": False}}, "the formula names none"),
    ],
)
def test_a_bad_request_names_its_cause(formula, options, message):
    with pytest.raises(br.InputError, match=message):
        fit_anyway(formula, ROWS, None, **options)


def test_two_estimates_for_a_cell_are_refused():
    with pytest.raises(br.InputError, match="several estimates for '0 on reading'"):
        problem_of(ERRORS, pd.concat([ROWS, ROWS[:1]]))


@pytest.mark.parametrize("formula", [ERRORS, "mvbind(y) | se(s) ~ (1 | name)"], ids=["measure()", "mvbind()"])
def test_one_measure_alone_is_the_plain_fit(formula):
    rows = ROWS[ROWS["test"] == "reading"]
    plain = fit("y | se(s) ~ (1 | name)", rows, "auto", higher_is_better=False)
    name = "y" if "mvbind" in formula else "reading"
    alone = fit(formula, rows, "auto", higher_is_better={name: False})
    pd.testing.assert_frame_equal(alone.summary(), plain.summary())
    pd.testing.assert_frame_equal(alone.on(name).summary(), plain.summary())
    np.testing.assert_allclose(alone.frontier()["probability"], plain.rank_probabilities()[1])
    assert alone.measures().loc[name, "candidates"] == 30


def test_a_measure_that_is_left_alone_is_the_plain_fit():
    rows = with_test("music", [2.0] * 30).query("test in ['reading', 'music']")
    plain = fit("y | se(s) ~ (1 | name)", rows.query("test == 'reading'"), None)
    pd.testing.assert_frame_equal(fit_anyway(ERRORS, rows, None).rci(), plain.rci())
