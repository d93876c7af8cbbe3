"""Sizes beyond which input is refused. Each lies well above real use."""

YEARS = 100.0
FREQUENCY = 366  # payments a year
PATHS = 2**53  # counts stay exact in float64
STEPS = 1_000_000  # on one path
STEPS_PER_YEAR = 100_000
THREADS = 4096
PRODUCTS = 10_000
CORRELATIONS = 1_000
