"""From the command's options to a formula and a table, asking where the file leaves a doubt."""

from __future__ import annotations

import shlex
import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..fitting.files import match_headers, read_for_formula
from ..formula import parse
from ..reading.filtering import kept_rows
from ..reading.splitting import fold
from ..reading.table import read_table
from .covariance import read_covariance, split_covariance
from .guessing.formulas import Guess, by_slices, guesses
from .messages import say

_MOST_LISTED = 20


def _where(arguments: Namespace) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for condition in arguments.where:
        column, sign, value = condition.partition("=")
        if not sign or not column.strip():
            raise InputError(f"--where takes COLUMN=VALUE, as in --where Year=2022; got {condition!r}.")
        wanted.setdefault(column.strip(), []).append(value)
    return wanted


def _settled(found: list[Guess], argv: list[str], guessed: bool) -> Guess:
    """The one reading that stands; or the user's choice in a terminal; or an error that lists the commands."""
    if len(found) == 1 and not found[0].doubtful:
        return found[0]
    shown = found[:_MOST_LISTED]
    lines = [f"{guess.flags(guessed)}{'  # ' * bool(guess.why)}{guess.why}" for guess in shown]
    more = f"\n  ... and {len(found) - len(shown):,} more" * (len(found) > len(shown))
    fault = "Names repeat, and there are several" if any(guess.where for guess in found) else "There are several"
    fault = f"{fault} ways to read this file" if len(found) > 1 else "The headers do not settle how to read this file"
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        commands = "".join(f"\n  {shlex.join(['bayesrank', *argv])} {line}" for line in lines)
        raise InputError(f"{fault}. Run the command that is right:{commands}{more}")
    say(f"{fault}:" + "".join(f"\n  {number}. {line}" for number, line in enumerate(lines, 1)) + more)
    say(f"Which is right? Type a number from 1 to {len(shown)}, or nothing to stop.")
    if (answer := sys.stdin.readline().strip()) not in [str(number + 1) for number in range(len(shown))]:
        raise InputError("No reading was chosen. Give one with --formula.")
    return shown[int(answer) - 1]._replace(why="")


def _without(data: pd.DataFrame, formula: str, excluded: list[str]) -> pd.DataFrame:
    """Leave out candidates by name. Rows with no names are numbered from 1."""
    parsed = parse(formula)
    groups = (tuple(parsed.names[:2]),) if parsed.form == "contest" else parsed.groups
    data = data.set_axis(pd.RangeIndex(1, len(data) + 1))
    if not excluded:
        return data
    names = data[[column for column in groups[0] if column in data]] if groups else data.index.to_frame()
    folded, keep = names.map(fold).to_numpy(), np.ones(len(data), bool)
    for name in excluded:
        if not (found := (folded == fold(name)).any(axis=1)).any():
            raise InputError(f"--exclude {name!r} names no candidate. {suggestion(name, names.to_numpy().ravel())}")
        keep &= ~found
    return data[keep]


def _guessed(argv: list[str], data: pd.DataFrame, has_cov: bool) -> Guess:
    standing, aside = guesses(data, has_cov)
    guess = _settled(standing, argv, guessed=True)
    say(f"Formula: {guess.formula}" + f"  # {guess.why}" * bool(guess.why))
    for other in aside[:3]:
        say(f"Not used: {other.flags()}")
    return guess


def read_source(arguments: Namespace, argv: list[str]) -> tuple[str, pd.DataFrame, pd.DataFrame | None]:
    """The formula, the table, and any covariance matrix."""
    options = {
        name: getattr(arguments, name) for name in ("sheet", "header", "encoding", "delimiter", "decimal", "percent")
    }
    options["where"], cov = _where(arguments), read_covariance(arguments) if arguments.cov else None
    if arguments.formula is not None:
        data, guess = read_for_formula(arguments.file, arguments.formula, **options), Guess(arguments.formula, {})
        if parse(guess.formula).form not in ("trials", "rate"):
            guess = _settled(by_slices(data, guess), argv, guessed=False)
    else:
        data = read_table(arguments.file, **options)
        if cov is None and (split := split_covariance(data)):
            say("Reading the first column of numbers as estimates, and the rest as their covariance matrix.")
            (data, cov), guess = split, Guess("estimate ~ 1 + (1 | name)", {})
        else:
            guess = _guessed(argv, data, cov is not None)
            intact = all(isinstance(data[name].dtype, pd.StringDtype) for name in parse(guess.formula).names)
            data = (
                match_headers(data, guess.formula)
                if intact
                else read_for_formula(arguments.file, guess.formula, **options)
            )
    return guess.formula, _without(kept_rows(data, guess.where), guess.formula, arguments.exclude), cov
