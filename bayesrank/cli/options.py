"""The ``bayesrank`` command: its arguments, messages and exit codes. It imports nothing heavy."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import BayesRankError, BayesRankWarning
from ..version import __version__
from .messages import say

_PRIORS = ("auto", "linked", "normal", "student_t", "mixture", "dp", "normal_ml", "npml", "flat", "none")


def count_or_share(text: str) -> int | float:
    """5, 0.1 or 10%."""
    if text.endswith("%"):
        return float(text[:-1]) / 100
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def number_or_column(text: str) -> float | str:
    """2.5, or a header."""
    try:
        return float(text)
    except ValueError:
        return text


def _add_model_options(rank: argparse.ArgumentParser) -> None:
    add = rank.add_argument_group("the model").add_argument
    add("--formula", metavar="F", help="such as 'y | se(s) ~ (1 | name)'; by default, found from the headers")
    add("--prior", metavar="P", choices=_PRIORS, default="auto", help="%(choices)s (default: auto)")
    add("--family", metavar="F", help="such as binomial, negbinomial or ordinal; by default, told from the data")
    add(
        "--without",
        metavar="A",
        action="append",
        default=[],
        help="switch off an allowance, such as overdispersion; may be repeated",
    )
    add("--backend", metavar="B", choices=("bayes", "frequentist"), help="bayes (the default) or frequentist")
    add("--cov", metavar="FILE", help="the estimates' covariance matrix")
    add("--spread", metavar="F", help="a formula for the log of the prior's scale, such as '~ log(se)'")
    add("--target", choices=("value", "effect"), default="value", help="rank values, or what covariates leave")
    add("--lower-is-better", action="store_true", help="rank 1 is the smallest value")
    add(
        "--lower-is-better-on",
        metavar="MEASURE",
        action="append",
        default=[],
        help="with several measures, one on which it is; may be repeated",
    )
    add("--exclude", metavar="NAME", action="append", default=[], help="leave out a candidate; may be repeated")
    add(
        "--where", metavar="COLUMN=VALUE", action="append", default=[], help="keep one year or measure; may be repeated"
    )
    add("--draws", metavar="N", type=int, default=1000, help="draws in each of 4 chains (default: 1000)")
    add("--seed", metavar="N", type=int, default=1, help="the same seed gives the same result (default: 1)")


def _add_question_options(rank: argparse.ArgumentParser) -> None:
    question = rank.add_argument_group("the question")
    add = question.add_argument
    add("--alpha", metavar="A", type=float, default=0.05, help="the error rate (default: 0.05)")
    add("--simultaneous", action="store_true", help="intervals that all hold at once")
    end = question.add_mutually_exclusive_group().add_argument
    end("--top", metavar="N", type=count_or_share, help="also select the top N: a count, or a share such as 0.1")
    end("--bottom", metavar="N", type=count_or_share, help="or select the bottom N")
    add(
        "--on",
        metavar="MEASURE[=WEIGHT]",
        action="append",
        default=[],
        help="with several measures, rank on one; or repeat it, for a weighted mean",
    )
    when = question.add_mutually_exclusive_group().add_argument
    when("--at", metavar="TIME", help="with time() in the formula, rank at this time in place of the last")
    when("--change", metavar=("START", "END"), nargs=2, help="or rank the change between two times")
    add("--within", metavar="COLUMN", help="rank and select inside each group of this column")
    add("--error", choices=("fdr", "fwer"), default="fdr", help="the selection's error rate (default: fdr)")
    add("--budget", metavar="B", type=float, help="plan this many more observations, to select more of --top")
    add("--cost", metavar="X", type=number_or_column, help="with --budget: what one costs, as a number or a column")
    add("--sd", metavar="X", type=number_or_column, help="with --budget, for estimates: the sd of one observation")
    add("--output", metavar="OUT", help="write a .csv or .xlsx table, or an .html report, instead")


def _add_reading_options(rank: argparse.ArgumentParser) -> None:
    add = rank.add_argument_group("reading the file, where it is ambiguous").add_argument
    add("--sheet", metavar="S", help="a workbook's sheet, by name or by number from 1")
    add("--header", metavar="N", type=int, help="the row of column names, counting from 1")
    add("--encoding", metavar="E", help="such as utf-8 or cp1250")
    add("--delimiter", metavar="D", help="one character, tab or space")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    add("--percent", choices=("points", "fraction"), default="points", help="read 5%% as 5 (the default) or 0.05")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bayesrank", description="Rank and shortlist from noisy estimates.")
    parser.add_argument("--version", action="version", version=f"bayesrank {__version__}")
    rank = parser.add_subparsers(dest="command", required=True).add_parser(
        "rank",
        help="rank the candidates in a file",
        description="Rank the candidates in a file. The table goes to standard output, as CSV in a pipe.",
        epilog="Limits: files of 250 MB, and 100,000 candidates.",
        allow_abbrev=False,
    )
    rank.add_argument("file", metavar="FILE", help="a text table, a workbook, or a Stata, SPSS, SAS, R or Parquet file")
    _add_model_options(rank)
    _add_question_options(rank)
    _add_reading_options(rank)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Exits with 2 for bad input, 1 for a failed fit and 130 on Ctrl-C."""
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(argv)
    notes: list[str] = []

    def show(message: Any, category: type[Warning], *_: Any) -> None:
        if issubclass(category, BayesRankWarning) and str(message) not in notes:
            notes.append(str(message))
            say(f"Warning: {message}")

    try:
        from .rank import rank

        with warnings.catch_warnings(action="always", category=BayesRankWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            rank(arguments, argv, notes)
    except BayesRankError as error:
        say(f"Error: {error}")
        return 2 if isinstance(error, ValueError) else 1
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
