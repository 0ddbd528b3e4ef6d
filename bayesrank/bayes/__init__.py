"""Bowen's "Bayesian ranking and selection" on posterior draws. Arrays in, arrays out.

``ranks`` always has the shape (candidate, draw), and rank 1 is the best.

=========== ==================================
Algorithm 1 `marginal.marginal_intervals`
Algorithm 2 `simultaneous.literal_intervals`, and `simultaneous.holdout_intervals`
Algorithm 3 `selection.select_fdr`
Algorithm 4 `selection.select_fwer`
=========== ==================================
"""
