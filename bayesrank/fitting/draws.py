"""Take anyone's posterior draws: from PyMC, Bambi, xarray, pandas or an array."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, listing, suggestion, warn
from ..inference.compat import groups_of, without_slashes
from ..inference.posterior import Posterior, as_dataset
from ..inputs.frames import as_pandas
from ..inputs.labels import check_labels, coordinate, row_names
from ..runtime import Array

_SAMPLE_DIMS = ("chain", "draw", "sample")
_SAMPLER_COLUMN = re.compile(r"\w+__|\.?(chain|draw|iteration)|Unnamed: 0")


def _variable(posterior: xr.Dataset, name: str | None) -> str:
    if name is not None:
        if name not in posterior.data_vars:
            raise InputError(f"The posterior has no variable {name!r}. {suggestion(name, posterior.data_vars)}")
        return name
    vectors = [str(key) for key, value in posterior.data_vars.items() if set(value.dims) - set(_SAMPLE_DIMS)]
    if "theta" not in vectors and len(vectors) != 1:
        raise InputError(
            f"Say which variable to rank with var_name=. Those with a value for each candidate: "
            f"{listing(vectors, 15) or 'none'}."
        )
    return "theta" if "theta" in vectors else vectors[0]


def _from_xarray(array: xr.DataArray) -> tuple[Any, pd.Index]:
    if "sample" in array.dims and isinstance(array.indexes.get("sample"), pd.MultiIndex):
        whole = array.unstack("sample")  # as az.extract makes them; a subset of draws cannot be unstacked
        array = whole if whole.size == array.size else array
    samples = [dim for dim in _SAMPLE_DIMS if dim in array.dims]
    others = [dim for dim in array.dims if dim not in samples]
    if not samples or not others:
        raise InputError(
            f"The draws have the dimensions {listing(array.dims)}. They need 'draw' (with 'chain', if there "
            "are several), and one for the candidates."
        )
    indexes = [array.get_index(dim) for dim in others]
    labels = indexes[0] if len(others) == 1 else pd.MultiIndex.from_product(indexes)
    values = array.transpose(*samples, *others).to_numpy()
    return values.reshape(*values.shape[: len(samples)], -1), labels


def _stems(draws: pd.DataFrame) -> Array:
    """Each column's variable: "r" for "r[1]" and "r.1"."""
    return np.array([re.sub(r"(\[.*\]|(\.\d+)+)$", "", str(column)) for column in draws.columns], dtype=object)


def _is_indexed(draws: pd.DataFrame) -> Array:
    return np.asarray(_stems(draws) != [str(column) for column in draws.columns])


def _columns_named(draws: pd.DataFrame, name: str) -> pd.DataFrame | None:
    """Those like ``name[1]``, or else like ``name_1``. None if no column is like either of some variable's."""
    stems = _stems(draws)
    indexed = _is_indexed(draws)
    found = (stems == name) & indexed
    if not found.any():
        found = np.array([str(column).startswith(f"{name}_") for column in draws.columns], bool)
    if found.any():
        return draws.loc[:, found]
    if indexed.any():
        raise InputError(f"The draws have no columns {name}[...]. {suggestion(name, dict.fromkeys(stems[indexed]))}")
    warn(f"No column is named like {name}[...], so var_name is ignored and each column is a candidate.")
    return None


def _columns_of_the_model(draws: pd.DataFrame) -> pd.DataFrame:
    """All but those that a sampler wrote about itself."""
    of_sampler = np.array([bool(_SAMPLER_COLUMN.fullmatch(str(column))) for column in draws.columns], bool)
    if of_sampler.any():
        warn(f"Left out {listing(draws.columns[of_sampler])}, which a sampler wrote about itself.")
    draws = draws.loc[:, ~of_sampler]
    stems = _stems(draws)
    variables = list(dict.fromkeys(stems))
    if len(variables) > 1 and pd.Index(stems[_is_indexed(draws)]).has_duplicates:
        warn(
            f"The columns look like several variables, {listing(variables)}, and all are ranked. "
            "Pick one with var_name=."
        )
    return draws


def _columns(draws: pd.DataFrame, name: str | None) -> pd.DataFrame:
    """One variable's columns, among those that Stan, brms or ArviZ wrote for a whole model."""
    if draws.columns.nlevels > 1:
        return draws[name] if name in draws.columns.levels[0] else draws
    named = None if name is None else _columns_named(draws, name)
    return _columns_of_the_model(draws) if named is None else named


def _checked(values: Any, labels: pd.Index | None, fallback: pd.Index | None) -> tuple[Array, pd.Index]:
    try:
        draws = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(
            "The draws must be numbers: an ArviZ posterior, a DataFrame of draws by candidates, or an array. "
            "To start from estimates, use br.fit."
        ) from None
    if draws.ndim not in (2, 3) or draws.shape[-2] < 2:
        raise InputError(
            f"The draws have shape {draws.shape}. Pass (draw, candidate) or (chain, draw, candidate), with "
            "at least two draws."
        )
    if labels is None:
        size = draws.shape[-1]
        labels = fallback if fallback is not None and len(fallback) == size else pd.RangeIndex(size)
    check_labels(labels, "the draws")
    draws = draws.reshape(-1, *draws.shape[-2:])
    if not np.isfinite(draws).all():
        bad = ~np.isfinite(draws).all(axis=(0, 1))
        raise InputError(
            f"The draws are NaN or infinite for {row_names(labels)(bad)}. Remove those candidates or those "
            "draws, and check the model that made them."
        )
    return draws, labels


def _values_and_labels(given: Any, var_name: str | None) -> tuple[Any, pd.Index | None]:
    if isinstance(given, xr.DataArray):
        return _from_xarray(given)
    values = as_pandas(given)
    if isinstance(values, pd.DataFrame):
        values = _columns(values, var_name)
        return values, values.columns
    return values, None


def _beside_the_rest(theta: xr.Dataset, whole: xr.Dataset) -> xr.Dataset:
    """Keep a model's other parameters, for ArviZ, but for those that mean other candidates."""
    rest = whole.drop_vars("theta", errors="ignore")
    if not {"chain", "draw"} <= set(rest.dims):
        return theta
    if "candidate" in rest.dims and not rest.get_index("candidate").equals(theta.get_index("candidate")):
        rest = rest.drop_dims("candidate")
    return rest.assign(theta=theta["theta"].drop_vars(["chain", "draw"]))


def wrap(given: Any, var_name: str | None, fallback: pd.Index | None) -> tuple[Posterior, pd.Index]:
    """Copy the draws into a posterior's ``theta``; a plain array takes its labels from ``fallback``."""
    groups = {"posterior": given} if isinstance(given, xr.Dataset) else groups_of(given) or {}
    if groups:
        if "posterior" not in groups:
            raise InputError(f"There is no posterior among the groups {listing(groups)}. Sample the model first.")
        given = groups["posterior"][_variable(groups["posterior"], var_name)]
    draws, labels = _checked(*_values_and_labels(given, var_name), fallback)
    theta = as_dataset({"theta": ({"candidate": None}, draws.reshape(-1, len(labels)))}, len(draws), coordinate(labels))
    groups = groups | {"posterior": _beside_the_rest(theta, groups.get("posterior", xr.Dataset()))}
    writable = {name.replace("/", "_"): without_slashes(group) for name, group in groups.items()}
    return Posterior(writable, "given"), labels
