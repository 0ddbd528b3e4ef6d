"""Import the libraries that write to the home folder, even where it cannot be written."""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from .process import garbage_collection_paused, ignoring

# Held while these libraries are imported or used. Take it before Numba's own lock, never after.
one_at_a_time = threading.RLock()


def _writable(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="bayesrank-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _somewhere_to_write() -> Iterator[None]:
    """Point PyTensor and ArviZ at a temporary folder, if their own cannot be written and none was chosen."""
    home = os.path.expanduser("~")
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    changes = {}
    if "compiledir" not in flags and not _writable(os.path.join(home, ".pytensor")):
        changes["PYTENSOR_FLAGS"] = f"base_compiledir={_scratch()},{flags}"
    if not _writable(os.environ.get("XDG_CACHE_HOME") or os.path.join(home, ".cache")):
        changes["XDG_CACHE_HOME"] = _scratch()
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _without_new_filters() -> Iterator[None]:
    """Take out the warning filters that libraries add as they are imported."""
    filters: Any = warnings.filters
    before = list(filters)
    try:
        yield
    finally:
        filters[:] = before


@cache
def load(name: str) -> Any:
    """Import ArviZ, nutpie or PyMC, without the notice of its coming redesign that ArviZ 0.x prints."""
    with one_at_a_time:
        if name in sys.modules:
            return import_module(name)
        with _somewhere_to_write(), _without_new_filters(), ignoring(FutureWarning), garbage_collection_paused:
            return import_module(name)


@contextmanager
def pymc_in_double_precision() -> Iterator[Any]:
    """PyMC, with ``floatX`` set aside while our graphs are built. PyTensor's settings are not kept by thread."""
    pymc = load("pymc")
    with one_at_a_time, load("pytensor").config.change_flags(floatX="float64"):
        yield pymc
