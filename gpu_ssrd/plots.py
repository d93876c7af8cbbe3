"""Matplotlib plots. Each draws on `ax`, or else on a new pyplot figure, and returns the axes."""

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
from gpu_ssrd.views.plots.smile import smile

__all__ = [
    "convergence",
    "exposure_profile",
    "fan",
    "hazard",
    "loss_contributions",
    "loss_distribution",
    "loss_tails",
    "price_by_correlation",
    "price_by_rho",
    "scenario_changes",
    "shifts",
    "smile",
    "survival",
]
