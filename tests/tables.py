"""A small table of each kind of data, as the arguments of ``fit``."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesrank.design.regression_errors import RegressionCovariance
from bayesrank.priors import Custom, DirichletProcess, Mixture, Normal, StudentT

_RNG = np.random.default_rng(0)
SIZE = 8
TRUTH = _RNG.normal(size=SIZE)
EACH = pd.DataFrame({"name": list("abcdefgh"), "s": _RNG.uniform(0.5, 1.2, SIZE), "w": _RNG.normal(size=SIZE)})
EACH = EACH.assign(y=_RNG.normal(TRUTH, EACH["s"]), n=_RNG.integers(8, 40, SIZE), region=list("uuuvvvxx"))
EACH = EACH.assign(k=_RNG.binomial(EACH["n"], expit(TRUTH - 1)))
ROWS = EACH[["name", "w", "region"]].loc[np.repeat(EACH.index, 12)].reset_index(names="code")
ROWS = ROWS.assign(
    x=_RNG.normal(size=96), item=np.arange(96) % 12, task=_RNG.integers(0, 4, 96), room=np.arange(96) // 4
)
_SIGNAL = TRUTH[ROWS["code"]] + 0.5 * ROWS["x"] + 0.7 * _RNG.normal(size=12)[ROWS["item"]]
ROWS = ROWS.assign(
    y=_RNG.normal(_SIGNAL, 1.5), won=_RNG.random(96) < expit(_SIGNAL), k=_RNG.poisson(np.exp(_SIGNAL / 2))
)
ROWS = ROWS.assign(stars=np.digitize(_SIGNAL + _RNG.logistic(size=96), [-1.5, 0, 1]) + 1, e=_RNG.uniform(0.5, 2, 96))
_OTHER = (ROWS["code"] + _RNG.integers(1, SIZE, 96)) % SIZE
_LEAD = TRUTH[ROWS["code"]] - TRUTH[_OTHER] + _RNG.logistic(size=96)
GAMES = ROWS.assign(a=ROWS["code"], b=_OTHER, result=np.digitize(_LEAD, [-0.5, 0.5]) / 2, upset=_RNG.random(96) < 0.2)
COV = np.outer(EACH["s"], EACH["s"]) * (0.6 * np.eye(SIZE) + 0.4 * np.cos(np.subtract.outer(range(SIZE), range(SIZE))))
_FROM_FIRST = np.eye(SIZE) - np.eye(SIZE)[0]
_REGRESSION = RegressionCovariance(_FROM_FIRST @ COV @ _FROM_FIRST.T, np.full(SIZE, 6.0), "rows", 0)

KINDS = {
    "estimates": {"formula": "y | se(s) ~ w + (1 | name)", "data": EACH, "spread": "~ log(se)"},
    "no intercept": {"formula": "y | se(s) ~ 0 + w + (1 | name)", "data": EACH, "target": "effect"},
    "nested": {"formula": "y | se(s) ~ (1 | name) + (1 | region)", "data": EACH},
    "correlated": {"formula": "y ~ (1 | name)", "data": EACH, "cov": COV},
    "regression": {"formula": "y ~ (1 | name)", "data": EACH.assign(y=EACH["y"] - EACH["y"][0]), "cov": _REGRESSION},
    "binomial": {"formula": "k | trials(n) ~ (1 | name)", "data": EACH},
    "poisson": {"formula": "k | rate(n) ~ w + (1 | name)", "data": EACH, "target": "effect"},
    "estimated errors": {"formula": "y | se(s, df=n - 1) ~ (1 | name)", "data": EACH},
    "skewed": {"formula": "exp(y / 2) ~ (1 | name)", "data": ROWS},
    "slopes": {"formula": "y ~ x + w + (1 | name)", "data": ROWS},
    "crossed": {"formula": "y ~ x + (1 | name) + (1 | item)", "data": ROWS},
    "repeated": {"formula": "y ~ x + (1 | name) + (1 | task)", "data": ROWS},
    "logistic": {"formula": "won ~ x + w + (1 | name) + (1 | item)", "data": ROWS},
    "logistic, repeated": {
        "formula": "won ~ offset(x / 2) + (1 | name) + (1 | task)",
        "data": ROWS,
        "target": "effect",
    },
    "events": {"formula": "k ~ x + offset(log(e)) + (1 | name) + (1 | region)", "data": ROWS},
    "ratings": {"formula": "stars ~ x + (1 | name)", "data": ROWS, "family": "ordinal"},
    "contests": {"formula": "result | contest(a, b) ~ x + (1 | task)", "data": GAMES},
    "pairs": {"formula": "cbind(5 * won + 40 * upset, 3 * task) | contest(a, b) ~ 0", "data": GAMES},
    "clustered": {"formula": "y ~ (1 | name) + (1 | room)", "data": ROWS},
}


def skewed():
    import pymc as pm

    return pm.SkewNormal.dist(alpha=pm.Normal("skew", 0, 3))


PRIORS = {
    "normal": Normal(),
    "student_t": StudentT(),
    "fixed t": StudentT(nu=4, mu=0.5, mu_sd=2, tau_scale=0.7),
    "mixture": Mixture(),
    "dp": DirichletProcess(concentration=20, kernels=7, outliers=0.1),
    "custom": Custom(skewed),
}
