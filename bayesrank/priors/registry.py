"""Priors by name."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..inputs.arguments import check_choice
from . import NPML, DirichletProcess, Flat, Mixture, Normal, NormalML, Prior, StudentT
from .auto import Auto, Linked

BY_NAME: dict[str, type[Prior]] = {
    prior.name: prior for prior in (Auto, Linked, Normal, StudentT, Mixture, DirichletProcess, NormalML, NPML, Flat)
}


def resolve(prior: Any) -> Prior | None:
    """Accept a name, a prior, a prior's class, or None."""
    if prior is None or (isinstance(prior, Prior) and hasattr(prior, "name")):
        return prior
    if prior in tuple(BY_NAME.values()):
        return prior()
    if not isinstance(prior, str):
        raise InputError(
            f"prior must be a name, an object from br.priors, or None; got {type(prior).__name__}. For your "
            "own PyMC distribution, see br.priors.Custom."
        )
    return BY_NAME[check_choice(prior, "prior", BY_NAME)]()
