"""Benchmarks: `python -m bench` runs them all. docs/performance.md has the results."""
