"""Rank and shortlist from noisy estimates, with error rates that hold.

The public interface is the names in ``__all__`` and in `bayesrank.priors`. Every other module is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BayesRankError, BayesRankWarning, ConvergenceWarning, InputError
from .version import __version__

if TYPE_CHECKING:
    from . import priors
    from .checks.sensitivity import Sensitivity
    from .fitting import fit, from_estimates, from_results, load
    from .io.bundled import load_data
    from .io.reading import read_table
    from .model import RankModel

# Each name is imported on first use, so that the command's --help answers at once.
_HOMES = {
    "RankModel": ".model",
    "Sensitivity": ".checks.sensitivity",
    "fit": ".fitting",
    "from_estimates": ".fitting",
    "from_results": ".fitting",
    "load": ".fitting",
    "load_data": ".io.bundled",
    "read_table": ".io.reading",
}

__all__ = [
    "BayesRankError",
    "BayesRankWarning",
    "ConvergenceWarning",
    "InputError",
    "RankModel",
    "Sensitivity",
    "__version__",
    "fit",
    "from_estimates",
    "from_results",
    "load",
    "load_data",
    "priors",
    "read_table",
]


def __getattr__(name: str) -> Any:
    if name == "priors":
        return import_module(".priors", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
