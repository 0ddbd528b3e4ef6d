"""How often fits converge, on every real set: ``python examples/study/convergence.py DATA_FOLDER``.

Finished fits are kept in ``measured/convergence.csv``, and a later run goes on from there.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import pandas as pd
from layouts import with_result
from resume import MEASURED

import bayesrank as br
from bayesrank.errors import collect_warnings
from bayesrank.inference.collapsed import Collapsed

PRIORS = ("auto", "normal", "student_t", "mixture", "dp")
KEYS = ["set", "prior", "seed"]


class Case(NamedTuple):
    """A set in one of the forms that it comes in."""

    title: str
    formula: str
    data: pd.DataFrame
    cov: pd.DataFrame | None = None


# The sets whose columns do not give their formula.
FORMULAS = {
    "contests_arena": "cbind(wins_a, wins_b, ties) | contest(a, b) ~ 0",
    "contests_llmfao": "winner | contest(a, b) ~ 1 + (1 | prompt)",
    "contests_premier_league": "winner | contest(home, away)",
    "contests_world_football": "result | contest(home, away)",
    "counts_fatalities": "fatal | rate(milestot) ~ (1 | state) + (1 | year)",
    "effort_arms_rows": "value ~ (1 | name)",
    "exam_schools_rows": "value ~ standLRT + (1 | name)",
    "forecasters_fpt_rows": "value ~ (1 | name) + (1 | item)",
    "measures_epoch": "score ~ (1 | model) + (1 | benchmark)",
    "measures_ucr128": "accuracy ~ (1 | classifier) + (1 | dataset)",
    "nested_star": "math ~ cltype + free_lunch + female + (1 | classroom) + (1 | school)",
    "network_copd": "events | trials(n) ~ (1 | treatment) + (1 | study)",
    "persons_contraception": "use ~ age + urban + livch + (1 | district)",
    "persons_medpar": "died ~ age80 + white + hmo + type + (1 | provider)",
    "strata_child_heart_surgery": "deaths | trials(procedures) ~ offset(logit(expected_rate)) + (1 | hospital)",
    "swebench_verified_rows": "value ~ (1 | name) + (1 | item)",
    "time_batting": "strikeouts | trials(at_bats) ~ (1 | player) + (1 | year)",
    "time_nfl": "result | contest(home, away)",
    "two_batting_2023_24": "successes1 | trials(trials1) ~ (1 | name)",
    "two_county_murders": "events1 | rate(exposure1) ~ (1 | name)",
    "two_movielens": "successes1 | trials(trials1) ~ (1 | name)",
    "two_ny_valve": "successes1 | trials(trials1) ~ (1 | name)",
}
PREPARED: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "contests_world_football": with_result,
    "time_nfl": with_result,
}


def cases(folder: Path) -> Iterator[Case]:
    """Every set that has a model."""
    for path in sorted(folder.glob("*.csv")):
        name = path.stem
        data = pd.read_csv(path)
        if name in PREPARED:
            data = PREPARED[name](data)
        if name in FORMULAS:
            yield Case(name, FORMULAS[name], data)
        if "estimate" in data:
            yield Case(name, "estimate | se(se) ~ (1 | name)", data)
        if "trials" in data:
            yield Case(f"{name}, counts", "successes | trials(trials) ~ (1 | name)", data)
        if (cov := folder / f"{name}_cov.csv").exists():
            yield Case(f"{name}, cov", "estimate ~ (1 | name)", data, pd.read_csv(cov, index_col=0))


def fitted(case: Case, prior: str, seed: int) -> dict[str, Any]:
    """One fit, with the result of its own checks."""
    start = time.process_time()
    with collect_warnings(), patch.object(Collapsed, "sample", autospec=True, side_effect=Collapsed.sample) as sample:
        model = br.fit(case.formula, case.data, cov=case.cov, prior=prior, seed=seed, progress=False)
    seconds = time.process_time() - start
    posterior = model._fit.need_posterior("This study")
    convergence = posterior.convergence_of_all
    return {
        "set": case.title,
        "prior": prior,
        "seed": seed,
        "tries": sample.call_count - len(posterior.rivals),
        "converged": convergence.ok,
        "r_hat": round(convergence.r_hat, 4),
        "effective": round(convergence.ess),
        "divergences": convergence.divergences,
        "steps": round(float(posterior.groups["sample_stats"]["n_steps"].mean()), 1),
        "seconds": round(seconds, 1),
    }


def summary(fits: pd.DataFrame) -> pd.DataFrame:
    """For each prior, the shares of fits that converged at once, and in the end."""
    at_once = fits["converged"] & (fits["tries"] == 1)
    by_prior = fits.assign(at_once=at_once).groupby("prior", sort=False)
    return by_prior.agg(
        fits=("seed", "size"),
        at_once=("at_once", "mean"),
        in_the_end=("converged", "mean"),
        worst_r_hat=("r_hat", "max"),
    )


def main() -> None:
    """Run whatever fits are not yet in the output."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--priors", nargs="+", default=PRIORS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--output", type=Path, default=MEASURED / "convergence.csv")
    arguments = parser.parse_args()

    output = arguments.output
    output.parent.mkdir(parents=True, exist_ok=True)
    done = set(pd.read_csv(output)[KEYS].itertuples(index=False, name=None)) if output.exists() else set()
    for seed in arguments.seeds:
        for prior in arguments.priors:
            for case in cases(arguments.folder):
                if (case.title, prior, seed) not in done:
                    row = pd.DataFrame([fitted(case, prior, seed)])
                    row.to_csv(output, mode="a", header=not output.exists(), index=False)
    print(summary(pd.read_csv(output)).round(3))


if __name__ == "__main__":
    main()
