"""The values between and beyond the cells, against normal distributions conditioned by dense algebra."""

import numpy as np
import pandas as pd
import pytest

from bayesrank.timed.conditionals import given_neighbours
from bayesrank.timed.paths import Chance, Motion, moments_at
from tests.helpers import problem_of
from tests.timed.tables import FORMULA

DRAWS = 200_000
TIMESCALE = 1.7
SD = 0.8
LEVEL_SD = 0.6
TREND = 0.4

# The positions of these years are 0, 0.5, 2 and 3.
SEEN = {"a": [0, 1, 4, 6], "b": [1, 4], "c": [6]}
TABLE = pd.DataFrame([(name, year) for name, years in SEEN.items() for year in years], columns=["name", "year"])
TIMELINE = problem_of(FORMULA, TABLE.assign(y=np.arange(7.0), s=1.0)).observations.timeline
MOVING = np.random.default_rng(0).normal(size=len(TIMELINE))
LEVEL = np.array([-1.0, 0.3, -0.2, 0.9])


def motion(jumpiness=-20.0, z=0.0):
    def row(values):
        return np.atleast_2d(values)

    cells = np.ones(len(TIMELINE))
    parts = [np.zeros(3), MOVING, np.full(3, 2.0), SD / 2, TIMESCALE, jumpiness, z * cells, LEVEL, LEVEL_SD, TREND]
    return Motion(*map(row, parts), explained=row(0 * cells), explained_sd=row(0.0))


def drawn(positions, **jumps):
    rng = np.random.default_rng(1)
    return moments_at(motion(**jumps), TIMELINE, positions, Chance(np, lambda n: rng.normal(size=(DRAWS, n))))


def conditioned(kernel, known_at, known, wanted):
    weights = np.linalg.solve(kernel(known_at[:, None], known_at), kernel(known_at[:, None], wanted)).T
    return weights @ known, kernel(wanted[:, None], wanted) - weights @ kernel(known_at[:, None], wanted)


def drifting(one, other):
    return SD**2 * np.exp(-np.abs(one - other) / TIMESCALE)


def walking(one, other):
    """From so long ago that its start says nothing."""
    return LEVEL_SD**2 * (1e5 + np.minimum(one, other))


PAIRS = [(0.0, 3.0), (0.8, 1.6), (1.6, 0.2), (-2.0, -0.5), (3.5, 5.0), (-1.0, 4.0), (2.0, 2.4)]


@pytest.mark.parametrize("positions", PAIRS)
def test_moving_parts_at_two_times_have_the_joint_distribution_of_the_process(positions):
    moving = np.stack([moment.moving for moment in drawn(positions)], axis=-1)
    for candidate in range(3):
        own = TIMELINE.candidate == candidate
        mean, cov = conditioned(drifting, TIMELINE.position[own], MOVING[own], np.array(positions))
        np.testing.assert_allclose(moving[:, candidate].mean(axis=0), mean, atol=0.01)
        np.testing.assert_allclose(np.cov(moving[:, candidate].T), cov, atol=0.01)


@pytest.mark.parametrize("positions", PAIRS)
def test_the_level_is_a_walk_about_its_trend_that_all_share(positions):
    level = np.stack([moment.level for moment in drawn(positions)], axis=-1)
    periods = TIMELINE.periods.positions
    mean, cov = conditioned(walking, periods, LEVEL - TREND * periods, np.array(positions))
    assert np.ptp(level, axis=1).max() == 0
    np.testing.assert_allclose(level[:, 0].mean(axis=0), mean + TREND * np.array(positions), atol=0.01)
    np.testing.assert_allclose(np.cov(level[:, 0].T), cov, atol=0.01)


def test_jumps_to_come_lengthen_the_tails_and_leave_the_bulk():
    (calm,), (jumpy,) = drawn([4.0]), drawn([4.0], jumpiness=-1.5)
    quartiles = [np.ptp(np.quantile(each.moving[:, 0], [0.25, 0.75])) for each in (jumpy, calm)]
    assert quartiles[0] == pytest.approx(quartiles[1], rel=0.15)
    assert pd.Series(jumpy.moving[:, 0]).kurt() > 3


def test_a_time_within_a_jump_may_be_on_either_side_of_it():
    """A step of half the span, with a score of 3, has a jump of sd 2 softplus(4 (1.5 + 0.4 log 0.5)) scales."""
    (moment,) = drawn([1.25], jumpiness=-1.5, z=3.0)
    half_the_jump = 2.0 * 2 * np.logaddexp(0, 4 * (1.5 + 0.4 * np.log(0.5))) / 2
    assert half_the_jump < moment.moving[:, 0].std() < 1.5 * half_the_jump


def test_what_loo_integrates_over_is_a_cell_given_all_the_others():
    means, sds = given_neighbours(motion(), TIMELINE)
    for cell in range(len(TIMELINE)):
        others = (TIMELINE.candidate[cell] == TIMELINE.candidate) & (np.arange(len(TIMELINE)) != cell)
        mean, cov = conditioned(drifting, TIMELINE.position[others], MOVING[others], TIMELINE.position[[cell]])
        assert means[0, cell] == pytest.approx(mean[0] + LEVEL[TIMELINE.period[cell]])
        assert sds[0, cell] == pytest.approx(np.sqrt(cov[0, 0]))
