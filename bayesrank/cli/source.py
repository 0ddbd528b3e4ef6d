"""From the command's options to a formula and a table, asking where the file leaves a doubt."""

from __future__ import annotations

import shlex
import sys
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..fitting.files import match_headers, read_for_formula
from ..kinds import form_of, parse_formula
from ..reading.filtering import kept_rows
from ..reading.splitting import fold
from ..reading.table import read_table
from .covariance import read_covariance, split_covariance
from .guessing.formulas import Guess, by_slices, guesses
from .messages import say

_MOST_LISTED = 20
_READING_OPTIONS = ("sheet", "header", "encoding", "delimiter", "decimal", "percent")


class Source(NamedTuple):
    """What is to be fitted."""

    formula: str
    data: pd.DataFrame
    cov: pd.DataFrame | None


def _where(arguments: Namespace) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for condition in arguments.where:
        column, sign, value = condition.partition("=")
        if not sign or not column.strip():
            raise InputError(f"--where takes COLUMN=VALUE, as in --where Year=2022; got {condition!r}.")
        wanted.setdefault(column.strip(), []).append(value)
    return wanted


def _doubt(found: list[Guess]) -> str:
    if len(found) == 1:
        return "The headers do not settle how to read this file"
    if any(guess.where for guess in found):
        return "Names repeat, and there are several ways to read this file"
    return "There are several ways to read this file"


def _as_list(opening: str, lines: list[str], total: int) -> str:
    if total > len(lines):
        lines = [*lines, f"... and {total - len(lines):,} more"]
    return "\n  ".join([opening, *lines])


def _settled(found: list[Guess], argv: list[str], guessed: bool) -> Guess:
    """The one reading that stands; or the user's choice in a terminal; or an error that lists the commands."""
    if len(found) == 1 and not found[0].doubtful:
        return found[0]
    shown = found[:_MOST_LISTED]
    lines = [guess.explained(guess.flags(guessed)) for guess in shown]
    can_ask = sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()
    if not can_ask:
        commands = [f"{shlex.join(['bayesrank', *argv])} {line}" for line in lines]
        raise InputError(_as_list(f"{_doubt(found)}. Run the command that is right:", commands, len(found)))

    choices = {str(number): guess for number, guess in enumerate(shown, 1)}
    numbered = [f"{number}. {line}" for number, line in zip(choices, lines, strict=True)]
    say(_as_list(f"{_doubt(found)}:", numbered, len(found)))
    say(f"Which is right? Type a number from 1 to {len(shown)}, or nothing to stop.")
    answer = sys.stdin.readline().strip()
    if answer not in choices:
        raise InputError("No reading was chosen. Give one with --formula.")
    return choices[answer]._replace(why="")


def _names_in(data: pd.DataFrame, text: str) -> pd.DataFrame:
    """The columns that name candidates; failing those, the index."""
    formula = parse_formula(text)
    if not formula.names:
        return data.index.to_frame()
    return data[[column for column in formula.named_arguments or formula.groups[0] if column in data]]


def _without(data: pd.DataFrame, formula: str, excluded: list[str]) -> pd.DataFrame:
    """Leave out candidates by name. Rows with no names are numbered from 1."""
    data = data.set_axis(pd.RangeIndex(1, len(data) + 1))
    if not excluded:
        return data
    names = _names_in(data, formula)
    folded = names.map(fold).to_numpy()
    keep = np.ones(len(data), bool)
    for name in excluded:
        found = (folded == fold(name)).any(axis=1)
        if not found.any():
            raise InputError(f"--exclude {name!r} names no candidate. {suggestion(name, names.to_numpy().ravel())}")
        keep &= ~found
    return data[keep]


def _stated(file: str, formula: str, options: dict[str, Any], argv: list[str]) -> tuple[Guess, pd.DataFrame]:
    """Read the file for the user's formula. Repeated names leave a doubt, unless they have times or add up."""
    data = read_for_formula(file, formula, **options)
    guess = Guess(formula, {})
    parsed = parse_formula(formula)
    form = form_of(parsed)
    if parsed.time or (form and form.adds_up):
        return guess, data
    return _settled(by_slices(data, guess), argv, guessed=False), data


def _guessed(argv: list[str], data: pd.DataFrame, has_cov: bool) -> Guess:
    standing, aside = guesses(data, has_cov)
    guess = _settled(standing, argv, guessed=True)
    say(guess.explained(f"Formula: {guess.formula}"))
    for other in aside[:3]:
        say(f"Not used: {other.flags()}")
    return guess


def _with_names_as_typed(data: pd.DataFrame, file: str, formula: str, options: dict[str, Any]) -> pd.DataFrame:
    """Read the file again, if a column of names was taken for numbers."""
    if all(isinstance(data[name].dtype, pd.StringDtype) for name in parse_formula(formula).names):
        return match_headers(data, formula)
    return read_for_formula(file, formula, **options)


def read_source(arguments: Namespace, argv: list[str]) -> Source:
    """Read the files that the command names."""
    options = {name: getattr(arguments, name) for name in _READING_OPTIONS}
    options["where"] = _where(arguments)
    cov = read_covariance(arguments) if arguments.cov else None
    if arguments.formula is not None:
        guess, data = _stated(arguments.file, arguments.formula, options, argv)
    else:
        data = read_table(arguments.file, **options)
        if cov is None and (split := split_covariance(data)):
            say("Reading the first column of numbers as estimates, and the rest as their covariance matrix.")
            data, cov = split
            guess = Guess("estimate ~ 1 + (1 | name)", {})
        else:
            guess = _guessed(argv, data, has_cov=cov is not None)
            data = _with_names_as_typed(data, arguments.file, guess.formula, options)
    return Source(guess.formula, _without(kept_rows(data, guess.where), guess.formula, arguments.exclude), cov)
