"""Every sampled prior on every set up to K = 1,194: ``python examples/study/convergence.py DATA_FOLDER``."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arviz as az
import pandas as pd

import bayesrank as br
from bayesrank.errors import collect_warnings

PRIORS = ("normal", "student_t", "mixture", "dp", "auto")


def models(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame, Any]]:
    """Each set in each form that it comes in: a title, a formula, the data, and any covariance."""
    for path in sorted(folder.glob("*.csv")):
        data = pd.read_csv(path)
        if path.stem.endswith("_cov") or data["name"].nunique() > 1194:
            continue
        if "value" in data:
            extra = " + (1 | item)" * ("item" in data) + " + standLRT" * ("standLRT" in data)
            yield path.stem, f"value ~ (1 | name){extra}", data, None
            continue
        yield path.stem, "estimate | se(se) ~ (1 | name)", data, None
        if "trials" in data:
            yield f"{path.stem}, counts", "successes | trials(trials) ~ (1 | name)", data, None
        if (cov := folder / f"{path.stem}_cov.csv").exists():
            yield f"{path.stem}, cov", "estimate ~ (1 | name)", data, pd.read_csv(cov, index_col=0)


if __name__ == "__main__":
    for title, formula, data, cov in models(Path(sys.argv[1])):
        for prior in PRIORS:
            start = time.perf_counter()
            with collect_warnings():
                model = br.fit(formula, data, cov=cov, prior=prior, seed=1, progress=False)
            seconds, idata = time.perf_counter() - start, model.idata
            r_hat = float(az.rhat(idata, var_names=["theta"])["theta"].max())
            divergent = float(idata.sample_stats["diverging"].mean())
            verdict = "ok" if r_hat <= 1.01 and divergent <= 0.001 else "MISSED"
            print(
                f"{title:32}{prior:10} R-hat {r_hat:.4f}  divergent {divergent:.2%} {seconds:6.1f} s  {verdict}",
                flush=True,
            )
