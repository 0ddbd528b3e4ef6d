"""From rows, any number for each candidate, to the kind of data that they are."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..formula import Design, Formula, evaluate
from ..formula.design import INTERCEPT
from ..formula.expressions import require_finite
from ..inputs.labels import RowNames, row_names
from ..runtime import Array
from .base import Columns, Observations
from .counts import Binomial, Poisson, check_sizes, events_and_exposure, successes_and_trials, whole
from .earlier import Rules, family_by_spelling
from .families import MOST_SCORES, family_of
from .grouped import Grouped
from .groupings import Grouping, Roles
from .layout import Layout
from .offsets import family_by_offset, warn_of_unlogged_exposure
from .outcomes import BinomialRows, PoissonRows, Ratings
from .repeats import merge_repeats
from .responses import Response, response_of
from .reused_ids import warn_of_reused_ids
from .summaries import summarise_rows


def refuse_names_as_covariates(formula: Formula, table: pd.DataFrame, candidate: Grouping) -> None:
    """A factor with a level for each candidate leaves them nothing of their own."""
    for key, name in formula.covariates.columns.items():
        factor = table[name].dtype.kind == "O" or f"C({key}" in formula.covariates.text.replace(" ", "")
        if factor and len(candidate.labels) < len(table):
            other = Grouping.of(name, pd.Index(table[name], tupleize_cols=False))
            if other.fixes(candidate.codes) and len(other.labels) < len(table) / 1.5:
                raise InputError(
                    f"The covariate {name!r} tells which candidate a row belongs to, so its effect cannot be told "
                    "from theirs. Remove it from the formula; names belong in '(1 | name)'."
                )


def layout_of(candidate: Grouping, covariates: pd.DataFrame, roles: Roles) -> tuple[Layout, pd.DataFrame]:
    """The rows' layout, and the covariates that are left: those that belong to candidates."""
    sample, terms = candidate.sample, covariates.drop(columns=INTERCEPT, errors="ignore")
    varies = [
        t for t, x in terms.items() if np.abs(x - x.to_numpy()[sample][candidate.codes]).max() > 1e-10 * np.ptp(x)
    ]
    if 0 < len(varies) < terms.shape[1]:
        Design.of(covariates)  # collinearity between the two levels shows only here
    design = Design.of(terms[varies].assign(**{INTERCEPT: 1.0})) if varies else Design.constant(len(candidate.codes))
    layout = Layout(candidate, design, design.basis[1:], roles.items, roles.clusters)
    return layout, covariates.drop(columns=varies).iloc[sample]


def _counts(formula: Formula, table: pd.DataFrame, family: str, values: Array, rows: RowNames) -> tuple[Array, Array]:
    """Each row's count and size."""
    role, term = "trials" if family == "binomial" else "exposure", str(formula.response)
    if formula.form is None and family == "binomial" and (other := (values != 0) & (values != 1)).any():
        raise InputError(
            f"A yes-or-no outcome is 0 or 1, and {term!r} is also {listing(np.unique(values[other]).tolist(), 4)}, for "
            f"{rows(other)}. Correct those rows; for counts of successes, write '{term} | trials(n)'."
        )
    size = evaluate(formula.arguments[role], table, rows) if formula.form else np.ones(len(values))
    columns = Columns(
        {"response": values, role: size}, {"response": term, role: str(formula.arguments.get(role))}, rows
    )
    return successes_and_trials(columns) if family == "binomial" else events_and_exposure(columns)


def _bound_counts(formula: Formula, table: pd.DataFrame, rows: RowNames) -> tuple[Array, Array]:
    if len(formula.bound) != 2 or formula.form:
        raise InputError("Write cbind(successes, failures) with nothing after it, or 'successes | trials(n)'.")
    parts = {str(i): part for i, part in enumerate(formula.bound)}
    columns = Columns(
        {i: evaluate(p, table, rows) for i, p in parts.items()}, {i: str(p) for i, p in parts.items()}, rows
    )
    return whole(columns, "0"), whole(columns, "0") + whole(columns, "1")


def _normal(values: Array, layout: Layout, merge: bool) -> Observations:
    values, layout, tied = merge_repeats(values, layout) if merge else (values, layout, np.empty(0))
    return Grouped(summarise_rows(values, layout, tied, row_names(layout.candidate.labels)))


