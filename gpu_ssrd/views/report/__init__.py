"""A job, its fit and its results, as one self-contained HTML page."""

SUFFIXES = (".html", ".htm")
