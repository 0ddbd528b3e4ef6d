"""The command reads a publisher's table rightly, or lists the readings that stand."""

import io
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesrank.fitting.record import Fit

FILES = Path(__file__).parent / "files"
Z90, Z95 = 1.644854, 1.959964
ARMS = {"arm_a": (0.5, 0.1), "arm_b": (0.3, 0.15), "arm_c": (0.1, 0.2)}
SMALL = {"Alder": (1.5, 0.2), "Birch": (2.5, 0.3), "Cedar": (3.5, 0.4)}


@pytest.fixture
def read(run, monkeypatch):
    """Run the command; give each candidate's estimate and error as the model got them, and the messages."""
    problems, fit = [], Fit.run
    monkeypatch.setattr(Fit, "run", lambda recipe, problem: problems.append(problem) or fit(recipe, problem))

    def given(*words):
        code, _, messages = run(*map(str, words), "--prior", "none")
        assert code == 0, messages
        data = problems[-1].observations
        return dict(zip(problems[-1].labels, zip(data.estimate, data.se, strict=True), strict=True)), messages

    return given


def assert_read(found, expected):
    for name, pair in expected.items():
        assert found[name] == pytest.approx(pair, rel=2e-3)


def offered(run, *words):
    code, out, messages = run(*map(str, words))
    assert code == 2 and not out
    return [shlex.split(line, comments=True)[2:] for line in messages.splitlines() if line.startswith("  bayesrank")]


def write(text):
    Path("f.csv").write_text(text, encoding="utf-8")
    return "f.csv"


@pytest.mark.parametrize(
    ("header", "cells", "se"),
    [
        ("Estimate,Margin of error (95%)", "10,1.96", 1.96 / Z95),
        ("Estimate,MOE", '10,"±1.5"', 1.5 / Z90),
        ("S0101_C01_001E,S0101_C01_001M", "10,1.5", 1.5 / Z90),
        ("mean,5%,95%", "10,8,12", 2 / Z90),
        ("mean,q2.5,q97.5", "10,8,12", 2 / Z95),
        ("rate,lower_80,upper_80", "10,8,12", 2 / 1.281552),
        ("Rate aged 65+,Lower aged 65+,Upper aged 65+", "10,8,12", 2 / Z95),
        ("Estimate,RSE (%)", "10,5", 0.5),
        ("coef,t", "10,4", 2.5),
        ("Count,Average,Variance", "100,10,4", 0.2),
        ("n,mean,sd", "100,10,3", 0.3),
        ("rank,p-value,shift,SE,t", "1,0.001,10,2,5", 2),
        ("Score (95% CI)", '"10 (8, 12)"', 2 / Z95),
        ("Score,95% CI", "10,+3/-1", 2 / Z95),
        ("Mean ± SE", "10 ± 1.3", 1.3),
    ],
)
def test_the_errors_scale_is_read_from_the_headers(read, header, cells, se):
    found, _ = read(write(f"area,{header}\n" + "".join(f"{name},{cells}\n" for name in SMALL)))
    assert_read(found, dict.fromkeys(SMALL, (10, se)))


def test_a_level_is_read_from_a_note(read):
    text = "area,rate,lower,upper\nA,10,8,12\nB,11,9,13\n\nNote: confidence intervals are at the 90% level.\n"
    assert_read(read(write(text))[0], {"A": (10, 2 / Z90)})


def test_each_command_on_offer_runs_and_pairs_one_year(run, read):
    file = write(",2015,,2022,\narea,Mean,SE,Mean,SE\nA,1.5,0.1,3.5,0.3\nB,2.5,0.2,4.5,0.4\n")
    early, late = (read(*words)[0] for words in offered(run, file))
    assert_read(early, {"A": (1.5, 0.1)})
    assert_read(late, {"A": (3.5, 0.3)})


@pytest.mark.parametrize(("answer", "code"), [("2\n", 0), ("\n", 2), ("7\n", 2)])
def test_a_terminal_is_asked(run, monkeypatch, answer, code):
    file = write("area,score 2019,se 2019,score 2020,se 2020\nA,1.5,0.1,4.5,0.3\nB,2.5,0.2,3.5,0.4\n")
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    found = run(file, "--prior", "none")
    assert found[0] == code and "Which is right?" in found[2] and ("A,4.5" in found[1]) == (code == 0)


def test_repeated_names_are_offered_one_year_at_a_time(run, read):
    file = write("Year,area,mean,se\n2022,A,1.5,0.1\n,B,2.5,0.2\n,C,2,0.2\n2018,A,3.5,0.3\n,B,4.5,0.4\n,C,4,0.4\n")
    commands = offered(run, file)
    assert [words[-2:] for words in commands] == [["--where", "Year=2022"], ["--where", "Year=2018"]]
    assert_read(read(*commands[1])[0], {"A": (3.5, 0.3), "B": (4.5, 0.4)})
    assert "2018" in run(file, "--where", "Year=2021")[2]