def ratings(values: Array, layout: Layout, scores: Array | None = None) -> Ratings:
    """Ordered outcomes, on the scores that occur unless others are given."""
    scores = np.unique(values) if scores is None else scores
    if not 2 <= len(scores) <= MOST_SCORES:
        raise InputError(
            f"Ratings need from 2 to {MOST_SCORES} different values, and these have {len(scores):,}. "
            + ("With one, nothing tells the candidates apart." if len(scores) < 2 else "Use family='gaussian'.")
        )
    as_normal = summarise_rows(*merge_repeats(values, layout), fallback=float(np.var(scores)))
    return Ratings(np.searchsorted(scores, values).astype(float), scores, layout, Grouped(as_normal))


def _refuse_noise(layout: Layout) -> None:
    for cluster in layout.clusters:
        if len(cluster.labels) == len(cluster.codes):
            raise InputError(
                f"'(1 | {cluster.name})' has a level for every row, so its effects cannot be told from the noise. "
                "Remove it from the formula."
            )


def _family(
    formula: Formula, table: pd.DataFrame, response: Response, offset: Array, layout: Layout, rules: Rules
) -> str:
    """The family of rows for which none is stated."""
    if formula.offset is None or response.is_ordinal:
        return family_of(response)
    if rules.by_spelling:
        return family_by_spelling(response.values, formula.offset)
    return family_by_offset(response.values, formula.offset, offset, table, layout.candidate)


def _check_crossing(formula: Formula, values: Array, layout: Layout) -> None:
    """A term for the pairs of a candidate and a level shows that the user knows them to be crossed."""
    paired = [set(group) for group in formula.groups]
    unsure = [item for item in layout.items if {layout.candidate.name, *item.name.split(":")} not in paired]
    warn_of_reused_ids(values, layout.candidate, tuple(unsure))


def _remarks(response: Response, layout: Layout) -> dict[str, str]:
    remarks = {}
    if response.categories is not None:
        remarks["scale"] = " < ".join(map(str, response.categories))
    if layout.items:
        crossed = " and ".join(f"{item.name} ({len(item.labels):,} levels)" for item in layout.items)
        remarks["groupings"] = f"{layout.candidate.name} is crossed with {crossed}"
    return remarks


def _measured(
    formula: Formula, values: Array, offset: Array, layout: Layout, family: str, rows: RowNames, rules: Rules
) -> Observations:
    """Normal rows, or ratings."""
    _refuse_noise(layout)
    require_finite(offset, str(formula.offset), rows)
    if family == "gaussian":
        return _normal(values - offset, layout, merge=not rules.independent_rows)
    if formula.offset:
        raise InputError("Ratings take no offset(). Make it a covariate.")
    return ratings(values, layout)


def _counted(
    formula: Formula, count: Array, size: Array, offset: Array, layout: Layout, family: str | None, rows: RowNames
) -> Observations:
    """Successes or events. Rows that differ only in their counts are added up."""
    if family == "poisson" and formula.offset:
        warn_of_unlogged_exposure(formula.offset, offset)
        # The log of no exposure is harmless, where there is no event.
        require_finite(np.where((offset < 0) & (count == 0), 0, offset), str(formula.offset), rows)
        size = size * np.exp(offset)
        offset = np.zeros(len(size))
    require_finite(offset, str(formula.offset), rows)
    check_sizes(layout.sums(size), str(next(iter(formula.arguments.values()), formula.offset or formula.response)))
    if not layout.adjusts and not offset.any():
        return (Poisson if family == "poisson" else Binomial)(layout.sums(count), layout.sums(size))
    if family == "poisson":
        return PoissonRows(count, size, offset, layout.sharing_pairs())
    return BinomialRows(count, size, offset, layout.sharing_pairs(size))


def from_rows(
    formula: Formula, table: pd.DataFrame, layout: Layout, family: str | None, rows: RowNames, rules: Rules
) -> tuple[Observations, dict[str, str]]:
    """The observations, and remarks on how they were read."""
    offset = evaluate(formula.offset, table, rows, allow_infinite=True) if formula.offset else np.zeros(len(table))
    if formula.bound:
        count, size = _bound_counts(formula, table, rows)
        response = Response(count)
    else:
        response = response_of(formula, table, family, rows, rules)
        family = family or _family(formula, table, response, offset, layout, rules)
        if family in ("gaussian", "ordinal"):
            _check_crossing(formula, response.values, layout)
            return _measured(formula, response.values, offset, layout, family, rows, rules), _remarks(response, layout)
        count, size = _counts(formula, table, family, response.values, rows)
    _check_crossing(formula, count / np.where(size > 0, size, 1), layout)
    return _counted(formula, count, size, offset, layout, family, rows), _remarks(response, layout)
