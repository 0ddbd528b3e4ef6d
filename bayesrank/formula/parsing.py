"""The grammar of formulas: ``response | form(arguments) ~ covariates + (1 | group)``."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import accumulate

from ..errors import InputError
from .tokens import Code

# Each form's arguments, with the number that are required, and an example.
_SIGNATURES = {
    "se": (("se", "df"), 1, "se(s) or se(s, df=n - 1)"),
    "var": (("var", "df"), 1, "var(v)"),
    "ci": (("lower", "upper", "level"), 2, "ci(lo, hi, level=0.95)"),
    "moe": (("moe", "level"), 1, "moe(m, level=0.9)"),
    "trials": (("trials",), 1, "trials(n)"),
    "rate": (("exposure",), 1, "rate(exposure)"),
    "contest": (("first", "second"), 2, "contest(home, away)"),
}


@dataclass(frozen=True)
class Formula:
    """A parsed formula. The first of ``groups`` names the candidates; each is one or more columns."""

    response: Code
    form: str | None
    arguments: dict[str, Code]
    covariates: Code
    groups: tuple[tuple[str, ...], ...]
    offset: Code | None = None

    @property
    def bound(self) -> list[Code]:
        """The columns of a response written ``cbind(...)``; otherwise none."""
        call = _call(self.response, "cbind")
        return call.split(",") if call else []

    @property
    def names(self) -> list[str]:
        """The columns that hold names or levels, and not numbers."""
        sides = [str(side.column) for side in self.arguments.values()] if self.form == "contest" else []
        return sides + [column for group in self.groups for column in group]

    @property
    def columns(self) -> list[str]:
        """Every column that the formula reads."""
        return list(self.response.names)


def _call(code: Code, name: str) -> Code | None:
    """The arguments, if the code is one call of that function and nothing else."""
    call = re.fullmatch(rf"{name}\s*\((.*)\)", code.text)
    depths = accumulate((mark == "(") - (mark == ")") for mark in call[1]) if call else [-1]
    return code.part(call[1]) if call and min(depths, default=0) >= 0 else None


def _form(code: Code) -> tuple[str, dict[str, Code]]:
    call = re.fullmatch(r"(\w+)\s*\((.*)\)", code.text)
    if call is None or call[1] not in _SIGNATURES or len(code.split("+")) > 1:
        examples = "; ".join(example for *_, example in _SIGNATURES.values())
        raise InputError(f"After '|', the formula has {str(code)!r}. Write one of: {examples}.")
    names, required, example = _SIGNATURES[call[1]]
    given = code.part(call[2]).split(",")
    arguments = {}
    for name, argument in zip(names, given, strict=False):
        keyword = re.fullmatch(r"(\w+)\s*=(?!=)(.*)", argument.text)
        arguments[keyword[1] if keyword else name] = code.part(keyword[2]) if keyword else argument
    complete = all(name in arguments for name in names[:required]) and all(a.text for a in arguments.values())
    if not complete or len(arguments) != len(given) or not set(arguments) <= set(names):
        spare = " The spread of the true values is always learnt, so leave out sigma." * ("sigma" in arguments)
        raise InputError(f"The arguments of {str(code)!r} are not right. Write {example}.{spare}")
    return call[1], arguments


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
    fixed, groups, offsets = [], [], []
    for term in code.split("+"):
        head, *removed = term.split("-")
        if head.text.startswith("(") and head.text.endswith(")") and "|" in head.text:
            groups += _groups(head)
        elif offset := _call(head, "offset"):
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
    return code.part(" + ".join(fixed) or "1"), tuple(groups), code.part(" + ".join(offsets)) if offsets else None


def parse(text: str) -> Formula:
    """Read a formula. With no ``~``, the right side is 1."""
    code = Code.read(text)
    left, *right = code.split("~")
    response, *forms = left.split("|")
    if len(right) > 1 or len(forms) > 1 or not response.columns:
        raise InputError(f"Cannot read the formula {text!r}. Write it like 'y | se(s) ~ 1 + (1 | name)'.")
    form, arguments = _form(forms[0]) if forms else (None, {})
    return Formula(response, form, arguments, *_right_side(right[0] if right else code.part("1")))


def parse_spread(text: str) -> Code:
    """Read a one-sided formula for the log of the prior's scale."""
    *left, right = Code.read(text).split("~")
    covariates, groups, offset = _right_side(right)
    if groups or offset or len(left) > 1 or any(part.text for part in left):
        raise InputError(f"spread takes covariates only, as in '~ log(se)'; got {text!r}.")
    return covariates
