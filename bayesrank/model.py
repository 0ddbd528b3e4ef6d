"""`RankModel`: checks the arguments, calls a backend, and hands back labelled results."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from . import tables
from .analysis import Analysis, default_method
from .arguments import check_count, check_flag, check_probability, check_seed
from .draws import wrap
from .errors import InputError
from .estimates import as_formula
from .priors import Prior
from .priors.base import SampledPrior
from .questions import IntervalQuestion, SelectionQuestion
from .recipe import Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .checks.sensitivity import Sensitivity


class RankModel:
    """Rank intervals and selections from a posterior. `fit` makes one; call this to wrap your own draws.

    Rank 1 is the best, and ties share the better rank. Tables are indexed by your labels, best first, and
    their ``attrs`` hold the settings, the probability or error rate achieved, and the guarantee in words.

    Parameters
    ----------
    posterior
        An ``InferenceData``, ``DataTree``, ``Dataset`` or ``DataArray``; a DataFrame of draws by candidates;
        or an array of shape (draw, candidate) or (chain, draw, candidate).
    var_name
        The variable to rank, if the posterior has several and none is ``theta``.
    higher_is_better
        Whether rank 1 is the largest value.
    estimate, se, cov
        The raw estimates with their errors, if you want the frequentist backend too.
    seed
        For the frequentist bootstrap.
    """

    def __init__(
        self,
        posterior: Any,
        var_name: str | None = None,
        *,
        higher_is_better: bool = True,
        estimate: Any = None,
        se: Any = None,
        cov: Any = None,
        seed: int | None = None,
    ) -> None:
        from .checks.diagnostics import warn_of_faults

        higher_is_better, seed, recipe = (check_flag(higher_is_better, "higher_is_better"), check_seed(seed), None)
        draws, labels = wrap(posterior, var_name, estimate.index if isinstance(estimate, pd.Series) else None)
        if estimate is not None:
            options = {"cov": cov, "higher_is_better": higher_is_better, "missing": "raise", "seed": seed}
            recipe = Recipe.checked(*as_formula(estimate, se, cov, labels), prior=None, **options)
        elif se is not None or cov is not None:
            raise InputError("se= and cov= describe raw estimates: pass estimate= too.")
        self._analysis = Analysis(labels, higher_is_better, seed, draws, recipe, "your own draws")
        if recipe:
            self._analysis.fitted = None, recipe.problem()
        warn_of_faults(self._analysis)

    @classmethod
    def _of(cls, analysis: Analysis) -> RankModel:
        model = cls.__new__(cls)
        model._analysis = analysis
        return model

    @property
    def idata(self) -> Any:
        """The posterior in ArviZ's own container; the ranked values are ``posterior["theta"]``.

        Up to 5 million draws times candidates, it has the log-likelihood and posterior predictive draws.
        """
        from .sampling.predictive import container_of

        return container_of(self._analysis)

    def extend_idata(self) -> Any:
        """Add the log-likelihood, and prior and posterior predictive draws, to `idata`; return it."""
        from .sampling.predictive import extend

        return extend(self._analysis)

    @property
    def pymc_model(self) -> Any:
        """The PyMC model of the prior's parameters, on a standardised scale; None if there was no sampler."""
        prior = self._analysis.fitted[0] if self._analysis.recipe else None
        if not isinstance(prior, SampledPrior):
            return None
        from .sampling.graph import build_model

        return build_model(prior, self._analysis.problem)

    @property
    def formula(self) -> str | None:
        """The formula, if there is one."""
        return self._analysis.recipe.formula if self._analysis.recipe else None

    @property
    def prior(self) -> Prior | None:
        """The prior that was fitted; for ``"auto"``, the one that it chose."""
        return self._analysis.fitted[0] if self._analysis.recipe else None

    def rci(
        self,
        alpha: float = 0.05,
        *,
        simultaneous: bool = False,
        side: str = "two-sided",
        backend: str | None = None,
        holdout: bool = True,
    ) -> pd.DataFrame:
        """Rank confidence intervals: the paper's Algorithms 1 and 2, or their frequentist counterparts.

        Parameters
        ----------
        alpha
            The chance of a miss: 0.05 for 95% intervals.
        simultaneous
            Whether all the intervals must hold at once, rather than each alone.
        side
            ``"two-sided"``, ``"upper"`` for ``[1, upper]``, or ``"lower"`` for ``[lower, K]``.
        backend
            ``"bayes"`` or ``"frequentist"``; by default the first, where there is a posterior.
        holdout
            False runs the paper's algorithm to the letter, judged on the draws that built it. With hundreds
            of candidates, simultaneous intervals then hold far less than they state.

        Returns
        -------
        DataFrame
            ``estimate``, its ``rank``, and the interval's inclusive ends ``lower`` and ``upper``.
        """
        question = IntervalQuestion.checked(alpha, simultaneous, side, holdout)
        return self._analysis.rci(self._analysis.backend(backend), question)

    def select(
        self,
        top: int | float | None = None,
        *,
        bottom: int | float | None = None,
        alpha: float = 0.05,
        error: str = "fdr",
        method: str | None = None,
        superset: bool = False,
        backend: str | None = None,
        holdout: bool = True,
    ) -> pd.DataFrame:
        """Select candidates that are in the top: the paper's Algorithms 3 and 4, or through intervals.

        Parameters
        ----------
        top, bottom
            The group, as a count (an int) or a share (a float; rounded down, to at least one). Give one.
        alpha
            The error rate.
        error
            ``"fdr"`` bounds the expected share of mistakes, and ``"fwer"`` the chance of any.
        method
            ``"direct"`` or ``"rci"``; by default direct for a posterior, and rci for the frequentist backend.
        superset
            Whether the selected should contain the group, rather than lie inside it. A mistake is then a
            member of the group who is left out.
        backend, holdout
            As for `rci`.

        Returns
        -------
        DataFrame
            ``estimate``, ``rank``, ``selected`` and, from a posterior, the ``probability`` of being in the group.
        """
        chosen = self._analysis.backend(backend)
        method = default_method(chosen) if method is None else method
        question = SelectionQuestion.checked(chosen.size, top, bottom, alpha, error, method, superset, holdout)
        return self._analysis.select(chosen, question)

    def rank_probabilities(self) -> pd.DataFrame:
        """The probability of each rank, 1 to K, for each candidate."""
        return tables.rank_probabilities(self._analysis)

    def pairwise(self) -> pd.DataFrame:
        """The probability that the row's candidate is better than the column's."""
        return tables.pairwise(self._analysis)

    def summary(self, alpha: float = 0.05, *, simultaneous: bool = False, backend: str | None = None) -> pd.DataFrame:
        """Each estimate and each rank with its interval. The table prints with a sentence on the guarantee."""
        question = IntervalQuestion.checked(alpha, simultaneous, "two-sided", True)
        return tables.summary(self._analysis, self._analysis.backend(backend), question)

    def tiers(self, alpha: float = 0.05, *, max_tiers: int = 5) -> pd.DataFrame:
        """Ordered grades A, B, C, ...: as many as the data support, up to ``max_tiers``.

        Among the pairs of candidates in different grades, the expected share that are wrongly ordered is
        below ``alpha``. Neighbours on either side of a boundary may still be hard to tell apart.
        """
        return tables.tiers(self._analysis, check_probability(alpha), check_count(max_tiers, "max_tiers"))

    def diagnose(self, alpha: float = 0.05) -> pd.DataFrame:
        """Check the fit: a row for each check, with its ``status``, ``finding`` and ``next_step`` in words."""
        from .checks.diagnostics import diagnose

        return diagnose(self._analysis, check_probability(alpha))

    def update(self, **changes: Any) -> RankModel:
        """Refit with some arguments of `fit` changed, and return the new model.

        As in R, a dot in a new formula stands for that side of the old one: ``formula=". ~ . + x"``.
        """
        from .fitting import fit

        return fit(**self._analysis.need_recipe("update()").changed(changes))

    def sensitivity(
        self,
        priors: Sequence[str | Prior] | Mapping[str, str | Prior] = ("normal", "student_t", "mixture", "dp"),
        *,
        top: int | float | None = None,
        bottom: int | float | None = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
        error: str = "fdr",
    ) -> Sensitivity:
        """Refit under each prior, and compare the conclusions with each other and the frequentist ones.

        ``priors`` is a list, or a dict from your own titles to priors. The rest are as for `rci` and `select`.
        """
        from .checks.sensitivity import compare_priors

        return compare_priors(self, priors, top, bottom, alpha, simultaneous, error)

    def calibrate(
        self,
        replications: int = 200,
        *,
        alpha: float | Sequence[float] = 0.05,
        top: int | float | Sequence[int | float] = 0.1,
        truth: str = "estimates",
        backend: str | None = None,
        holdout: bool = True,
        n_jobs: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Measure the error rates on data like yours: fix a truth, redraw the data, refit, and score.

        Parameters
        ----------
        replications
            The number of simulated data sets.
        alpha, top, holdout
            As for `rci` and `select`; ``alpha`` and ``top`` may be lists.
        truth
            ``"estimates"``, as in the paper, or ``"posterior"`` for a posterior draw each time. Raw estimates
            are more spread out than true values.
        backend
            The one to score; by default both.
        n_jobs
            The number of joblib workers, which does not change the result. Inside
            ``joblib.parallel_config(backend="dask")``, the work goes to the cluster.
        seed
            By default the model's.

        Returns
        -------
        DataFrame
            A row for each backend, method, alpha, top and ``metric``, with its ``value``, ``mc_error`` and
            ``nominal`` level, and the numbers of ``replications`` scored and ``failed``.
        """
        from .checks.calibration import calibrate

        return calibrate(self._analysis, replications, alpha, top, truth, backend, holdout, n_jobs, seed)

    def plot_rci(
        self,
        alpha: float = 0.05,
        *,
        top: int | float | None = None,
        backend: str | None = None,
        show: int | Sequence[Any] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot marginal rank intervals inside simultaneous ones, with the ``top`` ranks shaded.

        ``backend`` may also be ``"both"``. ``show`` limits the plot to the best few, or to a list of labels.
        """
        from .plots.ranks import plot_rci

        return plot_rci(self._analysis, alpha, top, backend, show, ax)

    def plot_selection(
        self,
        top: int | float | None = None,
        *,
        show: int | Sequence[Any] | None = None,
        ax: Axes | None = None,
        **select_options: Any,
    ) -> Axes:
        """Plot each candidate's probability of being in the top, and the cut-off that `select` makes."""
        from .plots.ranks import plot_selection

        self._analysis.need_posterior("plot_selection()")
        return plot_selection(self.select(top, **select_options), show, ax)

    def plot_rank_probabilities(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot the probability of each rank for each candidate, as a heat map."""
        from .plots.ranks import plot_rank_probabilities

        return plot_rank_probabilities(self._analysis, show, ax)

    def plot_prior(self, *, ax: Axes | None = None) -> Axes:
        """Plot the fitted prior, with its 95% band, over a histogram of the estimates."""
        from .plots.values import plot_prior

        return plot_prior(self._analysis, ax)

    def plot_shrinkage(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot each raw estimate beside its posterior mean and 95% interval."""
        from .plots.values import plot_shrinkage

        return plot_shrinkage(self._analysis, show, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its whole data table, to one netCDF file that `load` and ArviZ open."""
        from .io.saving import write_model

        write_model(self._analysis, path)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        top: int | float | None = None,
        error: str = "fdr",
        backend: str | None = None,
        title: str = "Ranking report",
    ) -> None:
        """Write one self-contained HTML page: the conclusion, plots, table, diagnostics and settings."""
        from .io.report import write_report

        write_report(self, path, alpha, simultaneous, top, error, backend, title)

    def __repr__(self) -> str:
        facts = tables.facts(self._analysis)
        return "\n".join(["RankModel", *(f"  {name + ':':<13}{value}" for name, value in facts.items())])

    def _repr_html_(self) -> str:
        from .io.report import notebook_html

        return notebook_html(self)
