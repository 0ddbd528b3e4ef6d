"""Models as netCDF files. docs/saving.md describes the format, which every later release must read."""

from __future__ import annotations

import io
import json
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..design.regression_errors import RegressionCovariance
from ..errors import InputError, listing, warn
from ..fitting.idata import groups_to_save
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..formula import Code
from ..inference.choosing import Choice
from ..inference.compat import without_slashes
from ..inference.posterior import Posterior
from ..kinds import parse_formula
from ..mixtures.working import WorkingFit
from ..observations.rules import Rules
from ..priors import Custom, Prior
from ..priors.custom import Unavailable
from ..priors.registry import BY_NAME
from ..version import __version__
from .atomic import replacing
from .encoding import Codec, decode_value, encode_value
from .migrations import migrated

FORMAT = 3
# Our own groups, beside those of ArviZ.
_OWN = "bayesrank"
_WORKING = "bayesrank_working"


def _encode_prior(prior: Prior | None) -> dict[str, Any] | None:
    if prior is None:
        return None
    settings = {field.name: getattr(prior, field.name) for field in fields(prior)}
    if isinstance(prior, Custom):
        settings["distribution"] = getattr(prior.distribution, "__name__", "function")
    return {"name": prior.name, "settings": {name: encode_value(value) for name, value in settings.items()}}


def _decode_prior(saved: dict[str, Any] | None) -> Prior | None:
    if saved is None:
        return None
    settings = {name: decode_value(value) for name, value in saved["settings"].items()}
    if saved["name"] == Custom.name:
        return Custom(Unavailable(settings.pop("distribution")), **settings)
    return BY_NAME[saved["name"]](**settings)


def _encode_covariance(cov: Any, codec: Codec) -> dict[str, Any]:
    if isinstance(cov, RegressionCovariance):
        regression = {"df": codec.encode_column(pd.Index(cov.df)), "kind": cov.kind, "baseline": cov.baseline}
        return _encode_covariance(cov.matrix, codec) | {"regression": regression}
    axes = [codec.encode_index(axis) for axis in getattr(cov, "axes", [])]
    return {"matrix": codec.encode_column(pd.Index(np.asarray(cov, float).ravel())), "axes": axes}


def _decode_covariance(saved: dict[str, Any], codec: Codec) -> Any:
    entries = codec.decode_column(saved["matrix"]).to_numpy()
    cov = entries.reshape(round(len(entries) ** 0.5), -1)
    if saved["axes"]:
        cov = pd.DataFrame(cov, *map(codec.decode_index, saved["axes"]))
    if regression := saved.get("regression"):
        return RegressionCovariance(cov, **regression | {"df": codec.decode_column(regression["df"]).to_numpy()})
    return cov


def _encode_by_measure(given: Any) -> Any:
    """A dict becomes a list of pairs, since a measure's name need not be text."""
    return list(map(encode_value, given.items())) if isinstance(given, dict) else encode_value(given)


def _decode_by_measure(saved: Any) -> Any:
    return dict(map(decode_value, saved)) if isinstance(saved, list) else decode_value(saved)


def _encode_recipe(recipe: Recipe, codec: Codec) -> dict[str, Any]:
    data, skipped = codec.encode_frame(recipe.data)
    used = {*parse_formula(recipe.formula).columns, *Code.read(recipe.spread or "").names}
    if needed := used & set(map(str, skipped)):
        raise TypeError(f"objects in {listing(needed)}")
    if skipped:
        warn(f"The saved data leave out {listing(skipped)}, which the model does not use: they hold Python objects.")
    cov = None if recipe.cov is None else _encode_covariance(recipe.cov, codec)
    labelled = recipe.data.attrs.get("codes", {})
    codes = {
        name: [[encode_value(part) for part in pair] for pair in code_of.items()] for name, code_of in labelled.items()
    }
    by_measure = {name: _encode_by_measure(getattr(recipe, name)) for name in ("higher_is_better", "focus")}
    encoded = {"data": data, "codes": codes, "cov": cov, "prior": _encode_prior(recipe.prior)}
    return recipe.arguments() | encoded | by_measure | {"times": encode_value(recipe.times)}


def _decode_recipe(saved: dict[str, Any], codec: Codec) -> Recipe:
    cov = _decode_covariance(saved["cov"], codec) if saved["cov"] else None
    data = codec.decode_frame(saved["data"])
    for name, pairs in saved.pop("codes").items():
        data.attrs.setdefault("codes", {})[name] = {decode_value(label): decode_value(code) for label, code in pairs}
    saved.update(data=data, cov=cov, prior=_decode_prior(saved["prior"]))
    saved["higher_is_better"] = _decode_by_measure(saved["higher_is_better"])
    focus = _decode_by_measure(saved.pop("focus", None))
    times = decode_value(saved.pop("times", None)) or ()
    return replace(Recipe.checked(**saved), focus=focus, times=times)


