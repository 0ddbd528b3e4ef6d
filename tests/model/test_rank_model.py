import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrank as br
from bayesrank.inference.compat import container
from bayesrank.runtime import memory
from tests.helpers import FORMULA, fit, table

DRAWS = np.random.default_rng(0).normal([0, 3, 1.5], 1, (4, 500, 3))
ARRAY = xr.DataArray(DRAWS, {"team": list("xyz")}, ("chain", "draw", "team"), name="skill")


@pytest.mark.parametrize(
    "given",
    [
        ARRAY,
        ARRAY.transpose("team", "draw", "chain"),
        ARRAY.stack(sample=("chain", "draw")),
        ARRAY.to_dataset(),
        container({"posterior": ARRAY.to_dataset().assign(mu=ARRAY.mean("team"))}),
        pd.DataFrame(DRAWS.reshape(-1, 3), columns=list("xyz")),
    ],
)
def test_anyones_draws_give_the_same_tables(given):
    model = br.RankModel(given)
    assert list(model.rci().index) == list("yzx")
    np.testing.assert_array_equal(model.rci(simultaneous=True), br.RankModel(DRAWS).rci(simultaneous=True))
    assert model.idata.posterior["theta"].dims == ("chain", "draw", "candidate")


def test_draws_with_estimates_have_both_backends():
    estimate = pd.Series({"z": 1.5, "x": 0.0, "y": 30.0})
    model = br.RankModel(ARRAY, estimate=estimate, se=pd.Series({"y": 0.1, "z": 5.0, "x": 5.0}))
    assert model.rci(backend="frequentist").loc["y"].tolist() == [30, 1, 1, 1]
    with pytest.raises(br.InputError, match="estimate="):
        br.RankModel(ARRAY).rci(backend="frequentist")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (ARRAY.where(ARRAY["team"] != "y"), "NaN or infinite for 'y'"),
        (DRAWS[0, 0], r"\(draw, candidate\)"),
        (DRAWS[..., :1], "at least two candidates"),
        (xr.Dataset({"a": ARRAY, "b": ARRAY}), "var_name=.*'a', 'b'"),
        (ARRAY.assign_coords(team=list("xxz")), "Names repeat"),
        ("draws", "must be numbers"),
    ],
)
def test_bad_draws_are_refused(given, message):
    with pytest.raises(br.InputError, match=message):
        br.RankModel(given)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.rci(95), "alpha must lie strictly between 0 and 1"),
        (lambda m: m.rci(0), "alpha"),
        (lambda m: m.rci(np.nan), "alpha"),
        (lambda m: m.rci(side="uper"), "Did you mean 'upper'"),
        (lambda m: m.rci(backend="bayesian"), "Did you mean 'bayes'"),
        (lambda m: m.rci(simultaneous="no"), "True or False"),
        (lambda m: m.select(), "exactly one of top= and bottom="),
        (lambda m: m.select(0), "from 1 to 65"),
        (lambda m: m.select(66), "from 1 to 65"),
        (lambda m: m.select(5.0), "a share"),
        (lambda m: m.select(True), "a count"),
        (lambda m: m.update(targt="effect"), "Did you mean 'target'"),
        (lambda m: m.update(prior=None).pairwise(), "needs a posterior"),
    ],
)
def test_bad_arguments_name_the_remedy(schools, call, message):
    with pytest.raises(br.InputError, match=message):
        call(schools)


def test_tables_have_the_promised_shape(schools):
    intervals, selection = schools.rci(), schools.select(0.2, alpha=0.1)
    assert type(intervals) is pd.DataFrame and intervals.index.name == "school"
    assert list(intervals) == ["estimate", "rank", "lower", "upper"] and intervals["upper"].dtype.kind == "i"
    assert list(selection) == ["estimate", "rank", "selected", "probability"] and selection["selected"].dtype == bool
    assert intervals["rank"].tolist() == list(range(1, 66)) and intervals.attrs["probability"] >= 0.95
    assert selection.attrs["top"] == 13 and 0 < selection.attrs["error_rate"] < 0.1
    assert (schools.rci(side="upper")["lower"] == 1).all()
    assert (schools.rci(side="lower", simultaneous=True)["upper"] == 65).all()


def test_editing_a_table_or_the_data_does_not_reach_the_model():
    data = table()
    model = fit(FORMULA, data, "normal_ml")
    before = model.rci().copy()
    data["estimate"] *= -1
    spoilt = model.rci()
    spoilt.iloc[:] = 0
    pd.testing.assert_frame_equal(model.rci(), before)
    pd.testing.assert_frame_equal(model.update().rci(), before)


