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
from .families import MOST_SCORES, family_of, outcomes
from .grouped import Grouped
from .groupings import Grouping, Roles
from .layout import Layout
from .outcomes import BinomialRows, PoissonRows, Ratings
from .repeats import merge_repeats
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


def from_rows(
    formula: Formula, table: pd.DataFrame, layout: Layout, family: str | None, rows: RowNames, merge: bool
) -> Observations:
    """Rows that differ only in their counts are added up. Without ``merge``, repeated pairs are independent."""
    offset = evaluate(formula.offset, table, rows, allow_infinite=True) if formula.offset else np.zeros(len(table))
    if formula.bound:
        count, size = _bound_counts(formula, table, rows)
    else:
        values, categories = outcomes(formula, table, family, rows)
        family = family or family_of(formula, values, categories is not None)
        if family in ("gaussian", "ordinal"):
            _refuse_noise(layout)
            require_finite(offset, str(formula.offset), rows)
            if family == "ordinal" and formula.offset:
                raise InputError("Ratings take no offset(). Make it a covariate.")
            return _normal(values - offset, layout, merge) if family == "gaussian" else ratings(values, layout)
        count, size = _counts(formula, table, family, values, rows)
    if family == "poisson":  # the log of no exposure is harmless, where there is no event
        require_finite(np.where((offset < 0) & (count == 0), 0, offset), str(formula.offset), rows)
        size, offset = size * np.exp(offset), np.zeros(len(size))
    require_finite(offset, str(formula.offset), rows)
    check_sizes(layout.sums(size), str(next(iter(formula.arguments.values()), formula.offset or formula.response)))
    if not layout.adjusts and not offset.any():
        return (Poisson if family == "poisson" else Binomial)(layout.sums(count), layout.sums(size))
    if family == "poisson":
        return PoissonRows(count, size, offset, layout.sharing_pairs())
    return BinomialRows(count, size, offset, layout.sharing_pairs(size))
