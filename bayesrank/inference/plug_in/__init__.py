"""Priors that are fitted without a sampler, and then taken as known."""
