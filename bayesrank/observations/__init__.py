"""The kinds of data, each validated once, behind the `Observations` contract."""

from collections.abc import Callable

from . import counts, published
from .base import Columns, Observations

# What follows "|" in a formula, and the function that checks its columns.
READERS: dict[str, Callable[[Columns], Observations]] = {
    "se": published.from_se,
    "var": published.from_variance,
    "ci": published.from_interval,
    "moe": published.from_margin,
    "trials": counts.from_trials,
    "rate": counts.from_exposure,
}

__all__ = ["READERS", "Columns", "Observations"]
