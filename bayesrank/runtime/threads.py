"""Run kernels over blocks in threads, with a progress bar and a prompt Ctrl-C.

Numba's own ``parallel=True`` is avoided: it cannot be interrupted, and its default scheduler aborts when
two threads, such as a Dask worker's, enter it at once.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numba

T = TypeVar("T")
_visible: ContextVar[bool] = ContextVar("visible", default=True)
_PATIENCE_SECONDS = 2.0


def thread_count() -> int:
    """The number of threads to use: every core, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def show_progress(visible: bool) -> Iterator[None]:
    """Allow or hide progress bars within a block. A hidden outer block hides the inner ones."""
    token = _visible.set(visible and _visible.get())
    try:
        yield
    finally:
        _visible.reset(token)


@cache
def _bar_class() -> Any:
    """tqdm, without the thread that it leaves running, and the lock that would fix multiprocessing's start method."""
    from tqdm import tqdm

    bar_class: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar_class.set_lock(threading.RLock())
    return bar_class


def progress_bar(total: int, label: str, delay: float = _PATIENCE_SECONDS) -> Any:
    """A bar on standard error that appears only once the work has taken ``delay`` seconds."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    return _bar_class()(
        total=total, desc=label, delay=delay, leave=False, miniters=1, bar_format=layout, disable=not _visible.get()
    )


def in_blocks(work: Callable[[int, int], T], total: int, block: int, label: str) -> list[T]:
    """Call ``work(start, stop)`` on consecutive blocks of ``range(total)``, and list the results in order.

    The blocks do not depend on the number of threads, so neither do the results.
    """
    block = max(1, block)
    spans = [(start, min(start + block, total)) for start in range(0, total, block)]
    if len(spans) <= 1:
        return [work(*span) for span in spans]
    pool = ThreadPoolExecutor(thread_count())
    try:
        futures = [pool.submit(work, *span) for span in spans]
        results = []
        with progress_bar(total, label) as bar:
            for future, (start, stop) in zip(futures, spans, strict=True):
                results.append(future.result())
                bar.update(stop - start)
        return results
    finally:
        pool.shutdown(cancel_futures=True)
