"""From a request to a table of scores or of counts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...columns.checked import Columns
from ...errors import InputError
from ...families import CountFamily, Family
from ...families.binomial import BINOMIAL
from ...families.gaussian import GAUSSIAN
from ...inputs.allowances import Allowance
from ...observations.findings import WARNING, Finding
from ...runtime import Array
from ..base import Request
from ..counts.overdispersion import count_families, in_words, is_overdispersed
from ..counts.scatter import about_own_means
from ..estimates.published import STANDARD_ERRORS
from .counts import Counts
from .errors import errors_from_runs, stated_errors, with_standard_errors
from .gathering import Gathered, require_connected, warn_of_idle_candidates, without_useless_measures
from .reading import RESPONSE, Entries
from .scores import Scores
from .table import Setting, Table

EXPOSURE = "exposure"
_LEVEL_FOR_SCATTER = 0.001


class Reading(NamedTuple):
    """The cells of the measures that are worth keeping, and why any others were left out."""

    gathered: Gathered
    family: Family
    left_out: dict[Any, str]


def _family(entries: Entries) -> Family:
    request = entries.found.request
    form = request.formula.form
    of_counts = [family for family in count_families() if family.adds_up]
    if form in STANDARD_ERRORS:
        allowed: list[Family] = [GAUSSIAN]
    elif form is None:
        is_yes_or_no = np.isin(entries.values[RESPONSE], (0, 1)).all()
        allowed = [BINOMIAL if is_yes_or_no else GAUSSIAN, GAUSSIAN, *of_counts]
    else:
        allowed = [family for family in of_counts if family.form == form]

    if not allowed:
        raise InputError(
            f"Several measures cannot go with {form}(). Give scores, with se() if they have errors, or counts."
        )
    if request.family is not None and request.family not in allowed:
        names = " or ".join(dict.fromkeys(family.name for family in allowed))
        raise InputError(f"These measures can be {names}, and family is {request.family.name!r}. Leave family out.")
    return request.family or allowed[0]


def _with_exposure(entries: Entries, family: CountFamily) -> Entries:
    """A bare row has one unit of it. An entry with none was not taken."""
    role = next(iter(entries.found.request.formula.arguments), None)
    exposure = np.ones(len(entries.candidate)) if role is None else entries.values[role]
    terms = {RESPONSE: entries.terms[RESPONSE], EXPOSURE: "1" if role is None else entries.terms[role]}
    checked = family.checked(Columns({RESPONSE: entries.values[RESPONSE], EXPOSURE: exposure}, terms, entries.names))
    entries.values[RESPONSE], entries.values[EXPOSURE] = checked
    return entries.at(entries.values[EXPOSURE] > 0)


def _values(gathered: Gathered) -> Array:
    """Each cell's mean score, or its count for one unit of exposure."""
    values = gathered.entries.values
    size = gathered.sums(values[EXPOSURE]) if EXPOSURE in values else gathered.runs
    return np.asarray(gathered.sums(values[RESPONSE]) / size)


def reading_of(entries: Entries) -> Reading:
    """Held-out data keep every measure, since another table has shown their scales."""
    request = entries.found.request
    family = _family(entries)
    if isinstance(family, CountFamily):
        entries = _with_exposure(entries, family)
    elif request.formula.form:
        entries = with_standard_errors(entries, request.formula.form)
    if not len(entries.candidate):
        raise InputError(f"{entries.terms[RESPONSE]!r} has no cell with any data. Check those columns.")

    gathered = Gathered.of(entries)
    if request.rules.held_out:
        return Reading(gathered, family, {})
    gathered, left_out = without_useless_measures(gathered, _values(gathered))
    return Reading(gathered, family, left_out)


def table_of(reading: Reading, request: Request) -> Table:
    """The observations."""
    gathered, family, left_out = reading
    names = gathered.entries.found.layout.candidate.labels
    is_held_out = request.rules.held_out
    if not is_held_out:
        require_connected(gathered.cells, names)
        warn_of_idle_candidates(gathered.cells, names)

    setting = Setting(gathered.cells, names, left_out, request.allows(Allowance.CASE_MIX))
    values = gathered.entries.values
    if isinstance(family, CountFamily):
        return Counts(setting, family, gathered.sums(values[RESPONSE]), gathered.sums(values[EXPOSURE]))
    mean = _values(gathered)
    if request.formula.form:
        return Scores(setting, mean, stated_errors(gathered, is_held_out))
    return Scores(setting, mean, errors_from_runs(gathered, mean, is_held_out))


def scatter_of_rows(reading: Reading) -> tuple[Finding, ...]:
    """A cell's rows of counts are added up, which is wrong if they vary more than their family allows."""
    gathered, family, _ = reading
    values = gathered.entries.values
    if not isinstance(family, CountFamily) or gathered.runs.max() == 1 or not family.room(values[EXPOSURE]).any():
        return ()
    scatter = about_own_means(family, values[RESPONSE], values[EXPOSURE], gathered.cell)
    if not is_overdispersed(scatter, _LEVEL_FOR_SCATTER):
        return ()
    finding = f"Within a cell, the {in_words(scatter)} do. They were added up, so intervals are too short."
    return (Finding("overdispersion", WARNING, finding, "Give each row's share or rate as a plain score."),)
