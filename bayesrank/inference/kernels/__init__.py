"""The compiled loops of a fit. Arrays in, arrays out.

Every prior is a mixture of normals. Candidate k's true value is ``centre[k] + scale[k] * z``, where z comes
from component j with probability ``exp(log_weight[j])``, and is then Normal(``location[j]``, ``width[j]``).

Each candidate's data are a pair ``(a, b)``: an estimate and its variance where ``binomial`` is None, successes
and trials where it is True, and events and exposure where it is False. `components` integrates the true value
out of that pair's likelihood, and `conditional` draws it back. The other files hold the steps of a `tape`.
"""
