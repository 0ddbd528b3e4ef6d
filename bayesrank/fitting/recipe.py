"""The arguments of `fit`, checked and frozen: all that is needed to repeat a fit."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..columns.responses import warn_of_double_reversal
from ..families import Family, family_named, family_names
from ..formula import parse_spread
from ..formula.tokens import TEXT
from ..inference.settings import Settings
from ..inputs.allowances import check_allow
from ..inputs.arguments import check_choice, check_flag, check_seed
from ..inputs.frames import as_frame, as_pandas
from ..kinds import Request, parse_formula, problem_of
from ..observations.problem import Problem
from ..observations.rules import CURRENT, Rules
from ..priors import Prior
from ..priors.registry import resolve
from ..reading.filtering import Where, as_where

_QUOTED = f"`[^`]*`|{TEXT}"
# A lone dot, or else a quoted name or text, in which a dot is just a character.
_DOT = re.compile(rf"{_QUOTED}|(?<![\w.])\.(?![\w.])")
_TILDE = re.compile(rf"((?:{_QUOTED}|[^~`])*)~?(.*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Recipe:
    """See `bayesrank.fit`."""

    formula: str
    data: pd.DataFrame
    prior: Prior | None
    spread: str | None
    cov: Any
    target: str
    higher_is_better: bool | dict[Any, bool]
    missing: str
    family: str | None
    allow: dict[str, bool]
    settings: Settings
    progress: bool
    # The conditions by which the rows of ``data`` were chosen.
    where: Where

    # What `RankModel.on` was given, if anything.
    focus: Any = None
    # What `RankModel.at` or `RankModel.change` was given.
    times: tuple[Any, ...] = ()

    @classmethod
    def checked(
        cls,
        formula: str,
        data: Any,
        *,
        prior: Any,
        spread: str | None = None,
        cov: Any = None,
        target: str = "value",
        higher_is_better: Any = True,
        missing: str = "drop",
        family: str | None = None,
        allow: Any = True,
        where: Any = None,
        draws: int = 1000,
        chains: int = 4,
        seed: Any = None,
        progress: bool = True,
        **sampler_options: Any,
    ) -> Recipe:
        """Build from a user's arguments, copying the data so that later edits do not reach the model."""
        return cls(
            formula=formula,
            data=as_frame(data),
            prior=resolve(prior),
            spread=spread,
            cov=copy.deepcopy(as_pandas(cov)),
            target=check_choice(target, "target", ("value", "effect")),
            higher_is_better=_checked_directions(higher_is_better),
            missing=check_choice(missing, "missing", ("drop", "raise")),
            family=None if family is None else check_choice(family, "family", family_names()),
            allow=check_allow(allow),
            settings=Settings.checked(draws, chains, check_seed(seed), sampler_options),
            progress=check_flag(progress, "progress"),
            where=as_where(where),
        )

    def arguments(self) -> dict[str, Any]:
        """The arguments that would make this recipe again, but for its focus and its times."""
        settings = self.settings
        plain = {name: value for name, value in vars(self).items() if name not in ("settings", "focus", "times")}
        return plain | {"draws": settings.draws, "chains": settings.chains, "seed": settings.seed} | settings.options

    def changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The arguments with some replaced. In a new formula, a dot stands for that side of the old one."""
        arguments = self.arguments() | changes
        if isinstance(formula := changes.get("formula"), str):
            old_left, old_right = _sides(self.formula)
            left, right = _sides(formula)
            arguments["formula"] = f"{_fill(left or '.', old_left)} ~ {_fill(right or '1', old_right or '1')}"
        return arguments

    def with_time(self, column: str) -> Recipe:
        """The same, with ``time(column)`` on the left of its formula."""
        left, right = _sides(self.formula)
        has_bar = "|" in re.sub(_QUOTED, "", left)
        return replace(self, formula=f"{left} {'+' if has_bar else '|'} time({column}) ~ {right or '1'}")

    def problem(self, family: Family | None = None, rules: Rules = CURRENT) -> Problem:
        """Check the data against the formula; as this family's, if one is given."""
        if family is None and self.family is not None:
            family = family_named(self.family)
        formula = parse_formula(self.formula)
        spread = None if self.spread is None else parse_spread(self.spread)
        request = Request(
            formula=formula,
            data=self.data,
            spread=spread,
            cov=self.cov,
            target=self.target,
            missing=self.missing,
            family=family,
            rules=rules,
            allow=self.allow,
            higher_is_better=self.higher_is_better,
        )
        problem = problem_of(request)
        if self.higher_is_better is False and formula.response.column in self.data:
            warn_of_double_reversal(self.data[formula.response.column])
        return self.focused(problem)

    def focused(self, problem: Problem) -> Problem:
        """A problem with what this recipe ranks."""
        if self.focus is not None:
            problem = problem.focused(self.focus)
        return problem.at(self.times) if self.times else problem


def _checked_directions(given: Any) -> bool | dict[Any, bool]:
    """One for all, or one for each of some measures."""
    if isinstance(given, Mapping | pd.Series):
        return {name: check_flag(flag, f"higher_is_better[{name!r}]") for name, flag in given.items()}
    return check_flag(given, "higher_is_better")


def _sides(formula: str) -> tuple[str, str]:
    left, right = _TILDE.findall(formula)[0]
    return left.strip(), right.strip()


def _fill(side: str, old: str) -> str:
    return _DOT.sub(lambda match: old if match[0] == "." else match[0], side)
