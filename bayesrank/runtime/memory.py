"""Refuse work that cannot fit in memory before it starts."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError

_TRIVIAL_BYTES = 1e8


def available_bytes() -> int:
    """Free memory, or the container's limit where that is lower."""
    available = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):  # no control group, or one that says "max"
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise if ``size`` bytes are more than the machine has free."""
    if size > _TRIVIAL_BYTES and size > (free := available_bytes()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {remedy}"
        )
