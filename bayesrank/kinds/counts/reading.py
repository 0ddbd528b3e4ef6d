"""From rows to their counts and exposures, and from those to totals or adjusted rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...columns.checked import Columns
from ...columns.responses import Outcome
from ...design.layout import Layout
from ...errors import InputError, listing
from ...families import CountFamily
from ...formula import evaluate, require_finite
from ...inputs.allowances import Allowance
from ...observations.base import Observations
from ...observations.problem import Problem
from ...runtime import Array
from ..rows import Rows
from ..rows.offsets import warn_of_unlogged_exposure
from .adjusted import AdjustedCounts
from .overdispersion import findings, is_overdispersed, wider_than
from .scatter import Scatter, about_own_means
from .totals import Totals


def _bound(rows: Rows) -> tuple[Array, Array]:
    """The successes and trials of ``cbind(successes, failures)``."""
    formula = rows.formula
    if len(formula.bound) != 2 or formula.form:
        raise InputError("Write cbind(successes, failures) with nothing after it, or 'successes | trials(n)'.")
    columns = Columns.of(dict(zip(("successes", "failures"), formula.bound, strict=True)), rows.table, rows.names)
    successes = columns.counts("successes")
    return successes, successes + columns.counts("failures")


def _require_yes_or_no(rows: Rows) -> None:
    values = rows.response.values
    term = str(rows.formula.response)
    other = (values != 0) & (values != 1)
    if other.any():
        raise InputError(
            f"A yes-or-no outcome is 0 or 1, and {term!r} is also {listing(np.unique(values[other]).tolist(), 4)}, for "
            f"{rows.names(other)}. Correct those rows; for counts of successes, write '{term} | trials(n)'."
        )


def _counts_and_exposure(rows: Rows, family: CountFamily) -> tuple[Array, Array]:
    """A bare row has one unit of exposure."""
    formula = rows.formula
    if formula.bound:
        return _bound(rows)
    argument = next(iter(formula.arguments.values()), None)
    if argument is None and family.outcome is Outcome.SUCCESSES:
        _require_yes_or_no(rows)
    exposure = np.ones(len(rows.table)) if argument is None else evaluate(argument, rows.table, rows.names)
    values = {"response": rows.response.values, "exposure": exposure}
    return family.checked(Columns(values, {"response": str(formula.response), "exposure": str(argument)}, rows.names))


def _exposure_in_offset(rows: Rows, counts: Array) -> Array:
    """Beside events, an offset is the log of an exposure. That of none is harmless, where there is no event."""
    if rows.formula.offset:
        warn_of_unlogged_exposure(rows.formula.offset, rows.offset)
    harmless = (rows.offset < 0) & (counts == 0)
    require_finite(np.where(harmless, 0, rows.offset), str(rows.formula.offset), rows.names)
    return np.exp(rows.offset)


def _require_two_observed(rows: Rows, exposure: Array) -> None:
    if np.count_nonzero(rows.layout.sums(exposure)) < 2:
        formula = rows.formula
        source = next(iter(formula.arguments.values()), formula.offset or formula.response)
        raise InputError(f"{str(source)!r} is zero for all candidates, or all but one. Check that column.")


class _Counted(NamedTuple):
    """Rows of counts, before a family is settled on."""

    counts: Array
    exposure: Array
    offset: Array
    layout: Layout

    def observations(self, family: CountFamily) -> Observations:
        """Rows that differ only in their counts are added up, if the family allows it."""
        counts, exposure, offset, layout = self
        if family.adds_up and not layout.adjusts and not offset.any():
            return Totals(family, layout.sums(counts), layout.sums(exposure))
        # Each plain trial is a meeting of a candidate with an item, while any other row is one meeting.
        meetings = exposure if family.adds_up and family.outcome is Outcome.SUCCESSES else None
        return AdjustedCounts(family, counts, exposure, offset, layout.sharing_pairs(meetings))

    def scatter(self, data: Observations) -> Scatter | None:
        """That of the rows behind some of their `observations`; None where it cannot show."""
        if isinstance(data, AdjustedCounts):
            return data.scatter
        assert isinstance(data, Totals)
        if len(self.counts) == data.size or not data.family.room(self.exposure).any():
            return None
        return about_own_means(data.family, self.counts, self.exposure, self.layout.candidate.codes)


def _counted(rows: Rows, family: CountFamily) -> _Counted:
    counts, exposure = _counts_and_exposure(rows, family)
    rows.warn_of_reused_ids(counts / np.where(exposure > 0, exposure, 1))
    offset = rows.offset
    if family.outcome is Outcome.EVENTS:
        exposure = exposure * _exposure_in_offset(rows, counts)
        offset = np.zeros(len(offset))
    require_finite(offset, str(rows.formula.offset), rows.names)
    _require_two_observed(rows, exposure)
    sizes = exposure if family.outcome is Outcome.SUCCESSES else exposure / exposure.mean()
    return _Counted(counts, exposure, offset, rows.layout_given(counts / np.where(exposure > 0, exposure, 1), sizes))


def read_counts(rows: Rows, family: CountFamily) -> Problem:
    """Unless the user named the family, rows that vary more than it allows get a wider one."""
    counted = _counted(rows, family)
    data = counted.observations(family)
    scatter = counted.scatter(data)
    may_widen = rows.request.family is None and rows.request.allows(Allowance.OVERDISPERSION)
    if may_widen and scatter and is_overdispersed(scatter):
        family = wider_than(family)
        wider = counted.observations(family)
        assert isinstance(wider, AdjustedCounts)
        data = wider.allowing_for_uneven_scatter()
    return rows.problem(data, findings(family, scatter))
