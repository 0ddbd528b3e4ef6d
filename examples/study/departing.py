"""Tables that break one of the textbook's assumptions, by an amount that each function is given."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

Random = np.random.Generator


class Table(NamedTuple):
    """Simulated rows, and the true value of each candidate, whose labels count from 0."""

    formula: str
    rows: pd.DataFrame
    truth: np.ndarray
    family: str | None = None


def correlated(values: np.ndarray, correlation: float, rng: Random) -> np.ndarray:
    """Standard normal values that correlate so with others."""
    return correlation * values + np.sqrt(1 - correlation**2) * rng.normal(size=len(values))


def _days(tau: float, rng: Random) -> tuple[np.ndarray, pd.DataFrame]:
    """30 shops, each with 8 days of about 600 visits."""
    shop = np.repeat(np.arange(30), 8)
    visits = rng.lognormal(np.log(600), 0.5, len(shop)).round().astype(int)
    return rng.normal(0, tau, 30), pd.DataFrame({"shop": shop, "visits": visits})


def _faults(truth: np.ndarray, days: pd.DataFrame, luck: np.ndarray, rng: Random) -> Table:
    """``luck`` multiplies each day's rate, and has the same mean for every shop."""
    faults = rng.poisson(days["visits"] * np.exp(truth[days["shop"]] - 3) * luck)
    return Table("faults | rate(visits) ~ (1 | shop)", days.assign(faults=faults), truth)


def lucky_days(sd: float, rng: Random, tau: float = 0.3) -> Table:
    """Each day moves the log odds of a sale."""
    truth, days = _days(tau, rng)
    chance = expit(truth[days["shop"]] - 2 + rng.normal(0, sd, len(days)))
    return Table("sales | trials(visits) ~ (1 | shop)", days.assign(sales=rng.binomial(days["visits"], chance)), truth)


def outbreaks(factor: float, rng: Random, tau: float = 0.3) -> Table:
    """One day in ten has its rate of faults multiplied."""
    truth, days = _days(tau, rng)
    return _faults(truth, days, np.where(rng.random(len(days)) < 0.1, factor, 1), rng)


def erratic_shops(sd_of_logs: float, rng: Random, tau: float = 0.3) -> Table:
    """Days vary, and more at some shops than at others."""
    truth, days = _days(tau, rng)
    variance = (0.3 * rng.lognormal(0, sd_of_logs, len(truth)))[days["shop"]] ** 2
    return _faults(truth, days, rng.gamma(1 / variance, variance), rng)


def clumps(mean_size: float, rng: Random, tau: float = 0.3) -> Table:
    """Faults come in clumps, so their variance follows their mean and not its square. The shops differ in size."""
    truth, days = _days(tau, rng)
    days["visits"] *= np.geomspace(0.3, 30, len(truth))[days["shop"]]
    expected = days["visits"] * np.exp(truth[days["shop"]] - 3)
    shape = expected.to_numpy() / (mean_size - 1)
    return _faults(truth, days, rng.gamma(shape, 1 / shape), rng)


def _measurements(noise: Callable[[int], np.ndarray], tau: float, rng: Random) -> Table:
    """50 candidates with 8 to 24 rows each and unequal sds. The noise has a mean of 0."""
    truth = rng.normal(0, tau, 50)
    sd = rng.lognormal(0, 0.3, 50)
    name = np.repeat(np.arange(50), rng.integers(8, 25, 50))
    value = truth[name] + sd[name] * noise(len(name))
    return Table("value ~ (1 | name)", pd.DataFrame({"name": name, "value": value}), truth)


def skewed_rows(sd_of_logs: float, rng: Random, tau: float = 0.35) -> Table:
    """The noise is lognormal, with a skewness of 1 at 0.3 and of 3.7 at 0.8; or at 0, normal."""

    def noise(count: int) -> np.ndarray:
        if sd_of_logs == 0:
            return rng.normal(size=count)
        with_mean_one = rng.lognormal(-(sd_of_logs**2) / 2, sd_of_logs, count)
        return (with_mean_one - 1) / np.sqrt(np.expm1(sd_of_logs**2))

    return _measurements(noise, tau, rng)


def outlying_rows(factor: float, rng: Random, tau: float = 0.35) -> Table:
    """One row in twenty has its noise multiplied."""
    return _measurements(lambda count: rng.normal(0, np.where(rng.random(count) < 0.05, factor, 1)), tau, rng)


