"""Integrate each candidate's true value out of the likelihood, and draw it back exactly.

Every prior is a mixture of normals. Candidate k's true value is ``centre[k] + scale[k] * z``, where z comes
from component j with probability ``exp(log_weight[j])``, and is then Normal(``location[j]``, ``width[j]``).
``centre`` is ``beta @ x`` and ``log(scale)`` is ``gamma @ z``, for design matrices with a row for each term.

Each candidate's data are a pair ``(a, b)``: an estimate and its variance, successes and trials, or events
and exposure. Arrays in, arrays out.
"""

from .components import BINOMIAL, GAUSSIAN, POISSON
from .conditional import MixtureDraws, draw_values, pointwise_log_likelihood

__all__ = ["BINOMIAL", "GAUSSIAN", "POISSON", "MixtureDraws", "draw_values", "pointwise_log_likelihood"]
