"""What must hold for any input, by every way in."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesrank as br
from bayesrank.errors import collect_warnings
from tests.helpers import BRIEF, assert_at_least, covers

INDEXES = {
    "positions": lambda n: pd.RangeIndex(n),
    "ids": lambda n: pd.RangeIndex(1, n + 1),
    "years": lambda n: pd.RangeIndex(2000 + n, 2000, -1),
    "floats": lambda n: pd.Index(np.arange(n) / 2),
    "text": lambda n: pd.Index([f"n/{i}" for i in range(n)]),
    "arrow": lambda n: pd.Index([f"n{i}" for i in range(n)], dtype="string[pyarrow]"),
    "categories": lambda n: pd.CategoricalIndex(range(n), range(n + 2)),
    "dates": lambda n: pd.date_range("2020", periods=n),
}
DTYPES = ("float64", "float32", "Float64", "double[pyarrow]", "object")
EACH, ITEMS = 24, 8


def rows_of(labels, truth, rng):
    index = np.repeat(np.arange(len(truth)), EACH)
    rows = pd.DataFrame({"g": labels[index], "item": np.arange(len(index)) % ITEMS, "x": rng.normal(size=len(index))})
    return rows.assign(y=truth[index] + 2 * rng.normal(size=len(index)))


def by_formula(formula, make, **fixed):
    return make, lambda data, **options: br.fit(formula, data, **fixed, **options)


def estimates(labels, truth, rng):
    se = rng.uniform(0.3, 0.7, len(truth))
    return pd.DataFrame({"y": rng.normal(truth, se), "s": se}, labels)


def counts(labels, truth, rng):
    n = rng.integers(10, 60, len(truth))
    return pd.DataFrame({"k": rng.binomial(n, 1 / (1 + np.exp(1 - truth))), "n": n}, labels)


def correlated(data, **options):
    cov = pd.DataFrame(
        np.diag(data["s"].astype(float) ** 2) + 0.2 * float(data["s"].min()) ** 2, data.index, data.index
    )
    return br.from_estimates(data["y"], cov=cov.iloc[::-1, ::-1], **options)


def regression(data, **options):
    codes = pd.factorize(data["g"], sort=True)[0]
    results = smf.ols("y ~ C(g) + x", data.astype({"x": float, "y": float}).assign(g=codes)).fit(cov_type="HC1")
    return br.from_results(results, "g", **options)


WAYS = {
    "se": by_formula("y | se(s)", estimates),
    "df": by_formula("y | se(s, df=30)", estimates),
    "arrays": (estimates, lambda data, **options: br.from_estimates(data["y"], data["s"][::-1], **options)),
    "cov": (estimates, correlated),
    "trials": by_formula("k | trials(n)", counts),
    "rate": by_formula("k | rate(n)", counts),
    "rows": by_formula("y ~ x + (1 | g)", rows_of),
    "repeats": by_formula("y ~ (1 | g) + (1 | item)", rows_of),
    "regression": (rows_of, regression),
}


def fitted(way, data, **options):
    with collect_warnings():
        return WAYS[way][1](data, **{"seed": 1, "progress": False} | BRIEF | options)


def assert_coherent(model):
    with collect_warnings():
        for backend in ("bayes", "frequentist") if model.prior else ("frequentist",):
            summary = model.summary(backend=backend)
            assert summary["estimate"].between(summary["estimate_lower"], summary["estimate_upper"]).all()
            assert summary["rank"].between(summary["rank_lower"], summary["rank_upper"]).all()
        if model.prior:
            np.testing.assert_allclose(model.rank_probabilities().sum(axis=1), 1)


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=5)
@given(
    size=st.integers(2, 9), index=st.sampled_from(list(INDEXES)), dtype=st.sampled_from(DTYPES), seed=st.integers(0, 99)
)
@example(size=3, index="ids", dtype="float64", seed=0)
def test_order_labels_dtypes_units_and_direction_change_no_answer(way, size, index, dtype, seed):
    rng = np.random.default_rng(seed)
    truth, state = rng.normal(size=size), rng.bit_generator.state
    base = fitted(way, WAYS[way][0](pd.RangeIndex(size), truth, rng))
    rng.bit_generator.state, labels = state, INDEXES[index](size)
    data = WAYS[way][0](labels, truth, rng).sample(frac=1, random_state=seed)
    flips = "y" in data
    if flips:
        data = data.assign(y=7 - 1000 * data["y"], **({"s": 1000 * data["s"]} if "s" in data else {}))
    other = fitted(
        way, data.astype({name: dtype for name in data if name not in ("g", "item")}), higher_is_better=not flips
    )
    assert_coherent(other)
    np.testing.assert_allclose(other.rank_probabilities().sum(), 1)
    names = labels if way != "regression" else np.argsort(np.argsort(labels))
    chances = other.pairwise().loc[names, names].to_numpy(), base.pairwise().sort_index().sort_index(axis=1).to_numpy()
    np.testing.assert_allclose(*chances, atol=0.11)
    ends = [
        m.rci(backend="frequentist").loc[rows, ["lower", "upper"]].to_numpy()
        for m, rows in ((other, names), (base, range(size)))
    ]
    assert np.abs(ends[0] - ends[1]).max() <= 1


ODD = st.sampled_from([0.0, 1.0, 1.0, 2.0, 3.0, 5.0, 40.0, -1.0, 0.5, 1e-9, 1e9, np.inf, np.nan])
FORMULAS = ["a | se(b)", "a | se(b, df=c)", "a | ci(b, c)", "a | var(b) ~ c", "a | trials(b)", "a | rate(b) ~ c"]
FORMULAS += [
    "a ~ (1 | g)",
    "a ~ b + (1 | g)",
    "a ~ (1 | g) + (1 | c)",
    "cbind(a, b) ~ (1 | g)",
    "a | se(b) ~ (1 | g/c)",
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=400)
@given(
    formula=st.sampled_from(FORMULAS),
    cells=st.lists(st.tuples(ODD, ODD, ODD, st.integers(0, 2)), max_size=8),
    prior=st.sampled_from([None, None, "auto", "normal_ml", "npml", "flat"]),
)
def test_every_input_ends_in_a_result_or_an_input_error(formula, cells, prior):
    data = pd.DataFrame(cells, columns=list("abcg"))
    try:
        with collect_warnings():
            model = br.fit(formula, data, prior=prior, seed=1, progress=False, draws=100, chains=2, tune=60, maxdepth=5)
            model.diagnose(), model.select(1), repr(model)
        assert_coherent(model)
    except br.InputError as error:
        assert len(str(error)) > 30


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("size", [2, 3, 12])
def test_pure_noise_gets_no_confident_ranks(way, size):
    rng, held = np.random.default_rng(0), []
    for seed in range(25):
        model = fitted(way, WAYS[way][0](pd.RangeIndex(size), np.zeros(size), rng), seed=seed)
        # A continuous prior rules out exact ties, so its intervals are judged against an arbitrary order.
        bayes = covers(model.rci(simultaneous=True), rng.random(size)).all()
        held.append([bayes, (model.rci(simultaneous=True, backend="frequentist")["lower"] == 1).all()])
    for backend in np.transpose(held):
        assert_at_least(backend, 0.95)
