"""Each shape of prior, twice: as PyMC's own distribution, and as normal components on a tape."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from ..priors.shapes import Bell, Blend, Shape, Tails, Traced
from .kernels import shapes
from .kernels.tape import Tape
from .posterior import Draws, Parameter
from .tracing import Tracing, distribution_of

# A t's components have log variances in steps of the mixing density's own width. They reach as far into the
# tails as the distribution plausibly does, whatever nu is.
_STEPS = np.arange(-4.0, 16.0)
_NU_SHAPE, _NU_RATE = 2.0, 0.1
# Names that a user's own variables may not take.
RESERVED = ("theta", "value", "mu", "tau", "beta", "gamma", "sigma", "slope", "z", "y", "latent", "cutpoint")


class Components(NamedTuple):
    """The slots of z's normal components."""

    log_weight: slice
    location: slice
    width: slice


def _joined(tape: Tape, size: int, rest: Any) -> tuple[slice, slice]:
    """A slot that a step fills, and the same with some constants after it."""
    whole = tape.constant(np.concatenate([np.zeros(size), rest]))
    return slice(whole.start, whole.start + size), whole


def _blend(shape: Blend, tape: Tape) -> Components:
    def about(mean: Any, sd: float) -> slice:
        return tape.normal(mean, sd) if sd else tape.constant(mean)

    inputs = tape.gamma(shape.concentration, 1.0), about(shape.location, shape.location_sd)
    rest = np.log(shape.rare_weight), 0 * shape.rare_width, shape.rare_width
    outputs, whole = zip(*(_joined(tape, len(shape.location), part) for part in rest), strict=True)
    log_width, share = about(np.log(shape.width), shape.log_width_sd), float(1 - shape.rare_weight.sum())
    if shape.location_sd:
        tape.named["raw_location"] = inputs[1]
    if shape.log_width_sd:
        tape.named["raw_log_width"] = log_width
    tape.add(shapes.standardise, shapes.Standardise(share, *inputs, log_width, *outputs))
    return Components(*whole)


def collapsed_shape(shape: Shape, tape: Tape, tracing: Tracing | None) -> Components:
    """Put a shape's parameters and components on the tape."""
    count = len(_STEPS)
    match shape:
        case Tails(nu=None):
            tape.named["excess"] = excess = tape.gamma([_NU_SHAPE], _NU_RATE)
            slots = Components(tape.output(count), tape.output(count), tape.output(count))
            tape.add(shapes.scale_mixture, shapes.ScaleMixture(_STEPS, excess, slots.log_weight, slots.width))
            return slots
        case Tails(nu=nu) if nu:
            v = np.sqrt(2 / nu) * _STEPS
            return Components(*map(tape.constant, (log_softmax(-nu / 2 * (v + np.exp(-v))), 0 * v, np.exp(v / 2))))
        case Blend():
            return _blend(shape, tape)
        case Traced() if tracing and tracing.moves:
            return Components(*(tape.traced(len(tracing.width)) for _ in Components._fields))
        case Traced() if tracing:
            fixed = None if tracing.size else tracing.at(np.empty((1, 0)))[0]
            log_weight = tape.traced(len(tracing.width)) if fixed is None else tape.constant(fixed)
            return Components(log_weight, tape.constant(tracing.location), tape.constant(tracing.width))
    return Components(*map(tape.constant, (0.0, 0.0, 1.0)))


def shape_parameters(shape: Shape, draws: Draws, own: Draws) -> dict[str, Parameter]:
    """What the posterior reports of a shape. ``own`` has the variables of a user's function."""
    found: dict[str, Parameter] = {"nu": ({}, 1 + draws["excess"][:, 0])} if "excess" in draws else {}
    if isinstance(shape, Blend):
        count = len(shape.location)
        order, dims = np.argsort(draws["location"][:, :count], axis=1), {"component": np.arange(count)}
        weight = np.exp(draws["log_weight"]) / (1 - shape.rare_weight.sum())
        parts = {"weight": weight, "location": draws["location"], "width": draws["width"]}
        if "raw_location" in draws:
            parts["raw_location"] = draws["raw_location"]
        if "raw_log_width" in draws:
            parts["raw_width"] = np.exp(draws["raw_log_width"])
        for name, values in parts.items():
            found[name] = (dims, np.take_along_axis(values, order, axis=1))
    for name, values in own.items():
        dims = {f"{name}_dim_{i}": np.arange(n) for i, n in enumerate(values.shape[1:])}
        found[f"shape_{name}" if name in RESERVED else name] = (dims, values)
    return found


def _plain_blend(shape: Blend, pm: Any) -> Any:
    pm.modelcontext(None).add_coord("component", np.arange(len(shape.location)))
    weight, location, width = pm.Dirichlet("weight", shape.concentration, dims="component"), shape.location, shape.width
    if shape.location_sd:
        location = pm.Normal("raw_location", location, shape.location_sd, dims="component")
    if shape.log_width_sd:
        width = pm.LogNormal("raw_width", np.log(width), shape.log_width_sd, dims="component")
    location = location - (weight * location).sum()
    sd = pm.math.sqrt((weight * (location**2 + width**2)).sum())
    location, width = (
        pm.Deterministic(n, part / sd, dims="component") for n, part in (("location", location), ("width", width))
    )
    if len(shape.rare_weight):
        weight = pm.math.concatenate([weight * (1 - shape.rare_weight.sum()), shape.rare_weight])
        location, width = (
            pm.math.concatenate([location, 0 * shape.rare_width]),
            pm.math.concatenate([width, shape.rare_width]),
        )
    return pm.NormalMixture("z", weight, location, sigma=width, dims="candidate")


def _plain_traced(shape: Traced, pm: Any) -> Any:
    from pymc.distributions.shape_utils import change_dist_size

    model = pm.modelcontext(None)
    with pm.Model(model=None) as trial:
        distribution_of(shape, pm)
    with pm.Model("shape") if set(RESERVED) & set(trial.named_vars) else model:
        z = distribution_of(shape, pm)
    return model.register_rv(change_dist_size(z, (len(model.coords["candidate"]),)), "z", dims="candidate")


def plain_shape(shape: Shape, pm: Any) -> Any:
    """Inside a model, make ``z`` for each candidate."""
    match shape:
        case Bell():
            return pm.Normal("z", dims="candidate")
        case Tails(nu=nu):
            nu = nu or pm.Deterministic("nu", 1 + pm.Gamma("nu_minus_one", _NU_SHAPE, _NU_RATE))
            return pm.StudentT("z", nu=nu, dims="candidate")
        case Blend():
            return _plain_blend(shape, pm)
    return _plain_traced(shape, pm)
