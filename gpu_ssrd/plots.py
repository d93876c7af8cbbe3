"""Matplotlib plots. Each draws on `ax`, or else on a new pyplot figure, and returns the axes."""

from gpu_ssrd.views.plots.book import book_scenarios, book_values, risk_by_bucket
from gpu_ssrd.views.plots.fits import fit_to_quotes, smile
from gpu_ssrd.views.plots.losses import loss_contributions, loss_distribution
from gpu_ssrd.views.plots.model import fan, hazard, shifts, survival
from gpu_ssrd.views.plots.netting import exposure_profile
from gpu_ssrd.views.plots.prices import (
    convergence,
    loss_tails,
    price_by_correlation,
    price_by_rho,
    scenario_changes,
)

__all__ = [
    "book_scenarios",
    "book_values",
    "convergence",
    "exposure_profile",
    "fan",
    "fit_to_quotes",
    "hazard",
    "loss_contributions",
    "loss_distribution",
    "loss_tails",
    "price_by_correlation",
    "price_by_rho",
    "risk_by_bucket",
    "scenario_changes",
    "shifts",
    "smile",
    "survival",
]
