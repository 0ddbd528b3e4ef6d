"""A disk cache for compiled code, in which a stale or damaged file only ever costs a compile.

Numba keeps one index for all the signatures of a function, and trusts it. That index cannot be read once a class
that it names has moved, two processes can give one file to different signatures, and damaged machine code is run as
it is. So here each signature has a file of its own, which starts with a checksum.

This builds on classes that Numba keeps private. `compiling` falls back to Numba's own cache if they change.
"""

from __future__ import annotations

import os
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from .process import garbage_collection_paused

_CHECKSUM_BYTES = 32


class _CheckedFiles:
    """The files of one function. A key is a signature with the processor that it was compiled for."""

    def __init__(self, folder: str, stem: str) -> None:
        self._folder = Path(folder)
        self._stem = stem
        self.machine_code: Any = None  # that which was last loaded or saved

    def _path(self, key: Any) -> Path:
        digest = sha256(f"{numba.__version__} {key}".encode()).hexdigest()
        return self._folder / f"{self._stem}.{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        """The saved code; None if the file is damaged, or holds other types that print alike."""
        whole = self._path(key).read_bytes()
        checksum, content = whole[:_CHECKSUM_BYTES], whole[_CHECKSUM_BYTES:]
        if sha256(content).digest() != checksum:
            return None
        saved_key, code = pickle.loads(content)
        if saved_key != key:
            return None
        self.machine_code = code[0]
        return code

    def save(self, key: Any, code: Any) -> None:
        """Write the file whole, or not at all."""
        self.machine_code = code[0]
        content = dumps((key, code))
        temporary = self._folder / f"{secrets.token_hex(8)}.tmp"
        try:
            temporary.write_bytes(sha256(content).digest() + content)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)


class _ForgivingCache(FunctionCache):
    """Numba's cache, with our files. Code that cannot be loaded is compiled, and code that cannot be saved is run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.files = _CheckedFiles(self.cache_path, self._impl.filename_base)
        _replace(self, "_cache_file", self.files)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # unpickling can fail in any way
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def _replace(owner: Any, name: str, value: Any) -> None:
    """Set a private attribute, or raise if Numba no longer has it."""
    getattr(owner, name)
    setattr(owner, name, value)


def cached_kernel(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """``numba.njit(cache=True, **options)(function)``, with our cache."""
    dispatcher = numba.njit(**options)(function)
    _replace(dispatcher, "_cache", _ForgivingCache(function))
    _replace(dispatcher, "compile", garbage_collection_paused(dispatcher.compile))
    return dispatcher


class CachedCFunction:
    """What ``numba.cfunc(signature, cache=True, **options)`` makes, with our cache: machine code at an ``address``.

    That code holds its own optimised copy of each kernel that it calls, but the linker prefers any copy that the
    process already has, and the copies round differently. So it is linked alone, and a seed gives the same draws
    whether the code was compiled or loaded.
    """

    def __init__(self, function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> None:
        compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options=options)
        cache = _ForgivingCache(function)
        _replace(compiled, "_cache", cache)
        with global_compiler_lock, garbage_collection_paused:
            compiled.compile()
            self._linker = type(compiled._library.codegen)(function.__name__)
            self._library = self._linker.unserialize_library(cache.files.machine_code)
            self.address = self._library.get_pointer_to_function(compiled.native_name)
