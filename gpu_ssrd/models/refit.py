"""What correlation does to the value of linear flows, and the shift psi that makes up for it.

The effect depends on the two factors alone, and not on the shifts. So it is found once, from the
pricing equation unless both are Gaussian, and the quotes are then bootstrapped against it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.market.bootstrap import refit
from gpu_ssrd.market.flows import Independent
from gpu_ssrd.market.market import in_entity
from gpu_ssrd.market.stripping import Dependence
from gpu_ssrd.models.effect import Effect, correlation_effect
from gpu_ssrd.models.mapped import Mapped
from gpu_ssrd.models.model import Entity, Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.support.numerics import Array


@dataclass(frozen=True)
class Correlated(Independent):
    """The expectations of the model at its correlation."""

    effect: Effect

    def risky(self, time: Array, alive_at: Array) -> Array:
        """Exact where the two times are equal, and of first order in the gap between them."""
        x, y, times, *changes = self.effect
        both = np.minimum(time, alive_at)
        log_bond, mean_x, mean_y = (np.interp(both, times, change) for change in changes)
        gap = x.affine(time - both)[1] * mean_x + y.affine(alive_at - both)[1] * mean_y
        return super().risky(time, alive_at) * np.exp(log_bond - gap)

    def default_density(self, time: Array) -> Array:
        extra = np.interp(time, self.effect.times, self.effect.mean_y)
        return self.risky(time, time) * (self.hazard.rate(time) + extra)


def refit_at_rho(model: Model) -> Model:
    """The model to run. Each entity that asks for `fit_at_rho` reprices its quotes at its rho."""
    if not any(entity.fit_at_rho for entity in model.entities):
        return model
    return replace(model, entities=tuple(_refitted(e, model.view(e.name)) for e in model.entities))


def _refitted(entity: Entity, view: SSRD) -> Entity:
    hazard = view.credit.curve
    if entity.fit_at_rho and not view.independent:
        with in_entity(entity.name), located(f"fit_at_rho, at rho = {view.rho:g}"):
            dependence, nearest = _dependence(view), bool(hazard.unmet)
            hazard = refit(
                hazard, view.rates.curve, dependence=dependence, nearby=True, nearest=nearest
            )
    return replace(entity, intensity=entity.intensity.on(hazard), fit_at_rho=False)


def _dependence(model: SSRD) -> Dependence:
    x, y, quotes = model.rates.process, model.credit.process, model.credit.curve.quotes
    if not model.closed_form:
        raise InputError("It needs cir, hull_white or vasicek for rates and credit. Switch it off.")
    if model.gaussian:
        return partial(Mapped, x=x, y=y, rho=model.rho)
    horizon = max(max(leg.dates) for quote in quotes for leg in quote.legs)
    return partial(Correlated, effect=correlation_effect(x, y, model.rho, horizon))
