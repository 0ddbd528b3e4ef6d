"""Run nutpie's chains, and leave none of them running, however the run ends.

nutpie runs its chains in threads, so no process is spawned and scripts need no ``__main__`` guard.
"""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...errors import BayesRankError
from ...runtime import thread_count
from ...runtime.libraries import load

_POLL_SECONDS = 0.2
_MOST_SECONDS_TO_STOP = 120.0


def _wait(sampler: Any, on_wait: Callable[[], None]) -> Any:
    while True:
        try:
            return sampler.wait(timeout=_POLL_SECONDS)
        except TimeoutError:
            on_wait()


def _wait_until_released(in_use: weakref.finalize[Any, Any], native_sampler: Any) -> None:
    """nutpie reports a failed chain at once, while the others finish their draws. The last lets go of the model."""
    deadline = time.monotonic() + _MOST_SECONDS_TO_STOP
    while in_use.alive and hasattr(native_sampler, "is_finished") and time.monotonic() < deadline:
        native_sampler.is_finished()  # any call into nutpie hands back the references that its threads have dropped
        time.sleep(0.005)


def run_chains(compiled: Any, borrowed: object, options: dict[str, Any], on_wait: Callable[[], None]) -> Any:
    """What ``nutpie.sample`` returns. ``borrowed`` owns memory that the chains read, and outlives them."""
    model = replace(compiled)  # a copy that only the sampler will hold
    in_use = weakref.finalize(model, lambda _kept_until_now: None, borrowed)
    in_use.atexit = False
    sampler = load("nutpie").sample(
        model,
        progress_bar=False,  # nutpie's own shows only in terminals and notebooks
        blocking=False,  # a blocking call would take Ctrl-C as a wish for the draws so far
        **{"cores": min(options["chains"], thread_count())} | options,
    )
    try:
        return _wait(sampler, on_wait)
    except RuntimeError as error:
        reason = str(error).partition("\n")[0]
    except BaseException:
        sampler.cancel()  # it returns when every chain has stopped
        raise
    native_sampler = getattr(sampler, "_sampler", None)
    del model, sampler
    _wait_until_released(in_use, native_sampler)
    raise BayesRankError(f"The sampler failed ({reason}). Check the prior's settings, or try 'normal'.")
