"""What statsmodels, linearmodels and pyfixest keep of a fit, in one record. Little of it has a public accessor."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...runtime import Array

INTERCEPTS = ("Intercept", "const")
_BINARY = ("logit", "probit", "binomial")
_COUNTS = ("poisson", "fepois", "negativebinomial")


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

    @property
    def has_intercept(self) -> bool:
        """Whether one of its coefficients is."""
        return any(name in self.estimate.index for name in INTERCEPTS)


def _ceiling(family: str) -> float | None:
    if any(word in family.lower() for word in _BINARY):
        return 1.0
    return np.inf if any(word in family.lower() for word in _COUNTS) else None


def _error_kind(clustered: bool, pooled: bool) -> str:
    if clustered:
        return "clusters"
    return "pooled" if pooled else "rows"


def _df_of_clusters(clusters: list[Array]) -> float:
    return float(min(codes.max() for codes in clusters))


def _codes(groups: Any) -> list[Array]:
    columns = groups if isinstance(groups, tuple) else np.asarray(groups).reshape(len(groups), -1).T
    return [pd.factorize(np.asarray(column))[0] for column in columns]


def _named(params: Any, names: Any) -> pd.Series:
    if np.ndim(params) != 1:
        raise InputError("This regression has several equations. Pass one's estimates to br.from_estimates.")
    return params if isinstance(params, pd.Series) else pd.Series(params, names)


def _statsmodels_clusters(results: Any, errors: str) -> list[Array]:
    if errors in ("robust", "bias_reduced"):  # those of GEE
        return _codes(results.model.groups)
    return _codes(results.cov_kwds["groups"]) if errors == "cluster" else []


def _statsmodels_rows(model: Any, frame: pd.DataFrame) -> Array:
    """Which rows of the user's table were complete."""
    complete = ~np.isin(np.arange(len(frame)), list(getattr(model.data, "missing_row_idx", None) or ()))
    return complete if complete.sum() == len(model.endog) else frame.index.isin(model.data.row_labels)


def _statsmodels(results: Any) -> Regression:
    model = results.model
    errors = str(getattr(results, "cov_type", "nonrobust"))
    estimate = _named(results.params, getattr(model, "exog_names", None))
    ceiling = _ceiling(type(getattr(model, "family", model)).__name__)
    clusters = _statsmodels_clusters(results, errors)
    kind = _error_kind(bool(clusters), pooled=not errors.lower().startswith(("hc", "hac")))
    if clusters:
        df = _df_of_clusters(clusters)
    elif kind == "pooled" and (ceiling is not None or errors == "fixed scale"):
        df = np.inf
    else:
        df = float(getattr(results, "df_resid", np.inf))
    found = Regression(estimate, np.asarray(results.cov_params()), kind, df, clusters=clusters, ceiling=ceiling)

    design: Any = getattr(model, "exog", None)
    if np.ndim(design) == 2 and design.shape[1] <= len(estimate):  # some models append parameters of their own
        found.design = np.pad(design, ((0, 0), (0, len(estimate) - design.shape[1])))
        found.flat_correction = {"HC0": 1.0, "HC1": len(design) / max(df, 1)}.get(errors.upper())
    if ceiling is not None and np.ndim(model.endog) == 1:
        found.means = [np.asarray(model.endog), np.asarray(results.predict())]
    frame = getattr(getattr(model, "data", None), "frame", None)
    if isinstance(frame, pd.DataFrame):
        found.frame = frame
        found.used = _statsmodels_rows(model, frame)
    return found


def _linearmodels_clusters(results: Any, errors: str) -> list[Array]:
    """With no groups, its clustered errors have a cluster for each row, and are the robust ones."""
    estimator = getattr(getattr(results, "_deferred_cov", None), "__self__", None)
    groups = getattr(results, "cov_config", {}).get("clusters", getattr(estimator, "_clusters", None))
    if "cluster" not in errors or groups is None:
        return []
    return [codes for codes in _codes(groups) if codes.max() + 1 < len(codes)]


def _linearmodels_table(model: Any) -> pd.DataFrame:
    parts = [part for name in ("exog", "endog") if (part := getattr(model, name, None)) is not None]
    tables = [part.dataframe if hasattr(part, "dataframe") else part.pandas for part in parts]
    return pd.concat(tables, axis=1) if tables else pd.DataFrame()


def _linearmodels(results: Any) -> Regression:
    estimate = _named(results.params, None)
    errors = str(getattr(results, "cov_type", getattr(results, "_cov_type", ""))).lower()
    clusters = _linearmodels_clusters(results, errors)
    kind = _error_kind(bool(clusters), pooled=errors in ("unadjusted", "homoskedastic"))
    df = _df_of_clusters(clusters) if clusters else float(getattr(results, "df_resid", np.inf))
    found = Regression(estimate, np.asarray(results.cov), kind, df, clusters=clusters)

    table = _linearmodels_table(results.model)
    if not set(estimate.index) <= set(table):
        return found
    found.design = table[list(estimate.index)].to_numpy(float)
    found.dropped = [name for name in table if name not in estimate.index]
    whole = getattr(results.model, "_x", np.empty((0, 0)))
    if len(whole) == len(table) and whole.shape[1] > table.shape[1]:
        found.undropped = whole
    if clusters and len(clusters[0]) != len(table):
        found.clusters = []
    if kind == "rows":
        found.flat_correction = len(table) / max(df, 1) if results.debiased else 1.0
    return found


def _categories(spec: Any) -> dict[str, list[Any]]:
    """The levels that formulaic saw, by the text of their term."""
    right = getattr(getattr(spec, "second_stage", spec), "rhs", None)
    states = getattr(right, "encoder_state", {})
    return {term: list(state["categories"]) for term, (_, state) in states.items() if "categories" in state}


def _pyfixest(results: Any) -> Regression:
    kept = vars(results)
    errors = str(kept.get("_vcov_type_detail", "iid"))
    ceiling = _ceiling(kept.get("_method", ""))
    kind = _error_kind(bool(kept.get("_is_clustered")), pooled=errors == "iid")
    rows = kept.get("_N", np.inf)
    if kind == "clusters":
        df = min(kept["_G"]) - 1
    elif kind == "pooled" and ceiling:
        df = np.inf
    else:
        df = kept.get("_df_t", rows)
    found = Regression(
        estimate=results.coef(),
        cov=np.asarray(results._vcov),
        kind=kind,
        df=float(df),
        cluster_names=list(kept.get("_clustervar") or ()),
        flat_correction=rows / max(df, 1) if errors in ("hetero", "HC1") else None,
        bread=None if ceiling else kept.get("_bread"),
        ceiling=ceiling,
        dropped=list(map(str, kept.get("_collin_vars") or ())),
        formula=kept.get("_fml", ""),
        has_level=bool(kept.get("_has_fixef")),
        categories=_categories(kept.get("_model_spec")),
    )
    frame = kept.get("_data")
    if isinstance(frame, pd.DataFrame) and len(frame.columns):
        found.frame = frame
        found.clusters = [_codes(frame[name])[0] for name in found.cluster_names if name in frame]
        if ceiling and kept.get("_depvar") in frame:
            found.means = [frame[kept["_depvar"]].to_numpy(float)]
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
