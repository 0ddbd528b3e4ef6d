"""What the allowances cost where the textbook is right: the marginal intervals' length, over an earlier release's.

Both releases fit the same tables. Run the earlier one first, from a checkout of it::

    PYTHONPATH=EARLIER_CHECKOUT python examples/study/price.py earlier
    python examples/study/price.py now

See `resume` for where the results are kept.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from departing import DESIGNS
from resume import MEASURED, in_batches, measured

import bayesrank as br

REPLICATIONS = 100
# Tables are added up in tens, which still gives the ratio's Monte Carlo error.
_TOGETHER = 10


def replicate(name: str, number: int) -> pd.DataFrame:
    """The mean length on one of the tables of ``departures.py``."""
    table = DESIGNS[name].table(np.random.default_rng([number, 0]))
    intervals = br.fit(table.formula, table.rows, family=table.family, seed=number, cores=1, progress=False).rci()
    length = (intervals["upper"] - intervals["lower"] + 1).mean()
    return pd.DataFrame({"tables": [number // _TOGETHER], "length": [length]})


def _mean_lengths(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.groupby("tables").mean().reset_index()


def _lengths(release: str, names: list[str], jobs: int) -> pd.Series:
    study = f"price_{release}"
    plans = {name: in_batches(study, name, partial(replicate, name), REPLICATIONS) for name in names}
    return measured(study, plans, _mean_lengths, jobs).set_index(["design", "tables"])["length"]


def main() -> None:
    """Run whatever is missing of one release; and for the current one, print the ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", choices=["earlier", "now"])
    parser.add_argument("--only", nargs="+", default=[name for name in DESIGNS if name.endswith(".none")])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()

    lengths = _lengths(arguments.release, arguments.only, arguments.jobs)
    if arguments.release == "now":
        earlier = pd.read_csv(MEASURED / "price_earlier.csv", index_col=["design", "tables"])["length"]
        ratios = lengths / earlier.reindex(lengths.index)
        print(ratios.groupby("design", sort=False).agg(["mean", "sem"]).round(3))


if __name__ == "__main__":
    main()