def polarised_products(sd_of_logs: float, rng: Random, tau: float = 0.5) -> Table:
    """40 products with 10 to 500 ratings, each with its own spread of opinion. The truth is the mean rating."""
    quality = rng.normal(0, tau, (40, 1))
    spread = rng.lognormal(0, sd_of_logs, (40, 1))
    # Only cuts that are even about zero let equal qualities have equal means.
    cuts = np.array([-2.4, -1.5, -0.5, 0.8] if tau else [-1.6, -0.5, 0.5, 1.6])
    at_most = expit((cuts - quality) / spread)
    chances = np.diff(at_most, prepend=0, append=1)

    levels = np.arange(1, 6)
    counts = np.geomspace(10, 500, 40).round().astype(int)
    stars = [rng.choice(levels, count, p=own) for count, own in zip(counts, chances, strict=True)]
    rows = pd.DataFrame({"product": np.repeat(np.arange(40), counts), "stars": np.concatenate(stars)})
    return Table("stars ~ (1 | product)", rows, (chances @ levels).round(12), family="ordinal")


def sicker_patients(correlation: float, rng: Random) -> Table:
    """40 hospitals of 20 to 100 patients. Their patients' mean risk correlates with their quality."""
    quality = rng.normal(size=40)
    typical_risk = correlated(quality, correlation, rng)
    hospital = np.repeat(np.arange(40), rng.integers(20, 101, 40))
    risk = (typical_risk[hospital] + rng.normal(0, 0.7, len(hospital))).round(1)
    lived = rng.random(len(risk)) < expit(1 + 0.5 * quality[hospital] - 0.7 * risk)
    rows = pd.DataFrame({"hospital": hospital, "risk": risk, "lived": lived})
    return Table("lived ~ risk + (1 | hospital)", rows, quality)


