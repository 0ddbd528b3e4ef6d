"""The step-down procedures of Mogstad, Romano, Shaikh and Wilhelm (2024). Arrays in, arrays out.

A `Comparisons` object decides which ordered pairs of candidates the data separate: `bootstrap` for normal
estimates, and `holm` for counts and estimated variances. `backend` turns that into ranks and selections.
"""
