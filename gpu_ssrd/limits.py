"""Sizes beyond which input is refused. Each lies well above real use."""

YEARS = 100.0
FREQUENCY = 366  # payments a year
PATHS = 2**53  # counts stay exact in float64
STEPS = 1_000_000  # on one path
STEPS_PER_YEAR = 100_000
THREADS = 4096
ENTITIES = 5_000
MATRIX = 1_000  # entities in a table of correlations
LEAST_TRANCHE = 1e-4  # its width, as a share of the pool
PRODUCTS = 10_000
CORRELATIONS = 1_000
MODELS = 20_000  # of a stress run: scenarios, times correlations, times bumps
LAST_YEAR = 2199  # of QuantLib's calendar
VALUATION_YEARS = range(1950, LAST_YEAR - int(YEARS) - 1)
JOB_BYTES = 16 * 2**20
NESTING = 50  # levels of a job's keys and lists
TABLE_BYTES = 128 * 2**20
UNPACKED_BYTES = 256 * 2**20  # of a workbook
LINE_BYTES = 2**20  # of a table in a text file
ROWS = 2_000_000  # of a table
COLUMNS = 5_000
CELLS = 20_000_000
QUOTES = 20_000  # that are taken from one table: a daily curve for 50 years
BOOTSTRAPPED = 500  # CDS quotes or par rates in one curve
HISTORIES = 1_000  # entities whose correlations are estimated together
HORIZON = 100  # dates over which a change in a history is measured
