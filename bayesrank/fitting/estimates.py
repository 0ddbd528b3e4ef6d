"""From bare estimates to the formula and table that `fit` takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.frames import as_pandas
from ..inputs.labels import aligned, check_labels


def as_labelled(values: Any) -> Any:
    """A dict or another library's table as a pandas one; anything else as it is."""
    return pd.Series(values) if isinstance(values, dict) else as_pandas(values)


def _labels_of(estimate: Any, se: Any, cov: Any) -> pd.Index:
    """The index of the first input that has one, or else the positions."""
    indexes = [axis for value in (estimate, se, cov) for axis in getattr(value, "axes", [])]
    only_cov_has_labels = isinstance(cov, pd.DataFrame) and len(indexes) == 2
    if only_cov_has_labels and indexes[0].equals(pd.RangeIndex(len(cov))):
        indexes.reverse()  # a table read with no index has its labels in its header
    return indexes[0] if indexes and len(indexes[0]) == len(estimate) else pd.RangeIndex(len(estimate))


def as_formula(estimate: Any, se: Any, cov: Any, labels: pd.Index | None = None) -> tuple[str, pd.DataFrame]:
    """Without ``labels``, the inputs name the candidates."""
    if se is None and cov is None:
        raise InputError("The estimates need their uncertainty: pass se= or cov=.")
    estimate, se, cov = map(as_labelled, (estimate, se, cov))
    shape = np.shape(np.asarray(estimate, dtype=object))
    if len(shape) != 1:
        raise InputError(f"estimate has shape {shape}. Pass one value for each candidate.")
    if labels is None:
        labels = _labels_of(estimate, se, cov)
    check_labels(labels, "the estimates")
    data = pd.DataFrame({"estimate": aligned(estimate, labels, "estimate")}, labels)
    if se is None:
        return "estimate ~ 1", data
    return "estimate | se(se) ~ 1", data.assign(se=aligned(se, labels, "se"))
