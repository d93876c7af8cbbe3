"""Job files and tables in; results out."""
