"""Experiments in rounds, on real truths: ``python examples/study/rounds.py DATA_FOLDER``.

An even first round is followed by three more of the same size, planned by each rule, under the default prior. The
top 10% are selected at a rate of 0.1. Finished replications are kept in ``study-output/rounds``.
"""

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.export.atomic import replacing

OUTPUT = Path("study-output/rounds")
TOP, ALPHA, ROUNDS, SD, CUT = 0.1, 0.1, 3, 0.5, 0.7
# Each set's observations for each candidate in a round.
EACH = {"upworthy_arms": 60, "swebench_verified": 20, "krw_names": 200, "contests_llmfao": 8}
BRIEF = {"chains": 1, "draws": 800, "tune": 200, "cores": 1, "progress": False}


@cache
def truths(name: str, folder: Path) -> np.ndarray:
    """The real estimates; for contests, strengths by maximum likelihood."""
    data = pd.read_csv(folder / f"{name}.csv")
    if name == "contests_llmfao":
        return br.fit("winner | contest(a, b) ~ 0", data, prior=None, progress=False).rci()["estimate"].to_numpy()
    return data["estimate"].to_numpy()


def observe(name: str, truth: np.ndarray, plan: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """One round's data."""
    plan = plan[plan > 0]
    if name == "contests_llmfao":
        a, b = (np.repeat(plan.index.get_level_values(side), plan) for side in (0, 1))
        lead = truth[a] - truth[b] + rng.logistic(size=len(a))
        return pd.DataFrame({"a": a, "b": b, "y": np.digitize(lead, [-CUT, CUT]) / 2})
    n, value = plan.to_numpy(), truth[plan.index]
    total = rng.normal(n * value, SD * np.sqrt(n)) if name == "krw_names" else rng.binomial(n, value)
    return pd.DataFrame({"name": plan.index, "total": total, "n": n})


def refit(name: str, rounds: list[pd.DataFrame], seed: int) -> br.RankModel:
    """The default, on all the data so far."""
    data = pd.concat(rounds, ignore_index=True)
    if name == "contests_llmfao":
        return br.fit("y | contest(a, b) ~ 0", data, seed=seed, **BRIEF)
    formula = f"total / n | se({SD} / sqrt(n))" if name == "krw_names" else "total | trials(n)"
    return br.fit(formula, data.groupby("name").sum(), seed=seed, **BRIEF)


def even(name: str, size: int, rng: np.random.Generator) -> pd.Series:
    """The same for all; for contests, against rivals taken at random."""
    if name != "contests_llmfao":
        return pd.Series(EACH[name], range(size))
    a = np.tile(np.arange(size), EACH[name])
    return pd.Series(1, pd.MultiIndex.from_arrays([a, (a + rng.integers(1, size, len(a))) % size]))


def _draws(model: br.RankModel) -> np.ndarray:
    theta = model.idata.posterior["theta"].sortby("candidate").to_numpy()
    return theta.reshape(-1, theta.shape[-1])


def crude(draws: np.ndarray, top: int, _seen: np.ndarray, _budget: int) -> np.ndarray:
    """In proportion to p (1 - p)."""
    p = np.mean(np.argsort(np.argsort(-draws)) < top, axis=0)
    return p * (1 - p)


def ocba(draws: np.ndarray, top: int, seen: np.ndarray, budget: int) -> np.ndarray:
    """Chen et al.'s OCBA-m: totals in proportion to the squared ratio of noise to distance from the boundary."""
    mean = draws.mean(axis=0)
    target = draws.var(axis=0) * seen / ((mean - np.sort(mean)[::-1][top - 1 : top + 1].mean()) ** 2 + 1e-12)
    return np.maximum(target / target.sum() * (seen.sum() + budget) - seen, 0)


def top_two(draws: np.ndarray, top: int, _seen: np.ndarray, _budget: int) -> np.ndarray:
    """Russo's top-two sampling, for a set: take two draws, and one of the candidates on whom they disagree."""
    inside = np.argsort(np.argsort(-draws)) < top
    differ = inside != np.roll(inside, len(inside) // 2, axis=0)
    return np.sum(differ / np.maximum(differ.sum(axis=1, keepdims=True), 1), axis=0)


RIVALS: dict[str, Callable[..., np.ndarray]] = {"crude": crude, "OCBA-m": ocba, "top-two": top_two}


def experiment(name: str, rule: str, folder: Path, number: int) -> pd.DataFrame:
    """A row for each round. Every rule has the same truths and the same first round."""
    rng, pool = np.random.default_rng(number), truths(name, folder)
    truth = rng.choice(pool, min(60, len(pool)), replace=False) * (1 + 1e-6 * rng.normal(size=min(60, len(pool))))
    size, top, rows, forecast = len(truth), int(TOP * len(truth)), [], np.nan
    best, budget = np.argsort(-truth)[:top], size * EACH[name]
    rounds = [observe(name, truth, even(name, size, rng), rng)]
    for done in range(ROUNDS + 1):
        if rule != "even" or done == ROUNDS:
            model = refit(name, rounds, number)
            some, sure = (model.select(top, alpha=ALPHA, error=e).query("selected").index for e in ("fdr", "fwer"))
            rows.append(
                (name, rule, number, done, len(some), some.isin(best).sum(), not sure.isin(best).all(), forecast)
            )
        if done == ROUNDS:
            break
        if rule == "even":
            plan = even(name, size, rng)
        elif rule == "allocate":
            table = model.allocate(top, budget, alpha=ALPHA, sd=SD if name == "krw_names" else None)
            plan, forecast = table["additional"], table.attrs["selected_after_plan"]
        else:
            seen = pd.concat(rounds).groupby("name")["n"].sum().to_numpy()
            weight = RIVALS[rule](_draws(model), top, seen, budget) + 1e-12
            plan = pd.Series(rng.multinomial(budget, weight / weight.sum()))
        rounds.append(observe(name, truth, plan, rng))
    return pd.DataFrame(rows, columns=["set", "rule", "number", "round", "selected", "true", "any_false", "forecast"])


def keep(path: Path, *arguments: object) -> None:
    """Run one replication, and write its scores."""
    with collect_warnings(), replacing(path) as temporary:
        experiment(*arguments).to_parquet(temporary)


def rates(rows: pd.DataFrame) -> pd.Series:
    """True discoveries, and both error rates, with Monte Carlo errors."""
    false, selected = rows["selected"] - rows["true"], max(rows["selected"].mean(), 1e-9)
    fdr = false.mean() / selected
    found = {"runs": len(rows), "true": rows["true"].mean(), "±": rows["true"].sem(), "fdr": fdr}
    return pd.Series(
        found | {"fdr ±": (false - fdr * rows["selected"]).sem() / selected, "fwer": rows["any_false"].mean()}
    )


def main() -> None:
    """Run whatever is missing, and print the results."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--only", nargs="+", default=list(EACH))
    parser.add_argument("--rules", nargs="+", default=["allocate", "even", *RIVALS])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    cases = [(n, r) for n in arguments.only for r in arguments.rules if n != "contests_llmfao" or r not in RIVALS]
    plan = {
        OUTPUT / f"{n}.{r}.{i}.parquet": (n, r, arguments.folder, i)
        for i in range(arguments.replications)
        for n, r in cases
    }
    jobs = [joblib.delayed(keep)(path, *case) for path, case in plan.items() if not path.exists()]
    joblib.Parallel(arguments.jobs, backend="multiprocessing")(jobs)
    rows = pd.concat(map(pd.read_parquet, sorted(OUTPUT.glob("*.parquet"))))
    ours = rows[rows["rule"] == "allocate"]
    stopped = ours[(ours["selected"] >= 2) | (ours["round"] == ROUNDS)].drop_duplicates(["set", "number"])
    print(
        "After the last round:", rows[rows["round"] == ROUNDS].groupby(["set", "rule"]).apply(rates).round(3), sep="\n"
    )
    print("Stopping once two are selected:", stopped.groupby("set").apply(rates).round(3), sep="\n")
    print("Forecasts:", ours.dropna().groupby("set")[["forecast", "selected"]].mean().round(2), sep="\n")


if __name__ == "__main__":
    main()
