"""From a formula and a table to checked observations and designs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, listing, suggestion, warn
from .formula import Code, Design, Formula, covariate_table, evaluate, parse, parse_spread
from .formula.design import INTERCEPT
from .frequentist.comparisons import Comparisons
from .labels import check_labels, row_names
from .observations import READERS, Columns, Observations
from .observations.correlated import from_covariance
from .observations.grouped import Grouped
from .observations.summaries import Layout, summarise_rows
from .runtime import Array

# An error or a bound may be infinite, and then says that the estimate tells nothing.
_MAY_BE_INFINITE = ("se", "var", "moe", "lower", "upper")
# The sd of the prior on the change in log scale for one sd of a covariate in ``spread``.
_SPREAD_SD = 0.5


@dataclass(frozen=True)
class Problem:
    """Everything that a prior or a backend needs to know about the data."""

    labels: pd.Index
    observations: Observations
    mean: Design
    target: str
    spread: Design
    spread_sd: float = _SPREAD_SD
    spread_code: Code | None = None
    # One row for each candidate, for ``spread``, and the columns of it that hold the standard error.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    se_columns: tuple[str, ...] = ()
    mean_reads_errors: bool = False
    spread_reads_errors: bool = False

    def observing(self, observations: Observations) -> Problem:
        """The same problem with other data. A spread that reads the standard error reads the new one."""
        problem = replace(self, observations=observations)
        if self.spread_code is None:  # any spread was the default prior's, which must choose again
            constant = Design.constant(len(self.labels))
            return replace(problem, spread=constant, spread_sd=_SPREAD_SD, spread_reads_errors=False)
        se = observations.se if observations.link == "identity" else observations.planned_se
        table = self.table.assign(**dict.fromkeys(self.se_columns, se))
        covariates = covariate_table(self.spread_code, table, row_names(self.labels))
        varying = covariates.loc[:, covariates.nunique() > 1]  # equal errors say nothing about the spread
        return replace(problem, spread=Design.of(varying.assign(**{INTERCEPT: 1.0})))

    def comparisons(self, seed: int) -> Comparisons:
        """The frequentist tests of the target."""
        adjust = self.target == "effect" and bool(self.mean.terms)
        return self.observations.comparisons(seed, self.mean.basis.T if adjust else None)


def _used_columns(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The named columns or index levels, under a fresh index."""
    headers, found = [str(column) for column in data.columns], {}
    for name in names:
        if headers.count(name) > 1:
            raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
        if name in headers:
            found[name] = data.iloc[:, headers.index(name)].array
        elif name in data.index.names:
            found[name] = data.index.get_level_values(name).array
        else:
            levels = [level for level in data.index.names if level is not None]
            raise InputError(f"The data have no column {name!r}. {suggestion(name, [*headers, *levels])}")
    return pd.DataFrame(found, copy=False)


def _index_of(table: pd.DataFrame, columns: tuple[str, ...]) -> pd.Index:
    if len(columns) > 1:
        return pd.MultiIndex.from_frame(table[list(columns)])
    return pd.Index(table[columns[0]], tupleize_cols=False)


def _complete_rows(table: pd.DataFrame, labels: pd.Index, index: pd.Index, missing: str) -> Array:
    absent = table.isna()
    incomplete = absent.any(axis=1).to_numpy()
    if incomplete.any():
        places = np.flatnonzero(incomplete)
        names = [f"row {index[place]}" if pd.isna(labels[place]) is True else labels[place] for place in places[:8]]
        found = (
            f"{len(places):,} of {len(table):,} rows with missing values in "
            f"{listing(table.columns[absent.any()])}: {listing([*names, *places[8:]])}"
        )
        if missing == "raise":
            raise InputError(f"Found {found}. Fill them in, or pass missing='drop'.")
        warn(f"Left out {found}. Ranks are among the rest.")
    return ~incomplete


def _factorize(index: pd.Index) -> tuple[Array, pd.Index]:
    codes, labels = index.factorize()
    return codes.astype(np.int64, copy=False), labels.set_names(index.names)


