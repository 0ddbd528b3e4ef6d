"""Error rates on rows, ratings and contests: ``python examples/study/kinds.py DATA_FOLDER``.

Each design is fitted under the normal prior. A replication draws new true values from that fit and new outcomes
for the same rows, and refits the default. Finished replications are kept in ``study-output/kinds``.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit
from targets import judged

import bayesrank as br
from bayesrank.checks.calibration import Experiment
from bayesrank.checks.scoring import KEYS, score, summarise
from bayesrank.errors import collect_warnings
from bayesrank.export.atomic import replacing
from bayesrank.inputs.questions import rank_of
from bayesrank.kinds.measurements.observations import Measurements
from bayesrank.linear.outcomes import Outcomes
from bayesrank.priors.auto import Auto

OUTPUT = Path("study-output/kinds")
ALPHAS, TOPS = (0.05, 0.2), (0.2,)
BRIEF = {"chains": 2, "draws": 500, "cores": 1, "progress": False}
MEDPAR = "died ~ age80 + white + hmo + type + (1 | provider)"
STAR = "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)"
HEART = "cbind(deaths, procedures - deaths) ~ offset(logit(expected_rate)) + (1 | hospital)"


def rare_outcomes() -> pd.DataFrame:
    """60 hospitals of 2 to 400 patients, of whom 3% die. Some take sicker patients."""
    rng = np.random.default_rng(0)
    hospital = np.repeat(np.arange(60), np.geomspace(2, 400, 60).round().astype(int))
    risk = (rng.normal(0, 0.5, 60)[hospital] + rng.normal(size=len(hospital))).round(1)
    died = rng.random(len(risk)) < expit(-4 + 0.8 * risk + rng.normal(0, 0.6, 60)[hospital])
    return pd.DataFrame({"hospital": hospital, "risk": risk, "died": died})


def sparse_schedule(sides: int = 500, each: int = 16) -> pd.DataFrame:
    """Sides that meet at random."""
    rng = np.random.default_rng(0)
    a, strength = np.tile(np.arange(sides), each // 2), rng.normal(0, 0.8, sides)
    b = (a + rng.integers(1, sides, len(a))) % sides
    lead = strength[a] - strength[b] + rng.logistic(size=len(a))
    return pd.DataFrame({"a": a, "b": b, "winner": np.digitize(lead, [-0.4, 0.4]) / 2})


def _real(name: str, rows: str = "index >= 0") -> Callable[[Path], pd.DataFrame]:
    return lambda folder: pd.read_csv(folder / f"{name}.csv").query(rows)


DESIGNS: dict[str, tuple[str, Callable[[Path], pd.DataFrame]]] = {
    "medpar": (MEDPAR, _real("persons_medpar")),
    "contraception": (
        "use ~ I(age/10) + I((age/10)^2) + urban + livch + (1 | district)",
        _real("persons_contraception"),
    ),
    "child_heart": (HEART, _real("strata_child_heart_surgery")),
    "star": (STAR, _real("nested_star")),
    "star, resampled": (STAR, _real("nested_star")),
    "rare": ("died ~ risk + (1 | hospital)", lambda _folder: rare_outcomes()),
    "football": ("winner | contest(home, away)", _real("contests_premier_league", "season == 2023")),
    "llmfao": ("winner | contest(a, b) ~ 0", _real("contests_llmfao")),
    "sparse": ("winner | contest(a, b) ~ 0", lambda _folder: sparse_schedule()),
    "arena": ("cbind(wins_a, wins_b, ties) | contest(a, b) ~ 0", _real("contests_arena")),
}


@cache
def fitted(name: str, folder: Path) -> Any:
    """The record of a design's fit under the normal prior."""
    formula, read = DESIGNS[name]
    with collect_warnings():
        return br.fit(formula, read(folder), prior="normal", seed=1, **BRIEF)._fit


def new_truth(fit: Any, rng: np.random.Generator) -> np.ndarray:
    """True values for new candidates like these, in the reported units."""
    data, working = fit.problem.observations, fit.posterior.working
    values = working.some_draws(rng.integers(len(working.mixture.beta), size=1)).new_values(rng)[0]
    if isinstance(data, Outcomes):
        return data.standardised(values, data.setting_of(data.quick))
    return data.shift + data.unit * (values - values.mean() * data.relative)


