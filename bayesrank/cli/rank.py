"""What ``bayesrank rank`` does: read, check everything, fit, and write."""

from __future__ import annotations

import io
import shlex
import sys
import textwrap
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..answers import ranking
from ..answers.facts import allowed_for, direction, prior_text, ranked_when
from ..answers.plans import planner_for
from ..answers.tables import extra_formats, extras, value_intervals
from ..checks.diagnostics import warn_of_faults
from ..checks.totals import warn_of_totals
from ..errors import InputError
from ..export import spreadsheets
from ..export.atomic import check_destination
from ..export.report import write_report
from ..export.request import Request, settings
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..formula.columns import used_columns
from ..inputs.arguments import check_number, check_probability, group_size
from .messages import say
from .source import read_source

MOST_CANDIDATES = 100_000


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


def _is_frequentist(arguments: Namespace) -> bool:
    return bool(arguments.prior == "none" or arguments.backend == "frequentist")


def _check_question(arguments: Namespace, data: pd.DataFrame, size: int) -> None:
    """Refuse before the fit what could not be answered after it."""
    if size > MOST_CANDIDATES:
        raise InputError(f"There are {size:,} candidates, above the limit of {MOST_CANDIDATES:,}. Rank a subset.")
    for end in ("top", "bottom"):
        if getattr(arguments, end) is not None:
            group_size(getattr(arguments, end), f"--{end}", size)
    if arguments.within is not None:
        used_columns(data, [arguments.within])


def _directions(arguments: Namespace) -> bool | dict[str, bool]:
    if not arguments.lower_is_better_on:
        return not arguments.lower_is_better
    if arguments.lower_is_better:
        raise InputError("--lower-is-better is for every measure, and --lower-is-better-on for some. Give one.")
    return dict.fromkeys(arguments.lower_is_better_on, False)


def _with_weight(text: str) -> tuple[str, float | None]:
    """A measure's name may itself hold "=", unless a number follows."""
    name, _, weight = text.rpartition("=")
    try:
        return (name, float(weight)) if name else (text, None)
    except ValueError:
        return text, None


def _focus(texts: list[str]) -> str | dict[str, float] | None:
    """What `RankModel.on` would be given."""
    weights = dict(map(_with_weight, texts))
    if list(weights.values()) == [None]:
        return texts[0]
    return {name: 1.0 if weight is None else weight for name, weight in weights.items()} or None


def _fit(arguments: Namespace, argv: list[str]) -> Fit:
    formula, data, cov = read_source(arguments, argv)
    if arguments.prior == "none" and arguments.backend == "bayes":
        raise InputError("--backend bayes needs a prior. Leave out --prior none.")
    recipe = Recipe.checked(
        formula,
        data,
        prior=None if _is_frequentist(arguments) else arguments.prior,
        family=arguments.family,
        allow=dict.fromkeys(arguments.without, False),
        spread=arguments.spread,
        cov=cov,
        target=arguments.target,
        higher_is_better=_directions(arguments),
        draws=arguments.draws,
        seed=arguments.seed,
        progress=sys.stderr.isatty(),
    )
    times = arguments.change or ([] if arguments.at is None else [arguments.at])
    recipe = replace(recipe, focus=_focus(arguments.on), times=tuple(times))
    problem = recipe.problem()
    _check_question(arguments, recipe.data, len(problem.labels))
    warn_of_totals(problem, recipe.data, "Leave each out with --exclude NAME.")
    fit = Fit.run(recipe, problem)
    if when := ranked_when(fit):
        say(f"Ranking {when}. Times: {problem.remarks['times']}.")
    if recipe.prior is not None:
        say(f"Prior: {prior_text(fit)}")
    if allowed := allowed_for(fit):
        say(f"Allowed for: {allowed}")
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


def _check_plan(arguments: Namespace, path: Path | None) -> None:
    if arguments.budget is None:
        if arguments.cost is not None or arguments.sd is not None:
            raise InputError("--cost and --sd describe a plan. Give --budget too.")
        return
    check_number(arguments.budget, "--budget", 0)
    if arguments.top is None and arguments.bottom is None:
        raise InputError("--budget plans for a selection. Give --top or --bottom too.")
    if _is_frequentist(arguments):
        raise InputError("--budget needs a posterior: frequentist guarantees do not survive such sampling.")
    if path and path.suffix.lower() == ".html":
        raise InputError("A plan is a table. With --budget, write --output as .csv or .xlsx.")


def _with_plan(table: pd.DataFrame, promise: str, request: Request, arguments: Namespace) -> tuple[pd.DataFrame, str]:
    """The table with its column of further observations; for contests, the pairs in its place."""
    if arguments.budget is None or request.selection is None:
        return table, promise
    plan = planner_for(request.view, request.selection, arguments.cost, arguments.sd).table(arguments.budget)
    if "estimate" not in plan:
        return plan, plan.attrs["forecast"]
    return table.assign(additional=plan["additional"].to_numpy()), f"{promise} {plan.attrs['forecast']}"


def _print(table: pd.DataFrame, promise: str, request: Request) -> None:
    """Aligned text for a terminal, and CSV for a pipe."""
    if sys.stdout.isatty():
        low, high = value_intervals(request.view.backend, 0.05)
        text = spreadsheets.as_terminal_text(table, (high - low) / 2, extra_formats(request.view.fit))
        print(f"{text}\n\n{textwrap.fill(promise, 80)}")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(spreadsheets.as_csv(table), end="", flush=True)
    say(promise)


def rank(arguments: Namespace, argv: list[str], notes: list[str]) -> None:
    """Run the command. ``notes`` holds the warnings so far, for the report."""
    check_probability(arguments.alpha, "--alpha")
    path = _destination(arguments)
    _check_plan(arguments, path)
    fit = _fit(arguments, argv)
    asked = arguments.alpha, arguments.simultaneous, arguments.top, arguments.bottom, arguments.error
    request = Request.checked(ranking.View.of(fit, None, arguments.within), *asked)
    table, promise = _with_plan(*_table(fit, request), request, arguments)
    if path is None:
        _print(table, promise, request)
        return

    command = {"command": shlex.join(["bayesrank", *argv])}
    if path.suffix.lower() == ".csv":
        spreadsheets.write_csv(table, path)
    elif path.suffix.lower() == ".xlsx":
        warned = {f"warning {i}": note for i, note in enumerate(notes, 1)}
        spreadsheets.write_workbook(table, {"guarantee": promise} | warned | settings(fit, command), path)
    else:
        write_report(fit, path, request, f"Ranking of {Path(arguments.file).name}", command, notes)
    say(f"Wrote {arguments.output}")
