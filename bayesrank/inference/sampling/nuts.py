"""Run nutpie's NUTS on the collapsed model.

nutpie runs its chains in threads, so no process is spawned and scripts need no ``__main__`` guard.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow

from ...errors import BayesRankError, warn
from ...runtime import Array, progress_bar, thread_count
from ...runtime.libraries import load, pymc_in_double_precision
from ..posterior import Draws
from ..tracing import Tracing
from . import shortcut
from .data import ModelData

# nutpie's names for the statistics that ArviZ knows.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def _start(model: Any, options: dict[str, Any]) -> Any:
    return load("nutpie").sample(
        model,
        progress_bar=False,  # nutpie's own shows only in terminals and notebooks
        return_raw_trace=True,
        store_unconstrained=True,
        blocking=False,  # a blocking call would take Ctrl-C as a wish for the draws so far
        **{"cores": min(options["chains"], thread_count())} | options,
    )


def _sampler(data: ModelData, tracing: Tracing | None, options: dict[str, Any]) -> Any:
    size = sum(map(len, (data.mean, data.width, data.shape, data.latents))) + (tracing.size if tracing else 0)
    try:
        return _start(shortcut.nutpie_model(data, tracing, size), options)
    except Exception as error:  # a new release of any of three libraries may break the shortcut in any way
        warn(
            f"The quick way to the sampler does not work with these libraries ({type(error).__name__}), so each fit "
            "compiles anew. The results are the same. Upgrade bayesrank to have the speed back."
        )
    with pymc_in_double_precision(), load("pytensor").config.change_flags(numba__cache=False):
        from .graph import collapsed_model

        return _start(load("nutpie").compile_pymc_model(collapsed_model(data, tracing)), options)


def run_nuts(data: ModelData, tracing: Tracing | None, options: dict[str, Any], thin: int) -> tuple[Array, Draws]:
    """Points on the unconstrained scale, and the sampler's statistics, each with the chains end to end."""
    draws, data.tally[:] = options["draws"], 0
    with progress_bar(options["chains"] * (options["tune"] + draws), "Compiling", delay=0) as bar:
        sampler, chains = _sampler(data, tracing if tracing and tracing.size else None, options), None
        bar.set_description("Sampling")
        try:
            while chains is None:
                try:
                    chains = sampler.wait(timeout=0.2).get_arrow_trace()[1]
                except TimeoutError:
                    bar.update(int(data.tally[0]) - bar.n)
        except RuntimeError as error:
            raise BayesRankError(
                f"The sampler failed ({str(error).splitlines()[0]}). Check the prior's settings, or try 'normal'."
            ) from error
        except BaseException:
            sampler.cancel()
            raise

    def after_tuning(name: str) -> Array:
        columns = [pyarrow.array(chain.column(name))[-draws:].take(np.arange(0, draws, thin)) for chain in chains]
        return np.concatenate([np.asarray(c.flatten() if hasattr(c, "flatten") else c) for c in columns])

    points = after_tuning("unconstrained_draw").reshape(options["chains"] * draws // thin, -1)
    return points, {ours: after_tuning(name) for name, ours in _STATS.items()}
