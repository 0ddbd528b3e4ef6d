"""Run nutpie's NUTS on the collapsed model: by our shortcut, or else by nutpie's public interface."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...errors import BayesRankError, warn
from ...runtime import Array, progress_bar
from ...runtime.libraries import load, pymc_in_double_precision
from ...tape.tape import Draws, Tape
from ..tracing import Tracing
from . import shortcut
from .chains import run_chains
from .data import ModelData
from .starts import LogDensity, Start

_POINT = "unconstrained_draw"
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
# The collapsed model's variables, in the order of a point, and whether the sampler moves on their log.
_ON_THE_LOG_SCALE = {"normal": False, "half_t": True, "gamma": True, "latent": False, "own": False}


class _Run(NamedTuple):
    """What both routes need. ``sample`` takes nutpie's compiled model and any more options, and gives its trace."""

    tape: Tape
    data: ModelData
    tracing: Tracing | None
    sample: Callable[..., Any]
    draws: int
    thin: int
    start: Start | None


def _by_shortcut(run: _Run) -> Draws:
    model = shortcut.nutpie_model(run.tape, run.data, run.tracing, run.start)
    trace = run.sample(model, return_raw_trace=True, store_unconstrained=True)
    chains = shortcut.statistics_by_chain(trace)
    return {name: shortcut.read_column(chains, name, run.draws, run.thin) for name in (_POINT, *_STATS)}


def _by_public_route(run: _Run) -> Draws:
    with pymc_in_double_precision(), load("pytensor").config.change_flags(numba__cache=False):
        from .graph import collapsed_model

        model = load("nutpie").compile_pymc_model(collapsed_model(run.data, run.tracing))
    trace = run.sample(model, save_warmup=False)

    def kept(variable: Any) -> Array:
        return np.concatenate(variable.to_numpy()[:, :: run.thin])

    blocks = []
    for name, logged in _ON_THE_LOG_SCALE.items():
        if name in trace.posterior:
            values = kept(trace.posterior[name])
            blocks.append(np.log(values) if logged else values)
    return {_POINT: np.hstack(blocks)} | {name: kept(trace.sample_stats[name]) for name in _STATS}


def _by_either_route(run: _Run) -> Draws:
    try:
        return _by_shortcut(run)
    except (BayesRankError, MemoryError):
        raise
    except Exception as error:  # a new release of any of three libraries may break the shortcut in any way
        warn(
            f"The quick way to the sampler does not work with these libraries ({type(error).__name__}), so each fit "
            "compiles anew. The results are the same. Upgrade bayesrank to have the speed back."
        )
    return _by_public_route(run)


def _if_sampled(tracing: Tracing | None) -> Tracing | None:
    """A distribution with no parameters is a constant on the tape."""
    return tracing if tracing and tracing.parameters else None


def log_density_of(tape: Tape, tracing: Tracing | None) -> LogDensity | None:
    """What the sampler sees, as long as the tape lives; None if the shortcut does not work."""
    try:
        with progress_bar(1, "Compiling"):
            return shortcut.for_python(tape, _if_sampled(tracing))
    except (BayesRankError, MemoryError):
        raise
    except Exception:  # `run_nuts` warns of it
        return None


def run_nuts(
    tape: Tape, tracing: Tracing | None, options: dict[str, Any], thin: int, start: Start | None = None
) -> tuple[Array, Draws]:
    """Points on the unconstrained scale, and the sampler's statistics, each with the chains end to end."""
    data = ModelData.of(tape)
    steps = options["chains"] * (options["tune"] + options["draws"])
    with progress_bar(steps, "Compiling", delay=0) as bar:

        def show_draws() -> None:
            bar.update(int(data.tally[0]) - bar.n)

        def sample(model: Any, **more: Any) -> Any:
            bar.set_description("Sampling")
            return run_chains(model, tape, options | more, show_draws)

        columns = _by_either_route(_Run(tape, data, _if_sampled(tracing), sample, options["draws"], thin, start))
    points = columns[_POINT].reshape(len(columns["energy"]), -1)
    return points, {ours: columns[name] for name, ours in _STATS.items()}
