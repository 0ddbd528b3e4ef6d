"""Each shape of prior, twice: as PyMC's own distribution, and as normal components on a tape."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from ..observations.likelihood import Parameter
from ..priors.shapes import Bell, Blend, Shape, Tails, Traced, Widths
from ..runtime import Array
from ..tape import densities, shapes
from ..tape.dirichlet import add_dirichlet
from ..tape.tape import Draws, Tape
from .tracing import Tracing, distribution_of

# A t's components have log variances in steps of the mixing density's own width. They reach as far into the
# tails as the distribution plausibly does, whatever nu is.
_T_GRID = np.arange(-4.0, 16.0)
_NU_SHAPE = 2.0
_NU_RATE = 0.1
# Names that a user's own variables may not take.
_OF_THE_PRIOR = ("theta", "value", "mu", "tau", "beta", "gamma", "z")
_OF_THE_DATA = ("y", "sigma", "slope", "latent", "cutpoint", "skew_allowance", "borrowed_noise")
RESERVED = _OF_THE_PRIOR + _OF_THE_DATA


class Components(NamedTuple):
    """The slots of z's normal components."""

    log_weight: slice
    location: slice
    width: slice


def _normal_or_fixed(tape: Tape, name: str, mean: Any, sd: float) -> slice:
    return tape.keep(name, tape.normal(mean, sd)) if sd else tape.constant(mean)


def _blend(shape: Blend, tape: Tape) -> Components:
    """A step fills the start of each slot, and the rare components stand after that."""
    common = len(shape.location)
    log_weight = add_dirichlet(tape, shape.concentration)
    raw_location = _normal_or_fixed(tape, "raw_location", shape.location, shape.location_sd)
    rare = np.log(shape.rare_weight), np.zeros(len(shape.rare_width)), shape.rare_width
    slots = Components(*(tape.constant(np.concatenate([np.zeros(common), part])) for part in rare))
    raw_log_width = _normal_or_fixed(tape, "raw_log_width", np.log(shape.width), shape.log_width_sd)
    share = float(1 - shape.rare_weight.sum())
    outputs = (slice(slot.start, slot.start + common) for slot in slots)
    tape.add(shapes.standardise, shapes.Standardise(share, log_weight, raw_location, raw_log_width, *outputs))
    return slots


def _learnt_t(tape: Tape) -> Components:
    excess = tape.keep("excess", tape.gamma([_NU_SHAPE], _NU_RATE))
    slots = Components(*(tape.output(len(_T_GRID)) for _ in Components._fields))
    tape.add(shapes.scale_mixture, shapes.ScaleMixture(_T_GRID, excess, slots.log_weight, slots.width))
    return slots


def _about_zero(log_weight: Array, width: Array, tape: Tape) -> Components:
    return Components(tape.constant(log_weight), tape.constant(np.zeros(len(width))), tape.constant(width))


def _fixed_t(nu: float, tape: Tape) -> Components:
    """See `shapes.ScaleMixture`."""
    log_variance = np.sqrt(2 / nu) * _T_GRID
    log_weight = log_softmax(-nu / 2 * (log_variance + np.exp(-log_variance)))
    return _about_zero(log_weight, np.exp(log_variance / 2), tape)


def _traced(tracing: Tracing, tape: Tape) -> Components:
    kernels = len(tracing.width)
    if tracing.moves:
        return Components(*(tape.traced(kernels) for _ in Components._fields))
    if tracing.parameters:
        log_weight = tape.traced(kernels)
    else:
        fixed, _ = tracing.at(np.empty((1, 0)))
        log_weight = tape.constant(fixed)
    return Components(log_weight, tape.constant(tracing.location), tape.constant(tracing.width))


