"""Coefficients and their covariance from statsmodels, linearmodels and pyfixest results."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError, listing, suggestion

# "C(arm)[T.b]" from patsy and formulaic, and "arm::b" from pyfixest's i().
_LEVEL = re.compile(r"(?P<term>[^\[]+(?:\[.*\]\))?)\[(?P<coding>T\.)?(?P<level>.*)\]|(?P<bare>[^:]+)::(?P<plain>.*)")


def _coefficients(results: Any) -> tuple[pd.Series, pd.DataFrame]:
    if hasattr(results, "coef") and hasattr(results, "_vcov"):  # pyfixest has no public accessor
        estimate, cov = results.coef(), results._vcov
    elif hasattr(results, "params") and hasattr(results, "cov_params"):
        estimate, cov = results.params, results.cov_params()
    elif hasattr(results, "params") and hasattr(results, "cov"):
        estimate, cov = results.params, results.cov
    else:
        raise InputError(
            f"Expected one fitted statsmodels, linearmodels or pyfixest regression; got "
            f"{type(results).__name__}. Call .fit() first, or use br.from_estimates."
        )
    if np.ndim(estimate) != 1:
        raise InputError("This regression has several equations. Pass one's estimates to br.from_estimates.")
    if not isinstance(estimate, pd.Series):
        estimate = pd.Series(estimate, getattr(results.model, "exog_names", None))
    return estimate, pd.DataFrame(np.asarray(cov), estimate.index, estimate.index)


def _column_of(term: str) -> str:
    """The column behind "arm", "C(arm)" or "C(arm, Treatment('b'))"."""
    inner = re.fullmatch(r"[Ci]\(\s*([^,]+?)\s*(,.*)?\)", term)
    return (inner[1] if inner else term).strip("`")


def _levels_in_data(results: Any, column: str) -> list[Any] | None:
    """The factor's levels in the rows that the regression used, where its package keeps them."""
    model = getattr(results, "model", None)
    data = getattr(model, "data", None)
    if isinstance(frame := getattr(data, "frame", getattr(results, "_data", None)), pd.DataFrame) and column in frame:
        used = getattr(data, "row_labels", None)
        return list((frame if used is None else frame[frame.index.isin(used)])[column].dropna().unique())
    return None


def _factor(results: Any, names: pd.Index, term: str) -> tuple[dict[str, Any], Any]:
    """A factor's coefficients with their levels, and its omitted level (None if there is none)."""
    factors: dict[str, dict[str, re.Match[str]]] = {}
    for name in names:
        match = _LEVEL.fullmatch(str(name))
        if match and "]:" not in name and ":" not in (match["term"] or match["plain"]):  # no interactions
            factors.setdefault(match["term"] or match["bare"], {})[name] = match
    found = [key for key in factors if key == term] or [k for k in factors if _column_of(k) == _column_of(term)]
    if len(found) != 1:
        advice = suggestion(term, factors) if factors else "Pass a list of coefficients' names."
        raise InputError(f"The regression has no factor {term!r}. {advice}")
    if re.search(r",.*\b(Sum|Helmert|Diff|Poly|contr\.(?!treatment))", found[0]):
        raise InputError(
            f"The coefficients of {found[0]!r} are not those of its levels. Refit with C({_column_of(term)})."
        )
    matches = factors[found[0]]
    text = {name: match["level"] or match["plain"] for name, match in matches.items()}
    treatment = any(match["coding"] for match in matches.values())
    levels = _levels_in_data(results, _column_of(term))
    if levels is None or not set(text.values()) <= set(map(str, levels)):
        reference = re.search(r"""(?:reference|base)?=?\(?['"](.*)['"]\)\)$""", found[0])
        return text, (reference[1] if reference else "(baseline)") if treatment else None
    as_given = {str(level): level for level in levels}
    omitted = [level for level in levels if str(level) not in text.values()]
    if len(omitted) > 1:
        raise InputError(
            f"The regression omits several levels of {term!r}: {listing(omitted)}. They are collinear with "
            "other terms; pass a list of the coefficients to rank."
        )
    return {name: as_given[level] for name, level in text.items()}, omitted[0] if omitted else None


def estimates_of(results: Any, terms: Any) -> tuple[pd.Series, np.ndarray]:
    """The chosen coefficients with their covariance. An omitted level is exactly zero."""
    estimate, cov = _coefficients(results)
    if isinstance(terms, str):
        levels, baseline = _factor(results, estimate.index, terms)
        extra = int(baseline is not None)
        names, labels = (list(levels), pd.Index([baseline] * extra + list(levels.values()), name=_column_of(terms)))
        values = np.pad(estimate[names].to_numpy(), (extra, 0))
        return pd.Series(values, labels), np.pad(cov.loc[names, names].to_numpy(), (extra, 0))
    names = [name for name in estimate.index if name not in ("Intercept", "const")] if terms is None else list(terms)
    for name in names:
        if name not in estimate.index:
            raise InputError(f"The regression has no coefficient {name!r}. {suggestion(name, estimate.index)}")
    return estimate[names], cov.loc[names, names].to_numpy()
