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

from ..answers import ranking
from ..answers.tables import direction, extras, prior_text
from ..checks.diagnostics import warn_of_faults
from ..checks.totals import warn_of_totals
from ..errors import InputError, suggestion
from ..export import spreadsheets
from ..export.atomic import check_destination
from ..export.report import Request, settings, write_report
from ..fitting.files import match_headers, read_for_formula
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..formula import parse
from ..formula.columns import used_columns
from ..inputs.arguments import check_probability, group_size
from ..reading.converting import fold
from ..reading.table import read_table
from . import columns

MOST_CANDIDATES = 100_000


def say(message: str) -> None:
    """Tell the user, apart from the table."""
    print(spreadsheets.printable(message), file=sys.stderr)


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
            return formula, match_headers(data, formula), cov
    return formula, read_for_formula(arguments.file, formula, **options), cov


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


def _fit(arguments: Namespace) -> Fit:
    formula, data, cov = _read(arguments)
    if arguments.prior == "none" and arguments.backend == "bayes":
        raise InputError("--backend bayes needs a prior. Leave out --prior none.")
    recipe = Recipe.checked(
        formula,
        _without(data, formula, arguments.exclude),
        prior=None if arguments.prior == "none" or arguments.backend == "frequentist" else arguments.prior,
        family=arguments.family,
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
    for end in ("top", "bottom"):
        if getattr(arguments, end) is not None:
            group_size(getattr(arguments, end), f"--{end}", size)
    if arguments.within is not None:
        used_columns(recipe.data, [arguments.within])
    warn_of_totals(problem, "Leave each out with --exclude NAME.")
    fit = Fit.run(recipe, problem)
    if recipe.prior is not None:
        say(f"Prior: {prior_text(fit)}")
    warn_of_faults(fit)
    return fit


def _table(fit: Fit, request: Request) -> tuple[pd.DataFrame, str]:
    table = ranking.rci(request.view, request.intervals)
    table = table.assign(**{name: values[request.view.order] for name, values in extras(request.view).items()})
    promise = f"Rank 1 is the {direction(fit)}. {table.attrs['guarantee']}"
    if request.selection is None:
        return table, promise
    selection = ranking.select(request.view, request.selection)
    chosen = {name: column.to_numpy() for name, column in selection.items() if name not in table}
    return table.assign(**chosen), f"{promise} {selection.attrs['guarantee']}"


def rank(arguments: Namespace, argv: list[str], notes: list[str]) -> None:
    """Run the command. ``notes`` holds the warnings so far, for the report."""
    check_probability(arguments.alpha, "--alpha")
    path, command = _destination(arguments), {"command": shlex.join(["bayesrank", *argv])}
    fit = _fit(arguments)
    asked = arguments.alpha, arguments.simultaneous, arguments.top, arguments.bottom, arguments.error
    request = Request.checked(ranking.View.of(fit, None, arguments.within), *asked)
    table, promise = _table(fit, request)
    if path is None and sys.stdout.isatty():
        print(f"{spreadsheets.as_terminal_text(table)}\n\n{textwrap.fill(promise, 80)}")
        return
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(spreadsheets.as_csv(table), end="", flush=True)
    elif path.suffix.lower() == ".csv":
        spreadsheets.write_csv(table, path)
    elif path.suffix.lower() == ".xlsx":
        warned = {f"warning {i}": note for i, note in enumerate(notes, 1)}
        spreadsheets.write_workbook(table, {"guarantee": promise} | warned | settings(fit, command), path)
    else:
        write_report(fit, path, request, f"Ranking of {Path(arguments.file).name}", command, notes)
    say(promise if path is None else f"Wrote {arguments.output}")
