"""From the text of a formula to a frozen description, and from that to columns of numbers."""

from .design import Design, covariate_table
from .expressions import evaluate, numeric_column
from .parsing import Formula, parse, parse_spread
from .tokens import Code, quote

__all__ = [
    "Code",
    "Design",
    "Formula",
    "covariate_table",
    "evaluate",
    "numeric_column",
    "parse",
    "parse_spread",
    "quote",
]
