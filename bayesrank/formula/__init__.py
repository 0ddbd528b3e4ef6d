"""From the text of a formula to a frozen description, and from that to columns of numbers."""

from .covariates import INTERCEPT, covariate_table
from .expressions import evaluate, numeric_column, require_finite
from .parsing import Form, Formula, parse, parse_spread
from .tokens import Code, quote

__all__ = [
    "INTERCEPT",
    "Code",
    "Form",
    "Formula",
    "covariate_table",
    "evaluate",
    "numeric_column",
    "parse",
    "parse_spread",
    "quote",
    "require_finite",
]
