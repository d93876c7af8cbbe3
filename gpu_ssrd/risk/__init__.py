"""Stress runs: scenarios and sensitivities, all on common random numbers."""
