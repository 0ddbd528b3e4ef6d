"""The paper's simulations and empirical illustrations: ``python examples/study/run.py DATA_FOLDER``.

See `resume` for where the results are kept. The digest and the figures go to the output folder.
"""

import argparse
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd
from design import FRESH_SETS, LINKED_SETS, SETS, replicate
from results import rates_of, write_results
from resume import PIECES, Plan, in_batches, measured

from bayesrank.checks.scoring import Score

STUDY = "paper"
# For each flag, its usual number of replications, and what they are of.
REPLICATIONS = {
    "cheap": (300, "the paper's recipe"),
    "sampled": (400, "the default"),
    "forecasters": (400, "the default on the forecasters"),
    "fresh": (400, "the default on the four other sets"),
    "bootstrapped": (50, "the frequentist backend"),
    "linked": (100, "the linked prior"),
}


def scores(folder: Path, name: str, recipe: str, number: int) -> pd.DataFrame:
    """Those of one replication. If it fails, one row has the reason."""
    outcome = replicate(folder, name, recipe, number)
    table = pd.DataFrame(outcome.scores or [{}], columns=list(Score._fields))
    return table.assign(recipe=recipe, replication=number, converged=outcome.converged, failure=outcome.failure or "")


def _flags(name: str) -> dict[str, str]:
    """A set's recipes, with the flag that counts each one's replications."""
    if name in FRESH_SETS:
        return {"default": "fresh"}
    flags = {"frequentist": "bootstrapped", "paper": "cheap", "default": "sampled"}
    if name == "forecasters_fpt":
        flags["default"] = "forecasters"
    if name in LINKED_SETS:
        flags["linked"] = "linked"
    return flags


def _plan(folder: Path, name: str, counts: Mapping[str, int]) -> Plan:
    plan = {}
    for recipe, flag in _flags(name).items():
        plan |= in_batches(STUDY, f"{name}.{recipe}", partial(scores, folder, name, recipe), counts[flag])
    return plan


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of data sets")
    parser.add_argument("--output", type=Path, default=PIECES)
    parser.add_argument("--only", nargs="+", help="run these sets, and write no digest")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    for flag, (count, of_what) in REPLICATIONS.items():
        parser.add_argument(f"--{flag}", type=int, default=count, help=f"replications of {of_what}")
    return parser.parse_args()


def main() -> None:
    """Run whatever is missing, then write the tables and figures."""
    arguments = _arguments()
    counts = vars(arguments)
    is_usual = all(counts[flag] == count for flag, (count, _) in REPLICATIONS.items())

    plans = {name: _plan(arguments.folder, name, counts) for name in arguments.only or SETS + FRESH_SETS}
    table = measured(STUDY, plans, rates_of, arguments.jobs, keep=is_usual)
    if not arguments.only:
        write_results(table.rename(columns={"design": "set"}), arguments.folder, arguments.output)


if __name__ == "__main__":
    main()
