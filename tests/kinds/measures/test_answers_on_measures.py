"""on(), frontier(), measures() and the rest, against brute force on the same draws and against simulated truth."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesrank as br
from bayesrank.bayes.frontier import times_unbeaten
from bayesrank.cli import main
from bayesrank.errors import collect_warnings
from bayesrank.observations.stories import Story
from tests.helpers import fit
from tests.kinds.measures.tables import ERRORS, SCORES, TESTS, briefly, draws_of, simulated, standardised

ROWS, TRUTH = simulated()
IS_ART = ROWS["test"] == "art"
FLIPPED = ROWS.assign(y=ROWS["y"].mask(IS_ART, 50 - 7 * ROWS["y"]), s=ROWS["s"].mask(IS_ART, 7 * ROWS["s"]))


@pytest.fixture(scope="module")
def model():
    return fit(ERRORS, FLIPPED, higher_is_better={"art": False})


@pytest.fixture(scope="module")
def cells(model):
    """As (measure, draw, candidate), turned so that higher is better."""
    return np.array([draws_of(model.on(test)) * (-1 if test == "art" else 1) for test in TESTS])


def test_the_overall_value_is_the_mean_of_the_standardised_measures(model, cells):
    z = stats.zscore(cells, axis=2)
    np.testing.assert_allclose(draws_of(model), z.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(draws_of(model.on({"maths": 2, "art": 1})), (2 * z[1] + z[3]) / 3, atol=1e-9)


def test_the_summary_counts_the_measures_taken(model):
    counts = ROWS["name"].value_counts()
    assert (model.summary()["measures"] == counts[model.summary().index]).all()
    assert model.on("art").summary()["measures"].sum() == IS_ART.sum()


def test_a_measure_is_in_its_own_units_and_direction(model):
    art = model.on("art").summary()
    assert art["estimate"].is_monotonic_increasing
    truth = 50 - 7 * TRUTH["art"][art.index]
    assert truth.between(art["estimate_lower"], art["estimate_upper"]).mean() > 0.85
    not_taken = art["measures"] == 0
    assert np.std((art["estimate"] - truth)[not_taken]) < 0.75 * truth.std()


def test_the_frontier_is_that_of_brute_force(model, cells):
    for chosen in ([0, 1, 2, 3], [1, 3], [2]):
        values = cells[chosen]
        is_beaten = (values[:, :, None, :] > values[:, :, :, None]).all(axis=0).any(axis=2)
        found = model.frontier([TESTS[place] for place in chosen], alpha=0.4).sort_index()
        np.testing.assert_allclose(found["probability"], 1 - is_beaten.mean(axis=0))
        assert np.sum(1 - found["probability"][found["selected"]]) <= 0.4 * found["selected"].sum()
    assert model.frontier(alpha=0.4)["selected"].any()


def test_the_frontier_allows_for_parts_that_go_together_unseen(model):
    completion = model._fit.completions[0]
    first_draw = {name: np.repeat(values[:1], 2000, axis=0) for name, values in completion.draws.items()}
    block = completion._replace(draws=first_draw).block(0, 2000)

    def correlation(shared):
        return stats.spearmanr(*(stats.zscore(block.values(measure, shared)).ravel() for measure in (0, 1)))[0]

    assert correlation(None) == pytest.approx(0, abs=0.02)
    assert correlation(block.shared_draws()) == pytest.approx(0.2, abs=0.03)

    found = model.frontier(alpha=0.4)
    assert found.attrs["error_rate"] > np.mean(1 - found["probability"][found["selected"]])


def test_a_tie_beats_nobody():
    values = np.array([[[1.0, 1], [1, 2], [0, 0], [2, -5]]])
    assert list(times_unbeaten(values)) == [1, 1, 0, 1]


def test_measures_has_each_level_scale_and_agreement(model):
    found = model.measures()
    truth = TRUTH.assign(art=50 - 7 * TRUTH["art"])
    assert (np.abs(found["level"] - truth.mean()) < 0.3 * truth.std()).all()
    np.testing.assert_allclose(found["scale"], truth.std(ddof=0), rtol=0.3)
    z = standardised(TRUTH)
    np.testing.assert_allclose(found["agreement"], z.corrwith(z.rsub(z.sum(axis=1), axis=0)), atol=0.15)
    assert list(found["higher_is_better"]) == [True, True, True, False]


@pytest.mark.parametrize("formula", [SCORES, ERRORS])
def test_units_and_signs_change_no_rank(formula):
    plain = briefly(formula, ROWS, "auto")
    changed = briefly(formula, FLIPPED, "auto", higher_is_better={"art": False})
    pd.testing.assert_frame_equal(plain.rci(), changed.rci(), atol=1e-6)


def test_a_model_on_a_measure_is_saved_and_refitted_as_such(model, tmp_path):
    art = model.on("art")
    art.save(tmp_path / "art.nc")
    loaded = br.load(tmp_path / "art.nc")
    pd.testing.assert_frame_equal(loaded.summary(), art.summary())
    pd.testing.assert_frame_equal(loaded.on(dict.fromkeys(TESTS, 1)).summary(), model.summary())
    pd.testing.assert_frame_equal(loaded.update().summary(), art.summary())


def test_a_model_on_a_measure_answers_the_other_methods(model):
    art = model.on("art")
    assert set(art.compare(50)["verdict"]) == {"better", "worse", "unclear"}
    assert art.validate(FLIPPED).loc["coverage", "count"] == IS_ART.sum()
    assert art.allocate(5, 100, sd=7)["additional"].sum() == 100
    with collect_warnings():
        rates = art.update(draws=200, chains=2, tune=200).calibrate(2, truth="posterior")
    assert rates.query("method == 'marginal' and metric == 'marginal_coverage'")["value"].item() > 0.8
    for plot in (art.plot_funnel, art.plot_shrinkage, art.plot_prior, art.plot_measures):
        assert plot().has_data()
    plt.close("all")


def test_a_shift_in_later_scores_can_be_allowed_for(model):
    later = FLIPPED.assign(y=FLIPPED["y"] + 20)
    scores = [model.validate(rows, shift=True)["value"]["log_score"] for rows in (FLIPPED, later)]
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("math", "Did you mean 'maths'"),
        (["maths", "art"], "a dict of weights"),
        ({"maths": -1}, "higher_is_better"),
        ({"maths": 0}, "No measure has any weight"),
        ({"maths": "two"}, "The weight of 'maths'"),
    ],
)
def test_a_bad_weighting_is_refused(model, wanted, message):
    with pytest.raises(br.InputError, match=message):
        model.on(wanted)


def test_the_report_marks_what_is_predicted(model, tmp_path):
    model.report(tmp_path / "report.html")
    table = re.search(r'<table id="measures">.*?</table>', (tmp_path / "report.html").read_text(), re.DOTALL)[0]
    assert table.count('class="predicted"') == TRUTH.size - len(ROWS)
    best = model.rci().index[0]
    first_row = re.findall(r">\(?(\d+)\)?<", table.partition("<tbody>")[2].partition("</tr>")[0])
    assert first_row == list(map(str, [best, 1, *(model.on(test).rci()["rank"][best] for test in TESTS)]))


def test_the_command_ranks_on_a_weighting(tmp_path, capsys):
    FLIPPED.query("test in ['reading', 'art']").to_csv(tmp_path / "rows.csv", index=False)
    flags = [
        "--formula",
        ERRORS,
        "--lower-is-better-on",
        "art",
        "--prior",
        "normal",
        "--on",
        "art=2",
        "--on",
        "reading",
    ]
    assert main(["rank", str(tmp_path / "rows.csv"), *flags]) == 0
    names = [int(line.split(",")[0]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert stats.spearmanr(range(30), (2 * TRUTH["art"] + TRUTH["reading"])[names])[0] < -0.8


def test_exact_scores_in_a_complete_table_have_exact_ranks():
    rows, _ = simulated(share=1)
    found = briefly("y | se(0) + measure(test) ~ (1 | name)", rows).summary().sort_index()
    expected = standardised(rows.pivot(index="name", columns="test", values="y")).mean(axis=1)
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-9)
    assert (found["rank_lower"] == found["rank_upper"]).all()


def test_intervals_hold_a_score_with_no_error_whether_it_is_exact_or_noisy():
    model = fit(SCORES, ROWS)
    assert {Story.NOISY, Story.EXACT} <= set(model._fit.posterior.rivals)
    found = model.on("reading").summary().sort_index()
    scores = ROWS.query("test == 'reading'").set_index("name")["y"]
    assert scores.between(found["estimate_lower"], found["estimate_upper"]).all()
    assert TRUTH["reading"].between(found["estimate_lower"], found["estimate_upper"]).mean() > 0.85


def test_predictions_respect_a_floor_and_a_ceiling():
    rows, truth = simulated(size=80, share=1, noise=0, own=0.2)
    difficulty = pd.Series([0, -1, 1, 2], TESTS)
    rows["y"] = expit(2 * (rows["true"] - rows["test"].map(difficulty)))
    taken = (rows["test"] != "art") | (truth["reading"][rows["name"]].to_numpy() > 0)
    art = fit(SCORES, rows[taken]).on("art").summary()
    assert art["estimate_lower"].min() >= 0 and art["estimate_upper"].max() <= 1
    not_taken = art[art["measures"] == 0]
    true = expit(2 * (truth["art"][not_taken.index] - 2))
    assert (not_taken["estimate"] - true).abs().mean() < (not_taken["estimate"].median() - true).abs().mean()
    assert not_taken["estimate"].max() < 0.05


def test_a_cluster_borrows_from_its_own_measures_alone():
    rng = np.random.default_rng(4)
    truth = np.repeat(rng.normal(size=(100, 2)), 3, axis=1) + rng.normal(0, 0.3, (100, 6))
    wide = pd.DataFrame(truth, columns=list("abcxyz"))
    wide.loc[:19, "a"] = np.nan
    wide.loc[20:39, ["a", "b", "c"]] = np.nan
    found = fit("mvbind(a, b, c, x, y, z) | se(0.1)", wide).on("a").summary().sort_index()
    assert np.std(found["estimate"][:20] - truth[:20, 0]) < 0.5
    assert found["estimate"][20:40].std() < 0.3


def test_a_covariate_informs_the_value_and_is_taken_out_of_the_effect():
    rows, truth = simulated(size=60)
    x = truth.mean(axis=1) + np.random.default_rng(5).normal(0, 0.5, 60)
    rows["x"] = x[rows["name"]].to_numpy()
    value, effect = (briefly(f"{ERRORS} + x", rows, target=target) for target in ("value", "effect"))
    assert value.idata.posterior["beta"].quantile(0.01) > 0
    assert value.rci()["estimate"].corr(x) > 0.8
    assert abs(effect.rci()["estimate"].corr(x)) < 0.2


def test_pure_noise_gets_no_ranking():
    rows = ROWS.assign(y=np.random.default_rng(6).normal(0, 0.3, len(ROWS)))
    model = fit(ERRORS, rows, "auto")
    for each in (model, model.on("maths")):
        found = each.rci(simultaneous=True)
        assert (found["lower"] == 1).all() and (found["upper"] == 30).all()
    with pytest.warns(br.BayesRankWarning, match="may be pure noise"):
        fit(SCORES, rows, None)


def test_one_measure_of_pure_noise_is_not_ordered_by_the_others():
    rows, _ = simulated(size=50, share=1)
    is_art = rows["test"] == "art"
    rows.loc[is_art, "y"] = np.random.default_rng(7).normal(0, 0.3, 50)
    model = fit(ERRORS, rows, "auto")
    assert "'art' could be pure noise" in model.diagnose().loc["signal in the measures", "finding"]
    found = model.on("art").rci()
    assert (found["upper"] - found["lower"]).min() > 42

    # In a weighting it adds normal noise, with the sd of its weight.
    if_alike = model.on({"art": 9, "maths": 1})._fit.posterior.rivals[Story.ALIKE].flat()
    noise = if_alike - if_alike.mean(axis=0)
    assert np.quantile(noise, [0.1, 0.3, 0.7, 0.9]) == pytest.approx(
        stats.norm.ppf([0.1, 0.3, 0.7, 0.9], 0, 0.9), abs=0.03
    )
