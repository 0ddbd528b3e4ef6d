"""Files that store their own types: those of SPSS, SAS and R."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import FORMULA, fit, table


@pytest.mark.parametrize(
    ("package", "writer", "ending"),
    [("pyreadstat", "write_sav", "sav"), ("pyreadstat", "write_xport", "xpt"), ("rdata", "write_rds", "rds")],
)
def test_a_statistics_packages_file_reads_back_the_same(tmp_path, package, writer, ending):
    write, path = getattr(pytest.importorskip(package), writer), tmp_path / f"t.{ending}"
    data = table().astype({"name": object})
    write(path, data) if package == "rdata" else write(data, str(path))
    pd.testing.assert_frame_equal(br.read_table(path).reset_index(drop=True), data, check_dtype=False)


def test_spss_labels_name_the_candidates_and_its_missing_codes_are_missing(tmp_path):
    data = pd.DataFrame({"area": [1.0, 2.0, 3.0], "y": [1.5, 99.0, 2.5]})
    labels = {"area": {1.0: "North", 2.0: "South", 3.0: "West"}}
    write = pytest.importorskip("pyreadstat").write_sav
    write(data, str(tmp_path / "t.sav"), variable_value_labels=labels, missing_ranges={"y": [99.0]})
    found = br.read_table(tmp_path / "t.sav")
    assert list(found["area"]) == ["North", "South", "West"] and list(found["y"].isna()) == [False, True, False]


def test_an_r_workspace_with_several_tables_asks_which(tmp_path):
    frames = {name: table(size).astype({"name": object}) for name, size in (("early", 3), ("late", 4))}
    pytest.importorskip("rdata").write_rda(tmp_path / "t.rda", frames)
    with pytest.raises(br.InputError, match="'early', 'late'"):
        br.read_table(tmp_path / "t.rda")
    assert len(br.read_table(tmp_path / "t.rda", sheet="late")) == 4


def test_where_keeps_the_same_rows_of_a_file_and_of_a_frame(tmp_path):
    data = pd.concat([table(seed=0).assign(year=2021), table(seed=1).assign(year=2022)])
    data.to_csv(tmp_path / "t.csv", index=False)
    expected = fit(FORMULA, table(seed=1), None).rci()
    for source in (data, tmp_path / "t.csv"):
        pd.testing.assert_frame_equal(fit(FORMULA, source, None, where={"year": 2022}).rci(), expected)


def labelled_file(tmp_path, ending, rows, labels):
    path = tmp_path / f"t.{ending}"
    if ending == "dta":
        rows.to_stata(path, write_index=False, value_labels=labels)
    else:
        pytest.importorskip("pyreadstat").write_sav(rows, str(path), variable_value_labels=labels)
    return path


SCHOOL = np.repeat([1, 2, 3, 4], 50)
SCORE = np.array([2.0, 0.5, -0.5, -2.0])[SCHOOL - 1] + np.random.default_rng(1).normal(size=200)
RATING = 1 + np.digitize(SCORE, [-2, -1, 1, 2])
WORDS = dict(enumerate(["Very poor", "Poor", "Fair", "Good", "Very good"], 1))


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_candidates_that_share_a_label_are_told_apart_by_their_codes(tmp_path, ending):
    labels = {"school": {1: "Hillside", 2: "Lakeview", 3: "Northgate", 4: "Hillside", 5: "Lakeview"}}
    path = labelled_file(tmp_path, ending, pd.DataFrame({"school": SCHOOL, "score": SCORE}), labels)
    assert list(fit("score ~ (1 | school)", path, None).rci().index) == [
        "Hillside (1)",
        "Lakeview",
        "Northgate",
        "Hillside (4)",
    ]


@pytest.mark.parametrize("ending", ["sav", "dta"])
@pytest.mark.parametrize(
    ("codes", "labels", "meant"),
    [
        (RATING, WORDS, RATING),
        (RATING, {1: "Worst", 5: "Best"}, RATING),
        ((SCORE > 0) * 1, {0: "Did not pass", 1: "Passed"}, SCORE > 0),
        (2 - (SCORE > 0), {1: "Yes", 2: "No"}, SCORE > 0),
    ],
)
def test_labelled_outcomes_are_read_by_their_codes(tmp_path, ending, codes, labels, meant):
    path = labelled_file(tmp_path, ending, pd.DataFrame({"school": SCHOOL, "y": codes}), {"y": labels})
    fit("y ~ (1 | school)", br.read_table(path), None).save(tmp_path / "model.nc")
    for model in fit("y ~ (1 | school)", path, None), br.load(tmp_path / "model.nc"):
        np.testing.assert_allclose(model.rci()["estimate"].sort_index(), pd.Series(meant).groupby(SCHOOL).mean())


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_a_labelled_code_for_missing_draws_a_warning(tmp_path, ending):
    rows = pd.DataFrame({"school": SCHOOL, "y": np.where(np.arange(200) % 20, RATING, 9)})
    with pytest.warns(br.BayesRankWarning, match="where it is 9"):
        fit("y ~ (1 | school)", labelled_file(tmp_path, ending, rows, {"y": WORDS | {9: "Weiss nicht"}}), None)


@pytest.mark.parametrize("start", [2**60, 2**63 + 5, -(2**60)])
def test_large_ids_keep_their_digits_beside_a_null(tmp_path, start):
    polars = pytest.importorskip("polars")
    ids = [start + step for step in range(6)]
    columns = {"seller": [*ids * 5, None], "score": SCORE[:31].tolist()}
    rows = polars.DataFrame(columns, schema_overrides={"seller": polars.UInt64 if start > 2**63 else polars.Int64})
    rows.write_parquet(tmp_path / "t.parquet")
    rows.write_csv(tmp_path / "t.csv")
    arrow = rows.to_arrow()
    for data in columns, rows, rows.lazy(), rows.to_dict(), arrow, arrow.to_batches()[0], *tmp_path.iterdir():
        with pytest.warns(br.BayesRankWarning, match="Left out 1 of 31"):
            model = fit("score ~ (1 | seller)", data)
        assert sorted(map(int, model.rci().index)) == ids
        assert len(set(model.idata.posterior["candidate"].to_numpy())) == 6


def test_ids_that_have_already_lost_digits_draw_a_warning():
    rows = pd.DataFrame({"seller": 2.0**60 + 1024 * SCHOOL, "score": SCORE})
    with pytest.warns(br.BayesRankWarning, match="lost their last digits"):
        fit("score ~ (1 | seller)", rows, None)
