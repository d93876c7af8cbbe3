"""Model parameters, and their closed forms."""
