"""The departures from the textbook's assumptions that a fit looks for, and the argument that switches them off."""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from .arguments import check_flag


class Allowance(StrEnum):
    """See docs/allowances.md."""

    OVERDISPERSION = "overdispersion"
    SKEW = "skew"
    POLARISATION = "polarisation"
    CASE_MIX = "case_mix"
    LEAGUES = "leagues"
    MATCHMAKING = "matchmaking"
    PURE_NOISE = "pure_noise"
    SIZE = "size"


def check_allow(allow: Any) -> dict[str, bool]:
    """A user's ``allow``, with an entry for each allowance that is switched off."""
    names = [allowance.value for allowance in Allowance]
    if isinstance(allow, bool | np.bool_):
        return {} if allow else dict.fromkeys(names, False)
    if not isinstance(allow, Mapping):
        raise InputError(f"allow is True, False, or a dict such as {{'{names[0]}': False}}; got {allow!r}.")
    for name in allow:
        if name not in names:
            raise InputError(f"There is no allowance {name!r}. {suggestion(name, names)}")
    return {str(name): False for name, is_on in allow.items() if not check_flag(is_on, f"allow[{name!r}]")}
