"""Can the answer be trusted? Diagnostics, sensitivity to the prior, and calibration by simulation."""
