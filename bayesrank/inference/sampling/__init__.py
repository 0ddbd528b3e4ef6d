"""The collapsed PyMC model, and NUTS on it."""
