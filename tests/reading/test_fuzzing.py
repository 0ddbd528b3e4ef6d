"""Any input ends in a table or an InputError, and every layout that we read gives back what was written."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrank as br
from bayesrank.cli.guessing.formulas import guesses
from bayesrank.errors import collect_warnings
from bayesrank.kinds import parse_formula


def pieces(*words, most):
    return st.lists(st.sampled_from(words), max_size=most).map("".join)


CELL = st.one_of(
    st.sampled_from(["", "1", "2.5", "0.3", "name", "se", "estimate", "lower", "upper", "n", "Total", "2020", "t"]),
    pieces(*'0159.,-+±%()[]*<>/ =e$"|–\t', "1e999", "inf", "to", "CI", most=7),
    st.text(max_size=4),
)
FORMULA = pieces(
    *"()|~+-*/:,=`'01 .^",
    *["y", "x", "se(", "ci(", "trials(", "contest(", "cbind(", "offset(", "log(", "(1 | g)", " ~ ", "df=", "level="],
    most=14,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def from_content(content):
        file = tmp_path_factory.getbasetemp() / "fuzzed.txt"
        file.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        with collect_warnings():
            return br.read_table(file)

    return from_content


def delimited(rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


@pytest.mark.slow
@settings(max_examples=1500)
@given(st.lists(st.lists(CELL, max_size=5), max_size=7), st.sampled_from(",;\t|"), st.booleans())
def test_any_cells_give_a_table_and_formulas_that_parse_or_an_input_error(read, rows, delimiter, headed):
    rows = [["name", "estimate", "se"], ["a", "1.5", "0.2"], ["b", "2.5", "0.3"]] * headed + rows
    with suppress(br.InputError), collect_warnings():
        data = read(delimited([[cell.replace("\0", "") for cell in row] for row in rows], delimiter))
        assert len(data) and data.columns.is_unique
        assert all(set(parse_formula(guess.formula).columns) <= set(data) for guess in guesses(data)[0])


@settings(max_examples=300)
@given(st.binary(max_size=60))
def test_any_bytes_give_a_table_or_an_input_error(read, content):
    with suppress(br.InputError):
        assert len(read(content))


@settings(max_examples=2000)
@given(st.one_of(FORMULA, st.tuples(FORMULA, FORMULA).map(lambda parts: f"y | {parts[0]} ~ {parts[1]}"), st.text()))
def test_any_formula_is_parsed_or_refused(text):
    with suppress(br.InputError):
        assert all(isinstance(column, str) for column in parse_formula(text).columns)


def _under(brackets, wrap="{}"):
    return lambda rows: delimited(
        [["", "effect"]]
        + [[wrap.format(c) for c in line] for n, y, s in rows for line in ([n, y], ["", brackets.format(s)])]
    )


LAYOUTS = {
    "plain": lambda rows: delimited([["name", "y", "se"], *rows]),
    "titled": lambda rows: delimited([["Table 1"], [], ["name", "y", "se"], *rows, [], ["Source: a survey."]], ";"),
    "two header rows": lambda rows: delimited([["", "Reading", ""], ["name", "y", "se"], *rows]),
    "plus or minus": lambda rows: delimited([["name", "y"], *([n, f"{y} ± {s}"] for n, y, s in rows)]),
    "one cell": lambda rows: delimited([["name", "y"], *([n, f"{y} ({s})"] for n, y, s in rows)]),
    "square brackets": lambda rows: delimited([["name", "y"], *([n, f"{y} [{s}]"] for n, y, s in rows)]),
    "outreg": _under("({})"),
    "outreg with square brackets": _under("[{}]"),
    "esttab": lambda rows: '="",="y"\n' + "".join(f'="{n}",="{y}"\n="",="({s})"\n' for n, y, s in rows),
    "esttab, saved again": _under("({})", '="{}"'),
    "write.table": lambda rows: '"y" "se"\n' + "".join(f'"{n}" {y} {s}\n' for n, y, s in rows),
    "markdown": lambda rows: "| name | y | se |\n|:--|--:|--:|\n" + "".join(f"| {' | '.join(r)} |\n" for r in rows),
    "trailing minus": lambda rows: delimited(
        [["name", "y", "se"], *([n, y.lstrip("-") + "-" * y.startswith("-"), s] for n, y, s in rows)]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(-99999, 99999), st.integers(1, 9999)), min_size=2, max_size=8))
def test_a_table_reads_back_the_same_from_every_layout(read, layout, hundredths):
    rows = [[f"arm {chr(97 + i)}", f"{y / 100:.2f}", f"{s / 100:.2f}"] for i, (y, s) in enumerate(hundredths)]
    data = read(LAYOUTS[layout](rows))
    assert list(data.iloc[:, 0]) == [row[0] for row in rows]
    np.testing.assert_allclose(data.iloc[:, 1:].to_numpy(float), np.array(hundredths) / 100)
