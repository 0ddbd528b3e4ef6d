"""How wide a design matrix will be, before it is built. An id among the covariates can make it vast."""

from __future__ import annotations

import math

import pandas as pd

from ..errors import warn
from ..runtime import require_memory
from .tokens import Code, quote

# A fit holds about this many copies of the matrix, and of its cross-products.
_COPIES = 7
_COPIES_OF_PRODUCTS = 12
# With this many columns and this much arithmetic (rows times columns squared), a fit takes many minutes.
_MANY_COLUMNS = 500
_SLOW_WORK = 2e10


def _levels(code: Code, frame: pd.DataFrame) -> dict[str, int]:
    """The number of levels of each factor that some code reads, by its column's name."""
    factors = {key: name for key, name in code.columns.items() if isinstance(frame[key].dtype, pd.CategoricalDtype)}
    return {name: len(frame[key].cat.categories) for key, name in factors.items()}


def check_width(code: Code, frame: pd.DataFrame) -> None:
    """Refuse covariates that cannot fit in memory, and warn of those that take very long.

    ``frame`` has the columns under their placeholders, with factors as categoricals.
    """
    from formulaic import Formula

    terms = [_levels(code.part(str(term)), frame) for term in Formula(code.text)]
    columns = sum(math.prod(levels.values()) for levels in terms)
    widest = max(terms, key=lambda levels: math.prod(levels.values()), default={})
    what = f"The covariates, {columns:,} columns of {len(frame):,} rows,"
    remedy = "Use fewer covariates."
    if widest:
        name = ":".join(map(quote, widest))
        what = f"The covariate {name!r}, with a column for each of its {math.prod(widest.values()):,} levels,"
        remedy = f"Write '(1 | {name})' to pool the levels, or leave it out."
    require_memory(8 * columns * (_COPIES * len(frame) + _COPIES_OF_PRODUCTS * columns), what, remedy)
    if columns >= _MANY_COLUMNS and len(frame) * columns**2 > _SLOW_WORK:
        warn(f"{what} will make the fit very slow. {remedy}")
