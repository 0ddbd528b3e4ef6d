"""Every prior is a mixture of normals. This folder integrates true values out against one, and draws them back.

Candidate k's true value is ``centre[k] + scale[k] * z``. With probability ``exp(log_weight[j])``, z comes from
component j, and is then Normal(``location[j]``, ``width[j]``).

Each candidate's data are a ``statistic`` and an ``ancillary``. Where ``density`` is None, they are a normal estimate
and its variance. Otherwise they are a count and its exposure, and ``density`` is their family's.
"""
