"""What ``bayesrank rank`` does: read, check everything, fit, and write."""

from __future__ import annotations

import io
import shlex
import sys
import textwrap
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from .analysis import Analysis
from .arguments import check_probability, group_size
from .checks.diagnostics import warn_of_faults
from .errors import InputError, suggestion
from .formula import parse
from .io import columns, writing
from .io.atomic import check_destination
from .io.converting import fold
from .io.reading import read_table
from .io.totals import warn_of_totals
from .model import RankModel
from .recipe import Recipe
from .tables import direction

MOST_CANDIDATES = 100_000


def say(message: str) -> None:
    """Tell the user, apart from the table."""
    print(writing.printable(message), file=sys.stderr)


def _destination(arguments: Namespace) -> Path | None:
    if arguments.output is None:
        return None
    path = check_destination(arguments.output)
    for source in filter(None, (arguments.file, arguments.cov)):
        if path.exists() and Path(source).expanduser().exists() and path.samefile(Path(source).expanduser()):
            raise InputError(f"--output is the input file {source!r}, which is never overwritten. Choose another name.")
    if path.suffix.lower() not in (".csv", ".xlsx", ".html"):
        raise InputError(f"--output must end in .csv, .xlsx or .html; got {arguments.output!r}.")
    return path


def _covariance(arguments: Namespace) -> pd.DataFrame:
    options = {name: getattr(arguments, name) for name in ("encoding", "decimal")}
    table = read_table(arguments.cov, **options)
    if table.shape[1] == len(table) + 1:
        table = read_table(arguments.cov, labels=table.columns[0], **options)
        return table.set_index(table.columns[0])
    return table.set_axis(table.columns) if table.shape[1] == len(table) else table


def _read(arguments: Namespace) -> tuple[str, pd.DataFrame, pd.DataFrame | None]:
    options = {
        name: getattr(arguments, name) for name in ("sheet", "header", "encoding", "delimiter", "decimal", "percent")
    }
    formula, cov = arguments.formula, _covariance(arguments) if arguments.cov else None
    if formula is None:
        data = read_table(arguments.file, **options)
        if cov is None and (split := columns.split_covariance(data)):
            say("Reading the first column of numbers as estimates, and the rest as their covariance matrix.")
            return "estimate ~ 1 + (1 | name)", *split
        formula, label = columns.guess_formula(data, cov is not None), columns.label_column(data)
        say(f"Formula: {formula}")
        if label is None or isinstance(data[label].dtype, pd.StringDtype):  # otherwise its names may have been altered
            return formula, columns.match_headers(data, formula), cov
    return formula, columns.read_for_formula(arguments.file, formula, **options), cov


def _without(data: pd.DataFrame, formula: str, excluded: list[str]) -> pd.DataFrame:
    """Leave out candidates by name. Rows with no names are numbered from 1."""
    groups = parse(formula).groups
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


def _fit(arguments: Namespace) -> RankModel:
    formula, data, cov = _read(arguments)
    if arguments.prior == "none" and arguments.backend == "bayes":
        raise InputError("--backend bayes needs a prior. Leave out --prior none.")
    recipe = Recipe.checked(
        formula,
        _without(data, formula, arguments.exclude),
        prior=None if arguments.prior == "none" or arguments.backend == "frequentist" else arguments.prior,
        spread=arguments.spread,
        cov=cov,
        target=arguments.target,
        higher_is_better=not arguments.lower_is_better,
        draws=arguments.draws,
        seed=arguments.seed,
        progress=sys.stderr.isatty(),
    )
    problem = recipe.problem()
    if (size := len(problem.labels)) > MOST_CANDIDATES:
        raise InputError(f"There are {size:,} candidates, above the limit of {MOST_CANDIDATES:,}. Rank a subset.")
    if arguments.top is not None:
        group_size(arguments.top, "--top", size)
    warn_of_totals(problem, "Leave each out with --exclude NAME.")
    analysis = Analysis.run(recipe, problem)
    if recipe.prior is not None:
        say(f"Prior: {analysis.prior_text}")
    warn_of_faults(analysis)
    return RankModel._of(analysis)


def _table(model: RankModel, arguments: Namespace) -> tuple[pd.DataFrame, str]:
    table = model.rci(arguments.alpha, simultaneous=arguments.simultaneous)
    promise = f"Rank 1 is the {direction(model._analysis)}. {table.attrs['guarantee']}"
    if arguments.top is None:
        return table, promise
    selection = model.select(arguments.top, alpha=arguments.alpha, error=arguments.error)
    return table.join(selection.drop(columns=["estimate", "rank"])), f"{promise} {selection.attrs['guarantee']}"


def rank(arguments: Namespace, argv: list[str], notes: list[str]) -> None:
    """Run the command. ``notes`` holds the warnings so far, for the report."""
    check_probability(arguments.alpha, "--alpha")
    path, command = _destination(arguments), {"command": shlex.join(["bayesrank", *argv])}
    model = _fit(arguments)
    table, promise = _table(model, arguments)
    if path is None and sys.stdout.isatty():
        print(f"{writing.as_terminal_text(table)}\n\n{textwrap.fill(promise, 80)}")
        return
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(writing.as_csv(table), end="", flush=True)
    elif path.suffix.lower() == ".csv":
        writing.write_csv(table, path)
    else:
        from .io.report import settings, write_report

        if path.suffix.lower() == ".xlsx":
            warned = {f"warning {i}": note for i, note in enumerate(notes, 1)}
            writing.write_workbook(table, {"guarantee": promise} | warned | settings(model, command), path)
        else:
            question = arguments.alpha, arguments.simultaneous, arguments.top, arguments.error, None
            write_report(model, path, *question, f"Ranking of {Path(arguments.file).name}", command, notes)
    say(promise if path is None else f"Wrote {arguments.output}")
