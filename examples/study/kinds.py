"""Error rates on rows, ratings and contests: ``python examples/study/kinds.py DATA_FOLDER``.

Each design is fitted under the normal prior. A replication draws new true values from that fit and new outcomes
for the same rows, and refits the default. See `resume` for where the results are kept.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from layouts import LAYOUTS, fitted, new_truth
from rates import show, stated_rates
from resume import Plan, command_line, in_batches, measured

import bayesrank as br
from bayesrank.checks.calibration import Experiment
from bayesrank.checks.scoring import score
from bayesrank.fitting.record import Fit
from bayesrank.inputs.questions import rank_of
from bayesrank.kinds.measurements.observations import Measurements
from bayesrank.observations.problem import Problem
from bayesrank.priors.auto import Auto

STUDY = "kinds"
REPLICATIONS = 400
# One fit of these takes over ten seconds.
SLOW = ("sparse", "arena")
REPLICATIONS_OF_SLOW = 100
ALPHAS = (0.05, 0.2)
TOPS = (0.2,)
# A typical product's shares of one to five stars.
SHOPS = {
    "shop": np.array([0.1, 0.04, 0.06, 0.15, 0.65]),
    "steep shop": np.array([0.07, 0.01, 0.02, 0.05, 0.85]),
}
PRODUCTS = 80


def _with_normal_noise(fit: Fit) -> Problem:
    """The problem with a draw of the fit's own sds, and no residuals to resample."""
    summary = fit.given.observations.summary
    sigma = fit.posterior.draws()["sigma"][-1]
    summary = replace(
        summary,
        scatter=sigma**2 * summary.df,
        padding=np.zeros_like(sigma),
        residuals=np.zeros_like(summary.residuals),
    )
    return fit.given.observing(Measurements(summary))


def replayed(name: str, folder: Path, number: int) -> pd.DataFrame:
    """The scores of one replication of a layout."""
    fit = fitted(name, folder)
    truth = new_truth(fit, np.random.default_rng([number, 0]))
    recipe = replace(fit.recipe, prior=Auto(), settings=replace(fit.recipe.settings, chains=4, draws=1000))
    problem = _with_normal_noise(fit) if name == "star" else fit.given

    experiment = Experiment(recipe, problem, ("bayes", "frequentist"), ALPHAS, TOPS, holdout=True)
    outcome = experiment.run(truth, truth, [number, 1])
    if outcome.failure:
        raise RuntimeError(f"{name} {number}: {outcome.failure}")
    return pd.DataFrame(outcome.scores).assign(family=problem.observations.family.name)


def _reviews(typical: np.ndarray, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """1 to 100 ratings of each product, whose odds are not proportional; and the true means."""
    quality = rng.normal(0, 0.5, (PRODUCTS, 1)) * np.linspace(-1, 1, 5)
    chances = typical * np.exp(quality + rng.normal(0, 0.25, (PRODUCTS, 5)))
    chances /= chances.sum(axis=1, keepdims=True)

    levels = np.arange(1, 6)
    counts = np.geomspace(1, 100, PRODUCTS).round().astype(int)
    stars = [rng.choice(levels, count, p=own) for count, own in zip(counts, chances, strict=True)]
    reviews = pd.DataFrame({"product": np.repeat(np.arange(PRODUCTS), counts), "stars": np.concatenate(stars)})
    return reviews, chances @ levels


def shop(name: str, number: int) -> pd.DataFrame:
    """The scores of one simulated shop, under each family."""
    reviews, truth = _reviews(SHOPS[name], np.random.default_rng(number))
    rank = rank_of(truth, higher_is_better=True)
    tables = []
    for family in ("gaussian", "ordinal"):
        fit = br.fit("stars ~ (1 | product)", reviews, family=family, seed=number, cores=1, progress=False)._fit
        for backend in (fit.bayes, fit.frequentist):
            scores = score(backend, rank, ALPHAS, TOPS, holdout=True)
            tables.append(pd.DataFrame(scores).assign(family=family))
    return pd.concat(tables)


def replicate(name: str, folder: Path, number: int) -> pd.DataFrame:
    """The scores of one replication of any design."""
    if name in SHOPS:
        return shop(name, number)
    return replayed(name, folder, number)


def rates_of(scores: pd.DataFrame) -> pd.DataFrame:
    """Those of one design, under each family that was fitted."""
    return pd.concat(stated_rates(rows).assign(family=family) for family, rows in scores.groupby("family"))


def _plan(name: str, folder: Path, replications: int) -> Plan:
    count = min(replications, REPLICATIONS_OF_SLOW) if name in SLOW else replications
    return in_batches(STUDY, name, partial(replicate, name, folder), count)


def main() -> None:
    """Run whatever is missing, and print the digest and the misses."""
    parser = command_line(__doc__, [*LAYOUTS, *SHOPS])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    arguments = parser.parse_args()

    plans = {name: _plan(name, arguments.folder, arguments.replications) for name in arguments.only}
    rates = measured(STUDY, plans, rates_of, arguments.jobs, keep=arguments.replications == REPLICATIONS)
    show(rates, by=["design", "family"])


if __name__ == "__main__":
    main()
