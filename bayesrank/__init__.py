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
    from .model.entries import fit, from_estimates, from_results, load
    from .model.rank_model import RankModel
    from .model.sensitivity import Sensitivity
    from .reading.bundled import load_data
    from .reading.table import read_table

# Each name is imported on first use, so that the command's --help answers at once.
_HOMES = {
    "RankModel": ".model.rank_model",
    "Sensitivity": ".model.sensitivity",
    "fit": ".model.entries",
    "from_estimates": ".model.entries",
    "from_results": ".model.entries",
    "load": ".model.entries",
    "load_data": ".reading.bundled",
    "read_table": ".reading.table",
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
