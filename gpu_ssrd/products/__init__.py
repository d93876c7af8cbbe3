"""Contracts: their dates, and what they pay as a function of Paths."""
