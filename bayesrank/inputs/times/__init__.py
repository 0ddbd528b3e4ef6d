"""Times as people write them, and the numbers that they stand for."""

from .clocks import Clock
from .guessing import clock_of, years_of

__all__ = ["Clock", "clock_of", "years_of"]
