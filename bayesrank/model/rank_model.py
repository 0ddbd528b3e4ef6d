"""`RankModel`: checks the arguments, calls a backend, and hands back labelled results."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..answers import grades, ranking, tables, verdicts
from ..answers.facts import facts
from ..answers.frontier import frontier
from ..answers.measures import describe_measures
from ..answers.plans import Planner, planner_for
from ..answers.ranking import View
from ..answers.wins import win_probabilities
from ..checks.calibration import calibrate
from ..checks.diagnostics import diagnose, warn_of_faults, warn_of_sampling
from ..checks.validation import validate
from ..errors import InputError
from ..export.report import notebook_html, write_report
from ..export.request import Request
from ..export.saving import write_model
from ..fitting.draws import wrap
from ..fitting.estimates import as_formula, as_labelled
from ..fitting.idata import container_of, extend
from ..fitting.recipe import Recipe
from ..fitting.record import Fit
from ..inputs.arguments import check_alpha, check_count, check_flag, check_focus, check_seed
from ..inputs.questions import IntervalQuestion
from ..priors import Prior
from ..runtime.process import methods_leave_warnings_alone
from .running import rerun
from .sensitivity import Sensitivity, compare_priors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Size = int | float | str


@methods_leave_warnings_alone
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
        The variable to rank, if the posterior has several and none is ``theta``. In a DataFrame, ``"r"`` picks
        the columns ``r[1]``, ``r[2]``, ...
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
        higher_is_better = check_flag(higher_is_better, "higher_is_better")
        seed = check_seed(seed)
        estimate = as_labelled(estimate)
        draws, labels = wrap(posterior, var_name, estimate.index if isinstance(estimate, pd.Series) else None)
        recipe = None
        if estimate is not None:
            options = {"cov": cov, "higher_is_better": higher_is_better, "missing": "raise", "seed": seed}
            recipe = Recipe.checked(*as_formula(estimate, se, cov, labels), prior=None, **options)
        elif se is not None or cov is not None:
            raise InputError("se= and cov= describe raw estimates: pass estimate= too.")
        self._fit = Fit(labels, higher_is_better, seed, draws, recipe)
        if recipe:
            recipe.problem()  # for its errors and warnings
        warn_of_faults(self._fit)

    @classmethod
    def _of(cls, fit: Fit) -> RankModel:
        model = cls.__new__(cls)
        model._fit = fit
        return model

    @property
    def idata(self) -> Any:
        """The posterior in ArviZ's own container; the ranked values are ``posterior["theta"]``.

        It has every free variable of `pymc_model`, so PyMC can predict from it. Up to 5 million draws times
        candidates, it has the log-likelihood and posterior predictive draws.
        """
        return container_of(self._fit)

    def extend_idata(self) -> Any:
        """Add the log-likelihood, the log prior, and prior and posterior predictive draws, to `idata`; return it."""
        return extend(self._fit)

    @property
    def pymc_model(self) -> Any:
        """The hierarchical model in plain PyMC, in the data's units; None if there was no sampler.

        It is built on first use, to check, draw, sample or extend. Changing it changes none of this model's answers.
        """
        return self._fit.pymc_model

    @property
    def formula(self) -> str | None:
        """The formula, if there is one."""
        return self._fit.recipe.formula if self._fit.recipe else None

    @property
    def prior(self) -> Prior | None:
        """The prior that was fitted; for ``"auto"``, the one that it chose."""
        return self._fit.prior

    def rci(
        self,
        alpha: float = 0.05,
        *,
        simultaneous: bool = False,
        side: str = "two-sided",
        within: str | None = None,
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
        within
            A column that is constant for each candidate. Ranks then count inside each of its groups, the table
            gains that column, and the error rate is that of the whole table.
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
        return ranking.rci(View.of(self._fit, backend, within), question)

    def select(
        self,
        top: Size | None = None,
        *,
        bottom: Size | None = None,
        alpha: float = 0.05,
        error: str = "fdr",
        method: str | None = None,
        superset: bool = False,
        within: str | None = None,
        backend: str | None = None,
        holdout: bool = True,
    ) -> pd.DataFrame:
        """Select candidates that are in the top: the paper's Algorithms 3 and 4, or through intervals.

        Parameters
        ----------
        top, bottom
            The group, as a count (an int) or a share (0.1 or "10%"; rounded down, to at least one). Give one.
        alpha
            The error rate.
        error
            ``"fdr"`` bounds the expected share of mistakes, and ``"fwer"`` the chance of any.
        method
            ``"direct"`` or ``"rci"``; by default direct for a posterior, and rci for the frequentist backend.
        superset
            Whether the selected should contain the group, rather than lie inside it. A mistake is then a
            member of the group who is left out.
        within, backend, holdout
            As for `rci`. All of a group that is no larger than ``top`` are selected, with a warning.

        Returns
        -------
        DataFrame
            ``estimate``, ``rank``, ``selected`` and, from a posterior, the ``probability`` of being in the group.
        """
        view = View.of(self._fit, backend, within)
        return ranking.select(view, view.selection(top, bottom, alpha, error, method, superset, holdout))

    def compare(
        self,
        value: float | None = None,
        *,
        candidate: Any = None,
        alpha: float = 0.05,
        error: str = "fdr",
        within: str | None = None,
        backend: str | None = None,
    ) -> pd.DataFrame:
        """Who is better or worse than a standard, a control, or the average.

        Parameters
        ----------
        value, candidate
            A number in the reported units, or one candidate's label. With neither, the average of the true values
            is used; for counts, it is weighted by size.
        alpha, error
            The rate of wrong verdicts: their expected share (``"fdr"``), or the chance of any (``"fwer"``).
        within
            A column that is constant for each candidate. Each is then set against the average of its own group, and
            the error rate is that of the whole table. One that is alone in its group gets no verdict.
        backend
            As for `rci`.

        Returns
        -------
        DataFrame
            ``estimate``, its ``difference`` from the reference, from a posterior the ``probability`` of being
            better, and the ``verdict``: ``"better"``, ``"worse"`` or ``"unclear"``.
        """
        return verdicts.compare(View.of(self._fit, backend, within), value, candidate, alpha, error)

    def win_probabilities(self) -> pd.DataFrame:
        """For contests, the chance that the row's side wins one against the column's, with no advantage to either.

        What a pair's two chances leave is that of a tie. With ``prior=None``, a tie counts as half a win.
        """
        return win_probabilities(self._fit)

    def on(self, measure: Any) -> RankModel:
        """With several measures, the model of one of them, or of another weighting. Nothing is refitted.

        Parameters
        ----------
        measure
            A name: the values are then in that measure's own units, and predicted for those who did not take it. Or a
            dict of weights, such as ``{"maths": 2, "reading": 1}``, for a mean of the standardised measures; any that
            it leaves out has no weight.
        """
        return self._refocused(self._fit.on(check_focus(measure)))

    def _refocused(self, fit: Fit) -> RankModel:
        warn_of_sampling(fit)
        return self._of(fit)

    def at(self, time: Any) -> RankModel:
        """With ``time()``, the model of the values at any time: past, between, or to come. Nothing is refitted.

        Every candidate is ranked, whether or not it was seen then. The frequentist backend needs data at that time.

        Parameters
        ----------
        time
            Written as the data's times are, such as ``2019``, ``"2019-20"``, ``"2019Q3"`` or ``"2019-09-30"``.
        """
        return self._refocused(self._fit.at(time))

    def change(self, start: Any, end: Any) -> RankModel:
        """With ``time()``, the model of each value at ``end`` less that at ``start``. Rank 1 improved the most.

        A change includes any that all the candidates share. So ``compare(0)`` says who improved, and ``compare()`` who
        improved more than the average. The times are as for `at`, and nothing is refitted.
        """
        return self._refocused(self._fit.at(start, end))

    def frontier(self, measures: Sequence[Any] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """With several measures, select the candidates whom no other beats on all of them.

        Parameters
        ----------
        measures
            Their names; by default, all that this model ranks on.
        alpha
            The false discovery rate.

        Returns
        -------
        DataFrame
            ``estimate`` and ``rank`` as for `rci`, ``selected``, and the ``probability`` of being on the frontier.
        """
        return frontier(self._fit, measures, check_alpha(alpha))

    def measures(self) -> pd.DataFrame:
        """With several measures, a row for each.

        Returns
        -------
        DataFrame
            The ``level`` and ``scale``, which are the mean and sd of all the candidates' true values, in its own
            units; its ``agreement``, the correlation with the mean of the others, once each is turned so that higher
            is better; how many ``candidates`` took it; ``higher_is_better``; and its ``weight`` in this model.
        """
        return describe_measures(self._fit)

    def rank_probabilities(self) -> pd.DataFrame:
        """The probability of each rank, 1 to K, for each candidate."""
        return tables.rank_probabilities(self._fit)

    def pairwise(self) -> pd.DataFrame:
        """The probability that the row's candidate is better than the column's."""
        return tables.pairwise(self._fit)

    def summary(
        self, alpha: float = 0.05, *, simultaneous: bool = False, within: str | None = None, backend: str | None = None
    ) -> pd.DataFrame:
        """Each estimate and each rank with its interval. The table prints with a sentence on the guarantee."""
        question = IntervalQuestion.checked(alpha, simultaneous, "two-sided", True)
        return tables.summary(View.of(self._fit, backend, within), question)

    def tiers(self, alpha: float = 0.05, *, max_tiers: int = 5, within: str | None = None) -> pd.DataFrame:
        """Ordered grades A, B, C, ...: as many as the data support, up to ``max_tiers``.

        Among the pairs of candidates in different grades, the expected share that are wrongly ordered is
        below ``alpha``. Neighbours on either side of a boundary may still be hard to tell apart.
        """
        return grades.tiers(self._fit, check_alpha(alpha), check_count(max_tiers, "max_tiers"), within)

    def diagnose(self, alpha: float = 0.05) -> pd.DataFrame:
        """Check the fit: a row for each check, with its ``status``, ``finding`` and ``next_step`` in words."""
        return diagnose(self._fit, check_alpha(alpha))

    def update(self, **changes: Any) -> RankModel:
        """Refit with some arguments of `fit` changed, and return the new model.

        As in R, a dot in a new formula stands for that side of the old one: ``formula=". ~ . + x"``.
        New ``data`` are filtered by this model's ``where``, unless you pass another, or None.
        """
        return self._of(rerun(self._fit.need_recipe("update()"), changes))

    def sensitivity(
        self,
        priors: Sequence[str | Prior] | Mapping[str, str | Prior] = ("normal", "student_t", "mixture", "dp"),
        *,
        top: Size | None = None,
        bottom: Size | None = None,
        alpha: float = 0.05,
        simultaneous: bool = False,
        error: str = "fdr",
    ) -> Sensitivity:
        """Refit under each prior, and compare the conclusions with each other and the frequentist ones.

        ``priors`` is a list, or a dict from your own titles to priors. The rest are as for `rci` and `select`.
        """
        return compare_priors(self, priors, top, bottom, alpha, simultaneous, error)

    def calibrate(
        self,
        replications: int = 200,
        *,
        alpha: float | Sequence[float] = 0.05,
        top: Size | Sequence[Size] | None = None,
        bottom: Size | Sequence[Size] | None = None,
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
        alpha, top, bottom, holdout
            As for `rci` and `select`, but the first three may be lists. The group is by default the top 10%.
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
        return calibrate(self._fit, replications, alpha, top, bottom, truth, backend, holdout, n_jobs, seed)

    def validate(
        self,
        later: Any,
        *,
        top: Size | None = None,
        bottom: Size | None = None,
        alpha: float = 0.05,
        shift: bool = False,
        cov: Any = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Score this fit against a later period, or another half of the data.

        Parameters
        ----------
        later
            A table or a file with the columns of the fitted data. Candidates are matched by their labels.
        top, bottom, alpha
            As for `select`; the group is by default the top 10%. ``alpha`` is also that of the predictive intervals.
        shift
            Whether to allow for a change in level that all the candidates share. Adjusted rows always do.
        cov
            The later estimates' covariance, if the model was given one.
        where
            The rows to keep, as for `fit`. The model's own ``where`` still holds for the columns not named here.

        Returns
        -------
        DataFrame
            For each metric, its ``value``, ``std_error`` and ``count``, and a ``reference``: the stated level, or
            what the raw estimates achieve.
        """
        return validate(self._fit, later, top, bottom, alpha, shift, cov, where)

    def _planner(self, top: Any, bottom: Any, alpha: Any, error: Any, within: Any, cost: Any, sd: Any) -> Planner:
        self._fit.need_posterior("allocate()")
        view = View.of(self._fit, "bayes", within)
        return planner_for(view, view.selection(top, bottom, alpha, error), cost, sd)

    def allocate(
        self,
        top: Size | None = None,
        budget: float | None = None,
        *,
        bottom: Size | None = None,
        cost: Any = None,
        sd: Any = None,
        within: str | None = None,
        alpha: float = 0.05,
        error: str = "fdr",
    ) -> pd.DataFrame:
        """Spend a budget of new observations where they most increase what `select` can certify.

        Parameters
        ----------
        top, bottom, within, alpha, error
            The selection that you mean to make, as for `select`.
        budget
            What you can spend: with no ``cost``, a number of trials, rows, contests or units of exposure.
        cost, sd
            The cost of one observation; and for estimates, its sd. Each is a number, a column's name, or a value for
            each candidate. Contests all cost the same.

        Returns
        -------
        DataFrame
            The ``additional`` observations for each candidate, or for contests, each pair. ``attrs`` holds
            ``selected_now``, and the expected ``selected_after_plan`` and ``selected_after_even``.
        """
        return self._planner(top, bottom, alpha, error, within, cost, sd).table(budget)

    def plot_allocation(
        self,
        top: Size | None = None,
        budget: float | None = None,
        *,
        bottom: Size | None = None,
        cost: Any = None,
        sd: Any = None,
        within: str | None = None,
        alpha: float = 0.05,
        error: str = "fdr",
        ax: Axes | None = None,
    ) -> Axes:
        """Plot the forecasts of `allocate` against the budget, up to this one."""
        from ..plots.plans import plot_allocation

        return plot_allocation(self._planner(top, bottom, alpha, error, within, cost, sd), budget, ax)

    def plot_rci(
        self,
        alpha: float = 0.05,
        *,
        top: Size | None = None,
        bottom: Size | None = None,
        within: str | None = None,
        backend: str | None = None,
        show: int | Sequence[Any] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot marginal rank intervals inside simultaneous ones, with the ``top`` or ``bottom`` ranks shaded.

        ``backend`` may also be ``"both"``. ``show`` limits the plot to the best few, or to a list of labels.
        """
        from ..plots.intervals import plot_rci

        return plot_rci(self._fit, alpha, (top, bottom), backend, within, show, ax)

    def plot_selection(
        self,
        top: Size | None = None,
        *,
        show: int | Sequence[Any] | None = None,
        ax: Axes | None = None,
        **select_options: Any,
    ) -> Axes:
        """Plot each candidate's probability of being in the top, and the cut-off that `select` makes."""
        from ..plots.chances import plot_selection

        self._fit.need_posterior("plot_selection()")
        return plot_selection(self.select(top, **select_options), show, ax)

    def plot_rank_probabilities(
        self, *, within: str | None = None, show: int | Sequence[Any] | None = None, ax: Axes | None = None
    ) -> Axes:
        """Plot the probability of each rank for each candidate, as a heat map."""
        from ..plots.chances import plot_rank_probabilities

        return plot_rank_probabilities(self._fit, within, show, ax)

    def plot_prior(self, *, ax: Axes | None = None) -> Axes:
        """Plot the fitted prior, with its 95% band, over a histogram of the estimates."""
        from ..plots.values import plot_prior

        return plot_prior(self._fit, ax)

    def plot_shrinkage(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot each raw estimate beside its posterior mean and 95% interval."""
        from ..plots.values import plot_shrinkage

        return plot_shrinkage(self._fit, show, ax)

    def plot_funnel(
        self,
        levels: float | Sequence[float] = (0.95, 0.998),
        *,
        overdispersion: bool | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot observed over expected against the expected number, or other estimates against their precision.

        The limits at each of ``levels`` are those of chance alone, or with ``overdispersion``, those of the spread
        that most candidates show; by default both. Those furthest outside the highest level's limits are
        named: the limits of chance, unless ``overdispersion`` is True.
        """
        from ..plots.funnel import plot_funnel

        return plot_funnel(self._fit, levels, overdispersion, ax)

    def plot_win_probabilities(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot `win_probabilities` as a heat map; by default, for the best 20."""
        from ..plots.wins import plot_win_probabilities

        return plot_win_probabilities(self.win_probabilities(), show, ax)

    def plot_measures(self, *, show: int | Sequence[Any] | None = None, ax: Axes | None = None) -> Axes:
        """Plot each candidate's rank on each measure, with predicted cells marked; by default, for the best 30."""
        from ..plots.measures import plot_measures

        return plot_measures(self._fit, show, ax)

    def plot_history(
        self, candidates: int | Sequence[Any] | None = None, *, alpha: float = 0.05, ax: Axes | None = None
    ) -> Axes:
        """With ``time()``, plot some candidates' values through time, each with its 1 - alpha interval.

        ``candidates`` is a list of labels, or a number of the best; by default, five. A line is dashed before its
        candidate's first data, and after its last. On a model from `at`, the plot reaches that time.
        """
        from ..plots.history import plot_history

        return plot_history(self._fit, candidates, check_alpha(alpha), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with its whole data table, to one netCDF file that `load` and ArviZ open."""
        write_model(self._fit, path)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        alpha: float = 0.05,
        simultaneous: bool = False,
        top: Size | None = None,
        bottom: Size | None = None,
        error: str = "fdr",
        within: str | None = None,
        backend: str | None = None,
        title: str = "Ranking report",
    ) -> None:
        """Write one self-contained HTML page: the conclusion, plots, table, diagnostics and settings."""
        request = Request.checked(View.of(self._fit, backend, within), alpha, simultaneous, top, bottom, error)
        write_report(self._fit, path, request, title)

    def __repr__(self) -> str:
        lines = [f"  {name + ':':<13}{value}" for name, value in facts(self._fit).items()]
        return "\n".join(["RankModel", *lines])

    def _repr_html_(self) -> str:
        return notebook_html(self._fit)
