"""Write a file whole, or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The real place to write to, if its folder exists."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write to {str(path)!r}: it is not a plain file. Give a file's name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write to {str(path)!r}: its folder does not exist. Create it first.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, and move it into place only if the block succeeds."""
    target = check_destination(path)
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write to {str(path)!r}: {error.strerror or error}. Check the folder's permissions and "
            "free space, and that no program has the file open."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
