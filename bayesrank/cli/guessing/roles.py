"""What a column's headers say: its role, the measure that it belongs to, and a level of confidence."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pandas as pd

from ...formula import quote

_FILLER = (
    r"ci|cl|cri|ui|hdi|hpd|eti|conf(?:idence)?|credible|intervals?|limits?|bounds?|level|asymp|robust|bs|of|the|in|at"
)
# The first role whose words are found is the column's. All but the last rule it out as an estimate.
_ROLES = {
    "rse": r"rse|cv|rel(?:ative)? (?:std|standard) err(?:or)?|relative se|coefficient of variation",
    "se": r"se|sei|s e|sem|stderr|std ?err(?:or)?|st err(?:or)?|standard errors?",
    "moe": r"moe|margins? of error|margin|error margin",
    "p": r"p ?val(?:ue)?s?|pr|p [tz]|q ?value|padj|adj p|fdr|sig|significance|^p(?: \d)?$",
    "t": r"[tz] ?(?:stat(?:istic)?s?|value|ratio|score)|statistic|^(?:\w+ )?[tz]$",
    "other": r"rank(?:ing)?|position|standardi[sz]ed (?:coef\w*|beta)|std (?:beta|coef\w*)|df|fips|zip|code|phone"
    r"|^(?:id|year|age|sum|r hat|ess \w+|mcse \w+)$",
    "var": r"var|variance|vi|sampling variance",
    "sd": r"sd|s d|std|stdev|std dev(?:iation)?|standard deviation|sigma|uncertainty|^err(?:or)?$",
    "lower": r"lower|low|lo|lcl|lci|lcb|lb|ll|lwr|l(?= ?95)",
    "upper": r"upper|high|hi|ucl|uci|ucb|ub|ul|upr|u(?= ?95)",
    "plus": r"plus$",
    "minus": r"minus$",
    "estimate": r"estimates?|est|coef|coeff|coefficients?|beta|b$|(?:em|ls)?means?|average|avg|score|effect|value|y|yi"
    r"|rate|proportion|percent(?:age)?|pct|prevalence|accuracy|acc|rating|elo|median",
}
_QUANTILE = re.compile(
    r"(?:^|[\s_\[(])(?:(?P<prefix>q|p|pct|quantile)[ _]?)?"
    r"(?P<number>\d{0,2}\.?\d+)(?:th)? ?(?P<sign>%|percentile)?[\])]?$"
)
_AGE = re.compile(
    r"\b(?:aged?|ages|over|under)[ _]*\d+(?: ?(?:-|–|to) ?\d+)?"
    r"|\d+(?: ?(?:-|–|to) ?\d+)? ?(?:\+|plus\b|years?|yrs?|and (?:over|older|up))|\d+ ?[-–] ?\d+"
)
_LEVEL = re.compile(
    r"(?<![\d.])([5-9]\d(?:\.\d+)?) ?(?:%|-? ?percent|pct|per cent)"
    r"|(?:ci|cl|moe|lower|upper|low|high|lo|hi|lcl|ucl|lb|ub|\bl|\bu|hdi|error)[ _.(]*(68|80|89|9[0459])(?![\d.])"
    r"|(?<![\d.])(68|80|89|9[0459])[ _]*(?:ci|cl|conf|moe|lower|upper|low|high)"
)
_ON_INTERVALS = re.compile(r"(?i)confidence|credible|margin|\bCIs?\b")
_LOW_OR_HIGH_SOMETHING = re.compile(r"\b(low|high)(er)? (income|school|birth|risk|secondary|blood)")


def words_of(text: object) -> str:
    """A header as lower-case words, without the "(2)" that marks a second column of one name."""
    own = re.sub(r" \(\d+\)$|^column \d+$", "", str(text))
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", own)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def level_in(text: str) -> float | None:
    """The level of confidence that a text states. An age is none."""
    found = _LEVEL.search(_AGE.sub(" ", text.casefold()))
    return float(next(filter(None, found.groups()))) / 100 if found else None


def level_in_notes(notes: list[str]) -> float | None:
    """The one level that the sentences on intervals or margins state."""
    sentences = [sentence for note in notes for sentence in note.split(". ")]
    levels = {level_in(sentence) for sentence in sentences if _ON_INTERVALS.search(sentence)} - {None}
    return levels.pop() if len(levels) == 1 else None


def _quantile(header: str) -> float | None:
    """2.5 for "2.5%", "Q2.5", "hdi_2.5%" or "[0.025"."""
    header = re.sub(r" \(\d+\)$", "", header).casefold()
    if not (found := _QUANTILE.search(header)):
        return None
    number = float(found["number"])
    if number < 1 and not found["sign"]:
        number *= 100
    elif found["number"] in ("025", "975"):
        number /= 10
    is_marked = (
        found["prefix"] or found["sign"] or found.start() == 0 or "." in found["number"] or number in (2.5, 97.5)
    )
    is_in_a_tail = 0 < number <= 10 or 90 <= number < 100
    return number if is_marked and is_in_a_tail and not _AGE.search(header) else None


@dataclass(frozen=True, eq=False)
class Column:
    """``measure`` is the words of its own header that say what is measured, and ``group`` those above it."""

    name: str
    place: int
    values: pd.Series
    role: str | None
    measure: frozenset[str]
    group: frozenset[str]
    text: str
    quantile: float | None

    @property
    def code(self) -> str:
        """Its name in a formula."""
        return quote(self.name)

    @property
    def text_above(self) -> str:
        """What is written over its own header."""
        return self.text.removesuffix(self.name).strip()

    def says(self, pattern: str) -> bool:
        """Whether its whole header is such words."""
        return bool(re.fullmatch(pattern, words_of(self.name)))


def mostly(holds: pd.Series, *columns: pd.Series) -> bool:
    """Whether something holds in most of the rows that have all these columns."""
    known = pd.concat(columns, axis=1).notna().all(axis=1)
    return bool(known.any() and holds[known].mean() > 0.8)


def _years(column: Column) -> set[str]:
    return {word for word in column.measure | column.group if re.fullmatch(r"(19|20)\d\d|\d", word)}


def at_odds(one: Column, other: Column) -> bool:
    """Whether two columns belong to different measures or years."""
    if _years(one) and _years(other) and _years(one) != _years(other):
        return True
    ours = one.group
    theirs = other.group - one.measure  # a part of a cell has that cell's header above it
    return not (ours <= theirs or theirs <= ours)


def likeness(one: Column, other: Column) -> float:
    """The share of their words that they have in common."""
    ours = one.measure | one.group
    theirs = other.measure | other.group
    return len(ours & theirs) / len(ours | theirs) if ours or theirs else 0.0


def _role(words: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if re.search(rf"\b(?:{pattern})\b", words)), None)


def _measure(text: str, role: str | None) -> frozenset[str]:
    words = words_of(text)
    if role not in (None, "estimate") or re.search(rf"\b(?:{_FILLER})\b", words):
        words = words_of(_LEVEL.sub(lambda found: re.sub(r"[\d.]+|percent|pct", " ", found[0]), text.casefold()))
    spent = "|".join([_FILLER, *(_ROLES[r] for r in dict.fromkeys((role, "estimate")) if r)])
    return frozenset(re.sub(rf"\b(?:{spent})\b", " ", words).split())


def _spell_out(header: str) -> str:
    """The US Census ends a variable's code in E for its estimate and in M for its margin."""
    found = re.fullmatch(r"([A-Z]\w*_\d{3,4}P?)([EM])", header)
    if found is None:
        return header
    return f"{found[1]} {'estimate' if found[2] == 'E' else 'margin'}"


