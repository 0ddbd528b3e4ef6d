"""Which of a regression's coefficients are the candidates, and which rows each one rests on."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, listing, suggestion, warn
from ...runtime import Array
from .packages import INTERCEPTS, Regression

# "C(arm)[T.b]" from patsy and formulaic, and "arm::b" from pyfixest's i().
_LEVEL = re.compile(r"(?P<term>[^\[]+(?:\[.*\]\))?)\[(?P<coding>T\.)?(?P<level>.*)\]|(?P<bare>[^:]+)::(?P<plain>.*)")
_REFERENCE = re.compile(r"""(?:reference=|base=|ref\s*=|[Tt]reatment\()\s*['"]?([^'"(),]+)""")
_OTHER_CODINGS = re.compile(r",.*\b(Sum|Helmert|Diff|Poly|contr\.(?!treatment))")
BASELINE = -1  # the place of a level that has no coefficient


class Candidates(NamedTuple):
    """``places`` are their coefficients' positions, or `BASELINE`. ``rows`` lists each one's rows."""

    labels: pd.Index
    places: Array
    rows: list[Array] | None
    column: str | None = None

    def only(self, keep: Array) -> Candidates:
        """Those that a mask marks."""
        rows = self.rows and [rows for rows, kept in zip(self.rows, keep, strict=True) if kept]
        return self._replace(labels=self.labels[keep], places=self.places[keep], rows=rows)


def _level_of(match: re.Match[str]) -> str:
    return match["level"] or match["plain"]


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
    interactions = [other for other in others if other not in names and ":" in other]
    crossed = [other for other in interactions if any(f":{name}:" in f":{other}:" for name in names)]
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


def _refuse_dropped_levels(regression: Regression, term: str, rows: list[Array] | None) -> None:
    """A dropped column shows by its name, or as a dummy that lies among the rows of no coefficient."""
    lost = [_level_of(match) for match in _factors(regression.dropped).get(term, {}).values()]
    if lost:
        _refuse_absorbed(term, f", among them {listing(lost)}")
    if rows and regression.undropped is not None:
        has_coefficient = ~np.isin(np.arange(len(regression.undropped)), rows[-1])
        for column in regression.undropped.T:
            if np.isin(column, (0, 1)).all() and column.any() and not column[has_coefficient].any():
                _refuse_absorbed(term, "")


def _unseen_baseline(regression: Regression, term: str, named: list[str], coded: bool, rows: list[Array] | None) -> Any:
    """The omitted level, or None, where the package kept no data."""
    _refuse_dropped_levels(regression, term, rows)
    known = next((levels for key, levels in regression.categories.items() if _column_of(key) == _column_of(term)), [])
    omitted = [level for level in known if str(level) not in named]
    if len(omitted) == 1:
        return omitted[0]
    source = re.search(rf"\bi\(\s*{re.escape(term)}\s*,[^()]*\)", regression.formula)
    if reference := _REFERENCE.search(source[0] if source else term):
        return reference[1]
    absorbs_a_level = regression.has_level or regression.has_intercept
    return "(baseline)" if coded or (absorbs_a_level and not known and not rows) else None


def _seen_baseline(term: str, named: list[str], levels: dict[str, Any], present: Array) -> Any:
    """The same, from the levels of a column by their text, and the text of each row that was used."""
    seen = set(present)
    unnamed = {text: level for text, level in levels.items() if text not in named}
    omitted = [level for text, level in unnamed.items() if text in seen]
    if len(omitted) > 1:
        _refuse_absorbed(term, f": {listing(omitted)}")
    if empty := [level for text, level in unnamed.items() if text not in seen]:
        warn(f"Left out {listing(empty)}, for which the regression has no rows. Ranks are among the rest.")
    return omitted[0] if omitted else None


def _find_factor(regression: Regression, wanted: str) -> tuple[str, dict[str, re.Match[str]]]:
    """The term as the regression writes it, and its coefficients."""
    factors = _factors(regression.estimate.index)
    found = [wanted] if wanted in factors else [term for term in factors if _column_of(term) == _column_of(wanted)]
    if len(found) != 1:
        advice = suggestion(wanted, factors) if factors else "Pass a list of coefficients' names."
        raise InputError(f"The regression has no factor {wanted!r}. {advice}")
    term = found[0]
    if _OTHER_CODINGS.search(term):
        raise InputError(
            f"The coefficients of {term!r} are not those of its levels. Refit with C({_column_of(wanted)})."
        )
    return term, factors[term]


def _factor(regression: Regression, wanted: str) -> Candidates:
    term, matches = _find_factor(regression, wanted)
    _mention_interactions(regression, list(matches))
    column = _column_of(wanted)
    labels: list[Any] = [_level_of(match) for match in matches.values()]
    places = regression.estimate.index.get_indexer(list(matches))
    rows = _dummies(regression, places)

    frame = regression.frame
    values = frame[column] if frame is not None and column in frame else None
    levels = {} if values is None else {str(level): level for level in values.astype("category").cat.categories}
    if values is None or not set(labels) <= set(levels):
        coded = any(match["coding"] for match in matches.values())
        baseline = _unseen_baseline(regression, term, labels, coded, rows)
    else:
        present = values[regression.used].astype(object).map(str).to_numpy()
        baseline = _seen_baseline(term, labels, levels, present)
        rows = rows or [np.flatnonzero(present == str(level)) for level in [*labels, baseline]]
        labels = [levels[text] for text in labels]

    if baseline is None:
        return Candidates(pd.Index(labels, name=column), places, rows and rows[:-1], column)
    index = pd.Index([baseline, *labels], name=column)
    return Candidates(index, np.insert(places, 0, BASELINE), rows and [rows[-1], *rows[:-1]], column)


def candidates_of(regression: Regression, terms: Any) -> Candidates:
    """See `bayesrank.from_results`."""
    if isinstance(terms, str):
        return _factor(regression, terms)
    index = regression.estimate.index
    names = [name for name in index if name not in INTERCEPTS] if terms is None else list(terms)
    for name in names:
        if name not in index:
            raise InputError(f"The regression has no coefficient {name!r}. {suggestion(name, index)}")
    places = index.get_indexer(names)
    factors = _factors(names)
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
