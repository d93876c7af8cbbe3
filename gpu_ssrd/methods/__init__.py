"""Prices that need no simulation."""