def test_reprs_and_the_summary_say_what_was_done(schools):
    for text in (repr(schools), schools._repr_html_()):
        assert "estimate | se(se)" in text and "normal" in text and "converged" in text
    summary = schools.summary()
    assert "95% chance" in repr(summary) and "95% chance" in summary._repr_html_()
    assert summary["estimate"].between(summary["estimate_lower"], summary["estimate_upper"]).all()
    assert type(summary.head()) is pd.DataFrame


def test_update_changes_only_what_it_is_given():
    model = fit(FORMULA, table(), "normal_ml", higher_is_better=False)
    updated = model.update(formula=". ~ . + x", prior="npml")
    direct = fit(f"{FORMULA} + x", table(), "npml", higher_is_better=False)
    assert updated.formula == direct.formula and model.prior == br.priors.NormalML()
    pd.testing.assert_frame_equal(updated.rci(), direct.rci())


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_models_pickle_and_copy(schools, clone):
    twin = clone(schools)
    for backend in ("bayes", "frequentist"):
        pd.testing.assert_frame_equal(
            twin.rci(simultaneous=True, backend=backend), schools.rci(simultaneous=True, backend=backend)
        )
    assert repr(twin) == repr(schools)


def test_series_are_aligned_by_label():
    data = table().set_index("name")
    shuffled = br.from_estimates(data["estimate"], data["se"][::-1], prior="normal_ml", seed=1)
    pd.testing.assert_frame_equal(shuffled.rci(), fit(FORMULA, table(), "normal_ml").rci())
    with pytest.raises(br.InputError, match="se= or cov="):
        br.from_estimates([1, 2, 3])
    with pytest.raises(br.InputError, match="one value each"):
        br.from_estimates([1, 2, 3], [1, 1])


def test_work_too_big_for_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    with pytest.raises(br.InputError, match=r"about 57\.6 GB.*fewer draws"):
        fit(FORMULA, table(), draws=10**8)
    with pytest.raises(br.InputError, match=r"20,000 by 20,000.*3\.2 GB"):
        br.RankModel(np.random.default_rng(0).normal(size=(4, 20_000))).pairwise()


@pytest.mark.parametrize(
    ("name", "rows"),
    [("schools", 65), ("pupils", 4059), ("eight_schools", 8), ("resume_names", 36), ("batting_1970", 18)],
)
def test_bundled_data(name, rows):
    assert len(br.load_data(name).dropna()) == rows


def test_the_public_names_are_deliberate():
    assert all(hasattr(br, name) for name in br.__all__) and dir(br) == sorted(br.__all__)


def test_var_name_picks_a_variables_columns():
    draws = pd.DataFrame(DRAWS.reshape(-1, 3), columns=["r[1]", "r[2]", "r[3]"]).assign(sigma=5.0, lp__=-50.0, rho=1.0)
    assert list(br.RankModel(draws, "r").rci().index) == ["r[2]", "r[3]", "r[1]"]
    with pytest.raises(br.InputError, match=r"no columns s\[...\]"):
        br.RankModel(draws, "s")
    with (
        pytest.warns(br.BayesRankWarning, match="'lp__'"),
        pytest.warns(br.BayesRankWarning, match="several variables"),
    ):
        assert "lp__" not in br.RankModel(draws).rci().index


def test_the_bottom_and_percentages_are_taken_wherever_the_top_is(schools, tmp_path):
    pd.testing.assert_frame_equal(schools.select("10%"), schools.select(6))
    assert "Bottom 6" in [text.get_text() for text in schools.plot_rci(bottom="10%").get_legend().get_texts()]
    assert "bottom 6" in schools.plot_selection(bottom=6).get_xlabel()
    schools.report(tmp_path / "report.html", bottom="10%")
    assert "Selected for the bottom 6" in (tmp_path / "report.html").read_text(encoding="utf-8")
    data = table()
    ours = fit(FORMULA, data, "flat").calibrate(60, bottom="25%", backend="frequentist").set_index(["method", "metric"])
    mirror = fit(FORMULA, data, "flat", higher_is_better=False).calibrate(60, top=3, backend="frequentist")
    np.testing.assert_allclose(ours["value"], mirror["value"])


def test_a_confidence_level_given_as_alpha_gets_a_word(schools):
    for call in (schools.rci, schools.summary, schools.tiers, lambda alpha: schools.select(3, alpha=alpha)):
        with pytest.warns(br.BayesRankWarning, match="For 95% confidence, set it to 0.05"):
            call(0.95)


def test_the_report_names_every_tied_leader(tmp_path):
    fit(FORMULA, table(4).assign(estimate=[3.0, 3, 1, 0]), None).report(tmp_path / "report.html")
    assert "c0, c1 tie for the highest estimate" in (tmp_path / "report.html").read_text(encoding="utf-8")
