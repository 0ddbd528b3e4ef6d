"""The study's scripts call private code, so one replication of each is run here."""

import importlib

import numpy as np
import pandas as pd
import pytest

from bayesrank.errors import collect_warnings
from tests.helpers import ROOT, problem_of, shared_path

pytestmark = pytest.mark.slow


@pytest.fixture
def script(monkeypatch):
    """Imports a script. As in the study, the warnings of simulated tables are set aside."""
    monkeypatch.syspath_prepend(ROOT / "examples" / "study")
    with collect_warnings():
        yield importlib.import_module


@pytest.fixture
def folder():
    return shared_path("data")


def test_finished_pieces_are_not_run_again(script, tmp_path):
    runs = []

    def piece():
        runs.append(1)
        return pd.DataFrame({"run": [len(runs)]})

    completed = script("resume").completed
    completed({tmp_path / "a.parquet": piece}, jobs=1)
    rows = completed({tmp_path / "a.parquet": piece, tmp_path / "b.parquet": piece}, jobs=1)
    assert rows["run"].tolist() == [1, 2]


def test_a_measured_design_needs_no_pieces(script, tmp_path, monkeypatch):
    resume = script("resume")
    monkeypatch.setattr(resume, "MEASURED", tmp_path / "measured")
    runs = []

    def replicate(number):
        runs.append(number)
        return pd.DataFrame({"number": [number]})

    def totals(designs, machine, **options):
        monkeypatch.setattr(resume, "PIECES", tmp_path / machine)
        plans = {name: resume.in_batches("study", name, replicate, count) for name, count in designs.items()}
        return resume.measured("study", plans, lambda rows: rows.agg(["sum"]), jobs=1, **options)["number"].tolist()

    assert totals({"a": 13}, "first") == [78]
    assert totals({"b": 3, "a": 13}, "second") == [3, 78]
    assert runs == [*range(13), *range(3)]
    assert totals({"a": 4}, "second", keep=False) == [6]
    assert totals({"a": 13}, "second") == [78]


@pytest.mark.parametrize("recipe", ["frequentist", "paper", "default", "linked"])
def test_the_papers_protocol(script, folder, recipe):
    rows = pd.concat(script("run").scores(folder, "movers_cz50", recipe, number) for number in range(2))
    assert (rows["failure"] == "").all()
    rates = script("rates").promised(script("results").rates_of(rows))
    assert rates.query("method == 'marginal' and alpha == 0.05")["value"].item() > 0.85


@pytest.mark.parametrize("design", ["rare", "football", "shop"])
def test_rows_and_contests(script, folder, design):
    kinds = script("kinds")
    rates = kinds.rates_of(kinds.replicate(design, folder, 0))
    assert rates.query("metric == 'marginal_coverage' and alpha == 0.05")["value"].min() > 0.75


def test_errors_that_are_not_known(script, folder):
    resampling = script("resampling")
    found = resampling.replicate(resampling.few_observations, folder, 0)
    assert found["marginal"].min() > 0.75


@pytest.mark.parametrize(("name", "rule"), [("krw_names", "allocate"), ("upworthy_arms", "OCBA-m")])
def test_rounds(script, folder, name, rule):
    rounds = script("rounds")
    rows = rounds.replicate(name, rule, folder, 0)
    assert rows["round"].tolist() == [0, 1, 2, 3]
    assert rounds.rates_of(rows)["true"].iloc[0] == rows["true"].iloc[-1]


def test_a_later_period(script, folder):
    later = script("later")
    *_, valves = later.periods(folder)
    default, *_ = later.compared(valves)
    assert default.startswith("two_ny_valve, default: log score -11")


def test_a_replayed_season(script, folder):
    contests = script("contests")
    pairs, rank = contests.replayed("football", folder, 0)
    for method, ends in contests.our_intervals(pairs, seed=0).items():
        assert contests.scored(method, ends, rank)["each"] > 0.75


@pytest.mark.parametrize("design", ["noise.none", "noise_with_parents.strong", "clumps.tied"])
def test_departures(script, design):
    departures = script("departures")
    rates = departures.rates_of(departures.replicate(design, 0))
    digest = script("rates").digest(rates.assign(design=design), by=["design"])
    assert float(digest.loc[design, ("frequentist", "marginal", "marginal_coverage")].rstrip("*")) > 0.75


def test_every_departure_has_a_truth_for_each_candidate(script):
    for design in script("departures").ALL_DESIGNS.values():
        table = design.table(np.random.default_rng(0))
        assert len(problem_of(table.formula, table.rows, family=table.family).labels) == len(table.truth)


@pytest.mark.parametrize("design", ["one_factor.errors", "complete.two_clusters.counts", "tasks.specialists"])
def test_several_measures(script, design):
    measures = script("measures")
    rates = measures.rates_of(measures.replicate(design, 0))
    assert rates.query("metric == 'marginal_coverage' and alpha == 0.05")["value"].min() > 0.75


@pytest.mark.parametrize("design", ["nobody_changes.counts", "games"])
def test_values_over_time(script, design):
    over_time = script("over_time")
    rates = over_time.rates_of(over_time.replicate(design, 0))
    assert rates.query("metric == 'marginal_coverage' and alpha == 0.05")["value"].min() > 0.7


def test_the_check_for_movement(script):
    assert script("movement_check").replicate("measurements", 0).iloc[0].tolist() == [False, True]


def test_a_forecast_of_batting(script, folder):
    forecasts = script("forecasts")
    rows = forecasts.batting(folder, "strikeouts", "added up")
    totals = forecasts.totals(pd.concat([rows, rows.assign(model="over time", log_score=rows["log_score"] + 1)]))
    assert totals["gain"].tolist() == pytest.approx([len(rows), 0])
