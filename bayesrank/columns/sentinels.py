"""Numbers that surveys and registers write for a missing value, such as 9 on a scale of 1 to 5, or -999."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import listing, warn
from ..runtime import Array

_LARGE = np.array([77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999])
_SMALL = np.array([7, 8, 9, *range(-9, 0)])
_WITH_A_POINT = np.array([99.9, 999.9, -99.9, -999.9])
_LONGEST_SCALE = 11
_FEWEST_ROWS = 8
_UNLIKELY = 0.02
_CROWDED = 10  # rows at the end of a scale, which a tail that thins out does not have just before a gap


def _beyond_a_scale(numbers: Array, counts: Array) -> Array:
    """Codes that stand beyond a gap from a short run of whole numbers, which holds all the other rows."""
    none = numbers[:0]
    if (numbers != np.round(numbers)).any() or np.array_equal(numbers, -numbers[::-1]):
        return none
    run = np.cumsum(np.diff(numbers, prepend=numbers[0]) > 1)
    on_scale = run == np.argmax(np.bincount(run, counts))
    scale = numbers[on_scale]
    codes = numbers[~on_scale]
    is_a_scale = 2 <= len(scale) <= _LONGEST_SCALE and scale[0] <= 1
    if not is_a_scale or not len(codes) or not np.isin(codes, [*_SMALL, *_LARGE, *-_LARGE]).all():
        return none

    # Were these ordinary values, the gap would hold at least as many rows for each number as they do.
    distance = np.maximum(codes - scale[-1], scale[0] - codes)
    gap = distance.min() - 1
    chance = (len(codes) / (gap + len(codes))) ** counts[~on_scale].sum()
    nearest_end = -1 if codes[np.argmin(distance)] > scale[-1] else 0
    ends_abruptly = counts[on_scale][nearest_end] >= _CROWDED
    return codes if chance <= _UNLIKELY or ends_abruptly else none


def _far_from_the_rest(numbers: Array, counts: Array) -> Array:
    """Codes of nines, or the like, that are further from the other values than those are from each other."""
    could_be = np.isin(np.abs(numbers), _LARGE) | np.isin(numbers, [-9, -8, -7, *_WITH_A_POINT])
    rest = numbers[~could_be]
    if len(rest) < 2 or counts[~could_be].sum() < _FEWEST_ROWS:
        return numbers[:0]
    distance = np.maximum(numbers - rest[-1], rest[0] - numbers)
    is_far = (distance > np.ptp(rest)) | ((numbers < 0) & (rest[0] >= 0))
    # A single 99 may well be a true outlier.
    is_telling = (counts > 1) | (numbers <= -99) | (numbers >= 999) | ((numbers < 0) & (rest[0] >= 0))
    return numbers[could_be & is_far & is_telling]


def missing_codes(values: Array, scales: bool = True) -> Array:
    """The values that look like codes for missing. Without ``scales``, only those far from the rest are sought."""
    may_hold_codes = (values == np.round(values)).any() or np.isin(values, _WITH_A_POINT).any()
    if not may_hold_codes:  # which spares sorting a long column of measurements
        return values[:0]
    numbers, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if counts.sum() < _FEWEST_ROWS:
        return numbers[:0]
    beyond = _beyond_a_scale(numbers, counts) if scales else numbers[:0]
    return beyond if len(beyond) else _far_from_the_rest(numbers, counts)


def warn_of_missing_codes(column: pd.Series, scales: bool = True) -> None:
    """Warn where a column of numbers seems to hold codes for missing."""
    if column.dtype.kind == "O":
        codes, distinct = pd.factorize(column)
        numbers = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce").to_numpy(float)
        values = np.append(numbers, np.nan)[codes]
    elif column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        return
    found = missing_codes(values, scales)
    if not len(found):
        return
    is_code = np.isin(values, found)
    rest = values[~is_code & np.isfinite(values)]
    shown = listing([int(code) if code.is_integer() else code for code in found.tolist()])
    warn(
        f"{column.name!r} is from {rest.min():g} to {rest.max():g} in all but {is_code.sum():,} rows, where it is "
        f"{shown}, which counted as such. If that is a code for missing, make those cells empty."
    )
