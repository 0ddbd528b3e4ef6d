"""What an offset says of the family: the log of an exposure, the log odds of a risk, or an amount to subtract."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from scipy.special import expit

from ...design.groupings import Grouping
from ...errors import warn
from ...families import Family
from ...families.binomial import BINOMIAL
from ...families.gaussian import GAUSSIAN
from ...families.poisson import POISSON
from ...formula import Code
from ...inputs.words import words_in
from ...runtime import Array

_CLEARLY_BETTER = 1.25
_WIDEST_LOG_EXPOSURE = 25  # no two exposures differ by a factor of 1e11


def _named(offset: Code, *words: str) -> bool:
    return any(word in words for name in offset.columns.values() for word in words_in(name))


def _calls(offset: Code, *functions: str) -> bool:
    return any(function in functions for function in re.findall(r"(\w+)\s*\(", offset.text))


def _is_log_odds(offset: Code, values: Array, table: pd.DataFrame) -> bool:
    """Whether it is so by its function, by its column's name, or by its values, however the arithmetic is written."""
    if _calls(offset, "logit", "qlogis") or _named(offset, "logit", "odds", "logodds"):
        return True
    columns = [pd.to_numeric(table[name]).to_numpy(float) for name in offset.columns.values()]
    risks = [*columns, *(percent / 100 for percent in columns)]
    with np.errstate(all="ignore"):
        risks += [part / whole for part in columns for whole in columns if part is not whole]
    if len(columns) == 2 and np.allclose(columns[0] + columns[1], 1):
        risks.append(1 - columns[1])
    return any(np.allclose(expit(values), risk, rtol=1e-9, atol=0) for risk in risks)


def _misfit_ratio(counts: Array, offset: Array, candidate: Grouping) -> float:
    """The squared error of ``count = rate * exp(offset)``, over that of ``count = level + offset``."""
    varies_within = not candidate.fixes(offset)
    group = candidate.codes if varies_within else np.zeros(len(counts), np.int64)
    exposure = np.exp(np.maximum(offset - offset.max(), -700))
    rate = np.bincount(group, counts) / np.bincount(group, exposure)
    level = np.bincount(group, counts - offset) / np.bincount(group)
    as_rate = np.sum((counts - rate[group] * exposure) ** 2)
    as_sum = np.sum((counts - level[group] - offset) ** 2)
    return float(as_rate / as_sum) if as_sum > 0 else np.inf


def _by_the_data(counts: Array, offset: Code, values: Array, candidate: Grouping) -> Family:
    """For whole numbers whose offset does not say what it is."""
    ratio = _misfit_ratio(counts, values, candidate) if np.isfinite(values).all() else 0.0
    if ratio > _CLEARLY_BETTER:
        return GAUSSIAN
    readings: dict[Family, str] = {
        POISSON: "as the log of an exposure, for counts of events",
        GAUSSIAN: "as an amount to subtract from a measurement",
    }
    chosen, other = (POISSON, GAUSSIAN) if ratio < 1 else (GAUSSIAN, POISSON)
    warn(
        f"offset{offset} was read {readings[chosen]}. Pass family={chosen.name!r} to say so, or family={other.name!r} "
        f"to read it {readings[other]}."
    )
    return chosen


def _are_counts(outcomes: Array) -> bool:
    return bool((outcomes >= 0).all() and (outcomes == np.round(outcomes)).all())


def family_by_offset(outcomes: Array, offset: Code, values: Array, table: pd.DataFrame, candidate: Grouping) -> Family:
    """The family of bare rows that have an offset with these values."""
    if not _are_counts(outcomes):
        return GAUSSIAN
    if _is_log_odds(offset, values, table):
        return BINOMIAL
    if _calls(offset, "log", "log1p") or _named(offset, "log", "ln"):
        return POISSON
    return BINOMIAL if outcomes.max() <= 1 else _by_the_data(outcomes, offset, values, candidate)


def family_by_spelling(outcomes: Array, offset: Code) -> Family:
    """The family that formats 1 and 2 gave to rows with an offset."""
    if _are_counts(outcomes) and offset.text.startswith("(log("):
        return POISSON
    return BINOMIAL if np.isin(outcomes, (0, 1)).all() else GAUSSIAN


def warn_of_unlogged_exposure(offset: Code, values: Array) -> None:
    """A Poisson model takes the log of the exposure as its offset."""
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite) > _WIDEST_LOG_EXPOSURE and not _calls(offset, "log"):
        warn(
            f"offset{offset} runs from {finite.min():g} to {finite.max():g}, which is too far for the log of an "
            f"exposure. If it is the exposure itself, write offset(log{offset})."
        )
