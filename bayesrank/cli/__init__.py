"""The ``bayesrank`` command."""

from .options import main

__all__ = ["main"]
