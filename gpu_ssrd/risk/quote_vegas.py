"""The bumps of quoted volatilities. Each fits the parameters again, and then moves the model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Any

from gpu_ssrd.calibration.quotes import Comparison
from gpu_ssrd.calibration.results import Calibration, Fit
from gpu_ssrd.market.dates import tenor_labels
from gpu_ssrd.market.market import UNNAMED
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import collected
from gpu_ssrd.risk.bumps import BP, POINT, Bump

SIZES = {
    "black_vol": POINT,
    "normal_vol": BP,
    "price": BP,
}  # of a bump, by how the option is quoted
# Of a bump, either way, for a derivative. A smaller move would be lost in the fit's own tolerance.
SHARE = 0.1


class QuoteVegas:
    """It remembers each fit, since every row of a run needs the same ones."""

    def __init__(self, calibration: Calibration | None) -> None:
        fits: dict[Any, Fit[Any] | None] = {}
        if calibration:
            fits = {None: calibration.rates, UNNAMED: calibration.credit, **calibration.entities}
        self.fits = {entity: fit for entity, fit in fits.items() if fit and fit.recipe}
        self._refitted = cache(self._refit)

    def bumps(self, model: Model, entities: Sequence[str]) -> Iterator[Bump]:
        for entity, fit in self.fits.items():
            if entity is None or entity in entities:
                options = [quote for quote in fit.quotes if quote.measure in SIZES]
                stem = f"vega_{entity}_" if entity else "vega_"
                for k, label in enumerate(_labels(options)):
                    move = partial(self._moved, model, entity, k, options[k].measure)
                    yield Bump(
                        stem + label, move, entity=entity if len(model.entities) > 1 else None
                    )

    def _refit(
        self, entity: str | None, quote: int, measure: str, size: float
    ) -> Mapping[str, float]:
        """How far each parameter moves."""
        fit = self.fits[entity]
        assert fit.recipe
        options = list(fit.recipe.options)
        moved = getattr(options[quote], measure) + size * SIZES[measure]
        options[quote] = replace(options[quote], **{measure: moved})
        with collected():  # what there is to say of the fit has been said
            process = fit.recipe.fit(options).process
        return {name: getattr(process, name) - value for name, value in asdict(fit.process).items()}

    def _moved(
        self, model: Model, entity: str | None, quote: int, measure: str, size: float
    ) -> Model:
        refitted = partial(self._refitted, entity, quote, measure)
        if abs(size) >= SHARE:
            changes = refitted(size)
        else:
            up, down = refitted(SHARE), refitted(-SHARE)
            changes = {name: size * (up[name] - down[name]) / (2 * SHARE) for name in up}

        def moved(dynamics: Any) -> Any:
            process = dynamics.process
            values = {name: getattr(process, name) + by for name, by in changes.items()}
            return replace(dynamics, process=replace(process, **values))

        if entity is None:
            return replace(model, rates=moved(model.rates))
        entities = (
            replace(e, intensity=moved(e.intensity)) if e.name == entity else e
            for e in model.entities
        )
        return replace(model, entities=tuple(entities))


def _labels(options: Sequence[Comparison]) -> list[str]:
    """Such as swaption_1y_6y. Options that differ only in their strikes also have those, in bp."""
    times = sorted({time for own in options for time in (own.expiry, own.maturity) if time})
    tenors = dict(zip(times, tenor_labels(times), strict=True))
    plain = ["_".join([o.type, *(tenors[t] for t in (o.expiry, o.maturity) if t)]) for o in options]
    struck = [
        label if plain.count(label) == 1 else f"{label}_{1e4 * (own.strike or 0):.6g}bp"
        for label, own in zip(plain, options, strict=True)
    ]
    return [
        label if struck.count(label) == 1 else f"{label}_{k + 1}" for k, label in enumerate(struck)
    ]
