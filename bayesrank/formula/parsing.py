"""The grammar of formulas: ``response | form(...) + measure(name) + time(when) + weights(count) ~ terms``."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from ..errors import InputError
from .tokens import Code


class Form(NamedTuple):
    """What may follow "|" on the left: its arguments, of which the first few are required, and an example."""

    arguments: tuple[str, ...]
    required: int
    example: str
    # Whether its arguments are columns of names, and not of numbers.
    holds_names: bool = False
    # Whether several rows with one name are parts of a total.
    adds_up: bool = False


_WEIGHTS = Form(("count",), 1, "weights(count)")
_MEASURE = Form(("name",), 1, "measure(test)")
_TIME = Form(("when",), 1, "time(year)")
# The terms that may stand beside any form.
_BESIDE_ANY = {"weights": _WEIGHTS, "measure": _MEASURE, "time": _TIME}


@dataclass(frozen=True)
class Formula:
    """A parsed formula. The first of ``groups`` names the candidates; each is one or more columns."""

    response: Code
    form: str | None
    arguments: dict[str, Code]
    covariates: Code
    groups: tuple[tuple[str, ...], ...]
    offset: Code | None
    # The columns of names among the arguments, such as the two sides of a contest.
    named_arguments: tuple[str, ...]
    # How many rows each stands for.
    weights: Code | None = None

    # The column that says which measure each row is of.
    measure: str | None = None
    # The column that says when each row is from.
    time: str | None = None

    @property
    def bound(self) -> list[Code]:
        """The columns of a response written ``cbind(...)``; otherwise none."""
        return self.response.bound_by("cbind")

    @property
    def has_measures(self) -> bool:
        """Whether a column names them, or the response is ``mvbind(...)``."""
        return self.measure is not None or bool(self.response.bound_by("mvbind"))

    @property
    def names(self) -> list[str]:
        """The columns that hold names or levels, and not numbers."""
        measures = [] if self.measure is None else [self.measure]
        return [*self.named_arguments, *measures, *(column for group in self.groups for column in group)]

    @property
    def columns(self) -> list[str]:
        """Every column that the formula reads."""
        return list(self.response.names)


def _arguments(code: Code, given: list[Code], form: Form) -> dict[str, Code]:
    """Match arguments to their names, by keyword or else by position."""
    arguments = {}
    for name, argument in zip(form.arguments, given, strict=False):
        if keyword := re.fullmatch(r"(\w+)\s*=(?!=)(.*)", argument.text):
            arguments[keyword[1]] = code.part(keyword[2])
        else:
            arguments[name] = argument
    has_all_required = set(form.arguments[: form.required]) <= set(arguments)
    has_no_others = len(arguments) == len(given) and set(arguments) <= set(form.arguments)
    if has_all_required and has_no_others and all(argument.text for argument in arguments.values()):
        return arguments
    message = f"The arguments of {str(code)!r} are not right. Write {form.example}."
    if "sigma" in arguments:
        message += " The spread of the true values is always learnt, so leave out sigma."
    raise InputError(message)


def _form(code: Code, forms: Mapping[str, Form]) -> tuple[str, dict[str, Code]]:
    """The name and the arguments of what follows "|"."""
    call = re.fullmatch(r"(\w+)\s*\((.*)\)", code.text)
    if call is None or call[1] not in forms or len(code.split("+")) > 1:
        examples = "; ".join(form.example for form in forms.values())
        raise InputError(f"After '|', the formula has {str(code)!r}. Write one of: {examples}.")
    return call[1], _arguments(code, code.part(call[2]).split(","), forms[call[1]])


class _AfterBar(NamedTuple):
    """The form, and the arguments of the terms that may stand beside any form."""

    form: Code | None = None
    weights: Code | None = None
    measure: str | None = None
    time: str | None = None


def _argument_of(name: str, terms: list[Code]) -> Code | None:
    """That of the one term which calls this function."""
    form = _BESIDE_ANY[name]
    found = [_arguments(term, term.bound_by(name), form)[form.arguments[0]] for term in terms if term.inside(name)]
    if len(found) > 1:
        raise InputError(f"The formula has {name}() twice. Keep one, or combine them in one column.")
    return next(iter(found), None)


def _column_of(name: str, terms: list[Code], role: str) -> str | None:
    """The same, where that must be a plain column."""
    argument = _argument_of(name, terms)
    if argument and argument.column is None:
        raise InputError(f"{name}() takes the one column that {role}; got {str(argument)!r}.")
    return argument.column if argument else None


def _after_bar(code: Code) -> _AfterBar:
    terms = code.split("+")
    others = [term.text for term in terms if not any(map(term.inside, _BESIDE_ANY))]
    return _AfterBar(
        form=code.part(" + ".join(others)) if others else None,
        weights=_argument_of("weights", terms),
        measure=_column_of("measure", terms, "names the measures"),
        time=_column_of("time", terms, "holds the times"),
    )


def _groups(term: Code) -> list[tuple[str, ...]]:
    """The groupings of one ``(1 | ...)`` term. In ``a/b``, the innermost comes first, and is named by both."""
    left, _, right = term.text[1:-1].partition("|")
    levels = [[part.column for part in level.split(":")] for level in term.part(right.removeprefix("|")).split("/")]
    if left.strip() != "1":
        raise InputError(
            f"The term {str(term)!r} is not supported: only the level varies by group. Write 'x + (1 | name)' for "
            "a common slope; or fit varying slopes in Bambi, and rank them with br.RankModel(idata, var_name)."
        )
    if any(None in level for level in levels):
        raise InputError(
            f"The term {str(term)!r} is not supported. Write '(1 | name)', '(1 | state:county)' where several "
            "columns make the name, or '(1 | state/county)' for nested groups."
        )
    return [tuple(map(str, columns)) for columns in accumulate(levels)][::-1]


def _right_side(code: Code) -> tuple[Code, tuple[tuple[str, ...], ...], Code | None]:
    """Lift out the ``(1 | group)`` and ``offset()`` terms, which formulaic rejects."""
    fixed = []
    groups = []
    offsets = []
    for term in code.split("+"):
        head, *removed = term.split("-")
        if head.text.startswith("(") and head.text.endswith(")") and "|" in head.text:
            groups += _groups(head)
        elif name := next(filter(head.inside, _BESIDE_ANY), None):
            raise InputError(f"{name}() belongs on the left, as in 'y | {_BESIDE_ANY[name].example} ~ (1 | name)'.")
        elif offset := head.inside("offset"):
            offsets.append(f"({offset.text})")
        elif len(term.split("|")) > 1:
            raise InputError(f"Put the term {str(term)!r} in brackets, as in '(1 | name)'.")
        else:
            fixed.append(term.text)
            continue
        fixed.extend(f"1 - {part.text}" for part in removed)
    if len(set(map(frozenset, groups))) < len(groups):
        raise InputError("The formula has the same '(1 | ...)' term twice. Remove one.")
    if "" in fixed:
        raise InputError(f"A term is missing on the right of the formula, in {str(code)!r}. Write 1 for none.")
    covariates = code.part(" + ".join(fixed) or "1")
    total_offset = code.part(" + ".join(offsets)) if offsets else None
    return covariates, tuple(groups), total_offset


def parse(text: str, forms: Mapping[str, Form]) -> Formula:
    """Read a formula whose left side may have one of ``forms``. With no ``~``, the right side is 1."""
    code = Code.read(text, forms)
    left, *right = code.split("~")
    response, *after_bar = left.split("|")
    if re.search(r"(?<![=!<>])=(?!=)", response.text) and not response.columns:
        raise InputError(f"In the formula {text!r}, a comparison needs '==' in place of '='.")
    if len(right) > 1 or len(after_bar) > 1 or not response.columns:
        raise InputError(f"Cannot read the formula {text!r}. Write it like 'y | se(s) ~ 1 + (1 | name)'.")
    stated_form, weights, measure, time = _after_bar(after_bar[0]) if after_bar else _AfterBar()
    form, arguments = _form(stated_form, forms) if stated_form else (None, {})
    covariates, groups, offset = _right_side(right[0] if right else code.part("1"))
    named_arguments: tuple[str, ...] = ()
    if form and forms[form].holds_names:
        named_arguments = tuple(str(argument.column) for argument in arguments.values())
    return Formula(response, form, arguments, covariates, groups, offset, named_arguments, weights, measure, time)


def parse_spread(text: str) -> Code:
    """Read a one-sided formula for the log of the prior's scale."""
    *left, right = Code.read(text).split("~")
    covariates, groups, offset = _right_side(right)
    if groups or offset or len(left) > 1 or any(part.text for part in left):
        raise InputError(f"spread takes covariates only, as in '~ log(se)'; got {text!r}.")
    return covariates
