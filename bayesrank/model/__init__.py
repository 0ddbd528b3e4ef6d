"""The public face: check the arguments, call down, and hand back the result."""
