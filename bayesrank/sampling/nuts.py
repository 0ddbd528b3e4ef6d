"""Sample the prior's parameters with nutpie, then draw the values from their exact conditional.

nutpie runs its chains in threads, so no process is spawned and scripts need no ``__main__`` guard.
"""

from __future__ import annotations

import dataclasses
import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..errors import BayesRankError
from ..labels import coordinate
from ..marginal import MixtureDraws
from ..observations.base import Draws, Parameter
from ..priors import Custom
from ..priors.base import SampledPrior
from ..problem import Problem
from ..runtime import Array, progress_bar, thread_count
from ..runtime.threads import progress_is_shown
from . import graph
from .compat import groups_of
from .posterior import Posterior, as_dataset, assemble, conditional_values, in_data_units
from .settings import Settings
from .working import WorkingFit, mean_basis

_TUNE = 500
_MOST_COMPILED = 32
_compiled: OrderedDict[Hashable, Any] = OrderedDict()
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


def _compile(prior: SampledPrior, problem: Problem) -> Any:
    import nutpie

    with progress_bar(1, "Compiling the model", delay=0):
        compiled = nutpie.compile_pymc_model(graph.build_model(prior, problem))
    # PyMC's own start would depend on whichever data the model was first compiled with.
    size = compiled.n_dim
    return dataclasses.replace(
        compiled, initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size)
    )


def compiled_model(prior: SampledPrior, problem: Problem) -> Any:
    """The compiled model for this structure, holding this problem's data."""
    key = graph.structure(prior, problem)
    if isinstance(
        prior, Custom
    ):  # its function may read variables that change, so trust only the same object
        key = (key, id(prior))
    with _compiling:
        if key not in _compiled:
            _compiled[key] = prior, _compile(prior, problem)
            if len(_compiled) > _MOST_COMPILED:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        compiled = _compiled[key][1]
    used = {variable.name for variable in compiled.shared_var_keys}
    data = {f"data_{name}": value for name, value in graph.model_data(prior, problem).items()}
    return compiled.with_data(**{name: value for name, value in data.items() if name in used})


def _run(compiled: Any, settings: Settings, options: dict[str, Any], thin: int) -> tuple[Draws, Draws]:
    """The draws and the sampler's statistics, each with the chains end to end."""
    import nutpie

    sampler = nutpie.sample(
        compiled,
        draws=settings.draws * thin,
        chains=settings.chains,
        seed=settings.seed_for("nuts"),
        save_warmup=False,
        progress_bar=progress_is_shown(),
        blocking=False,  # a blocking call would take Ctrl-C as a wish for the draws so far
        **{"cores": min(settings.chains, thread_count())} | options,
    )
    try:
        groups = groups_of(sampler.wait()) or {}
    except RuntimeError as error:
        raise BayesRankError(
            f"The sampler failed: {str(error).splitlines()[0]} Check the prior's settings, or try prior='normal'."
        ) from error
    except BaseException:
        sampler.cancel()
        raise

    def flat(group: str, name: Hashable) -> Array:
        values = groups[group][name].to_numpy()[:, : settings.draws * thin]
        values = values.reshape(settings.total, thin, *values.shape[2:])
        return values.any(axis=1) if name == "diverging" else np.ascontiguousarray(values[:, 0])

    draws = {str(name): flat("posterior", name) for name in groups["posterior"]}
    return draws, {ours: flat("sample_stats", name) for name, ours in _STATS.items()}


def working_fit(problem: Problem, mixture: Array, a: Array, b: Array) -> WorkingFit:
    """Unpack draws of the model's ``mixture`` vector."""
    x, z = mean_basis(problem)[0], problem.spread.basis
    beta, gamma, shape = np.split(mixture, [len(x), len(x) + len(z)], axis=1)
    return WorkingFit(x, z, a, b, MixtureDraws(beta, gamma, *np.split(shape, 3, axis=1)))


def shape_parameters(prior: SampledPrior, draws: Draws) -> dict[str, Parameter]:
    """The draws of the prior's own named variables."""
    return {
        name: ({f"{name}_dim_{i}": np.arange(n) for i, n in enumerate(draws[name].shape[1:])}, draws[name])
        for name in graph.reported_names(prior)
    }


def _posterior(
    prior: SampledPrior, problem: Problem, settings: Settings, draws: Draws, stats: Draws
) -> Posterior:
    fit = working_fit(problem, draws["mixture"], *problem.observations.pair(draws))
    variables = in_data_units(problem, fit, conditional_values(problem, fit, settings))
    variables = variables | problem.observations.parameters(draws)
    for name, parameter in shape_parameters(prior, draws).items():
        variables[f"shape_{name}" if name in variables else name] = parameter
    groups = assemble(problem, settings, variables).groups
    labelled: dict[str, Parameter] = {name: ({}, values) for name, values in stats.items()}
    groups["sample_stats"] = as_dataset(labelled, settings.chains, coordinate(problem.labels[:0]))
    return Posterior(groups, "nuts", fit)


def sample_posterior(prior: SampledPrior, problem: Problem, settings: Settings) -> Posterior:
    """Fit a prior. A run that fails its diagnostics is repeated more carefully, unless the user tuned it."""
    compiled = compiled_model(prior, problem)
    attempts = [({"tune": _TUNE, "target_accept": prior._target_accept} | settings.options, 1)]
    if not {"tune", "target_accept", "maxdepth"} & set(settings.options) and settings.total >= 2000:
        attempts.append(({"tune": 2 * _TUNE, "target_accept": 0.99} | settings.options, 1))
    posterior = None
    for options, thin in attempts:
        del posterior  # the largest fits have no room for two
        posterior = _posterior(prior, problem, settings, *_run(compiled, settings, options, thin))
        if posterior.convergence.ok:
            break
    assert posterior is not None
    return posterior
