"""The differences between PyMC 5 with ArviZ 0.x, and PyMC 6 with ArviZ 1.x, and between releases of nutpie."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import xarray as xr

from ..runtime.libraries import load
from ..runtime.process import ignoring

CURVED_STEPS = "exact_normal_trajectory"  # nutpie's option


def import_arviz() -> Any:
    """ArviZ, imported on first use."""
    return load("arviz")


def has_curved_steps() -> bool:
    """Whether nutpie takes the option `CURVED_STEPS`."""
    with suppress(Exception):  # a release may refuse it in any way
        load("nutpie")._lib.PyNutsSettings.Diag(1).update({CURVED_STEPS: True})
        return True
    return False


def without_slashes(group: xr.Dataset) -> xr.Dataset:
    """ArviZ's containers and netCDF would read a "/" in a name as a path."""
    taken = {*group.variables, *group.dims}
    renames = {}
    for name in sorted(taken, key=str):
        if "/" in str(name) or not isinstance(name, str):
            renames[name] = str(name).replace("/", "_")
            while renames[name] in taken:
                renames[name] += "_"
            taken.add(renames[name])
    return group.rename(renames) if renames else group


def container(groups: dict[str, xr.Dataset]) -> Any:
    """The installed ArviZ's own container."""
    arviz = import_arviz()
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def groups_of(idata: Any) -> dict[str, xr.Dataset] | None:
    """The groups of either ArviZ container, or None for anything else."""
    if isinstance(idata, xr.DataTree):
        children = {str(name): node.to_dataset() for name, node in idata.children.items()}
        return children or {"posterior": idata.to_dataset()}
    if type(idata).__name__ == "InferenceData":
        return {name: idata[name] for name in idata.groups()}
    return None


def set_group(idata: Any, name: str, group: xr.Dataset) -> None:
    """Add a group to a container in place."""
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(group)
    else:
        idata.extend(container({name: group}), join="right")


def loo(idata: Any) -> tuple[Any, Any]:
    """Each candidate's leave-one-out log predictive density, and its Pareto k."""
    with ignoring():  # the caller reports the Pareto k itself
        result = import_arviz().loo(idata, pointwise=True)
    pointwise = result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
    return pointwise.to_numpy(), result.pareto_k.to_numpy()


def differentiable(op: type) -> type:
    """Give an Op's ``gradients`` method the name that this PyTensor looks for."""
    setattr(op, "pullback" if hasattr(op, "pullback") else "L_op", op.gradients)  # type: ignore[attr-defined]
    return op