def harder_tasks(correlation: float, rng: Random) -> Table:
    """Three generations of 8 models each take 30 tasks of their own, and 4 that all share.

    A generation's place correlates with its models' quality, and with its tasks' difficulty.
    """
    place = np.array([-1.0, 0.0, 1.0]) / np.sqrt(2 / 3)
    generation = np.repeat(np.arange(3), 8)
    quality = 0.4 * correlated(place[generation], correlation, rng)
    difficulty = np.append(correlated(np.repeat(place, 30), correlation, rng), rng.normal(size=4))

    taken = [(model, task) for model in range(24) for task in range(94) if task // 30 in (generation[model], 3)]
    rows = pd.DataFrame(taken, columns=["model", "task"])
    rows["score"] = rng.normal(quality[rows["model"]] - difficulty[rows["task"]], 1.0)
    return Table("score ~ (1 | model) + (1 | task)", rows, quality)


def _leagues(levels: np.ndarray, rng: Random) -> Table:
    """Four leagues of 10 meet their own sides four times, and play 40 games between them."""
    league = np.repeat(np.arange(4), 10)
    strength = rng.normal(0, 0.6, 40) + levels[league]
    pairs = np.array(list(combinations(range(40), 2)))
    is_within = league[pairs[:, 0]] == league[pairs[:, 1]]
    games = np.vstack([np.repeat(pairs[is_within], 4, axis=0), rng.choice(pairs[~is_within], 40, replace=False)])

    a, b = rng.permuted(games, axis=1).T
    won = strength[a] - strength[b] + rng.logistic(size=len(a)) > 0
    return Table("won | contest(a, b) ~ 0", pd.DataFrame({"a": a, "b": b, "won": won.astype(int)}), strength)


def weak_league(gap: float, rng: Random) -> Table:
    """One of four leagues is weaker."""
    return _leagues(gap * np.array([0, 0, 0, -1]), rng)


def two_tiers(gap: float, rng: Random) -> Table:
    """Two of four leagues are weaker, so there is no typical one."""
    return _leagues(gap * np.array([0, 0, -1, -1]), rng)


def unequal_leagues(sd: float, rng: Random) -> Table:
    """All four leagues differ."""
    return _leagues(rng.normal(0, sd, 4), rng)


def _estimates(truth: np.ndarray, se: np.ndarray, rng: Random) -> Table:
    return Table("y | se(s)", pd.DataFrame({"y": rng.normal(truth, se), "s": se}), truth)


def noise(tau: float, rng: Random, size: int = 50) -> Table:
    """Estimates whose true values have an sd of ``tau`` typical errors."""
    return _estimates(rng.normal(0, tau, size), rng.lognormal(0, 0.3, size), rng)


def noise_among_few(tau: float, rng: Random) -> Table:
    """`noise`, for 8 candidates."""
    return noise(tau, rng, size=8)


def noise_among_many(tau: float, rng: Random) -> Table:
    """`noise`, for 200 candidates."""
    return noise(tau, rng, size=200)


def noise_with_a_covariate(tau: float, rng: Random) -> Table:
    """`noise`, of which a covariate explains half."""
    x = rng.normal(size=50)
    truth = correlated(x, np.sqrt(0.5), rng) * tau
    table = _estimates(truth, rng.lognormal(0, 0.3, 50), rng)
    return Table("y | se(s) ~ x", table.rows.assign(x=x), truth)


def noise_with_parents(tau: float, rng: Random) -> Table:
    """`noise`, of which 10 districts explain half."""
    district = np.repeat(np.arange(10), 5)
    truth = correlated(rng.normal(size=10)[district], np.sqrt(0.5), rng) * tau
    rows = _estimates(truth, rng.lognormal(0, 0.3, 50), rng).rows.assign(name=np.arange(50), district=district)
    return Table("y | se(s) ~ (1 | name) + (1 | district)", rows, truth)


def tied_triples(tau: float, rng: Random) -> Table:
    """40 estimates, of which three triples have the very same true value."""
    truth = rng.normal(0, tau, 40)
    truth[:9] = np.repeat(truth[:3], 3)
    return _estimates(truth, rng.lognormal(0, 0.3, 40), rng)


def small_are_worse(correlation: float, rng: Random) -> Table:
    """100 estimates, whose true values correlate with the log of their size."""
    log_size = rng.normal(size=100)
    return _estimates(correlated(log_size, correlation, rng), np.exp(-0.6 * log_size - 0.2), rng)


def bad_starts_dropped(share: float, rng: Random) -> Table:
    """100 candidates have 10 observations. Two fifths get 90 more: the best so far, but for a share of chance."""
    truth = rng.normal(0, 0.2, 100)
    first_total = rng.normal(10 * truth, np.sqrt(10))
    promise = correlated(first_total / first_total.std(), share, rng)
    more = np.where(promise > np.quantile(promise, 0.6), 90, 0)
    total = first_total + rng.normal(more * truth, np.sqrt(more))
    return Table("y | se(1 / sqrt(n))", pd.DataFrame({"y": total / (10 + more), "n": 10 + more}), truth)


class Design(NamedTuple):
    """A kind of table at one amount of its departure."""

    allowance: str
    simulate: Callable[[float, Random], Table]
    departure: str
    amount: float

    def table(self, rng: Random) -> Table:
        """One replication's."""
        return self.simulate(self.amount, rng)


_AMOUNTS = [
    ("overdispersion", lucky_days, {"none": 0, "mild": 0.12, "strong": 0.5}),
    ("overdispersion", outbreaks, {"strong": 4}),
    ("overdispersion", erratic_shops, {"strong": 0.6}),
    ("overdispersion", clumps, {"strong": 5}),
    ("skew", skewed_rows, {"none": 0, "mild": 0.3, "strong": 0.8}),
    ("skew", outlying_rows, {"strong": 6}),
    ("polarisation", polarised_products, {"none": 0, "mild": 0.15, "strong": 0.6}),
    ("case_mix", sicker_patients, {"none": 0, "mild": 0.4, "strong": 0.8}),
    ("case_mix", harder_tasks, {"none": 0, "mild": 0.4, "strong": 0.8}),
    ("leagues", weak_league, {"none": 0, "mild": 0.8, "strong": 2.5}),
    ("leagues", two_tiers, {"strong": 2}),
    ("leagues", unequal_leagues, {"strong": 1}),
    ("pure_noise", noise, {"none": 1, "mild": 0.3, "strong": 0}),
    ("pure_noise", noise_among_few, {"none": 1, "strong": 0}),
    ("pure_noise", noise_among_many, {"strong": 0}),
    ("pure_noise", noise_with_a_covariate, {"none": 1, "strong": 0}),
    ("pure_noise", noise_with_parents, {"strong": 0}),
    ("pure_noise", tied_triples, {"mild": 6}),
    ("size", small_are_worse, {"none": 0, "mild": 0.4, "strong": 0.8}),
    ("size", bad_starts_dropped, {"mild": 0.5, "strong": 1}),
]
DESIGNS = {
    f"{simulate.__name__}.{departure}": Design(allowance, simulate, departure, amount)
    for allowance, simulate, amounts in _AMOUNTS
    for departure, amount in amounts.items()
}
# Ties are the hardest case for the frequentist backend, whose every claim is then false.
AMONG_EQUALS = {
    f"{simulate.__name__}.tied": Design(allowance, partial(simulate, tau=0), "tied", amounts["strong"])
    for allowance, simulate, amounts in _AMOUNTS
    if allowance in ("overdispersion", "skew", "polarisation")
}
