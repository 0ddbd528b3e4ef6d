"""Comparisons as outcomes and covariates."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import fit, problem_of

SCALE = ["poor", "fair", "good"]


@pytest.fixture(scope="module")
def stays():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "hospital": rng.integers(0, 6, 300),
            "status": rng.choice(["dead", "home", "a | b ~ c ^ ."], 300),
            "days": rng.integers(1, 12, 300),
            "grade": pd.Categorical(rng.choice(SCALE, 300), SCALE, ordered=True),
            "left": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 300, 300), "D"),
            "urgent": rng.random(300) < 0.4,
        }
    )


CONDITIONS = {
    'status == "dead"': lambda d: d.status == "dead",
    "'dead' != status": lambda d: d.status != "dead",
    'I(status == "dead")': lambda d: d.status == "dead",
    'status == "a | b ~ c ^ ."': lambda d: d.status == "a | b ~ c ^ .",
    "days > 5": lambda d: d.days > 5,
    "days>=5": lambda d: d.days >= 5,
    "I(days < 2^2)": lambda d: d.days < 4,
    "3 < days <= 7": lambda d: d.days.between(4, 7),
    'grade >= "fair"': lambda d: d.grade != "poor",
    '"fair" < grade': lambda d: d.grade == "good",
    'left < "2020-06-01"': lambda d: d.left.dt.month < 6,
    "urgent == TRUE": lambda d: d.urgent,
    'status == "dead" & days <= 5': lambda d: (d.status == "dead") & (d.days <= 5),
    'I(status == "dead" | days > 9 & urgent)': lambda d: (d.status == "dead") | ((d.days > 9) & d.urgent),
}


@pytest.mark.parametrize("left", CONDITIONS)
def test_a_comparison_is_a_yes_or_no_outcome(stays, left):
    problem = problem_of(f"{left} ~ (1 | hospital)", stays)
    expected = CONDITIONS[left](stays).groupby(stays.hospital).mean()
    assert problem.observations.family.name == "binomial"
    np.testing.assert_allclose(problem.observations.estimate, expected[problem.labels])


def test_it_fits_updates_and_saves_as_its_column_would(stays, tmp_path):
    model = fit('status == "a | b ~ c ^ ." ~ (1 | hospital)', stays).update(formula=". ~ . + I(days > 5)")
    columns = stays.assign(y=stays.status == "a | b ~ c ^ .", long=stays.days > 5)
    pd.testing.assert_frame_equal(model.rci(), fit("y ~ long + (1 | hospital)", columns).rci())
    model.save(tmp_path / "model.nc")
    assert br.load(tmp_path / "model.nc").summary().equals(model.summary())


def test_two_columns_of_text_can_be_compared(stays):
    data = stays.assign(guess=stays.status.sample(frac=1, random_state=0).to_numpy())
    problem = problem_of("guess == status ~ (1 | hospital)", data)
    expected = (data.guess == data.status).groupby(data.hospital).mean()
    np.testing.assert_allclose(problem.observations.estimate, expected[problem.labels])


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ('status == "ded"', "never 'ded'.*'dead'"),
        ('status > "dead"', "no stated order"),
        ('grade > "great"', "no category 'great'"),
        ('days == "5"', "without quotes"),
        ("status == 1", "text among its numbers"),
        ('left > "3/4/2020"', "as in '2020-12-31'"),
        ("log(days - 3) > 1", "undefined"),
        ("days & urgent", "True and False"),
        ('status = "dead"', "needs '==' in place of '='"),
    ],
)
def test_a_comparison_that_cannot_be_meant_is_refused(stays, left, message):
    with pytest.raises(br.InputError, match=message):
        problem_of(f"{left} ~ (1 | hospital)", stays)


def test_another_spelling_of_the_text_warns(stays):
    data = stays.assign(status=stays.status.mask(stays.index < 3, "Dead "))
    with pytest.warns(br.BayesRankWarning, match="'Dead ', which did not count"):
        problem_of('status == "dead" ~ (1 | hospital)', data)


def test_a_missing_status_is_left_out_and_not_counted_as_no(stays):
    data = stays.assign(status=stays.status.mask(stays.index < 30))
    with pytest.warns(br.BayesRankWarning, match="Left out 30"):
        assert problem_of('status != "dead" ~ (1 | hospital)', data).observations.exposure.sum() == 270
