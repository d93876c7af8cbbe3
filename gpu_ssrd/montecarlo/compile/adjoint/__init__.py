"""Sensitivities by adjoints: each path goes back from a value to the numbers that made it."""
