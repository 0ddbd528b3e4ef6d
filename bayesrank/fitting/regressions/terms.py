"""Which of a regression's coefficients are the candidates, and which rows each one rests on."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, listing, suggestion, warn
from ...runtime import Array
from .packages import Regression

# "C(arm)[T.b]" from patsy and formulaic, and "arm::b" from pyfixest's i().
_LEVEL = re.compile(r"(?P<term>[^\[]+(?:\[.*\]\))?)\[(?P<coding>T\.)?(?P<level>.*)\]|(?P<bare>[^:]+)::(?P<plain>.*)")
_INTERCEPTS = ("Intercept", "const")


class Candidates(NamedTuple):
    """``places`` are their coefficients' positions, with -1 for a baseline. ``rows`` lists each one's rows."""

    labels: pd.Index
    places: Array
    rows: list[Array] | None
    column: str | None = None


def _column_of(term: str) -> str:
    """The column behind "arm", "C(arm)" or "C(arm, Treatment('b'))"."""
    inner = re.fullmatch(r"[Ci]\(\s*([^,]+?)\s*(,.*)?\)", term)
    return (inner[1] if inner else term).strip("`")


def _factors(names: Any) -> dict[str, dict[str, re.Match[str]]]:
    """The coefficients of each factor's own levels, without interactions."""
    factors: dict[str, dict[str, re.Match[str]]] = {}
    for name in map(str, names):
        match = _LEVEL.fullmatch(name)
        if match and "]:" not in name and ":" not in (match["term"] or match["plain"]):
            factors.setdefault(match["term"] or match["bare"], {})[name] = match
    return factors


def _mention_interactions(regression: Regression, names: list[str]) -> None:
    others = [str(name) for name in regression.estimate.index]
    crossed = [o for o in others if o not in names and ":" in o and any(f":{name}:" in f":{o}:" for name in names)]
    if crossed:
        warn(
            f"The regression has interactions with these terms, such as {crossed[0]!r}, so they are ranked where the "
            "other variable is zero or at its reference level. Centre it where you want the ranking, or refit "
            "without the interaction."
        )


def _dummies(regression: Regression, places: Array) -> list[Array] | None:
    """The rows of each coefficient, then those of none of them; None unless the columns are 0 or 1."""
    if regression.design is None or not np.isin(columns := regression.design[:, places], (0, 1)).all():
        return None
    return [*map(np.flatnonzero, columns.T), np.flatnonzero(~columns.any(axis=1))]


def _refuse_absorbed(term: str, lost: str) -> None:
    raise InputError(
        f"The regression omits several levels of {term!r}{lost}. They are collinear with other terms or absorbed by "
        "fixed effects, so the rest have no common baseline. Remove those terms, or pass a list of the "
        "coefficients that can be compared."
    )


def _unseen_baseline(regression: Regression, term: str, named: list[str], coded: bool, rows: list[Array] | None) -> Any:
    """The omitted level, or None, where the package kept no data."""
    if lost := [match["level"] or match["plain"] for match in _factors(regression.dropped).get(term, {}).values()]:
        _refuse_absorbed(term, f", among them {listing(lost)}")
    if rows and regression.undropped is not None:
        rest = np.isin(np.arange(len(regression.undropped)), rows[-1])
        if any(np.isin(x, (0, 1)).all() and x.any() and not x[~rest].any() for x in regression.undropped.T):
            _refuse_absorbed(term, "")
    known = next((levels for key, levels in regression.categories.items() if _column_of(key) == _column_of(term)), [])
    if len(omitted := [level for level in known if str(level) not in named]) == 1:
        return omitted[0]
    source = re.search(rf"\bi\(\s*{re.escape(term)}\s*,[^()]*\)", regression.formula)
    reference = re.search(
        r"""(?:reference=|base=|ref\s*=|[Tt]reatment\()\s*['"]?([^'"(),]+)""", source[0] if source else term
    )
    absorbs = regression.has_level or any(name in regression.estimate.index for name in _INTERCEPTS)
    return reference[1] if reference else "(baseline)" if coded or (absorbs and not known and not rows) else None


def _factor(regression: Regression, term: str) -> Candidates:
    factors = _factors(regression.estimate.index)
    found = [key for key in factors if key == term] or [k for k in factors if _column_of(k) == _column_of(term)]
    if len(found) != 1:
        advice = suggestion(term, factors) if factors else "Pass a list of coefficients' names."
        raise InputError(f"The regression has no factor {term!r}. {advice}")
    term, matches, column = found[0], factors[found[0]], _column_of(term)
    if re.search(r",.*\b(Sum|Helmert|Diff|Poly|contr\.(?!treatment))", term):
        raise InputError(f"The coefficients of {term!r} are not those of its levels. Refit with C({column}).")
    _mention_interactions(regression, list(matches))
    labels: list[Any] = [match["level"] or match["plain"] for match in matches.values()]
    places, frame = regression.estimate.index.get_indexer(list(matches)), regression.frame
    rows, values = _dummies(regression, places), frame[column] if frame is not None and column in frame else None
    levels = {} if values is None else {str(level): level for level in values.astype("category").cat.categories}
    if values is None or not set(labels) <= set(levels):
        baseline = _unseen_baseline(regression, term, labels, any(m["coding"] for m in matches.values()), rows)
    else:
        present = values[regression.used].astype(object).map(str).to_numpy()
        seen = set(present)
        if len(omitted := [level for text, level in levels.items() if text in seen and text not in labels]) > 1:
            _refuse_absorbed(term, f": {listing(omitted)}")
        if empty := [level for text, level in levels.items() if text not in seen and text not in labels]:
            warn(f"Left out {listing(empty)}, for which the regression has no rows. Ranks are among the rest.")
        rows = rows or [np.flatnonzero(present == str(text)) for text in [*labels, *omitted, None][: len(labels) + 1]]
        labels, baseline = [levels[text] for text in labels], omitted[0] if omitted else None
    if baseline is None:
        return Candidates(pd.Index(labels, name=column), places, rows and rows[:-1], column)
    labels, places = [baseline, *labels], np.insert(places, 0, -1)
    return Candidates(pd.Index(labels, name=column), places, rows and [rows[-1], *rows[:-1]], column)


def candidates_of(regression: Regression, terms: Any) -> Candidates:
    """See `bayesrank.from_results`."""
    if isinstance(terms, str):
        return _factor(regression, terms)
    index = regression.estimate.index
    names = [name for name in index if name not in _INTERCEPTS] if terms is None else list(terms)
    for name in names:
        if name not in index:
            raise InputError(f"The regression has no coefficient {name!r}. {suggestion(name, index)}")
    places, factors = index.get_indexer(names), _factors(names)
    if terms is None and factors:
        term, matches = next(iter(factors.items()))
        if len(matches) < len(names):
            others = listing([name for name in names if name not in matches], 4)
            warn(f"The levels of {term!r} are ranked together with {others}. To rank them alone, pass terms={term!r}.")
        elif len(names) < len(index) or regression.has_level:
            warn(f"The omitted level of {term!r} is not ranked. To include it, pass terms={term!r}.")
    _mention_interactions(regression, list(map(str, names)))
    rows = _dummies(regression, places)
    return Candidates(index[places], places, rows and rows[:-1])
