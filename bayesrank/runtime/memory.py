"""Refuse work that cannot fit in memory before it starts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError

_TRIVIAL_BYTES = 1e8
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
# For each version of Linux's control groups: the folder, the limit, the use, and the part of that which is cache.
_GROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def _own_groups() -> set[Path]:
    """This process's control groups, and all that hold them."""
    groups = {Path()}
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {group, *group.parents}
    return groups


def _left_in_control_groups() -> Iterator[int]:
    """What a container, or a cluster's job, may still take."""
    for group in _own_groups():
        for controller, limit, use, cache in _GROUP_FILES:
            folder = _CONTROL_GROUPS / controller / group
            with suppress(OSError, ValueError):  # no such group, or one that says "max"
                left = int((folder / limit).read_text())
                with suppress(OSError):
                    statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    left -= int((folder / use).read_text()) - int(statistics.get(cache, 0))
                yield left


def addressable_bytes() -> float:
    """What the process's own limits, as set by ``ulimit``, let it reserve. Memory counts even if it is never used."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    taken = psutil.Process().memory_info()
    left = math.inf
    for kind, used in ((resource.RLIMIT_AS, taken.vms), (resource.RLIMIT_DATA, getattr(taken, "data", 0))):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            left = min(left, limit - used)
    return left


def available_bytes() -> float:
    """Free memory, or what is left under any lower limit."""
    return min(psutil.virtual_memory().available, addressable_bytes(), *_left_in_control_groups())


def _shortfall(size: float, reserved: float) -> tuple[float, float] | None:
    """The bytes that are needed and those that are free, if the first are more."""
    if size > _TRIVIAL_BYTES and size > (free := available_bytes()):
        return size, free
    if reserved > _TRIVIAL_BYTES and reserved > (free := addressable_bytes()):
        return reserved, free
    return None


def fits_in_memory(size: float, reserved: float = 0) -> bool:
    """Whether there is room to use ``size`` bytes, out of ``reserved`` if more are set aside than used."""
    return _shortfall(size, reserved) is None


def require_memory(size: float, what: str, remedy: str, reserved: float = 0) -> None:
    """Raise unless the work `fits_in_memory`."""
    if shortfall := _shortfall(size, reserved):
        needed, free = (max(0, amount) / 1e9 for amount in shortfall)
        raise InputError(f"{what} would need about {needed:,.1f} GB of memory, and {free:,.1f} GB is free. {remedy}")
