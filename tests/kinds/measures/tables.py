"""Small tables of several measures, with their true values."""

import warnings

import numpy as np
import pandas as pd

import bayesrank as br
from tests.helpers import BRIEF, fit

SCORES = "y | measure(test) ~ (1 | name)"
ERRORS = "y | se(s) + measure(test) ~ (1 | name)"
TESTS = ["reading", "maths", "science", "art"]


def simulated(size=30, share=0.7, noise=0.3, own=0.4, seed=0, tests=TESTS):
    """Rows of one common factor, in which everyone took the first measure; and the whole true table."""
    rng = np.random.default_rng(seed)
    truth = pd.DataFrame(rng.normal(size=(size, 1)) + rng.normal(0, own, (size, len(tests))), columns=tests)
    rows = truth.rename_axis("name").melt(var_name="test", value_name="true", ignore_index=False).reset_index()
    rows = rows.assign(y=rng.normal(rows["true"], noise), s=noise)
    return rows[(rows["test"] == tests[0]) | (rng.random(len(rows)) < share)].reset_index(drop=True), truth


def standardised(table):
    return (table - table.mean()) / table.std(ddof=0)


def briefly(formula, rows, prior="normal", **options):
    """So few draws may miss the limit on R-hat by chance, so that one warning is let pass."""
    with warnings.catch_warnings(action="ignore", category=br.ConvergenceWarning):
        return fit(formula, rows, prior, **BRIEF | options)


def draws_of(model):
    draws = model._fit.posterior.flat()
    return pd.DataFrame(draws, columns=model._fit.labels)
