"""Numba compilation, with a disk cache that cannot go stale.

Numba keeps a function's machine code until that function's own file changes, though the code includes every
kernel that it calls. So a kernel may call only those of its own folder and of this one, and is cached under a name
that holds a hash of both.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

# Reordered sums let loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def _if_supported(**options: Any) -> dict[str, Any]:
    """Options that Numba does not document, or none if it would refuse them. They only save time."""
    try:
        from numba.core.compiler import Flags

        dispatcher = numba.njit(**options)(lambda: None)
        dispatcher.targetdescr.options.parse_as_flags(Flags(), options)
    except Exception:  # a new release may refuse them in any way
        return {}
    return options


_NO_REFERENCE_COUNTS = _if_supported(_nrt=False)
_NOT_CALLED_FROM_C = _if_supported(no_cfunc_wrapper=True)
_NOT_CALLED_FROM_PYTHON = _if_supported(no_cpython_wrapper=True)
_ALWAYS_INLINED = _if_supported(forceinline=True)

_KERNEL = _OPTIONS | _NOT_CALLED_FROM_C | {"nogil": True}
_SUBROUTINE = _OPTIONS | _NOT_CALLED_FROM_C | _NOT_CALLED_FROM_PYTHON | _NO_REFERENCE_COUNTS


@cache
def _hash_of(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def fingerprint(function: Callable[..., Any]) -> str:
    """A text that changes whenever any code in the function's folder does."""
    return f"{function.__name__} {_hash_of(Path(function.__code__.co_filename).parent)}"


def _name_for_the_cache(function: Callable[..., Any], key: object) -> None:
    digest = sha256(f"{fingerprint(function)}{key}".encode()).hexdigest()
    function.__qualname__ += f"_{digest[:20]}"


def _compiled_on_first_use(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """With our cache; failing that, with Numba's own; and where nothing can be written, with none."""
    _name_for_the_cache(function, sorted(options))
    with suppress(Exception):
        from .caching import cached_kernel

        return cached_kernel(function, options)
    with suppress(RuntimeError):
        return numba.njit(cache=True, **options)(function)
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop on first use. It releases the GIL, so `in_blocks` can run it in threads."""
    return _compiled_on_first_use(function, _KERNEL)


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, and so is spared the reference counting of every row it takes."""
    return _compiled_on_first_use(function, _KERNEL | _NO_REFERENCE_COUNTS)


def subroutine(function: Callable[..., Any]) -> Any:
    """A `lean_kernel` that only other kernels call, which compiles sooner."""
    return _compiled_on_first_use(function, _SUBROUTINE)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return numba.njit(**_SUBROUTINE, **_ALWAYS_INLINED)(function)


def merged_into_caller(function: Callable[..., Any]) -> Any:
    """Compile a long function as part of its one caller, so that it is not optimised twice."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def c_function(signature: Any, template: Callable[..., Any], scope: dict[str, Any], key: str | None) -> Any:
    """Compile a copy of ``template``, to be called by its address, with ``scope`` for its global names.

    ``key`` must tell apart whatever differs between copies. With None, nothing is kept on disk.
    """
    copy = FunctionType(template.__code__, scope, template.__name__)
    _name_for_the_cache(copy, key)
    if key is not None:
        with suppress(Exception):  # an error in the code itself comes again below
            from .caching import CachedCFunction

            return CachedCFunction(copy, signature, _OPTIONS)
        with suppress(RuntimeError):
            return numba.cfunc(signature, cache=True, **_OPTIONS)(copy)
    return numba.cfunc(signature, **_OPTIONS)(copy)
