"""From bare estimates to the formula and table that `fit` takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.frames import as_pandas
from ..inputs.labels import aligned, check_labels


def as_formula(estimate: Any, se: Any, cov: Any, labels: pd.Index | None = None) -> tuple[str, pd.DataFrame]:
    """Without ``labels``, candidates are named by the first input that has an index, or else by position."""
    if se is None and cov is None:
        raise InputError("The estimates need their uncertainty: pass se= or cov=.")
    estimate, se, cov = (
        pd.Series(value) if isinstance(value, dict) else as_pandas(value) for value in (estimate, se, cov)
    )
    if len(shape := np.shape(np.asarray(estimate, dtype=object))) != 1:
        raise InputError(f"estimate has shape {shape}. Pass one value for each candidate.")
    if labels is None:
        indexes = [axis for value in (estimate, se, cov) for axis in getattr(value, "axes", [])]
        if isinstance(cov, pd.DataFrame) and len(indexes) == 2 and indexes[0].equals(pd.RangeIndex(len(cov))):
            indexes.reverse()  # a table read with no index has its labels in its header
        labels = indexes[0] if indexes and len(indexes[0]) == len(estimate) else pd.RangeIndex(len(estimate))
    check_labels(labels, "the estimates")
    columns = {"estimate": estimate} | ({} if se is None else {"se": se})
    data = pd.DataFrame({name: aligned(values, labels, name) for name, values in columns.items()}, labels)
    return "estimate ~ 1" if se is None else "estimate | se(se) ~ 1", data
