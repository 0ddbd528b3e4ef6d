"""From bare estimates to the formula and table that `fit` takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError
from .labels import aligned, check_labels


def as_formula(estimate: Any, se: Any, cov: Any, labels: pd.Index | None = None) -> tuple[str, pd.DataFrame]:
    """Without ``labels``, candidates are named by the first input that has an index, or else by position."""
    if se is None and cov is None:
        raise InputError("The estimates need their uncertainty: pass se= or cov=.")
    estimate, se = (pd.Series(value) if isinstance(value, dict) else value for value in (estimate, se))
    if np.ndim(estimate) != 1:
        raise InputError(f"estimate has shape {np.shape(estimate)}. Pass one value for each candidate.")
    if labels is None:
        indexed = [value for value in (estimate, se, cov) if isinstance(value, pd.Series | pd.DataFrame)]
        labels = indexed[0].index if indexed and len(indexed[0]) == len(estimate) else pd.RangeIndex(len(estimate))
    check_labels(labels, "the estimates")
    columns = {"estimate": estimate} | ({} if se is None else {"se": se})
    data = pd.DataFrame({name: aligned(values, labels, name) for name, values in columns.items()}, labels)
    return "estimate ~ 1" if se is None else "estimate | se(se) ~ 1", data
