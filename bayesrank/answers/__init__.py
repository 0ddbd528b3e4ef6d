"""A fit's answers, as labelled tables."""