def test_codes_and_marks_are_missing_and_their_rows_named(read):
    rows = 'A,10,1\nB,-666666666,-222222222\nC,"250,000+",***\nD,<5,1\nE,12,1\nF,13,2\nG,14,2\nH,15,2\n'
    found, messages = read(write("area,estimate,se\n" + rows))
    assert list(found) == list("AEFGH") and "'B', 'C', 'D'" in messages


def test_a_word_among_the_numbers_is_named(run):
    code, _, messages = run(write("area,estimate,se\nA,about 1.5,1\nB,2.5,1\nC,3.5,1\nD,4.5,1\n"), "--prior", "none")
    assert code == 2 and "'about 1.5'" in messages


def test_a_contests_file_is_recognised(run):
    rng = np.random.default_rng(0)
    sides = np.array([rng.choice(list("abcd"), 2, replace=False) for _ in range(300)])
    result = np.where(sides[:, 0] == "a", "model_a", rng.choice(["model_a", "model_b", "tie (bothbad)"], 300))
    pd.DataFrame({"model_a": sides[:, 0], "model_b": sides[:, 1], "winner": result}).to_csv("f.csv", index=False)
    code, out, messages = run("f.csv", "--backend", "frequentist")
    assert code == 0 and "winner | contest(model_a, model_b)" in messages and out.splitlines()[1].startswith("a,")


def test_the_terminal_rounds_to_the_error_and_shows_plain_names(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    file = write("state,county,estimate,se\nX,A,52100.1234,1000\nY,A,48300.9876,2000\nY,B,61250.5,500\n")
    out = run(file, "--prior", "none", "--formula", "estimate | se(se) ~ (1 | state:county)")[1]
    assert "52100" in out.replace(",", "") and ".123" not in out and "'" not in out and "(" not in out.splitlines()[2]


@pytest.mark.parametrize(
    ("name", "expected", "message"),
    [
        ("last_row_star.csv", SMALL | {"*Dogwood": (9.5, 0.5)}, ""),
        ("p_value_ranked.csv", {"ga": (2, 0.5), "gc": (0.1, 0.5)}, ""),
        ("moe95.csv", {"Birch": (12, 2)}, ""),
        ("rse.csv", {"Birch": (2100, 210)}, ""),
        ("t_in_parens.csv", ARMS, "over t"),
        ("sample_variance.csv", {"Cedar": (12.5, 0.6)}, "observations"),
        ("level_in_upper_row.csv", {"Alder": (10, 1)}, ""),
        ("percent_format.xlsx", {"Alder": (12.5, 1.1)}, "percent signs"),
        ("unflagged_totals.csv", {}, "totals, but are ranked as candidates: 'United States'"),
        ("zero_format.xlsx", {"01001": (1.5, 0.1)}, ""),
        ("stray_60M.xlsx", SMALL, ""),
        ("stray_27M.xlsx", SMALL, ""),
        ("acs_topcode.csv", {"Alder County": (52100, 1000.1)}, "'Birch County', 'Dogwood County'"),
        ("outreg.txt", ARMS, "'Observations', 'R-squared'"),
        ("esttab_eq.csv", ARMS, ""),
        ("acs_pm.csv", {"Birch": (48300, 2000.2)}, "90% is assumed"),
        ("plus_minus.csv", {"Birch": (1295, 2.551)}, ""),
        ("r_write_table.tsv", ARMS, ""),
        ("markdown_table.md", {"Alder": (71.2, 1.3)}, ""),
        ("address_label.csv", {("Alder Clinic", "1 Mill Road"): (20, 2)}, ""),
        ("rank_label.csv", {4107: (3.5, 0.4)}, ""),
        ("emmeans.csv", {"Birch": (12.5, 0.5)}, ""),
        ("cp1251.csv", {"Дона Мелина": (1.5, 0.2)}, "cp1251"),
    ],
)
def test_publishers_files_with_one_reading(read, name, expected, message):
    found, messages = read(FILES / name)
    assert_read(found, expected)
    assert message in messages


@pytest.mark.parametrize(
    ("name", "count", "which", "pair"),
    [
        ("cross_measure.csv", 2, 0, (8000, 500)),
        ("two_years.csv", 2, 1, (30.5, 1.4)),
        ("percent_not_offered.csv", 2, 1, (9, 0.304)),
        ("stacked_years.csv", 2, 0, (480.5, 2.1)),
        ("pm_cell.csv", 2, 0, (71.2, 1.3)),
        ("sigma.csv", 1, 0, (1210.5, 2.5)),
    ],
)
def test_publishers_files_that_leave_a_doubt(run, read, name, count, which, pair):
    commands = offered(run, FILES / name)
    assert len(commands) == count
    assert next(iter(read(*commands[which])[0].values())) == pytest.approx(pair, rel=2e-3)
