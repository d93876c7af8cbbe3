"""Plots of models and results."""
