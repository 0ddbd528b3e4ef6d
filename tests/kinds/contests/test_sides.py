"""A result is read by what it means, in whichever order the formula lists the sides."""

import numpy as np
import pandas as pd
import pytest

import bayesrank as br
from tests.helpers import estimates, fit, league

GAMES = league()
RIGHT = estimates("points | contest(home, away)", GAMES.assign(points=GAMES["result"] / 2))


def spelt(ours, theirs, header, words):
    results = np.array(words, dtype=object)[GAMES["result"]]
    return pd.DataFrame({ours: GAMES["home"], theirs: GAMES["away"], header: results})


@pytest.mark.parametrize(
    ("ours", "theirs", "header", "words"),
    [
        ("home", "visitor", "winner", ["A", "D", "H"]),
        ("HomeTeam", "AwayTeam", "FTR", ["A", "D", "H"]),
        ("host", "guest", "result", ["away win", "draw", "home win"]),
        ("home", "road", "winner", ["away", "draw", "home"]),
        ("home", "away", "result", ["2", "X", "1"]),
        ("white", "black", "result", ["0-1", "1/2-1/2", "1-0"]),
        ("white", "black", "winner", ["black", "draw", "white"]),
        ("team1", "team2", "winner", ["2", "tie", "1"]),
        ("model_a", "model_b", "winner", ["model_b", "tie (bothbad)", "model_a"]),
        ("model_a", "model_b", "winner", ["B", "tie", "A"]),
        ("left", "right", "choice", ["right", "both", "left"]),
        ("home", "away", "home_win", [0, 0.5, 1]),
        ("home", "away", "away_won", [1, 0.5, 0]),
        ("home", "away", "home_lost", [1, 0.5, 0]),
        ("home", "away", "loser", ["home", "draw", "away"]),
        ("team", "opponent", "result", ["L", "D", "W"]),
    ],
)
def test_either_order_of_the_sides_gives_the_same_table(ours, theirs, header, words):
    for first, second in (ours, theirs), (theirs, ours):
        found = estimates(f"{header} | contest({first}, {second})", spelt(ours, theirs, header, words))
        pd.testing.assert_series_equal(found, RIGHT, atol=1e-6)


def test_a_column_of_losers_names():
    loser = np.choose(GAMES["result"], [GAMES["home"], "tie", GAMES["away"]])
    pd.testing.assert_series_equal(estimates("loser | contest(home, away)", GAMES.assign(loser=loser)), RIGHT)


@pytest.mark.parametrize(
    "counts", ["home_wins, away_wins, draws", "away_wins, home_wins, draws", "home_wins, draws, away_wins"]
)
def test_counts_are_matched_to_the_sides_by_their_headers(counts):
    pairs = pd.crosstab([GAMES["home"], GAMES["away"]], GAMES["result"])
    pairs = pairs.set_axis(["away_wins", "draws", "home_wins"], axis=1).reset_index()
    pd.testing.assert_series_equal(estimates(f"cbind({counts}) | contest(home, away)", pairs), RIGHT)


def test_a_one_that_could_be_a_win_or_a_sides_number_is_refused():
    with pytest.raises(br.InputError, match=r"contest\(model_1, model_0\)"):
        fit("winner | contest(model_0, model_1)", spelt("model_1", "model_0", "winner", ["0", "tie", "1"]), None)


def test_a_side_named_like_a_tie_is_refused():
    games = GAMES.replace("club F", "Draw")
    games["winner"] = np.choose(games["result"], [games["away"], "Draw", games["home"]])
    with pytest.raises(br.InputError, match="'Draw' for ties, and a side has that name"):
        fit("winner | contest(home, away)", games, None)


@pytest.mark.parametrize("other", ["Club A", "club A ", "club\u00a0A"])
def test_a_name_in_two_spellings_draws_a_warning(other):
    games = GAMES.assign(points=GAMES["result"] / 2)
    games.loc[:100, "home"] = games["home"].replace("club A", other)
    for formula in "points | contest(home, away)", "points ~ (1 | home)":
        with pytest.warns(br.BayesRankWarning, match="differ only in case") as caught:
            fit(formula, games, None)
        assert repr(other) in str(caught[0].message)
        assert "'club A'" in str(caught[0].message)


def winners_first():
    games = GAMES[GAMES["result"] != 1]
    won = games["result"] == 2
    return pd.DataFrame(
        {"winner": games["home"].where(won, games["away"]), "loser": games["away"].where(won, games["home"])}
    )


@pytest.mark.parametrize("sides", ["winner, loser", "loser, winner"])
@pytest.mark.parametrize("prior", [None, "normal"])
def test_rows_arranged_by_their_result_get_no_advantage(sides, prior):
    with pytest.warns(br.BayesRankWarning, match="never loses.*'~ 0'"):
        found = estimates(f"winner | contest({sides})", winners_first(), prior)
    pd.testing.assert_series_equal(found, estimates("winner | contest(winner, loser) ~ 0", winners_first(), prior))


def test_an_advantage_that_follows_from_the_sides_draws_a_warning():
    games = GAMES[(GAMES["home"] < "club D") & (GAMES["away"] >= "club D")]
    with pytest.warns(br.BayesRankWarning, match="follows from who its sides are"):
        fit("points | contest(home, away)", games.assign(points=games["result"] / 2))


def test_contests_listed_once_from_each_side_draw_a_warning():
    games = GAMES.assign(points=GAMES["result"] / 2)
    mirrored = games.assign(home=games["away"], away=games["home"], points=1 - games["points"])
    with pytest.warns(br.BayesRankWarning, match="listed twice"):
        fit("points | contest(home, away) ~ 0", pd.concat([games, mirrored]), None)
