"""Sample the prior's parameters with nutpie, then draw the values from their exact conditional.

nutpie runs its chains in threads, so no process is spawned and scripts need no ``__main__`` guard.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np
import nutpie
import pyarrow

from ..errors import BayesRankError
from ..labels import coordinate
from ..marginal import MixtureDraws
from ..observations.base import Draws, Parameter
from ..priors.base import SampledPrior
from ..problem import Problem
from ..runtime import Array, progress_bar, thread_count
from . import graph
from .compiled import POINT, CompiledModel, draws_so_far
from .posterior import Posterior, as_dataset, assemble, conditional_values, in_data_units
from .settings import Settings
from .working import WorkingFit, mean_basis

_TUNE = 400
_MOST_COMPILED = 32
_compiled: OrderedDict[Hashable, CompiledModel] = OrderedDict()
_compiling = threading.Lock()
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


def compiled_model(prior: SampledPrior, problem: Problem, data: Draws) -> CompiledModel:
    """The compiled model for this structure, shared by every fit in the process."""
    key = prior._shape_key(), tuple(data)  # the data's names tell the kind of likelihood
    with _compiling:
        if key not in _compiled:
            with progress_bar(1, "Compiling the model", delay=0):
                _compiled[key] = CompiledModel(graph.build_model(prior, problem), list(data))
            if len(_compiled) > _MOST_COMPILED:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        return _compiled[key]


def _wait(sampler: Any, model: Any, total: int) -> Any:
    with progress_bar(total, "Sampling", delay=0) as bar:
        while True:
            try:
                return sampler.wait(timeout=0.2).get_arrow_trace()
            except TimeoutError:
                bar.update(draws_so_far(model) - bar.n)


def _run(compiled: CompiledModel, data: Draws, settings: Settings, options: dict[str, Any]) -> tuple[Draws, Draws]:
    """The model's variables and the sampler's statistics, each with the chains end to end."""
    model = compiled.for_nutpie(data)
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        chains=settings.chains,
        seed=settings.seed_for("nuts"),
        progress_bar=False,  # nutpie's own shows only in terminals and notebooks
        return_raw_trace=True,
        blocking=False,  # a blocking call would take Ctrl-C as a wish for the draws so far
        **{"cores": min(settings.chains, thread_count())} | options,
    )
    try:
        points, stats = _wait(sampler, model, settings.chains * (options["tune"] + settings.draws))
    except RuntimeError as error:
        raise BayesRankError(
            f"The sampler failed ({str(error).splitlines()[0]}). Check the prior's settings, or try 'normal'."
        ) from error
    except BaseException:
        sampler.cancel()
        raise

    def after_tuning(chains: Any, name: str) -> Array:
        columns = [pyarrow.array(chain.column(name))[-settings.draws :] for chain in chains]
        return np.concatenate([np.asarray(c.flatten() if hasattr(c, "flatten") else c) for c in columns])

    variables = compiled.variables(data, after_tuning(points, POINT).reshape(settings.total, -1))
    return variables, {ours: after_tuning(stats, name) for name, ours in _STATS.items()}


def working_fit(problem: Problem, mixture: Array, a: Array, b: Array) -> WorkingFit:
    """Unpack draws of the model's ``mixture`` vector."""
    x, z = mean_basis(problem)[0], problem.spread.basis
    beta, gamma, shape = np.split(mixture, [len(x), len(x) + len(z)], axis=1)
    return WorkingFit(x, z, a, b, MixtureDraws(beta, gamma, *np.split(shape, 3, axis=1)))


def shape_parameters(draws: Draws) -> dict[str, Parameter]:
    """The draws of the prior's own named variables."""
    prefix = f"{graph.SHAPE}::"
    own = {name.removeprefix(prefix): value for name, value in draws.items() if name.startswith(prefix)}
    return {
        name: ({f"{name}_dim_{i}": np.arange(n) for i, n in enumerate(value.shape[1:])}, value)
        for name, value in own.items()
        if not name.endswith("_free")
    }


def _posterior(problem: Problem, settings: Settings, draws: Draws, stats: Draws) -> Posterior:
    fit = working_fit(problem, draws["mixture"], *problem.observations.pair(draws))
    variables = in_data_units(problem, fit, conditional_values(problem, fit, settings))
    variables = variables | problem.observations.parameters(draws)
    for name, parameter in shape_parameters(draws).items():
        variables[f"shape_{name}" if name in variables else name] = parameter
    groups = assemble(problem, settings, variables).groups
    labelled: dict[str, Parameter] = {name: ({}, values) for name, values in stats.items()}
    groups["sample_stats"] = as_dataset(labelled, settings.chains, coordinate(problem.labels[:0]))
    return Posterior(groups, "nuts", fit)


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    data = graph.model_data(prior, problem)
    compiled = compiled_model(prior, problem, data)

    def attempt(tune: int, target_accept: float) -> Posterior:
        options = {"tune": tune, "target_accept": target_accept} | settings.options
        return _posterior(problem, settings, *_run(compiled, data, settings, options))

    posterior = attempt(_TUNE, prior._target_accept)
    if posterior.convergence.ok or not settings.may_retry:
        return posterior
    del posterior  # the largest fits have no room for two
    return attempt(2 * _TUNE, 0.99)
