"""``weights()`` against the rows that it stands for."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import BRIEF, fit, problem_of


@pytest.fixture(scope="module")
def tallies():
    rng = np.random.default_rng(0)
    name = np.repeat(np.arange(6), 10)
    return pd.DataFrame(
        {
            "name": name,
            "rival": (name + rng.integers(1, 6, 60)) % 6,
            "region": name % 2,
            "stars": np.tile(np.arange(1, 6), 12),
            "won": rng.integers(0, 2, 60),
            "k": rng.binomial(8, 0.4, 60),
            "n": 8,
            "x": rng.normal(size=60),
            "count": rng.integers(0, 4, 60),
        }
    )


@pytest.mark.parametrize(
    ("weighted", "plain", "family"),
    [
        ("stars | weights(count) ~ (1 | name)", "stars ~ (1 | name)", "ordinal"),
        ("stars | weights(count) ~ x + (1 | name)", "stars ~ x + (1 | name)", None),
        ("stars >= 4 | weights(count) ~ (1 | name)", "stars >= 4 ~ (1 | name)", None),
        ("k | weights(count) + trials(n) ~ (1 | name)", "k | trials(n) ~ (1 | name)", "binomial"),
        ("won | contest(name, rival) + weights(count) ~ 0", "won | contest(name, rival) ~ 0", None),
    ],
)
def test_the_answer_is_that_of_the_repeated_rows(tallies, weighted, plain, family):
    repeated = tallies.loc[tallies.index.repeat(tallies["count"])]
    with br.errors.collect_warnings():
        ours = fit(weighted, tallies, family=family, **BRIEF)
        theirs = fit(plain, repeated, family=family, **BRIEF)
    for backend in ("bayes", "frequentist"):
        pd.testing.assert_frame_equal(ours.summary(backend=backend), theirs.summary(backend=backend))
    assert f"60 rows stand for {len(repeated)}" in repr(ours)


def test_groups_and_saving_read_the_table_as_it_was_given(tallies, tmp_path):
    model = fit("won | weights(count) ~ (1 | name)", tallies)
    model.save(tmp_path / "model.nc")
    table = br.load(tmp_path / "model.nc").rci(within="region")
    assert (table["region"] == table.index % 2).all()


def test_a_row_with_a_missing_weight_is_left_out_once(tallies):
    data = tallies.assign(count=tallies["count"].mask(tallies.index == 0))
    with pytest.warns(br.BayesRankWarning, match="Left out 1 of"):
        assert problem_of("won | weights(count) ~ (1 | name)", data).observations.exposure.sum() == data["count"].sum()


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("won | weights(count / 3)", r"not a whole number.*survey weights.*se\(se\)"),
        ("won | weights(count - 1)", "negative"),
        ("won | weights(0 * count)", "zero or missing in every row"),
        ("won | weights(1e13 * count)", "stands for"),
        ("won | weights(count) + weights(n)", "twice"),
        ("won | weights()", r"weights\(count\)"),
        ("x | se(n) + weights(count)", "one row for each candidate"),
        ("k | trials(n) + rate(n)", "Write one of"),
    ],
)
def test_other_weights_are_refused(tallies, left, message):
    with pytest.raises(br.BayesRankError, match=message):
        problem_of(f"{left} ~ (1 | name)", tallies)


def test_whole_weights_that_are_named_as_a_surveys_warn(tallies):
    with pytest.warns(br.BayesRankWarning, match="For survey weights"):
        problem_of("won | weights(survey_weight) ~ (1 | name)", tallies.rename(columns={"count": "survey_weight"}))
