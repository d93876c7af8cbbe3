"""Model parameters from quotes."""
