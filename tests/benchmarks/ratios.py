"""Set the fits of ``fits.py`` against an earlier release: ``ratios.py DATA_FOLDER EARLIER_CHECKOUT``.

Finished fits are kept in ``study-output/fits.jsonl``, and a later run goes on from there. Run it on an idle machine.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd

HERE = Path(__file__).parent
SEEDS = (1, 2, 3, 4, 5, 6)
LONG = 60  # seconds; a fit that takes longer is run on one seed


class Work(NamedTuple):
    table: str
    prior: str
    release: str = "now"


COMPARISONS = [
    (Work("forecasters", "auto"), Work("forecasters", "normal", "earlier")),
    (Work("batting", "auto"), Work("batting", "normal", "earlier")),
    (Work("football", "auto"), Work("football", "normal", "earlier")),
    (Work("batting", "dp"), Work("batting", "normal", "earlier")),
    (Work("films", "student_t"), Work("film_logits", "student_t")),
    (Work("films", "dp"), Work("film_logits", "dp")),
    (Work("races", "auto"), Work("races_as_if_independent", "auto")),
    (Work("swebench", "auto"), Work("swebench", "auto", "earlier")),
    (Work("100,000", "auto"), Work("10,000", "auto")),
    (Work("sides", "auto"), Work("sides", "auto", "earlier")),
    (Work("patients", "auto"), Work("patients", "auto", "earlier")),
    (Work("epoch", "auto"), Work("epoch_additive", "normal", "earlier")),
    (Work("5,000 on measures", "auto"), Work("500 on measures", "auto")),
    (Work("strikeouts over time", "auto"), Work("strikeouts", "auto")),
    (Work("hits over time", "auto"), Work("hits", "auto")),
    (Work("NFL over time", "auto"), Work("NFL", "auto")),
    (Work("100 periods", "auto"), Work("10 periods", "auto")),
]


def finished(work, output):
    fits = map(json.loads, output.read_text().splitlines())
    return [fit for fit in fits if Work(fit["table"], fit["prior"], fit["release"]) == work]


def run(work, seeds, arguments):
    checkout = HERE.parents[1] if work.release == "now" else arguments.earlier
    command = [sys.executable, HERE / "fits.py", arguments.folder, work.table, work.prior, *map(str, seeds)]
    variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    lines = subprocess.run(command, env=variables, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    with arguments.output.open("a") as output:
        for line in lines:
            print(json.dumps(json.loads(line) | {"release": work.release}), file=output)


def measured(work, arguments):
    """The means over its seeds."""
    if not finished(work, arguments.output):
        run(work, SEEDS[:1], arguments)
    fits = finished(work, arguments.output)
    if fits[0]["seconds"] < LONG and len(fits) < len(SEEDS):
        run(work, SEEDS[len(fits) :], arguments)
    return pd.DataFrame(finished(work, arguments.output)).mean(numeric_only=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("--tables", nargs="+", help="only these tables")
    parser.add_argument("--output", type=Path, default=Path("study-output/fits.jsonl"))
    arguments = parser.parse_args()
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    arguments.output.touch()

    for work, other in COMPARISONS:
        if arguments.tables and work.table not in arguments.tables:
            continue
        ours = measured(work, arguments)
        theirs = measured(other, arguments)
        print(
            f"{work.table}, {work.prior}: {ours.seconds:.2f} s, {ours.effective:,.0f} effective draws,",
            f"{ours.tries:.2f} tries, {ours.GB:.1f} GB; {ours.seconds / theirs.seconds:.2f} times",
            f"{', '.join(other)}: {theirs.seconds:.2f} s, {theirs.effective:,.0f} effective draws",
            flush=True,
        )


if __name__ == "__main__":
    main()
