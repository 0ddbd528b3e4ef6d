"""What an offset says of the family: the log of an exposure, the log odds of a risk, or an amount to subtract."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import warn
from ..formula import Code
from ..runtime import Array
from .groupings import Grouping
from .sides import words_in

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


def _by_the_data(counts: Array, offset: Code, values: Array, candidate: Grouping) -> str:
    """For whole numbers whose offset does not say what it is."""
    finite = np.isfinite(values).all()
    ratio = _misfit_ratio(counts, values, candidate) if finite else 0.0
    if ratio > _CLEARLY_BETTER:
        return "gaussian"
    choices = {
        "poisson": "as the log of an exposure, for counts of events",
        "gaussian": "as an amount to subtract from a measurement",
    }
    chosen, other = ("poisson", "gaussian") if ratio < 1 else ("gaussian", "poisson")
    warn(
        f"offset{offset} was read {choices[chosen]}. Pass family={chosen!r} to say so, or family={other!r} to read it "
        f"{choices[other]}."
    )
    return chosen


def family_by_offset(outcomes: Array, offset: Code, values: Array, table: pd.DataFrame, candidate: Grouping) -> str:
    """The family of bare rows that have an offset with these values."""
    if (outcomes < 0).any() or (outcomes != np.round(outcomes)).any():
        return "gaussian"
    is_binary = outcomes.max() <= 1
    if _is_log_odds(offset, values, table):
        return "binomial"
    if _calls(offset, "log", "log1p") or _named(offset, "log", "ln"):
        return "poisson"
    return "binomial" if is_binary else _by_the_data(outcomes, offset, values, candidate)


def warn_of_unlogged_exposure(offset: Code, values: Array) -> None:
    """A Poisson model takes the log of the exposure as its offset."""
    finite = values[np.isfinite(values)]
    if len(finite) and np.ptp(finite) > _WIDEST_LOG_EXPOSURE and not _calls(offset, "log"):
        warn(
            f"offset{offset} runs from {finite.min():g} to {finite.max():g}, which is too far for the log of an "
            f"exposure. If it is the exposure itself, write offset(log{offset})."
        )
