"""Tables whose schedule follows the results so far, which the patterns of a design can mistake for true groups."""

from itertools import combinations

import numpy as np
import pandas as pd
from departing import Design, Random, Table, correlated
from scipy.special import expit

_ELO_STEP = 0.3


def _play(pairs: np.ndarray, strength: np.ndarray, rng: Random) -> pd.DataFrame:
    a, b = rng.permuted(pairs, axis=1).T
    won = strength[a] - strength[b] + rng.logistic(size=len(a)) > 0
    return pd.DataFrame({"a": a, "b": b, "won": won.astype(int)})


def _contests(rounds: list[pd.DataFrame], strength: np.ndarray) -> Table:
    return Table("won | contest(a, b) ~ 0", pd.concat(rounds, ignore_index=True), strength)


def _best_first(sides: np.ndarray, games: pd.DataFrame, rng: Random) -> np.ndarray:
    """By their wins, with ties broken at random."""
    winners = np.where(games["won"], games["a"], games["b"])
    wins = np.bincount(winners, minlength=sides.max() + 1)[sides]
    return sides[np.argsort(-wins + rng.random(len(sides)))]


def _rungs(strength: np.ndarray, pools: np.ndarray, closeness: float, rng: Random) -> list[pd.DataFrame]:
    """30 rounds, in which neighbours in a pool meet. Their order correlates with their Elo ratings by ``closeness``."""
    rating = rng.normal(0, 0.01, len(strength))
    rounds = []
    for _ in range(30):
        place = correlated(rating / rating.std(), closeness, rng)
        games = _play(np.lexsort((place, pools)).reshape(-1, 2), strength, rng)
        surprise = (games["won"] - expit(rating[games["a"]] - rating[games["b"]])).to_numpy()
        rating[games["a"]] += _ELO_STEP * surprise
        rating[games["b"]] -= _ELO_STEP * surprise
        rounds.append(games)
    return rounds


def ladder(closeness: float, rng: Random) -> Table:
    """60 sides, which meet those of about their own rating."""
    strength = rng.normal(0, 0.5, 60)
    return _contests(_rungs(strength, np.zeros(60), closeness, rng), strength)


def ladders_in_leagues(sd: float, rng: Random) -> Table:
    """Three leagues of 20 truly differ. Each has a ladder, and two rounds are drawn across them all."""
    league = np.repeat(np.arange(3), 20)
    strength = rng.normal(0, 0.5, 60) + rng.normal(0, sd, 3)[league]
    across = [_play(rng.permutation(60).reshape(-1, 2), strength, rng) for _ in range(2)]
    return _contests(_rungs(strength, league, 0.99, rng) + across, strength)


def split_season(groups: float, rng: Random) -> Table:
    """40 sides play 4 random rounds. Their wins put them in groups, within which they play 36 more."""
    strength = rng.normal(0, 0.5, 40)
    opening = [_play(rng.permutation(40).reshape(-1, 2), strength, rng) for _ in range(4)]
    members = _best_first(np.arange(40), pd.concat(opening), rng).reshape(int(groups), -1)
    later = [_play(rng.permuted(members, axis=1).reshape(-1, 2), strength, rng) for _ in range(36)]
    return _contests(opening + later, strength)


def promotion(share_of_chance: float, rng: Random) -> Table:
    """Three divisions of 14 play three seasons, and after each, neighbours swap three sides.

    The first divisions follow the strengths, but for a share of chance in the variance.
    """
    strength = rng.normal(0, 0.6, 42)
    repute = correlated(strength / 0.6, np.sqrt(1 - share_of_chance), rng)
    divisions = np.argsort(-repute).reshape(3, 14)
    seasons = []
    for _ in range(3):
        pairs = np.array([pair for sides in divisions for pair in combinations(sides, 2)])
        seasons.append(_play(np.repeat(pairs, 2, axis=0), strength, rng))
        divisions = np.array([_best_first(sides, seasons[-1], rng) for sides in divisions])
        divisions[:-1, -3:], divisions[1:, :3] = divisions[1:, :3].copy(), divisions[:-1, -3:].copy()
    return _contests(seasons, strength)


def adaptive_test(step: float, rng: Random) -> Table:
    """40 pupils each answer 20 of 120 items. A right answer makes the next item harder by a step that shrinks."""
    ability = rng.normal(0, 0.7, 40)
    difficulty = rng.normal(size=120)
    answers = []
    for pupil, own in enumerate(ability):
        level = 0.0
        unseen = np.arange(120)
        for number in range(20):
            item = rng.choice(unseen[np.argsort(np.abs(difficulty[unseen] - level))[:8]])
            unseen = unseen[unseen != item]
            is_right = rng.random() < expit(own - difficulty[item])
            level += (step if is_right else -step) / np.sqrt(1 + number)
            answers.append((pupil, item, int(is_right)))
    return Table("right ~ (1 | pupil) + (1 | item)", pd.DataFrame(answers, columns=["pupil", "item", "right"]), ability)


def routed_test(gap: float, rng: Random) -> Table:
    """40 pupils share 4 items. The better half then take 20 that are harder by ``gap`` than the other half's 20."""
    ability = rng.normal(0, 0.5, 40)
    difficulty = rng.normal(0, 0.5, 44) + gap * np.repeat([0, -0.5, 0.5], [4, 20, 20])
    scores = rng.normal(ability[:, None] - difficulty, 1.0)
    routing = scores[:, :4].mean(axis=1)
    is_routed_up = routing[:, None] > np.median(routing)
    is_taken = np.hstack([np.ones((40, 4), bool), np.tile(~is_routed_up, 20), np.tile(is_routed_up, 20)])
    pupil, item = np.nonzero(is_taken)
    rows = pd.DataFrame({"pupil": pupil, "item": item, "score": scores[is_taken]})
    return Table("score ~ (1 | pupil) + (1 | item)", rows, ability)


_AMOUNTS = [
    (ladder, {"none": 0, "mild": 0.9, "strong": 0.99}),
    (ladders_in_leagues, {"strong": 0.7}),
    (split_season, {"mild": 2, "strong": 4}),
    (promotion, {"mild": 0.3, "strong": 1}),
    (adaptive_test, {"strong": 0.8}),
    (routed_test, {"strong": 1.4}),
]
SORTED = {
    f"{simulate.__name__}.{departure}": Design("matchmaking", simulate, departure, amount)
    for simulate, amounts in _AMOUNTS
    for departure, amount in amounts.items()
}
