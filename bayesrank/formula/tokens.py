"""The vocabulary of formulas.

formulaic evaluates terms as Python, and formulas come from saved models and from files' headers. So every
column's name is replaced by a placeholder, every function must be on a list, and any other token is refused.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.special import logit

from ..errors import InputError, suggestion

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "square")},
    **{name: getattr(np, name) for name in ("sin", "cos", "arcsin", "arctanh", "minimum", "maximum")},
    "logit": logit,
    "qlogis": logit,
    "I": lambda value: value,
}
_FORMULAIC = ("C", "center", "scale", "standardize", "poly", "bs", "cr", "cc", "Treatment", "Sum")
_CONTRASTS = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly")
_CONSTANTS = ("True", "False", "None", *_CONTRASTS)
_CALLABLE = ("cbind", "mvbind", "offset", "weights", "measure", "time", *FUNCTIONS, *_FORMULAIC, *_CONTRASTS)
_SYNONYMS = {
    "factor": "C",
    "as.factor": "C",
    "asin": "arcsin",
    "atanh": "arctanh",
    "pmin": "minimum",
    "pmax": "maximum",
}
_SYNONYMS |= {f"resp_{form}": form for form in ("se", "trials", "rate", "weights")}
# What brms, lme4 and mgcv have and we lack, with what to write instead.
_ELSEWHERE = {
    "gr": "Write '(1 | name)'; for dist='student', pass prior='student_t'.",
    "mm": "Each row belongs to one candidate: write '(1 | name)'.",
    "mi": "For an estimate measured with error, write 'y | se(s)'.",
    "fcor": "Pass the covariance matrix as cov=.",
    "relevel": "Write C(x, Treatment('level')).",
    "interaction": "Write a:b, or '(1 | a:b)'.",
    "bf": "Write the formula alone; one for the prior's scale goes in spread=.",
    **dict.fromkeys(("s", "t2", "te", "gp", "ns"), "For a smooth term, write bs(x, df=4) or cr(x, df=4)."),
    **dict.fromkeys(
        ("mo", "ordered", "cs"), "Write C(x) for a factor; for an ordered response, pass family='ordinal'."
    ),
    **dict.fromkeys(
        ("cens", "trunc", "me", "Surv", "ar", "car"),
        "Fit that model in PyMC or Bambi, and rank its draws with br.RankModel(idata, var_name).",
    ),
}
_TOKEN = re.compile(
    r"""(?P<quoted>`(?:[^`]|``)+`)
    |(?P<plain>\s+|'[^'"\\`\n]*'|"[^"\\`\n]*"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])
        |[<>=!]=|[-+*/^:(),|~<>=&\[\]])
    |(?P<name>[^\W\d][\w.]*)(?=(?P<next>\s*\(|\s*=(?!=)|['"])?)""",
    re.VERBOSE,
)
# A pattern for text in quotes, in which any symbol is just a character.
TEXT = "'[^']*'" + '|"[^"]*"'
_PLACEHOLDER = re.compile(r"\b_c(\d+)_\b")


def quote(column: object) -> str:
    """Write a column's name for a formula, in backticks if need be. A backtick inside is doubled."""
    name = str(column)
    plain = name.isascii() and name.isidentifier() and name not in ("True", "False", "None")
    return name if plain else "`" + name.replace("`", "``") + "`"


def _function_named(word: str, forms: Collection[str]) -> str:
    """Our name for a function that a formula calls."""
    name = _SYNONYMS.get(word, re.sub(r"^(np|numpy)\.", "", word))
    allowed = (*forms, *_CALLABLE)
    if name in allowed:
        return name
    if name in _ELSEWHERE:
        raise InputError(f"A formula cannot call {name!r}. {_ELSEWHERE[name]}")
    raise InputError(
        f"A formula cannot call {name!r}. {suggestion(name, allowed)} Anything else can be computed as a column first."
    )


def _tokens(formula: str) -> Iterator[re.Match[str]]:
    at = 0
    while at < len(formula):
        token = _TOKEN.match(formula, at)
        if token is None or token["next"] in ("'", '"'):
            raise InputError(
                f"The formula has an unexpected {formula[at]!r}:\n    {formula}\n    {' ' * at}^\n"
                "Put a name with spaces or symbols between backticks."
            )
        yield token
        at = token.end()


@dataclass(frozen=True)
class Code:
    """Part of a formula, in which ``_c0_``, ``_c1_``, ... stand for the columns in ``names``."""

    text: str
    names: tuple[str, ...]

    @classmethod
    def read(cls, formula: Any, forms: Collection[str] = ()) -> Code:
        """Check every token of a formula, which may also call ``forms``."""
        if not isinstance(formula, str):
            raise InputError(f"A formula is text, such as 'y | se(s) ~ (1 | name)'; got {type(formula).__name__}.")
        numbers: dict[str, int] = {}

        def placeholder(column: str) -> str:
            return f"_c{numbers.setdefault(column, len(numbers))}_"

        text = ""
        for token in _tokens(formula):
            word = token[0]
            following = (token["next"] or "").strip()
            is_keyword = following == "=" and word.isidentifier()
            if token["quoted"]:
                text += placeholder(word[1:-1].replace("``", "`"))
            elif following == "(":
                text += _function_named(word, forms)
            elif word in ("TRUE", "FALSE") and text.rstrip().endswith("="):
                text += word.title()
            elif token["name"] and not is_keyword and word not in _CONSTANTS:
                text += placeholder(word)
            else:
                text += " " if word.isspace() else word
        return cls(text.strip(), tuple(numbers))

    def part(self, text: str) -> Code:
        """Other text about the same columns."""
        return Code(text.strip(), self.names)

    def split(self, separator: str) -> list[Code]:
        """Split at a character, wherever it stands outside all brackets and quotes."""
        parts = []
        depth = 0
        start = 0
        for token in re.finditer(f"{TEXT}|.", self.text):
            depth += (token[0] in "([") - (token[0] in ")]")
            if depth < 0:
                break
            if token[0] == separator and depth == 0:
                parts.append(self.part(self.text[start : token.start()]))
                start = token.end()
        if depth:
            raise InputError(f"The brackets do not match in {str(self)!r}. Check each ( and ).")
        return [*parts, self.part(self.text[start:])]

    def inside(self, function: str) -> Code | None:
        """The arguments, if this part is one call of that function and nothing else."""
        call = re.fullmatch(rf"{function}\s*\((.*)\)", self.text)
        if call is None:
            return None
        depths = accumulate((mark == "(") - (mark == ")") for mark in call[1])
        closes_early = min(depths, default=0) < 0
        return None if closes_early else self.part(call[1])

    def bound_by(self, function: str) -> list[Code]:
        """Each argument of such a call; otherwise none."""
        arguments = self.inside(function)
        return arguments.split(",") if arguments else []

    @property
    def columns(self) -> dict[str, str]:
        """The placeholders that this part uses, with their columns' names."""
        used = _PLACEHOLDER.finditer(re.sub(TEXT, "", self.text))
        return {match[0]: self.names[int(match[1])] for match in used}

    @property
    def column(self) -> str | None:
        """The column's name, if this part is nothing else."""
        return self.columns.get(self.text)

    @property
    def has_text(self) -> bool:
        """Whether this part has anything in quotes."""
        return "'" in self.text or '"' in self.text

    def makes_factor_of(self, placeholder: str) -> bool:
        """Whether this part wraps a column in ``C()``."""
        return f"C({placeholder}" in self.text.replace(" ", "")

    def restore(self, text: str) -> str:
        """Put the columns' names back in a message or a term."""
        return _PLACEHOLDER.sub(lambda match: self.columns.get(match[0], match[0]), text)

    def __str__(self) -> str:
        return self.restore(self.text)
