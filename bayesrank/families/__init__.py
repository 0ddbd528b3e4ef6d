"""The distributions that rows may have: one file each, and one line in `FAMILIES`."""

from ..errors import InputError
from .base import CountFamily, Family, NoiseFamily, Shape
from .beta_binomial import BETA_BINOMIAL
from .binomial import BINOMIAL
from .gaussian import GAUSSIAN
from .links import Link
from .negbinomial import NEGBINOMIAL
from .ordinal import ORDINAL
from .poisson import POISSON
from .student import STUDENT

__all__ = ["FAMILIES", "CountFamily", "Family", "Link", "NoiseFamily", "Shape", "family_named", "family_names"]

# Where a formula allows several, the first is the default.
FAMILIES: list[Family] = [
    GAUSSIAN,
    BINOMIAL,
    POISSON,
    ORDINAL,
    BETA_BINOMIAL,
    NEGBINOMIAL,
    STUDENT,
]


def family_names() -> list[str]:
    """All that ``family=`` accepts."""
    return [name for family in FAMILIES for name in (family.name, *family.aliases)]


def family_named(name: str) -> Family:
    """The family that has this name or alias."""
    for family in FAMILIES:
        if name in (family.name, *family.aliases):
            return family
    raise InputError(f"There is no family {name!r}. Choose from {', '.join(family_names())}.")
