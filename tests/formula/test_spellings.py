"""Ordinary spellings work, those of other packages get ours, and likely slips get a word."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bayesrank as br
from tests.helpers import fit, table

DATA = table(10).assign(a=list("uv") * 5, k=np.arange(10), n=12).eval("y = exp(estimate)").eval("variance = se ** 2")
DATA = DATA.assign(se_log=DATA["se"], squared=DATA["x"] ** 2)


def answer(formula, data=DATA):
    return fit(formula, data, None, target="value" if "k" in formula else "effect").rci()


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda data: pl.from_pandas(data).lazy(),
        pa.table,
        pa.RecordBatch.from_pandas,
        lambda data: data.to_dict("list"),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.convert_dtypes(),
        lambda data: data.to_records(index=False),
    ],
)
def test_any_table_gives_the_same_answer(convert):
    formula = "estimate | se(se) ~ a + (1 | name)"
    pd.testing.assert_frame_equal(answer(formula, convert(DATA)), answer(formula), check_index_type=False)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("estimate | se(se) ~ I(x^2)", "estimate | se(se) ~ squared"),
        ("estimate | se(se) ~ (x + a)^2", "estimate | se(se) ~ x * a"),
        ("estimate | se(se) ~ factor(a)", "estimate | se(se) ~ a"),
        ("estimate | se(se) ~ as.factor(a) + poly(x, 2, raw=TRUE)", "estimate | se(se) ~ a + x + squared"),
        ("estimate | resp_se(se) ~ (1 || name)", "estimate | se(se) ~ (1 | name)"),
        ("cbind(k, n - k) ~ (1 | name)", "k | trials(n) ~ (1 | name)"),
        ("k ~ offset(log(n)) + (1 | name)", "k | rate(n) ~ (1 | name)"),
        ("log(y) | se(se_log)", "estimate | se(se)"),
    ],
)
def test_other_spellings_of_one_model(theirs, ours):
    pd.testing.assert_frame_equal(answer(theirs), answer(ours))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y | se(se) ~ (1 | gr(name, dist='student'))", "prior='student_t'"),
        ("y | se(se, sigma=TRUE)", "leave out sigma"),
        ("y ~ weights(n) + (1 | name)", "on the left"),
        ("y | se(se) ~ s(x)", r"bs\(x, df=4\)"),
        ("y ~ (x | name)", r"x \+ \(1 \| name\)"),
        ("y | cens(k) ~ (1 | name)", "RankModel"),
    ],
)
def test_a_spelling_that_we_lack_gets_ours(formula, message):
    with pytest.raises(br.InputError, match=message):
        answer(formula)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y | se(variance)", r"write var\(variance\)"),
        ("y | var(se)", r"write se\(se\)"),
        ("log(y) | se(se)", r"se\(se / y\)"),
        ("100 * y | se(se)", "taken as it is"),
        ("y | se(se) ~ x**2", r"write I\(x\^2\)"),
        ("y | se(se) ~ x + x^2", r"write I\(x\^2\)"),
    ],
)
def test_a_slip_gets_a_word(formula, message):
    with pytest.warns(br.BayesRankWarning) as caught:
        answer(formula)
    assert any(pd.Series([str(warning.message) for warning in caught]).str.contains(message))