def with_normal_noise(fit: Any) -> Any:
    """The problem with a draw of the fit's own sds, and no residuals to resample."""
    summary, sigma = fit.given.observations.summary, fit.posterior.groups["posterior"]["sigma"].to_numpy()[0, -1]
    summary = replace(summary, scatter=sigma**2 * summary.df, padding=0 * sigma, residuals=0 * summary.residuals)
    return fit.given.observing(Measurements(summary))


def from_a_fit(name: str, folder: Path, number: int) -> list[tuple[Any, ...]]:
    """One replication of a design."""
    fit = fitted(name, folder)
    truth = new_truth(fit, np.random.default_rng([number, 0]))
    recipe, problem = replace(fit.recipe, prior=Auto()), fit.given
    if name == "star":  # the default's 4,000 draws: with 1,000, so many marginal intervals are 0.004 too short
        recipe, problem = replace(recipe, settings=replace(recipe.settings, draws=2000)), with_normal_noise(fit)
    outcome = Experiment(recipe, problem, ("bayes", "frequentist"), ALPHAS, TOPS, True).run(truth, truth, [number, 1])
    if outcome.failure:
        raise RuntimeError(f"{name} {number}: {outcome.failure}")
    return [(name, *row) for row in outcome.rows]


def shop(name: str, _folder: Path, number: int) -> list[tuple[Any, ...]]:
    """80 products with 1 to 100 ratings, mostly fives with some ones: 65% and 10%, or if steep, 85% and 7%.

    The odds are not proportional."""
    rng, n = np.random.default_rng(number), np.geomspace(1, 100, 80).round().astype(int)
    quality = rng.normal(0, 0.5, (80, 1)) * np.linspace(-1, 1, 5)
    typical = [0.1, 0.04, 0.06, 0.15, 0.65] if name == "shop" else [0.07, 0.01, 0.02, 0.05, 0.85]
    chances = np.array(typical) * np.exp(quality + rng.normal(0, 0.25, (80, 5)))
    chances /= chances.sum(axis=1, keepdims=True)
    stars = np.concatenate([rng.choice(5, size, p=p) + 1 for size, p in zip(n, chances, strict=True)])
    reviews, rank, rows = (
        pd.DataFrame({"product": np.repeat(np.arange(80), n), "stars": stars}),
        rank_of(chances @ np.arange(5), True),
        [],
    )
    for family in ("gaussian", "ordinal"):
        with collect_warnings():
            fit = br.fit("stars ~ (1 | product)", reviews, family=family, seed=number, **BRIEF)._fit
            rows += [
                (f"{name}, {family}", *row)
                for b in (fit.bayes, fit.frequentist)
                for row in score(b, rank, ALPHAS, TOPS, True)
            ]
    return rows


def keep(name: str, folder: Path, number: int, path: Path) -> None:
    """Run one replication, and write its scores."""
    rows = (from_a_fit if name in DESIGNS else shop)(name, folder, number)
    with replacing(path) as temporary:
        pd.DataFrame(rows, columns=["design", *KEYS, "numerator", "denominator"]).to_parquet(temporary)


def main() -> None:
    """Run whatever is missing, write every rate to ``kinds.csv``, and print the misses."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--only", nargs="+", default=[*DESIGNS, "shop", "steep shop"])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    plan = {(name, i): OUTPUT / f"{name}.{i}.parquet" for i in range(arguments.replications) for name in arguments.only}
    jobs = [
        joblib.delayed(keep)(name, arguments.folder, i, path) for (name, i), path in plan.items() if not path.exists()
    ]
    joblib.Parallel(arguments.jobs, backend="multiprocessing")(jobs)
    scores = pd.concat(map(pd.read_parquet, OUTPUT.glob("*.parquet")))
    table = pd.concat({name: summarise(rows.drop(columns="design")) for name, rows in scores.groupby("design")})
    table = table[table["nominal"].notna() | (table["metric"] == "length")]
    table = table[
        (table["metric"] != "approximate_coverage")
        & ((table["method"] != "simultaneous") | (table["metric"] != "marginal_coverage"))
    ]
    table = judged(table.droplevel(1).reset_index(names="design"))
    table.to_csv(OUTPUT.with_suffix(".csv"), index=False)
    print(table[table["missed"]].round(3).to_string())


if __name__ == "__main__":
    main()