def _encode_choice(choice: Choice | None) -> dict[str, Any] | None:
    return None if choice is None else choice._asdict() | {"prior": _encode_prior(choice.prior)}


def _decode_choice(saved: dict[str, Any] | None) -> Choice | None:
    if saved is None:
        return None
    saved["prior"] = _decode_prior(saved["prior"])
    return Choice(**saved)


def _writable(group: xr.Dataset) -> xr.Dataset:
    """A group of anyone's making, with attributes and labels that netCDF can hold, and checksums."""
    group = group.reset_index([dim for dim in group.dims if isinstance(group.indexes.get(dim), pd.MultiIndex)])
    group = group.drop_encoding().copy()
    for name, variable in list(group.variables.items()):
        if variable.dtype.kind == "O" or not isinstance(variable.dtype, np.dtype):
            group[name] = (variable.dims, np.asarray(variable.to_numpy(), dtype=object).astype(str))
    holders: list[Any] = [group, *group.variables.values()]
    for holder in holders:
        holder.attrs = {
            key: value if type(value) in (str, int, float) else str(value) for key, value in holder.attrs.items()
        }
    for variable in group.variables.values():
        if variable.dtype.kind in "iuf" and variable.ndim and variable.size:
            variable.encoding = {"fletcher32": True}
    return without_slashes(group)


def _own_group(fit: Fit) -> xr.Dataset:
    """All but the draws: a header of JSON, and the arrays that it names."""
    codec = Codec()
    try:
        header = {
            "labels": codec.encode_index(fit.labels),
            "higher_is_better": fit.higher_is_better,
            "seed": fit.seed,
            "choice": _encode_choice(fit.choice),
            "rules": fit.rules._asdict(),
            "method": fit.posterior.method if fit.posterior else None,
            "recipe": _encode_recipe(fit.recipe, codec) if fit.recipe else None,
        }
    except TypeError as error:
        raise InputError(
            f"Cannot save labels or data of this type ({error}) without a pickle. Use text, numbers, dates or "
            "tuples, or pickle the model yourself."
        ) from None
    arrays = codec.arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    return xr.Dataset({name: (f"{name}_length", array) for name, array in arrays.items()})


def write_model(fit: Fit, path: str | os.PathLike[str]) -> None:
    """See `RankModel.save`."""
    own = _own_group(fit)
    groups = dict(groups_to_save(fit)) if fit.posterior else {}
    if fit.posterior and fit.posterior.working:
        groups[_WORKING] = fit.posterior.working.to_dataset()
    groups[_OWN] = own
    root = xr.Dataset(attrs={"bayesrank_format": FORMAT, "bayesrank_version": __version__})
    tree = xr.DataTree.from_dict({"/": root} | {name: _writable(group) for name, group in groups.items()})
    with replacing(path) as temporary:
        buffer = io.BytesIO()  # HDF5 crashes the process if a write of its own fails
        tree.to_netcdf(buffer, engine="h5netcdf")
        temporary.write_bytes(buffer.getvalue())


def _fit(groups: dict[str, xr.Dataset], version: int) -> Fit:
    arrays = {str(name): array.to_numpy() for name, array in groups.pop(_OWN).items()}
    header = migrated(json.loads(arrays["header"].tobytes()), version)
    codec = Codec(arrays)
    working = groups.pop(_WORKING, None)
    posterior = None
    if header["method"]:
        posterior = Posterior(groups, header["method"], None if working is None else WorkingFit.from_dataset(working))
    recipe = _decode_recipe(header["recipe"], codec) if header["recipe"] else None
    labels = codec.decode_index(header["labels"])
    if posterior and posterior.theta.shape[2] != len(labels):
        raise ValueError("its draws do not match its labels")
    choice = _decode_choice(header["choice"])
    return Fit(labels, header["higher_is_better"], header["seed"], posterior, recipe, choice, Rules(**header["rules"]))


def read_model(path: str | os.PathLike[str]) -> Fit:
    """See `bayesrank.load`."""
    file = Path(path).expanduser()
    name = repr(str(path))
    if not file.is_file():
        raise InputError(f"There is no file {name}. Check its name and folder.")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as tree:
            version = tree.attrs.get("bayesrank_format")
            if version is None:
                raise InputError(
                    f"{name} was not saved by bayesrank. If it is an ArviZ file, open it with "
                    "br.RankModel(az.from_netcdf(path))."
                )
            if version > FORMAT:
                raise InputError(
                    f"{name} has format {version}, from bayesrank {tree.attrs.get('bayesrank_version')}, and this "
                    f"release reads up to {FORMAT}. Upgrade bayesrank."
                )
            return _fit({str(key): node.to_dataset().load() for key, node in tree.children.items()}, version)
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in three libraries
        raise InputError(
            f"{name} is damaged, cut short, or not a saved model ({error}). Restore it from a copy, or fit and "
            "save again."
        ) from error