def _raw(
    formula: Formula, table: pd.DataFrame, names: pd.Index, values: Array, covariates: pd.DataFrame
) -> tuple[pd.Index, Observations, pd.DataFrame, Array, Array]:
    """Summarise raw rows; also give the candidate-level covariates, each row's candidate, and one row of each."""
    codes, labels = _factorize(names)
    check_labels(labels, "the data")
    sample = np.empty(len(labels), np.int64)
    sample[codes] = np.arange(len(codes))
    terms = covariates.drop(columns=INTERCEPT, errors="ignore")
    if terms.shape[1]:
        Design.of(covariates)  # collinearity between the two levels shows only here
    varies = [t for t, x in terms.items() if not np.allclose(x, x.to_numpy()[sample][codes], 0, 1e-10 * np.ptp(x))]
    slopes = Design.of(terms[varies].assign(**{INTERCEPT: 1.0})) if varies else Design.constant(len(codes))
    crossed = {":".join(group): _factorize(_index_of(table, group)) for group in formula.groups[1:]}
    for name, (levels, level_names) in crossed.items():
        if len(level_names) == len(codes) or np.array_equal(levels, levels[sample][codes]):
            raise InputError(
                f"'(1 | {name})' is not crossed with the candidates: its levels must vary within a candidate, "
                f"and repeat. To adjust for a property of candidates, use it as a covariate: C({name})."
            )
    layout = Layout(codes, np.bincount(codes).astype(float), slopes, crossed)
    observations = Grouped(summarise_rows(values, layout, row_names(labels)))
    return labels, observations, covariates.drop(columns=varies).iloc[sample], codes, sample


def _summarised(formula: Formula, table: pd.DataFrame, labels: pd.Index, values: Array) -> Observations:
    rows = row_names(labels)
    parts = {role: evaluate(code, table, rows, role in _MAY_BE_INFINITE) for role, code in formula.arguments.items()}
    terms = {role: str(code) for role, code in {"response": formula.response, **formula.arguments}.items()}
    return READERS[str(formula.form)](Columns({"response": values, **parts}, terms, rows))


def _check_form(formula: Formula, has_cov: bool) -> None:
    if has_cov and formula.form:
        raise InputError(
            f"cov= came together with {formula.form}(), and each gives the uncertainty. Keep one: with cov=, "
            "write the formula as 'y ~ (1 | name)'."
        )
    if len(formula.groups) > 1 and (formula.form or has_cov):
        raise InputError(
            "A second '(1 | ...)' term needs raw observations, as in 'value ~ (1 | name) + (1 | item)'. With "
            "one row for each candidate, adjust for a group as a covariate: C(group)."
        )


def _reads_errors(code: Code | None, formula: Formula) -> bool:
    """Whether covariates use a column of errors. An error made of several columns may hold a harmless sample size."""
    sources = (set(part.columns.values()) for role, part in formula.arguments.items() if role in _MAY_BE_INFINITE)
    errors = {"se"}.union(*(columns for columns in sources if len(columns) == 1))
    return code is not None and not errors.isdisjoint(code.columns.values())


def prepare(text: str, data: pd.DataFrame, spread: str | None, cov: Any, target: str, missing: str) -> Problem:
    """Check the data against the formula. The data are only read."""
    formula, spread_code = parse(text), None if spread is None else parse_spread(spread)
    _check_form(formula, cov is not None)
    spread_columns = list(spread_code.names) if spread_code else []
    # In ``spread``, "se" is the standard error, whether or not a column has that name.
    implied = () if "se" in data.columns else ("se",)
    table = _used_columns(data, formula.columns + [name for name in spread_columns if name not in implied])
    names = _index_of(table, formula.groups[0]) if formula.groups else data.index
    kept = _complete_rows(table, names, data.index, missing)
    if not kept.all():
        table, names = table[kept], names[kept]
    raw = formula.form is None and cov is None
    if not raw or len(names) < 2:
        source = f"column {':'.join(formula.groups[0])!r}" if formula.groups else "the index"
        check_labels(names, source, ": add up repeated counts, or name candidates by two columns, '(1 | state:county)'")
    values = evaluate(formula.response, table, row_names(names))
    covariates = covariate_table(formula.covariates, table, row_names(names))
    if raw:
        labels, observations, covariates, codes, sample = _raw(formula, table, names, values, covariates)
        for name in set(spread_columns) - set(implied):
            if not np.array_equal(column := table[name].to_numpy(), column[sample][codes]):
                raise InputError(f"{name!r} varies within candidates, and spread needs one value for each.")
        table = table.iloc[sample]
    elif cov is not None:
        labels, observations = names, from_covariance(values, cov, names, kept)
    else:
        labels, observations = names, _summarised(formula, table, names, values)
    se_column = formula.arguments["se"].column if formula.form == "se" else None
    problem = Problem(
        labels,
        observations,
        Design.of(covariates),
        target,
        Design.constant(len(labels)),
        spread_code=spread_code,
        table=table,
        se_columns=implied + ((se_column,) if se_column else ()),
        mean_reads_errors=_reads_errors(formula.covariates, formula),
        spread_reads_errors=_reads_errors(spread_code, formula),
    )
    return problem.observing(observations)
