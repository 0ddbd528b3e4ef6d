"""From bytes to a DataFrame. Nothing here knows of models."""
