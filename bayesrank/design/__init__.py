"""Groupings, nesting, covariates and the joint distribution of errors, which all kinds of data share."""
