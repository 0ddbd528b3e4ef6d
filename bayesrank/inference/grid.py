"""Where the kernels that trace a user's distribution stand.

They stand at ``x = sinh(t) / 2`` for evenly spaced t: 0.06 apart at zero, and further apart out to ±100. Where the
support moves with the distribution's parameters, t is squeezed smoothly into it, so that gradients follow its edges.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime import Array

_STEP = 0.12
_EVEN = _STEP * np.arange(-50, 51)
POINTS = 0.5 * np.sinh(_EVEN) + 1e-9
SPACING = 0.5 * _STEP * np.cosh(_EVEN)
WIDTH_PER_SPACING = 0.65
_SOFTNESS = 0.08  # of the squeeze, in t; the sum over kernels then errs by exp(-2 pi^2 softness / step), or 2e-6
_MARGIN = 1e-7
_LEAST_WIDTH_SHARE = 0.35
_FAR = 300.0  # stands for an infinite end
_TRIALS = 60
_NEGLIGIBLE = 12.0  # below the highest log density


class Kernels(NamedTuple):
    """Each one's log weight, up to a constant, as a graph; and its location and width, as arrays or graphs."""

    log_weight: Any
    location: Any
    width: Any


def _tried(pm: Any, graph: Any) -> Array:
    """A graph's values at some draws of the distribution's parameters."""
    with np.errstate(all="ignore"):
        return np.asarray(pm.draw(graph, _TRIALS, random_seed=0, mode="FAST_COMPILE"))


def _logp_given_parameters(pm: Any, z: Any, points: Any) -> Any:
    """z's log density. PyMC would take ``parameter + distribution`` for a sum of two unknowns, which has none."""
    from pytensor.graph.replace import graph_replace

    fixed = {parameter: parameter.type() for parameter in pm.modelcontext(None).free_RVs}
    log_density = pm.logp(graph_replace(z, fixed, strict=False), points, warn_rvs=False)
    return graph_replace(log_density, {stand_in: parameter for parameter, stand_in in fixed.items()}, strict=False)


def _own_ends(pm: Any, rv: Any) -> tuple[Any, Any]:
    """The ends of a plain distribution's support, from the transform that PyMC would sample it under."""
    with pm.Model(model=None) as trial:
        named = trial.register_rv(rv.owner.clone().outputs[rv.index], "rv")
    transform = trial.rvs_to_transforms[named]
    if hasattr(transform, "args_fn"):
        lower, upper = transform.args_fn(*rv.owner.inputs)
        return lower, upper
    return {"log": (0.0, None), "logodds": (0.0, 1.0)}.get(getattr(transform, "name", ""), (None, None))


def _moving_support(pm: Any, z: Any) -> tuple[Any, Any] | None:
    """The ends of z's support, if they depend on its parameters. z may be a function of one plain distribution."""
    import pytensor.tensor as pt
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph.replace import graph_replace
    from pytensor.graph.traversal import ancestors

    parameters = pm.modelcontext(None).free_RVs
    nodes = (node for node in ancestors([z], blockers=parameters) if node.owner and node not in parameters)
    base = next((node for node in nodes if isinstance(node.owner.op, MeasurableOp)), None)
    if base is None or base.ndim or not base.dtype.startswith("float"):
        return None

    def in_place_of_base(value: Any) -> Any:
        value = pt.as_tensor(value).astype(base.dtype)
        return pt.clip(value if base is z else graph_replace(z, {base: value}), -1e6, 1e6)

    own = _own_ends(pm, base)
    if not any(np.ptp(_tried(pm, in_place_of_base(end))) > 0 for end in own if end is not None):
        return None
    one, other = (in_place_of_base(far if end is None else end) for end, far in zip(own, (-_FAR, _FAR), strict=True))
    return pt.minimum(one, other), pt.maximum(one, other)


def _squeezed(pm: Any, z: Any, lower: Any, upper: Any) -> Kernels:
    """``u = low + s softplus((t - low) / s) - s softplus((t - high) / s)``; a weight gains the factor dx/dt."""
    import pytensor.tensor as pt

    low = pt.arcsinh(2 * lower) + _MARGIN
    high = pt.arcsinh(2 * upper) - _MARGIN
    past_low = (_EVEN - low) / _SOFTNESS
    past_high = (_EVEN - high) / _SOFTNESS
    squeezed = low + _SOFTNESS * (pt.softplus(past_low) - pt.softplus(past_high))
    log_squeeze = -pt.softplus(-past_low) - pt.softplus(past_high)
    location = 0.5 * pt.sinh(squeezed)
    spacing = 0.5 * _STEP * pt.cosh(squeezed)
    share = _LEAST_WIDTH_SHARE + (1 - _LEAST_WIDTH_SHARE) * pt.exp(log_squeeze)
    log_weight = _safe_logp(pm, z, location) + pt.log(spacing) + log_squeeze
    return Kernels(log_weight, location, WIDTH_PER_SPACING * spacing * share)


def _safe_logp(pm: Any, z: Any, points: Any) -> Any:
    """The log density. Where it underflows, it is taken at the mode and then dropped, to keep gradients finite."""
    import pytensor.tensor as pt
    from pytensor.gradient import disconnected_grad

    points = pt.as_tensor(points)
    trial = disconnected_grad(_logp_given_parameters(pm, z, points))
    usable = trial > -1e4
    mode = points[pt.argmax(pt.switch(usable, trial, -np.inf))]
    return pt.switch(usable, _logp_given_parameters(pm, z, pt.switch(usable, points, mode)), -1e4)


def _refuse_moving_edges(log_densities: Array) -> None:
    """An edge is where the density stops while it still matters, and not where it underflows."""
    is_zero = ~(log_densities > -np.inf)
    matters = log_densities > np.nanmax(log_densities, axis=1, keepdims=True) - _NEGLIGIBLE
    sometimes_zero = is_zero & ~is_zero.all(axis=0)
    edges = (sometimes_zero[:, 1:] & matters[:, :-1]) | (sometimes_zero[:, :-1] & matters[:, 1:])
    if edges.any(axis=1).mean() > 0.5:
        raise InputError(
            "The support of this custom prior moves with its parameters, in a way that cannot be followed. Write "
            "its ends with pm.Truncated.dist(..., lower=, upper=), or fix them: mu and tau already shift and scale z."
        )


def kernels_for(pm: Any, z: Any) -> Kernels:
    """Inside the model that holds z's parameters, the kernels that trace its density."""
    if support := _moving_support(pm, z):
        return _squeezed(pm, z, *support)
    log_densities = _tried(pm, _logp_given_parameters(pm, z, POINTS))
    _refuse_moving_edges(log_densities)
    is_positive = log_densities > -np.inf
    inside = is_positive.any(axis=0)
    logp = _logp_given_parameters if is_positive[:, inside].all() else _safe_logp
    log_density = logp(pm, z, POINTS[inside])
    return Kernels(log_density + np.log(SPACING[inside]), POINTS[inside], WIDTH_PER_SPACING * SPACING[inside])
