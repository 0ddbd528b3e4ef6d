"""Rows that are gathered into runs add what they would add one by one."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_expit

from bayesrank.linear.on_tape import _Rows
from bayesrank.tape.linear import stacked
from bayesrank.tape.rows import YesNoRows, yes_no_rows
from bayesrank.tape.runs import TILE, Runs
from bayesrank.tape.tape import Tape, play

ROWS = 3 * TILE + 17
SLOPES = 5
ITEMS = 7


def test_no_run_crosses_a_tile_or_a_change_of_sign():
    places = np.zeros(TILE + 10, int)
    weight = np.where(np.arange(TILE + 10) < 5, 1.0, -1.0)
    runs = Runs.of(places, weight)
    assert runs.run_edge.tolist() == [0, 5, TILE, TILE + 10]
    assert runs.first_run.tolist() == [0, 2, 3]
    assert runs.run_weight.tolist() == [1, -1, -1]


@pytest.mark.parametrize(("candidates", "in_runs"), [(1, True), (30, True), (1000, False)])
def test_the_density_and_its_gradient_are_those_of_logistic_regression(candidates, in_runs):
    rng = np.random.default_rng(0)
    who = rng.integers(candidates, size=ROWS)
    item = rng.integers(ITEMS, size=ROWS)
    sign = rng.choice([-1, 1], ROWS)
    offset = rng.normal(size=ROWS)
    design = rng.normal(size=(SLOPES, ROWS))

    tape = Tape()
    slopes, values, items = (tape.latent(count) for count in (SLOPES, candidates, ITEMS))
    terms = stacked([(values.start + who, 1.0), (items.start + item, 1.0)], ROWS)
    predictor = _Rows(offset, design, slopes, *terms).signed(sign)
    fields = YesNoRows._make(predictor.fields(predictor.in_quickest_order(np.ones(ROWS, bool))))
    tape.add(yes_no_rows, fields)
    point = rng.normal(size=items.stop)
    none = np.empty(0)
    log_density, *gradients = play(*tape.arrays(), none, none, none, point, none)

    dummies = [pd.get_dummies(pd.Categorical(who, range(candidates))), pd.get_dummies(item)]
    matrix = np.hstack([design.T, *dummies])
    towards_outcome = sign * (offset + matrix @ point)
    assert fields.first_run.any() == in_runs
    assert log_density == pytest.approx(log_expit(towards_outcome).sum())
    np.testing.assert_allclose(np.concatenate(gradients), (sign * expit(-towards_outcome)) @ matrix, atol=1e-7)