def _own_role(header: str) -> str | None:
    """In "low income", low is no bound."""
    words = words_of(header)
    role = _role(words)
    if role in ("lower", "upper") and _LOW_OR_HIGH_SOMETHING.search(words) and not re.search(r"\b(rank|trend)", words):
        return "estimate" if re.search(rf"\b(?:{_ROLES['estimate']})\b", words) else None
    return role


def _role_from_above(above: list[str]) -> str | None:
    """That of a header of units, or a year, which stands under the column's name."""
    role = _role(words_of(above[-1])) if above else None
    return None if role in ("lower", "upper") else role


def describe(data: pd.DataFrame, header: str) -> Column:
    """Read a column of numbers."""
    written = data.attrs.get("above", {}).get(header, [])
    above = [_spell_out(text) for text in written]
    own = _spell_out(re.sub(r" \(\d+\)$", "", header))
    quantile = _quantile(header)
    role = _own_role(own)
    if role is None and quantile is not None:
        role = "lower" if quantile < 50 else "upper"
        own = _QUANTILE.sub("", own.casefold())
    role = role or _role_from_above(above)
    if role in (None, "estimate") and (own.endswith("±") or header in data.attrs.get("plus_minus", ())):
        role = "±"
    return Column(
        name=header,
        place=data.columns.get_loc(header),
        values=pd.to_numeric(data[header], errors="coerce"),
        role=role,
        measure=_measure(own, role if role in _ROLES else None),
        group=frozenset().union(*(_measure(text, _role(words_of(text))) for text in above)),
        text=" ".join([*written, header]),
        quantile=quantile,
    )
