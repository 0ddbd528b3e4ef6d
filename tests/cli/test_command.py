import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesrank as br
from bayesrank.cli import rank as command
from bayesrank.priors.registry import BY_NAME
from tests.helpers import FORMULA, fit, table
from tests.timed.tables import in_year, yearly


def test_a_pipe_gets_the_librarys_table_as_csv(run):
    code, out, err = run("t.csv", "--prior", "normal_ml", "--top", "25%", "--simultaneous", "--lower-is-better")
    model, found = (
        fit(FORMULA, table(), "normal_ml", higher_is_better=False),
        pd.read_csv(io.StringIO(out), index_col=0),
    )
    assert code == 0 and f"Formula: {FORMULA}" in err and "95% chance" in err
    pd.testing.assert_frame_equal(found.iloc[:, :4], model.rci(simultaneous=True))
    assert found["selected"].equals(model.select(3)["selected"])


def test_a_terminal_gets_a_readable_table(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = run("t.csv", "--backend", "frequentist")[1]
    assert out.split()[:4] == ["estimate", "rank", "lower", "upper"] and "With 95% confidence" in out


@pytest.mark.parametrize("prior", list(BY_NAME))
def test_every_prior_is_offered(run, prior):
    assert run("t.csv", "--prior", prior)[0] == 0


def test_covariances_from_a_file_or_in_multiple_inferences_layout(run):
    data = table(4).set_index("name")
    cov = pd.DataFrame(0.05 + 0.02 * np.eye(4), data.index, data.index)
    data[["estimate"]].to_csv("e.csv")
    cov.iloc[::-1].to_csv("cov.csv")
    pd.concat([data["estimate"], cov], axis=1).to_csv("both.csv", index=False)
    expected = br.from_estimates(data["estimate"], cov=cov, prior=None, seed=1).rci()
    for words in (["e.csv", "--cov", "cov.csv"], ["both.csv"]):
        pd.testing.assert_frame_equal(
            pd.read_csv(io.StringIO(run(*words, "--prior", "none")[1]), index_col=0), expected
        )


def test_totals_are_pointed_out_and_can_be_left_out(run):
    table().replace({"c3": "Total"}).to_csv("t.csv", index=False)
    assert "look like totals, but are ranked as candidates: 'Total'" in run("t.csv", "--prior", "none")[2]
    code, out, err = run("t.csv", "--prior", "none", "--exclude", "total")
    assert code == 0 and "Total" not in out + err and out.count("\n") == 12


def test_names_and_headers_stay_text(run, tmp_path):
    header = "=x`)+__import__('os').mkdir('ran')+(`"
    table(3).assign(name=["=1+1", "@cmd\x1b[2J", "-5"]).rename(columns={"name": header}).to_csv("t.csv", index=False)
    assert (
        run("t.csv", "--prior", "flat", "--output", "o.csv")[0]
        == run("t.csv", "--prior", "flat", "--output", "o.xlsx")[0]
        == 0
    )
    written = pd.read_csv("o.csv", index_col=0)
    assert set(written.index) == {"'=1+1", "'@cmd\\x1b[2J", "-5"} and written.index.name == f"'{header}"
    cells = list(next(openpyxl.load_workbook("o.xlsx")["ranking"].columns))
    assert {cell.data_type for cell in cells} == {"s"} and "=1+1" in [cell.value for cell in cells]
    assert not (tmp_path / "ran").exists()


def test_a_report_holds_the_command(run, tmp_path):
    assert run("t.csv", "--prior", "none", "--top", "2", "--output", "o.html")[0] == 0
    assert "bayesrank rank t.csv --prior none --top 2" in (tmp_path / "o.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "no file"),
        (["t.csv", "--alpha", "5"], "--alpha"),
        (["t.csv", "--top", "13"], "from 1 to 12"),
        (["t.csv", "--formula", "estimat | se(se)"], "Did you mean"),
        (["t.csv", "--exclude", "c99"], "names no candidate"),
        (["t.csv", "--sheet", "1"], "not a workbook"),
        (["t.csv", "--seed", "-1"], "seed"),
        (["t.csv", "--output", "./t.csv"], "never overwritten"),
        (["t.csv", "--output", "o.pdf"], ".csv, .xlsx or .html"),
        (["t.csv", "--output", "absent/o.csv"], "folder does not exist"),
    ],
)
def test_bad_input_stops_before_sampling_and_loses_nothing(run, tmp_path, monkeypatch, words, message):
    monkeypatch.setattr(command.Fit, "run", lambda *_: pytest.fail("it began to fit"))
    (tmp_path / "o.csv").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, err = run("--output", "o.csv", *words)
    assert code == 2 and out == "" and message in err and err.count("Error:") == 1
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_too_many_candidates_are_refused(run, monkeypatch):
    monkeypatch.setattr(command, "MOST_CANDIDATES", 5)
    assert "above the limit of 5" in run("t.csv")[2]


def test_help():
    done = subprocess.run([sys.executable, "-m", "bayesrank", "rank", "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and "--lower-is-better" in done.stdout


def test_the_command_ranks_a_time_or_a_change(run):
    years = yearly(6)
    years.assign(year=years["year"].map("{}Q3".format)).to_csv("years.csv", index=False)
    words = "years.csv", "--formula", "y | se(s) + time(year) ~ (1 | name)", "--prior", "none"
    then, now = (in_year(years, year, "y") for year in (2016, 2020))
    for asked, expected in [((), now), (("--at", "2016Q3"), then), (("--change", "2016Q3", "2020Q3"), now - then)]:
        code, out, messages = run(*words, *asked)
        found = pd.read_csv(io.StringIO(out), index_col=0).sort_index()
        assert code == 0
        assert found["estimate"].tolist() == pytest.approx(expected.tolist())
        assert (found["last_seen"] == "2020Q3").all()
        assert "read as quarters" in messages
