"""The ways to make a `RankModel`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .analysis import Analysis
from .checks.diagnostics import warn_of_faults
from .estimates import as_formula
from .model import RankModel
from .priors import Prior
from .recipe import Recipe
from .regressions import estimates_of


def fit(
    formula: str,
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    prior: str | Prior | None = "auto",
    spread: str | None = None,
    cov: Any = None,
    target: str = "value",
    higher_is_better: bool = True,
    missing: str = "drop",
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
    **sampler_options: Any,
) -> RankModel:
    """Fit a prior to noisy data on some candidates, and return a model that ranks and selects them.

    Parameters
    ----------
    formula
        Such as ``"estimate | se(se) ~ 1 + (1 | name)"``. The left side says what the data are,
        ``(1 | column)`` names the candidates, and other terms shift the prior's mean.
    data
        A DataFrame, which is never changed, or the path of a file for `read_table`.
    prior
        ``"auto"``; ``"normal"``, ``"student_t"``, ``"mixture"`` or ``"dp"``, fitted in PyMC; ``"normal_ml"``,
        ``"npml"`` or ``"flat"``, which need no sampler; an object from `bayesrank.priors`; or None, for the
        frequentist backend alone.
    spread
        A formula for the log of the prior's scale, such as ``"~ log(se)"``. ``"~ 1"`` keeps it constant.
    cov
        The estimates' covariance matrix, in place of ``se()``. A DataFrame is aligned by its labels.
    target
        ``"value"`` ranks the true values, and ``"effect"`` what is left of them after the covariates.
    higher_is_better
        Whether rank 1 is the largest value.
    missing
        ``"drop"`` leaves out incomplete rows with a warning, and ``"raise"`` refuses them.
    draws, chains
        The number of draws in each chain, and of chains.
    seed
        The same seed gives the same model. By default one is made up, and shown in the repr.
    progress
        Whether to show progress bars.
    **sampler_options
        ``tune``, ``target_accept``, ``maxdepth`` (or ``max_treedepth``) and ``cores``.

    Examples
    --------
    >>> import bayesrank as br
    >>> model = br.fit("estimate | se(se) ~ (1 | school)", br.load_data("schools"), prior="normal_ml", seed=1)
    >>> list(model.rci().columns)
    ['estimate', 'rank', 'lower', 'upper']
    """
    from_file = isinstance(data, str | os.PathLike)
    if from_file:
        from .io.columns import read_for_formula

        data = read_for_formula(data, formula)
    recipe = Recipe.checked(
        formula,
        data,
        prior=prior,
        spread=spread,
        cov=cov,
        target=target,
        higher_is_better=higher_is_better,
        missing=missing,
        draws=draws,
        chains=chains,
        seed=seed,
        progress=progress,
        **sampler_options,
    )
    problem = recipe.problem()
    if from_file:
        from .io.totals import warn_of_totals

        warn_of_totals(problem, "Read the file with br.read_table, and drop those rows before fitting.")
    analysis = Analysis.run(recipe, problem)
    warn_of_faults(analysis)
    return RankModel._of(analysis)


def from_estimates(estimate: Any, se: Any = None, cov: Any = None, **fit_options: Any) -> RankModel:
    """Fit arrays or Series: estimates, with standard errors or a covariance matrix.

    Series and DataFrames are aligned by their labels. Other arguments are those of `fit`.
    """
    return fit(*as_formula(estimate, se, cov), cov=cov, **fit_options)


def from_results(results: Any, terms: str | Sequence[str] | None = None, **fit_options: Any) -> RankModel:
    """Rank a regression's coefficients, keeping its robust or clustered covariance.

    Parameters
    ----------
    results
        A fitted statsmodels, linearmodels or pyfixest regression.
    terms
        One factor, such as ``"C(arm)"``, whose levels become the candidates, the omitted baseline among
        them; or a list of coefficients' names. By default, every coefficient but the intercept.
    **fit_options
        The arguments of `fit`.
    """
    estimate, cov = estimates_of(results, terms)
    return from_estimates(estimate, cov=cov, **fit_options)


def load(path: str | os.PathLike[str]) -> RankModel:
    """Open a model that `RankModel.save` wrote. Nothing is refitted, unpickled or run."""
    from .io.saving import read_model

    return RankModel._of(read_model(path))
