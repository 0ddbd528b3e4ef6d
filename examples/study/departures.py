"""Error rates where the textbook's assumptions fail: ``python examples/study/departures.py``.

Each design of `departing` and `sorting` is fitted with no options but its formula. See `resume` for where the results
are kept.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from departing import AMONG_EQUALS, DESIGNS, Table
from rates import share_in_each_table, show, stated_rates
from resume import command_line, in_batches, measured
from sorting import SORTED

import bayesrank as br
from bayesrank.answers.facts import allowed_for
from bayesrank.checks.scoring import Score, score
from bayesrank.inputs.questions import rank_of

STUDY = "departures"
REPLICATIONS = 400
ALPHAS = (0.05, 0.2)
TOPS = (0.2,)
ALL_DESIGNS = DESIGNS | SORTED | AMONG_EQUALS


def _fit(table: Table, seed: int, **options: object) -> br.RankModel:
    return br.fit(table.formula, table.rows, family=table.family, seed=seed, cores=1, progress=False, **options)


def _truth(model: br.RankModel, table: Table) -> np.ndarray:
    return table.truth[model._fit.labels.astype(int)]


def _among_equals(model: br.RankModel, value: float, rng: np.random.Generator) -> Iterator[Score]:
    """The true values are taken to differ by too little to be seen, in a random order."""
    rank = 1 + rng.permutation(model._fit.size)
    yield from map(share_in_each_table, score(model._fit.bayes, rank, ALPHAS, TOPS, holdout=True))
    for alpha in ALPHAS:
        for method, against in {"fwer_of_compare": None, "fwer_of_compare_value": value}.items():
            has_a_verdict = (model.compare(against, alpha=alpha)["verdict"] != "unclear").any()
            yield Score("bayes", method, alpha, math.nan, "fwer", float(has_a_verdict))


def _of_default(name: str, table: Table, seed: int, rng: np.random.Generator) -> Iterator[Score]:
    model = _fit(table, seed)
    truth = _truth(model, table)
    if np.ptp(truth) == 0:
        yield from _among_equals(model, truth[0], rng)
    else:
        yield from score(model._fit.bayes, rank_of(truth, higher_is_better=True), ALPHAS, TOPS, holdout=True)

    facts = {
        "allowed": ALL_DESIGNS[name].allowance.replace("_", " ") in allowed_for(model._fit),
        "converged": model._fit.posterior.convergence_of_all.ok,
    }
    for metric, is_so in facts.items():
        yield Score("bayes", "fit", ALPHAS[0], math.nan, metric, float(is_so))


def replicate(name: str, number: int) -> pd.DataFrame:
    """The scores of both backends on one table, with lengths as shares of it.

    The designs `AMONG_EQUALS` are for the frequentist backend alone.
    """
    rng = np.random.default_rng([number, 0])
    table = ALL_DESIGNS[name].table(rng)
    model = _fit(table, number, prior=None)
    rank = rank_of(_truth(model, table), higher_is_better=True)
    scores = list(score(model._fit.frequentist, rank, ALPHAS, TOPS, holdout=True))
    if name not in AMONG_EQUALS:
        scores += _of_default(name, table, number, rng)
    found = pd.DataFrame(scores)
    found.loc[found["metric"] == "length", "denominator"] = len(rank)
    return found


def rates_of(scores: pd.DataFrame) -> pd.DataFrame:
    """Those of one design."""
    return stated_rates(scores, also=("length", "allowed", "converged"))


def main() -> None:
    """Run whatever is missing, and print the digest and the misses."""
    arguments = command_line(__doc__, ALL_DESIGNS).parse_args()

    plans = {name: in_batches(STUDY, name, partial(replicate, name), REPLICATIONS) for name in arguments.only}
    rates = measured(STUDY, plans, rates_of, arguments.jobs)
    show(rates, by=["design"])


if __name__ == "__main__":
    main()
