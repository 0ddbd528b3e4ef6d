import datetime as dt
import enum
from decimal import Decimal
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.inference.compat import groups_of, import_arviz
from tests.helpers import FORMULA, fit, table

FIXTURES = Path(__file__).parents[1] / "fixtures"
LABELS = {
    "ints": pd.Index([30, 10, 20, -5]),
    "floats": pd.Index([0.5, 1.5, 2.25, 1e-9]),
    "text": pd.Index(["01001", "NA", "東京/大阪", ""], name="place"),
    "dates": pd.to_datetime(["2020-03-01", "2019-01-01", "2021-06-01", "2022-01-01"]),
    "zoned": pd.to_datetime(["2020-03-01", "2019-01-01", "2021-06-01", "2022-01-01"]).tz_localize("Europe/Paris"),
    "periods": pd.period_range("2020Q1", periods=4, freq="Q"),
    "intervals": pd.interval_range(0, 4),
    "categories": pd.CategoricalIndex(list("dbca"), list("edcba"), ordered=True),
    "nullable": pd.Index([4, 2, 3, 1], dtype="Int64"),
    "multi": pd.MultiIndex.from_tuples([("IA", 1), ("IA", 3), ("OH", 1), ("AL", 7)], names=["state", "county"]),
    "mixed": pd.Index([1, "1", (2, "b"), dt.date(2020, 1, 1)], dtype=object),
    "rare": pd.Index([Decimal("1.10"), b"x", dt.time(9), pd.Timedelta("1D")], dtype=object),
}


def reloaded(model, tmp_path):
    model.save(tmp_path / "model.nc")
    return br.load(tmp_path / "model.nc")


def assert_same_answers(one, other):
    for backend in ("bayes", "frequentist"):
        pd.testing.assert_frame_equal(
            one.rci(simultaneous=True, backend=backend), other.rci(simultaneous=True, backend=backend), check_exact=True
        )
    pd.testing.assert_frame_equal(one.select(2, error="fwer"), other.select(2, error="fwer"), check_exact=True)
    assert repr(one) == repr(other)


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_as_given_and_survive_saving(kind, tmp_path):
    data = pd.DataFrame({"y": [1.0, 4, 2, 3], "s": 0.01}, LABELS[kind])
    model = fit("y | se(s)", data, "normal_ml")
    loaded = reloaded(model, tmp_path)
    for version in (model, loaded, loaded.update(prior="flat")):
        pd.testing.assert_index_equal(version.rci().index, LABELS[kind][[1, 3, 2, 0]])
    assert_same_answers(loaded, model)


def test_a_loaded_model_answers_updates_and_opens_in_arviz(schools, tmp_path):
    loaded = reloaded(schools, tmp_path)
    assert_same_answers(loaded, schools)
    assert_same_answers(loaded.update(prior="npml"), schools.update(prior="npml"))
    assert loaded.diagnose().equals(schools.diagnose())
    opened = groups_of(import_arviz().from_netcdf(tmp_path / "model.nc"))
    for name, group in groups_of(schools.idata).items():
        xr.testing.assert_equal(opened[name], group)


def test_every_kind_of_model_is_saved(tmp_path):
    data = table(5).assign(flag=[True, False] * 2 + [None], when=pd.Timestamp("2020-01-01"))
    cov = pd.DataFrame(0.01 * np.eye(5) + 0.01, data["name"], data["name"])
    draws = np.random.default_rng(0).normal(size=(1000, 5))
    for model in (
        fit("estimate ~ x + (1 | name)", data, br.priors.NPML(grid=50), cov=cov, target="effect"),
        br.RankModel(draws, estimate=data["estimate"], se=data["se"], higher_is_better=False),
    ):
        assert_same_answers(reloaded(model, tmp_path), model)
    for model in (br.RankModel(draws), fit(FORMULA, data, None)):
        pd.testing.assert_frame_equal(reloaded(model, tmp_path).rci(), model.rci())


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format*_pymc*.nc")), ids=lambda path: path.stem)
def test_files_from_every_format_and_stack_open(path):
    model, expected = br.load(path), pd.read_csv(path.with_suffix(".csv"), index_col=[0, 1])
    pd.testing.assert_frame_equal(model.rci(0.25), expected, check_index_type=False)
    assert list(model.update(prior="flat", draws=1000).rci().index[:1]) == [("north", 1)]
    assert model.prior == br.priors.StudentT(nu=4) and "log_likelihood" in groups_of(model.idata)
    assert model.plot_prior().lines


def test_format_3_fills_in_a_table_of_measures_as_it_did():
    expected = pd.read_csv(FIXTURES / "format3_measures.csv", index_col=0)
    with collect_warnings():
        model = br.load(FIXTURES / "format3_measures.nc")
        pd.testing.assert_frame_equal(model.on("f").summary(), expected, check_index_type=False)
        pd.testing.assert_frame_equal(model.on(dict.fromkeys("abcdef", 1)).summary(), model.summary())
    sampled = {variable.name for variable in model.pymc_model.free_RVs} - {"own_z"}  # cells are never kept
    assert sampled <= set(model.idata.posterior.data_vars)


def test_format_3_follows_values_through_time_as_it_did():
    expected = pd.read_csv(FIXTURES / "format3_time.csv", index_col=0)
    with collect_warnings():
        model = br.load(FIXTURES / "format3_time.nc")
        pd.testing.assert_frame_equal(
            model.at("2019-20").summary(), expected, check_index_type=False, check_dtype=False
        )
        pd.testing.assert_frame_equal(model.change(2018, 2022).summary(), model.summary())