def collapsed_shape(shape: Shape, tape: Tape, tracing: Tracing | None) -> Components:
    """Put a shape's parameters and components on the tape."""
    match shape:
        case Tails(nu=nu):
            return _learnt_t(tape) if nu is None else _fixed_t(nu, tape)
        case Widths():
            return _about_zero(np.log(shape.weight), shape.width, tape)
        case Blend():
            return _blend(shape, tape)
        case Traced() if tracing:
            return _traced(tracing, tape)
    return Components(log_weight=tape.constant(0.0), location=tape.constant(0.0), width=tape.constant(1.0))


def add_shape_density(shape: Shape, components: Components, tape: Tape, z: slice) -> None:
    """Add the density of a shape that is on the tape. A t needs no components for this."""
    if isinstance(shape, Tails):
        excess = tape.named["excess"] if shape.nu is None else tape.constant(shape.nu - 1)
        tape.add(densities.student_density, densities.StudentDensity(excess, z))
    else:
        tape.add(densities.mixture_density, densities.MixtureDensity(*components, z))


def _blend_parameters(shape: Blend, slots: Draws) -> dict[str, Parameter]:
    """The common components, sorted by their location in each draw."""
    common = len(shape.location)
    parts = {
        "weight": np.exp(slots["log_weight"]) / (1 - shape.rare_weight.sum()),
        "location": slots["location"],
        "width": slots["width"],
    }
    if "raw_location" in slots:
        parts["raw_location"] = slots["raw_location"]
    if "raw_log_width" in slots:
        parts["raw_width"] = np.exp(slots["raw_log_width"])
    order = np.argsort(slots["location"][:, :common], axis=1)
    dims = {"component": np.arange(common)}
    return {name: (dims, np.take_along_axis(values, order, axis=1)) for name, values in parts.items()}


def shape_parameters(shape: Shape, slots: Draws, own: Draws) -> dict[str, Parameter]:
    """What the posterior reports of a shape. ``own`` has the variables of a user's function."""
    found: dict[str, Parameter] = {}
    if "excess" in slots:
        found["nu"] = ({}, 1 + slots["excess"][:, 0])
    if isinstance(shape, Blend):
        found |= _blend_parameters(shape, slots)
    for name, values in own.items():
        dims = {f"{name}_dim_{axis}": np.arange(length) for axis, length in enumerate(values.shape[1:])}
        found[f"shape_{name}" if name in RESERVED else name] = (dims, values)
    return found


def _plain_blend(shape: Blend, pm: Any) -> Any:
    pm.modelcontext(None).add_coord("component", np.arange(len(shape.location)))
    weight = pm.Dirichlet("weight", shape.concentration, dims="component")
    location: Any = shape.location
    width: Any = shape.width
    if shape.location_sd:
        location = pm.Normal("raw_location", location, shape.location_sd, dims="component")
    if shape.log_width_sd:
        width = pm.LogNormal("raw_width", np.log(width), shape.log_width_sd, dims="component")

    location = location - (weight * location).sum()
    sd = pm.math.sqrt((weight * (location**2 + width**2)).sum())
    location = pm.Deterministic("location", location / sd, dims="component")
    width = pm.Deterministic("width", width / sd, dims="component")

    if len(shape.rare_weight):
        weight = pm.math.concatenate([weight * (1 - shape.rare_weight.sum()), shape.rare_weight])
        location = pm.math.concatenate([location, np.zeros(len(shape.rare_width))])
        width = pm.math.concatenate([width, shape.rare_width])
    return pm.NormalMixture("z", weight, location, sigma=width, dims="candidate")


def _plain_traced(shape: Traced, pm: Any) -> Any:
    from pymc.distributions.shape_utils import change_dist_size

    model = pm.modelcontext(None)
    with pm.Model(model=None) as trial:
        distribution_of(shape, pm)
    takes_our_names = not set(RESERVED).isdisjoint(trial.named_vars)
    with pm.Model("shape") if takes_our_names else model:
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
        case Widths():
            return pm.NormalMixture("z", shape.weight, np.zeros(len(shape.width)), sigma=shape.width, dims="candidate")
        case Blend():
            return _plain_blend(shape, pm)
    return _plain_traced(shape, pm)
