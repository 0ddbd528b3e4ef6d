"""Settings that belong to the whole process, borrowed so that threads which overlap still give them back.

``warnings.catch_warnings`` and ``threadpool_limits`` each restore what they found. In two threads, the later one
finds the earlier one's change, and may restore that for good.
"""

from __future__ import annotations

import gc
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
# All that ``catch_warnings`` swaps.
_WARNING_STATE = ("filters", "showwarning", "_showwarnmsg_impl")


class _Shared(ContextDecorator):
    """A context that the first thread to arrive enters, and the last to leave exits."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make = make
        self._lock = threading.Lock()
        self._entered = ExitStack()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._entered.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._entered.close()


def _one_blas_thread() -> AbstractContextManager[Any]:
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


@contextmanager
def _no_collecting() -> Iterator[None]:
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


class _WarningsGuard:
    """After calls that overlapped, puts back the very same list of filters, with any that the user added to it."""

    def __init__(self) -> None:
        self._threads: set[int] = set()
        self._shared = _Shared(self._restoring)

    @contextmanager
    def _restoring(self) -> Iterator[None]:
        before = {name: getattr(warnings, name) for name in _WARNING_STATE if hasattr(warnings, name)}
        self._threads.clear()
        try:
            yield
        finally:
            if len(self._threads) > 1 and warnings.filters is not before["filters"]:
                vars(warnings).update(before)

    @contextmanager
    def watching(self) -> Iterator[None]:
        with self._shared:
            self._threads.add(threading.get_ident())
            yield


one_blas_thread = _Shared(_one_blas_thread)
# Importing and compiling make millions of lasting objects, which the garbage collector would walk again and again.
garbage_collection_paused = _Shared(_no_collecting)
_warnings_guard = _WarningsGuard()


def leaves_warnings_alone(function: Callable[P, T]) -> Callable[P, T]:
    """Undo what pandas, Numba and others leave behind when their own ``catch_warnings`` overlap in our threads."""

    @wraps(function)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        with _warnings_guard.watching():
            return function(*arguments, **options)

    return guarded


def methods_leave_warnings_alone(cls: type[T]) -> type[T]:
    """`leaves_warnings_alone` for each public method and property of a class."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, property) and member.fget:
            setattr(cls, name, property(leaves_warnings_alone(member.fget)))
        elif callable(member):
            setattr(cls, name, leaves_warnings_alone(member))
    return cls


class _ThisThread:
    """In a warning filter, stands for a pattern of messages. It matches in one thread, and only until it is closed."""

    pattern = ""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _message: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore a category of warnings in this thread alone."""
    matcher = _ThisThread()
    rule = ("ignore", matcher, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, rule)
    try:
        yield
    finally:
        matcher.thread = None  # another thread's ``catch_warnings`` may have copied the rule
        with suppress(ValueError):
            filters.remove(rule)
