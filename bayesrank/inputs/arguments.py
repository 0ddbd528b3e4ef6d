"""Checks of the scalar arguments that several entry points share."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion, warn


def check_probability(value: Any, name: str = "alpha", example: str = "0.05 for 95%") -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, such as {example}; got {value!r}.")
    return float(value)


def check_alpha(value: Any, name: str = "alpha") -> float:
    """Return an error rate. One above a half is allowed, but is more likely a confidence level."""
    alpha = check_probability(value, name)
    if alpha > 0.5:
        warn(
            f"{name} is the chance of an error, so {alpha:g} gives answers that hold only {100 * (1 - alpha):.3g}% of "
            f"the time. For {100 * alpha:.10g}% confidence, set it to {1 - alpha:.10g}."
        )
    return alpha


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return one of the allowed words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, choices)}")
    return value


def check_flag(value: Any, name: str) -> bool:
    """Return a real boolean; the text "False" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Return a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_number(value: Any, name: str, above: float = -math.inf) -> float:
    """Return a finite number greater than ``above``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < math.inf:
        bound = f" above {above:g}" if above > -math.inf else ""
        raise InputError(f"{name} must be a finite number{bound}; got {value!r}.")
    return float(value)


def check_seed(seed: Any) -> int:
    """Return the seed as an integer, inventing one if need be so that every model can be repeated."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return check_count(seed, "seed", least=0)


def share_of(value: Any) -> float | None:
    """The share that 0.1 or "10%" stands for; None for anything else."""
    if isinstance(value, str) and (share := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", value)):
        value = float(share[1]) / 100
    is_fraction = isinstance(value, Real) and not isinstance(value, Integral)
    return float(value) if is_fraction and 0 < float(value) <= 1 else None


def group_size(value: Any, name: str, candidates: int) -> int:
    """Turn a count, or a share of the candidates, into a count. A share rounds down, to at least one."""
    if isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= candidates:
        return int(value)
    if share := share_of(value):
        return max(1, math.floor(share * candidates + 1e-9))
    raise InputError(
        f"{name} must be a whole number from 1 to {candidates} (a count), "
        f"or a share, such as 0.1 or '10%'; got {value!r}."
    )


def check_focus(given: Any) -> Any:
    """A measure's name, or a copy of a weight for each name."""
    if isinstance(given, Mapping | pd.Series):
        return dict(given.items())
    if given is None or isinstance(given, list | tuple | set | np.ndarray | pd.Index):
        raise InputError(
            f"on() takes one measure's name, or a dict of weights such as {{'maths': 1, 'reading': 1}}; got {given!r}."
        )
    return given
