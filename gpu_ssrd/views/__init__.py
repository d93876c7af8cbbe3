"""Results, calibrations and inputs as text and tables, for the terminal and for the report."""
