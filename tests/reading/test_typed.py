"""Files that store their own types: those of SPSS, SAS and R."""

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