def test_bad_files_get_a_clear_error(tmp_path):
    path = tmp_path / "model.nc"
    fit(FORMULA, table(), "flat").save(path)
    whole = path.read_bytes()
    middle = len(whole) // 2
    for content in (whole[:middle], whole[:middle] + b"\1" * 64 + whole[middle + 64 :], b"name,estimate\n", b""):
        path.write_bytes(content)
        with pytest.raises(br.InputError, match="damaged, cut short, or not a saved model"):
            br.load(path)
    path = tmp_path / "other.nc"
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(br.InputError, match="not saved by bayesrank"):
        br.load(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["bayesrank_format"] = 99
    with pytest.raises(br.InputError, match="format 99.*Upgrade"):
        br.load(path)


def test_a_save_that_runs_out_of_room_leaves_the_old_file(tmp_path):
    resource, path, model = pytest.importorskip("resource"), tmp_path / "model.nc", fit(FORMULA, table(), "flat")
    model.save(path)
    whole, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) // 2, limits[1]))
    try:
        with pytest.raises(br.InputError, match="too large.*free space"):
            model.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == whole and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["auto", "yes_no", "repeats"])
def test_format_1_keeps_its_answers_where_the_data_are_now_read_differently(name, tmp_path):
    with collect_warnings() as caught:
        model = br.load(FIXTURES / f"format1_{name}.nc")
        again = reloaded(model, tmp_path)
    assert ["Refit with model.update()" in str(warning) for warning in caught] == [True, True] * (name != "auto")
    for version in (model, again):
        pd.testing.assert_frame_equal(version.rci(0.25), pd.read_csv(FIXTURES / f"format1_{name}.csv", index_col=0))
        assert "family:      gaussian" in repr(version) and version.plot_prior().lines
        assert ("spread ~ log(se) + log(se)^2 (chosen by auto)" in repr(version)) == (name == "auto")
        assert ("gamma" in version.pymc_model.named_vars) == (name == "auto")
        assert ("saved fit" in version.diagnose().index) == (name != "auto")
    assert {"prior", "log_prior", "log_likelihood"} <= set(groups_of(model.extend_idata()))
    assert model.prior == (br.priors.DP(kernels=11, outliers=0.2) if name == "auto" else br.priors.Normal())


def test_a_slash_in_any_name_is_harmless(tmp_path):
    x = np.random.default_rng(0).normal(size=(1, 1000, 3))
    dims = ("chain", "draw")
    draws = xr.Dataset({"r/s": ((*dims, "g/h"), x), "I(a/b)": (dims, x[..., 0]), "I(a_b)": (dims, x[..., 1])})
    loaded = reloaded(br.RankModel(draws, "r/s"), tmp_path)
    pd.testing.assert_frame_equal(loaded.rci(), br.RankModel(draws, "r/s").rci())
    np.testing.assert_array_equal(loaded.idata.posterior["I(a_b)_"], x[..., 0])


def test_labels_that_need_a_pickle_are_refused(tmp_path):
    model = fit("estimate | se(se)", table(2).set_axis(list(enum.Enum("Colour", "red green"))), None)
    with pytest.raises(br.InputError, match="Colour.*without a pickle"):
        model.save(tmp_path / "model.nc")


@pytest.mark.parametrize("name", ["contests", "turned_sides", "named_draw", "offset", "grades"])
def test_format_2_keeps_its_answers_and_warns_where_it_misread_the_data(name, tmp_path):
    with collect_warnings() as caught:
        model = br.load(FIXTURES / f"format2_{name}.nc")
        again = reloaded(model, tmp_path)
    assert ["read these data less well" in str(warning) for warning in caught] == [True, True] * (name != "contests")
    for version in (model, again):
        pd.testing.assert_frame_equal(version.rci(0.25), pd.read_csv(FIXTURES / f"format2_{name}.csv", index_col=0))
        assert {variable.name for variable in version.pymc_model.free_RVs} <= set(version.idata.posterior.data_vars)
        assert {"prior", "log_prior", "log_likelihood"} <= set(groups_of(version.extend_idata()))
    if name != "named_draw":
        with collect_warnings():
            assert model.update().rci(0.25).index[0] in ("Ants", "a")


def test_format_2_keeps_its_ranks_of_pairs_until_it_is_refitted(tmp_path):
    with pytest.warns(br.BayesRankWarning, match="now hold 3 candidates"):
        model = reloaded(br.load(FIXTURES / "format2_tasks.nc"), tmp_path)
    pd.testing.assert_frame_equal(model.rci(0.25), pd.read_csv(FIXTURES / "format2_tasks.csv", index_col=[0, 1]))
    assert len(model.rci(backend="frequentist")) == 9
    with collect_warnings():
        assert list(model.update().rci(0.25).index) == ["a", "b", "c"]


def test_looking_at_a_large_fit_does_not_enlarge_its_file(tmp_path):
    rng = np.random.default_rng(1)
    model = br.from_estimates(rng.normal(0, 2, 1300), 1.0, prior="normal", seed=1, progress=False)
    model.save(tmp_path / "before.nc")
    z = model.idata.posterior["z"].to_numpy()
    model.save(tmp_path / "after.nc")
    before, after = ((tmp_path / name).stat().st_size for name in ("before.nc", "after.nc"))
    assert (
        abs(after - before) < z[0, 0].nbytes
    )  # less than one draw: ArviZ 0 reorders the groups, which moves a few bytes
    np.testing.assert_array_equal(br.load(tmp_path / "after.nc").idata.posterior["z"], z)
