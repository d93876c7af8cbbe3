"""Curves, cash flows and quotes: everything that needs no model."""
