"""From a formula and a table to a `Problem`. The data are only read."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..formula import Code, Design, Formula, covariate_table, evaluate, parse, parse_spread
from ..formula.columns import complete_rows, index_of, used_columns
from ..formula.slips import warn_of_powers, warn_of_slips
from ..inputs.labels import check_labels, row_names
from .base import Columns, Observations
from .covariance import from_covariance
from .earlier import CURRENT, Rules
from .families import stated_family
from .groupings import Grouping, roles_of
from .labelled import with_codes
from .origin import copies_errors
from .problem import Problem
from .published import READERS
from .rows import from_rows, layout_of, refuse_names_as_covariates
from .schedules import from_contests
from .suspects import warn_of_names, warn_of_numbers

# An error or a bound may be infinite, and then says that the estimate tells nothing.
_MAY_BE_INFINITE = ("se", "var", "moe", "lower", "upper")


def _check_form(formula: Formula, has_cov: bool) -> None:
    if has_cov and formula.form:
        raise InputError(
            f"cov= came together with {formula.form}(), and each gives the uncertainty. Keep one: with cov=, "
            "write the formula as 'y ~ (1 | name)'."
        )
    if formula.offset and (has_cov or formula.form in READERS):
        raise InputError("Estimates take no offset(). Take it from the estimate instead, as in 'y - base | se(s)'.")


def _reads_errors(code: Code | None, formula: Formula, table: pd.DataFrame, observations: Observations) -> bool:
    """Whether covariates use a column of errors, or a copy. An error of several columns may hold a harmless size."""
    sources = (set(part.columns.values()) for role, part in formula.arguments.items() if role in _MAY_BE_INFINITE)
    errors = {"se"}.union(*(columns for columns in sources if len(columns) == 1))
    if code is None or not errors.isdisjoint(code.columns.values()):
        return code is not None
    given = len(table) == observations.size and observations.link == "identity"
    return given and copies_errors(table[list(dict.fromkeys(code.columns.values()))], observations.se)


def _one_row_each(formula: Formula, table: pd.DataFrame, names: pd.Index) -> pd.Index:
    """The estimates' names. Those that repeat under different parents gain their parent's."""
    for parent in formula.groups[1:] if names.has_duplicates else ():
        if (longer := index_of(table, tuple(dict.fromkeys(parent + formula.groups[0])))).is_unique:
            warn(
                f"{listing(names[names.duplicated()].unique())} appear under more than one {':'.join(parent)!r}, so "
                "they are taken as different candidates, as in "
                f"'(1 | {':'.join(parent)}/{':'.join(formula.groups[0])})'. "
                "If one candidate moved between them, give it a single row."
            )
            return longer
    source = f"column {':'.join(formula.groups[0])!r}" if formula.groups else "the index"
    check_labels(
        names,
        source,
        "; name candidates by two columns, '(1 | state:county)'; or keep one year or measure with the where option",
    )
    return names


def _published(formula: Formula, table: pd.DataFrame, labels: pd.Index) -> Observations:
    rows, codes = row_names(labels), {"response": formula.response, **formula.arguments}
    values = {role: evaluate(code, table, rows, role in _MAY_BE_INFINITE) for role, code in codes.items()}
    return READERS[str(formula.form)](Columns(values, {role: str(code) for role, code in codes.items()}, rows))


def _of_contests(
    formula: Formula, table: pd.DataFrame, index: pd.Index, missing: str, spread: Code | None, target: str, rules: Rules
) -> Problem:
    if spread and set(spread.columns.values()) - {"se"}:
        raise InputError("With contests, spread can use only se, which is one over the root of a side's contests.")
    kept = complete_rows(table, index, index, missing)
    contests, remarks = from_contests(formula, table if kept.all() else table[kept], rules)
    labels, constant = contests.sides.grouping.labels, Design.constant(contests.size)
    each = pd.DataFrame(index=range(len(labels)))
    problem = Problem(
        labels,
        contests,
        constant,
        target,
        constant,
        spread_code=spread,
        table=each,
        se_columns=("se",),
        remarks=remarks,
    )
    return problem.observing(contests)


def prepare(
    text: str,
    data: pd.DataFrame,
    spread: str | None = None,
    cov: Any = None,
    target: str = "value",
    missing: str = "drop",
    family: str | None = None,
    rules: Rules = CURRENT,
) -> Problem:
    """Check the data against the formula. See `fit`."""
    formula, spread_code = parse(text), None if spread is None else parse_spread(spread)
    _check_form(formula, cov is not None)
    family = stated_family(formula, family, cov is not None)
    # In ``spread``, "se" is the standard error, whether or not a column has that name.
    implied = () if "se" in data.columns else ("se",)
    spread_columns = [name for name in spread_code.names if name not in implied] if spread_code else []
    table = used_columns(data, formula.columns + spread_columns)
    table = with_codes(table, data.attrs.get("codes", {}), formula)
    if formula.form == "contest":
        warn_of_numbers(formula, table)
        return _of_contests(formula, table, data.index, missing, spread_code, target, rules)
    all_names = names = index_of(table, formula.groups[0]) if formula.groups else data.index
    kept = complete_rows(table, names, data.index, missing)
    if not kept.all():
        table, names = table[kept], names[kept]
    summarised = cov is not None or formula.form in READERS
    if summarised or len(names) < 2:
        names = _one_row_each(formula, table, names)
    title, rows = ":".join(formula.groups[0]) if formula.groups else "candidate", row_names(names)
    candidate = Grouping(title, np.arange(len(names)), names) if summarised else Grouping.of(title, names)
    check_labels(candidate.labels, "the data")
    roles = roles_of(candidate, [Grouping.of(":".join(group), index_of(table, group)) for group in formula.groups[1:]])
    refuse_names_as_covariates(formula, table, candidate)
    layout, covariates = layout_of(candidate, covariate_table(formula.covariates, table, rows), roles)
    remarks: dict[str, str] = {}
    if cov is not None:
        estimate = evaluate(formula.response, table, rows)
        observations: Observations = from_covariance(estimate, cov, all_names, kept)
    elif summarised:
        observations = _published(formula, table, names)
    else:
        observations, remarks = from_rows(formula, table, layout, family, rows, rules)
    for name in spread_columns:
        if not candidate.fixes(table[name].to_numpy()):
            raise InputError(f"{name!r} varies within candidates, and spread needs one value for each.")
    warn_of_numbers(formula, table)
    warn_of_names(candidate, roles.parents)
    warn_of_slips(formula)
    if spread_code:
        warn_of_powers(spread_code)
    se_column, owner = formula.arguments["se"].column if formula.form == "se" else None, np.full(len(kept), -1)
    owner[kept] = candidate.codes
    problem = Problem(
        candidate.labels,
        observations,
        Design.of(covariates),
        target,
        Design.constant(len(candidate.labels)),
        roles.parents,
        spread_code=spread_code,
        table=table.iloc[candidate.sample],
        se_columns=implied + ((se_column,) if se_column else ()),
        mean_reads_errors=_reads_errors(formula.covariates, formula, table, observations),
        spread_reads_errors=_reads_errors(spread_code, formula, table, observations),
        owner=owner,
        remarks=remarks,
    )
    return problem.observing(observations)
