"""What statsmodels, linearmodels and pyfixest keep of a fit, in one record. Little of it has a public accessor."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...runtime import Array

_BINARY, _COUNTS = ("logit", "probit", "binomial"), ("poisson", "fepois", "negativebinomial")


@dataclass
class Regression:
    """Whatever a package does not keep is None, or empty."""

    estimate: pd.Series
    cov: Array
    kind: str  # as for `RegressionCovariance`
    df: float
    design: Array | None = None
    clusters: list[Array] = field(default_factory=list)
    cluster_names: list[str] = field(default_factory=list)
    # A sandwich's small-sample factor, where it has none for the leverage of a level's few rows.
    flat_correction: float | None = None
    bread: Array | None = None
    # For counts and yes-or-no outcomes: the largest possible mean, and each row's outcome and fitted mean.
    ceiling: float | None = None
    means: list[Array] = field(default_factory=list)
    frame: pd.DataFrame | None = None
    used: Array | slice = field(default_factory=lambda: slice(None))
    # Columns that the package dropped as collinear or absorbed, by name or by value.
    dropped: list[str] = field(default_factory=list)
    undropped: Array | None = None
    formula: str = ""
    has_level: bool = False
    categories: dict[str, list[Any]] = field(default_factory=dict)


def _ceiling(*names: str) -> float | None:
    text = " ".join(names).lower()
    return 1.0 if any(word in text for word in _BINARY) else np.inf if any(word in text for word in _COUNTS) else None


def _codes(groups: Any) -> list[Array]:
    columns = groups if isinstance(groups, tuple) else np.asarray(groups).reshape(len(groups), -1).T
    return [pd.factorize(np.asarray(column))[0] for column in columns]


def _named(params: Any, names: Any) -> pd.Series:
    if np.ndim(params) != 1:
        raise InputError("This regression has several equations. Pass one's estimates to br.from_estimates.")
    return params if isinstance(params, pd.Series) else pd.Series(params, names)


def _statsmodels(results: Any) -> Regression:
    model, errors = results.model, str(getattr(results, "cov_type", "nonrobust"))
    estimate, family = (
        _named(results.params, getattr(model, "exog_names", None)),
        type(getattr(model, "family", model)).__name__,
    )
    ceiling = _ceiling(family)
    design: Any = getattr(model, "exog", None)
    groups = model.groups if errors in ("robust", "bias_reduced") else getattr(results, "cov_kwds", {}).get("groups")
    clusters = _codes(groups) if errors in ("cluster", "robust", "bias_reduced") else []
    kind = "clusters" if clusters else "rows" if errors.lower().startswith(("hc", "hac")) else "pooled"
    known = kind == "pooled" and (ceiling is not None or errors == "fixed scale")
    df = (
        min(codes.max() for codes in clusters)
        if clusters
        else np.inf
        if known
        else getattr(results, "df_resid", np.inf)
    )
    found = Regression(estimate, np.asarray(results.cov_params()), kind, float(df), clusters=clusters, ceiling=ceiling)
    if np.ndim(design) == 2 and design.shape[1] <= len(estimate):  # some models append parameters of their own
        found.design = np.pad(design, ((0, 0), (0, len(estimate) - design.shape[1])))
        found.flat_correction = {"HC0": 1.0, "HC1": len(design) / max(df, 1)}.get(errors.upper())
    if ceiling is not None and np.ndim(model.endog) == 1:
        found.means = [np.asarray(model.endog), np.asarray(results.predict())]
    data: Any = getattr(model, "data", None)
    if isinstance(frame := getattr(data, "frame", None), pd.DataFrame):
        found.frame, missing = frame, np.isin(np.arange(len(frame)), list(getattr(data, "missing_row_idx", None) or ()))
        found.used = ~missing if np.sum(~missing) == len(model.endog) else frame.index.isin(data.row_labels)
    return found


def _linearmodels(results: Any) -> Regression:
    model, estimate = results.model, _named(results.params, None)
    estimator = getattr(getattr(results, "_deferred_cov", None), "__self__", None)
    errors = str(getattr(results, "cov_type", getattr(results, "_cov_type", ""))).lower()
    groups = getattr(results, "cov_config", {}).get("clusters", getattr(estimator, "_clusters", None))
    clusters = _codes(groups) if "cluster" in errors and groups is not None else []
    clusters = [codes for codes in clusters if codes.max() + 1 < len(codes)]
    kind = "clusters" if clusters else "pooled" if errors in ("unadjusted", "homoskedastic") else "rows"
    df = min(codes.max() for codes in clusters) if clusters else getattr(results, "df_resid", np.inf)
    found = Regression(estimate, np.asarray(results.cov), kind, float(df), clusters=clusters)
    parts = (getattr(model, name, None) for name in ("exog", "endog"))
    tables = [
        getattr(part, "dataframe", None) if hasattr(part, "dataframe") else part.pandas
        for part in parts
        if part is not None
    ]
    if tables and set(estimate.index) <= set(table := pd.concat(tables, axis=1)):
        found.design = table[list(estimate.index)].to_numpy(float)
        found.dropped = [name for name in table if name not in estimate.index]
        if len(whole := getattr(model, "_x", np.empty((0, 0)))) == len(table) and whole.shape[1] > table.shape[1]:
            found.undropped = whole
        if clusters and len(clusters[0]) != len(table):
            found.clusters = []
        found.flat_correction = (len(table) / max(df, 1) if results.debiased else 1.0) if kind == "rows" else None
    return found


def _categories(spec: Any) -> dict[str, list[Any]]:
    """The levels that formulaic saw, by the text of their term."""
    right = getattr(getattr(spec, "second_stage", spec), "rhs", None)
    states = getattr(right, "encoder_state", {})
    return {term: list(state["categories"]) for term, (_, state) in states.items() if "categories" in state}


def _pyfixest(results: Any) -> Regression:
    kept = vars(results)
    errors, ceiling = str(kept.get("_vcov_type_detail", "iid")), _ceiling(kept.get("_method", ""))
    kind = "clusters" if kept.get("_is_clustered") else "pooled" if errors == "iid" else "rows"
    rows = kept.get("_N", np.inf)
    df = (
        min(kept["_G"]) - 1
        if kind == "clusters"
        else np.inf
        if ceiling and kind == "pooled"
        else kept.get("_df_t", rows)
    )
    found = Regression(results.coef(), np.asarray(results._vcov), kind, float(df), ceiling=ceiling)
    found.dropped, found.formula = list(map(str, kept.get("_collin_vars") or ())), kept.get("_fml", "")
    found.has_level, found.categories = bool(kept.get("_has_fixef")), _categories(kept.get("_model_spec"))
    found.cluster_names, found.bread = list(kept.get("_clustervar") or ()), None if ceiling else kept.get("_bread")
    found.flat_correction = rows / max(df, 1) if errors in ("hetero", "HC1") else None
    if isinstance(frame := kept.get("_data"), pd.DataFrame) and len(frame.columns):
        found.frame = frame
        found.clusters = [_codes(frame[name])[0] for name in found.cluster_names if name in frame]
        found.means = [frame[kept["_depvar"]].to_numpy(float)] if ceiling and kept.get("_depvar") in frame else []
    return found


def regression_of(results: Any) -> Regression:
    """Read any of the three packages' results."""
    if hasattr(results, "coef") and hasattr(results, "_vcov"):
        return _pyfixest(results)
    if hasattr(results, "params") and hasattr(results, "cov_params"):
        return _statsmodels(results)
    if hasattr(results, "params") and hasattr(results, "cov"):
        return _linearmodels(results)
    raise InputError(
        f"Expected one fitted statsmodels, linearmodels or pyfixest regression; got "
        f"{type(results).__name__}. Call .fit() first, or use br.from_estimates."
    )
