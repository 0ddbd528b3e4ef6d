"""Offsets, ordered categories and codes for missing are read by what they mean."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesrank as br
from bayesrank.columns.sentinels import missing_codes
from tests.helpers import estimates, family, fit, fit_anyway

RNG = np.random.default_rng(1)
SHOP = np.repeat(list("ABCDE"), 80)
QUALITY = np.repeat([1.5, 0.75, 0, -0.75, -1.5], 80)
STARS = 1 + np.digitize(QUALITY + RNG.logistic(size=400), [-2, -0.7, 0.7, 2])
ROWS = pd.DataFrame({"shop": SHOP, "e": RNG.lognormal(2, 1, 400), "p": RNG.uniform(0.2, 0.9, 400)})
ROWS = ROWS.assign(
    k=RNG.poisson(ROWS["e"] * np.exp(QUALITY / 3)),
    y=(RNG.random(400) < expit(logit(ROWS["p"]) + QUALITY)).astype(int),
    log_e=np.log(ROWS["e"]),
    lnE=np.log(ROWS["e"]),
    o=np.log(ROWS["e"]),
    logit_p=logit(ROWS["p"]),
    odds=ROWS["p"] / (1 - ROWS["p"]),
    percent=100 * ROWS["p"],
)


@pytest.mark.parametrize("offset", ["log_e", "lnE", "np.log(e)", "1 * log(e)", "-log(1 / e)"])
def test_the_log_of_an_exposure_makes_counts_poisson(offset):
    found = estimates(f"k ~ offset({offset}) + (1 | shop)", ROWS)
    totals = ROWS.groupby("shop")[["k", "e"]].sum()
    np.testing.assert_allclose(found, totals["k"] / totals["e"])


@pytest.mark.parametrize(
    "offset", ["log(p / (1 - p))", "log(p) - log(1 - p)", "logit_p", "log(odds)", "log(percent / (100 - percent))"]
)
def test_log_odds_keep_an_outcome_binomial(offset):
    model = fit(f"y ~ offset({offset}) + (1 | shop)", ROWS, None, family=None)
    assert family(model) == "binomial"
    np.testing.assert_allclose(
        model.rci()["estimate"].sort_index(), estimates("y ~ offset(logit(p)) + (1 | shop)", ROWS), atol=1e-6
    )


def test_an_offset_that_says_nothing_is_judged_by_the_data():
    with pytest.warns(br.BayesRankWarning, match="log of an exposure.*family='poisson'"):
        assert family(fit("k ~ offset(o) + (1 | shop)", ROWS, None)) == "poisson"
    before = RNG.integers(20, 80, 400)
    marks = ROWS.assign(before=before, after=before + RNG.integers(-5, 15, 400))
    assert family(fit("after ~ offset(before) + (1 | shop)", marks, None)) == "gaussian"


def test_an_exposure_without_its_log_draws_a_warning():
    too_scattered = pytest.warns(br.BayesRankWarning, match="times as much as Poisson counts")
    with too_scattered, pytest.warns(br.BayesRankWarning, match=r"write offset\(log\(e\)\)"):
        fit("k ~ offset(e) + (1 | shop)", ROWS, None, family="poisson")


def rated(rating, **options):
    return estimates("rating ~ (1 | shop)", pd.DataFrame({"shop": SHOP, "rating": rating}), **options)


@pytest.mark.parametrize(
    "categories",
    [
        [5, 4, 3, 2, 1],
        ["1", "2", "3", "4", "5+"],
        ["no", "hardly", "maybe", "mostly", "yes"],
        ["<1", "1", "2", "3", "4"],
    ],
)
def test_ordered_categories_count_from_one_in_their_stated_order(categories):
    found = rated(pd.Categorical.from_codes(STARS - 1, categories, ordered=True))
    np.testing.assert_allclose(found, pd.Series(STARS).groupby(SHOP).mean())


@pytest.mark.parametrize("categories", [["bad", "good"], [2, 1]])
def test_two_ordered_categories_give_the_share_of_the_higher(categories):
    found = rated(pd.Categorical.from_codes((STARS > 3) * 1, categories, ordered=True))
    np.testing.assert_allclose(found, pd.Series(STARS > 3).groupby(SHOP).mean())


def test_ordered_numbers_that_rise_keep_their_values():
    np.testing.assert_allclose(rated(pd.Categorical(10 * STARS, ordered=True)), 10 * rated(STARS))


def test_doubtful_orders_draw_a_warning():
    with pytest.warns(br.BayesRankWarning, match="makes 5 the best"):
        rated(pd.Categorical(STARS, [5, 4, 3, 2, 1], ordered=True), higher_is_better=False)
    with pytest.warns(br.BayesRankWarning, match="not that of their numbers"):
        rated(pd.Categorical((2 * STARS).astype(str), ordered=True))
    with pytest.warns(br.BayesRankWarning, match="Don't know.*an end of the scale"):
        rated(pd.Categorical.from_codes(STARS - 1, ["poor", "fair", "good", "great", "Don't know"], ordered=True))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (STARS, [8, 9]),
        (STARS, [9]),
        (STARS, [-1]),
        (STARS, [98, 99]),
        (STARS - 3, [-9]),
        (STARS > 3, [9]),
        (QUALITY * STARS, [-999]),
        (100 * STARS + QUALITY, [-9]),
    ],
)
def test_codes_for_missing_are_quoted(values, codes):
    values = np.array(values, float)
    values[::40] = np.resize(codes, 10)
    quoted = ", ".join(map(str, codes))
    with pytest.warns(br.BayesRankWarning, match=f"where it is {quoted}, "):
        rated(values)
    with pytest.warns(br.BayesRankWarning, match=f"'x'.*where it is {quoted}, "):
        fit("k ~ x + (1 | shop)", ROWS.assign(x=values), None)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.poisson(1.5, n),
        lambda rng, n: rng.geometric(0.5, n),
        lambda rng, n: rng.integers(1, 10, n),
        lambda rng, n: rng.normal(0, 3, n).round(),
    ],
)
def test_ordinary_whole_numbers_are_seldom_taken_for_codes(draw):
    rng = np.random.default_rng(1)
    alarms = [len(missing_codes(draw(rng, size).astype(float))) > 0 for size in [20, 100, 1000] * 200]
    assert np.mean(alarms) < 0.01


def classrooms(inner, outer, effect_of_number=0.0):
    rng = np.random.default_rng(1)
    rows = pd.MultiIndex.from_product([range(10), [1, 2, 3], range(20)], names=[outer, inner, "pupil"]).to_frame(
        index=False
    )
    cells = np.repeat(rng.normal(0, 0.7, 30), 20)
    return rows.assign(score=effect_of_number * rows[inner] + cells + rng.normal(size=600))


@pytest.mark.parametrize(("inner", "outer"), [("classroom", "school"), ("ward_id", "hospital"), ("klasse", "schule")])
def test_ids_that_each_group_reuses_draw_a_warning(inner, outer):
    with pytest.warns(br.BayesRankWarning, match=rf"crossed.*\(1 \| {outer}/{inner}\)', which ranks all 30"):
        model = fit(f"score ~ (1 | {inner}) + (1 | {outer})", classrooms(inner, outer), None)
    assert f"{inner} is crossed with {outer}" in repr(model)


@pytest.mark.parametrize(("inner", "outer", "effect"), [("model", "task", 0), ("arm", "hospital", 0), ("a", "b", 2)])
def test_crossed_designs_stay_silent(inner, outer, effect):
    assert len(estimates(f"score ~ (1 | {inner}) + (1 | {outer})", classrooms(inner, outer, effect))) == 3


@pytest.mark.parametrize("pairs", ["school:classroom", "classroom:school"])
def test_pairs_that_the_formula_names_get_one_effect_each(pairs):
    rows = classrooms("classroom", "school").eval("passed = score > 0")
    model = fit_anyway(f"passed ~ (1 | classroom) + (1 | school) + (1 | {pairs})", rows, draws=100)
    sds = [variable.name for variable in model.pymc_model.free_RVs if variable.name.endswith("_sd")]
    assert sds == ["school_sd", f"{pairs}_sd"]


@pytest.mark.parametrize("response", ["score", "passed"])
@pytest.mark.slow
def test_a_term_for_the_pairs_says_that_groupings_are_crossed_and_changes_nothing(response):
    rows = classrooms("classroom", "school").eval("passed = score > 0")
    formula = f"{response} ~ (1 | classroom) + (1 | school)"
    with pytest.warns(br.BayesRankWarning, match="crossed"):
        unsure = fit(formula, rows).summary()
    sure = fit(f"{formula} + (1 | school:classroom)", rows).summary()
    pd.testing.assert_frame_equal(sure, unsure)
