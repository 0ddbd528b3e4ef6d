"""The ways to make a `RankModel`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..checks.inputs import outdated
from ..errors import warn
from ..export.saving import read_model
from ..fitting.estimates import as_formula
from ..fitting.regressions import estimates_of
from ..priors import Prior
from ..runtime.process import leaves_warnings_alone
from .rank_model import RankModel
from .running import run


@leaves_warnings_alone
def fit(
    formula: str,
    data: Any,
    *,
    prior: str | Prior | None = "auto",
    family: str | None = None,
    allow: bool | Mapping[str, bool] = True,
    spread: str | None = None,
    cov: Any = None,
    target: str = "value",
    higher_is_better: bool | Mapping[Any, bool] = True,
    missing: str = "drop",
    where: Mapping[str, Any] | None = None,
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
        A pandas, polars or Arrow table or a dict of columns, which is never changed; or a path for `read_table`.
    prior
        ``"auto"``, or ``"linked"`` for the same with a mean that follows size; ``"normal"``, ``"student_t"``,
        ``"mixture"`` or ``"dp"``, fitted in PyMC; ``"normal_ml"``, ``"npml"`` or ``"flat"``, which need no sampler;
        an object from `bayesrank.priors`; or None, for the frequentist backend alone.
    family
        ``"gaussian"``, ``"student"``, ``"binomial"`` (or ``"bernoulli"``), ``"beta_binomial"``, ``"poisson"``,
        ``"negbinomial"`` or ``"ordinal"``. By default it is told from the formula and the data, and the repr says
        which it was.
    allow
        The fit looks for ``"overdispersion"``, ``"skew"``, ``"polarisation"``, ``"case_mix"``, ``"leagues"`` and
        ``"matchmaking"``, and models what it finds. The default prior also allows for ``"pure_noise"``, and for values
        that follow ``"size"``. The repr says which applied. ``{"leagues": False}`` switches one off, and False all.
    spread
        A formula for the log of the prior's scale, such as ``"~ log(se)"``. ``"~ 1"`` keeps it constant.
    cov
        The estimates' covariance matrix, in place of ``se()``. A DataFrame is aligned by its labels.
    target
        ``"value"`` ranks the true values, and ``"effect"`` what is left of them after the covariates.
    higher_is_better
        Whether rank 1 is the largest value. With several measures, a dict may say so for each, as in
        ``{"died": False}``; higher is better on any that it leaves out.
    missing
        ``"drop"`` leaves out incomplete rows with a warning, and ``"raise"`` refuses them.
    where
        Keep only the rows with these values, such as ``{"year": 2022}``. `RankModel.update` and
        `RankModel.validate` do the same to a new table.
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
    fitted = run(
        formula,
        data,
        earlier_where={},
        prior=prior,
        family=family,
        allow=allow,
        spread=spread,
        cov=cov,
        target=target,
        higher_is_better=higher_is_better,
        missing=missing,
        where=where,
        earlier=None,
        draws=draws,
        chains=chains,
        seed=seed,
        progress=progress,
        **sampler_options,
    )
    return RankModel._of(fitted)


@leaves_warnings_alone
def from_estimates(estimate: Any, se: Any = None, cov: Any = None, **fit_options: Any) -> RankModel:
    """Fit arrays or Series: estimates, with standard errors or a covariance matrix.

    Series and DataFrames are aligned by their labels. Other arguments are those of `fit`.
    """
    return fit(*as_formula(estimate, se, cov), cov=cov, **fit_options)


@leaves_warnings_alone
def from_results(results: Any, terms: str | Sequence[str] | None = None, **fit_options: Any) -> RankModel:
    """Rank a regression's coefficients, keeping its robust or clustered covariance.

    Parameters
    ----------
    results
        A fitted statsmodels, linearmodels or pyfixest regression.
    terms
        One factor, such as ``"C(arm)"``, whose levels become the candidates, the omitted baseline among
        them; or a list of coefficients' names. By default, every coefficient but the intercept.
        A level that the regression does not identify is left out with a warning.
    **fit_options
        The arguments of `fit`.
    """
    estimate, cov = estimates_of(results, terms)
    return from_estimates(estimate, cov=cov, **fit_options)


@leaves_warnings_alone
def load(path: str | os.PathLike[str]) -> RankModel:
    """Open a model that `RankModel.save` wrote. Nothing is refitted, unpickled or run."""
    saved = read_model(path)
    for finding in outdated(saved):
        warn(f"{finding.finding} {finding.next_step}")
    return RankModel._of(saved)
