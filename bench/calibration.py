"""How long each bootstrap and each fit takes, and how well it fits."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import gpu_ssrd as ssrd
from bench.common import MODEL, machine, side_by_side
from gpu_ssrd.calibration.least_shift import shift_score
from gpu_ssrd.calibration.results import Fit
from gpu_ssrd.models import pricing_equation, refit
from gpu_ssrd.models.model import Model

CURVE, HAZARD = MODEL.rates.curve, MODEL.credit.curve
VOLATILE = ssrd.CIR(kappa=0.6, theta=0.02, sigma=0.25, x0=0.015)  # breaks the Feller condition


def cap_quotes() -> list[ssrd.CapQuote]:
    """From the paper's rate parameters."""
    terms = [{"maturity": t, "strike": k} for t in (2, 3, 5, 7, 10) for k in (0.04, 0.055)]
    prices = ssrd.price(MODEL, [ssrd.Cap(**keys, frequency=2) for keys in terms])
    return [
        ssrd.CapQuote(**keys, frequency=2, black_vol=price.implied_vol)
        for keys, price in zip(terms, prices, strict=True)
    ]


def option_quotes() -> list[ssrd.CDSOptionQuote]:
    """A 45-point surface, rounded to whole points as quotes are, so that no fit is exact."""
    model = ssrd.SSRD(rates=CURVE, credit=ssrd.CIRPlusPlus(VOLATILE, HAZARD))
    terms = [{"expiry": a, "maturity": b, "strike": 0.009} for b in range(11) for a in range(1, b)]
    prices = ssrd.price(model, [ssrd.CDSOption(**keys) for keys in terms], method="analytic")
    return [
        ssrd.CDSOptionQuote(**keys, black_vol=round(price.implied_vol, 2))
        for keys, price in zip(terms, prices, strict=True)
    ]


def refit_at_rho() -> ssrd.SSRD:
    pricing_equation.correlation_effect.cache_clear()
    pricing_equation._solve.cache_clear()
    credit = ssrd.CIRPlusPlus(VOLATILE, HAZARD)
    return refit.refit_at_rho(Model.of(replace(MODEL, credit=credit, fit_at_rho=True))).view()


def quality(result: object) -> str:
    if not isinstance(result, Fit):
        return ""
    if result.method == "least_shift":
        ours, papers = (shift_score(p, HAZARD) for p in (result.process, MODEL.credit.process))
        return f"integral of psi^2 {ours:.4e}; the paper's {papers:.4e}"
    return f"{100 * result.rms_errors['black_vol']:.4f} volatility points rms"


def main(rounds: int = 3) -> None:
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    spreads = [quote.spread for quote in HAZARD.quotes]
    bootstrap = partial(ssrd.bootstrap, HAZARD.maturities, spreads, CURVE)
    runs: dict[str, Callable[[], object]] = {
        "bootstrap, flat": bootstrap,
        "bootstrap, linear": partial(bootstrap, interpolation="linear"),
        "Nelson-Siegel": partial(bootstrap, interpolation="nelson_siegel"),
        "fit_at_rho, one rho": refit_at_rho,
        "the paper's rule": partial(ssrd.fit_credit, HAZARD, CURVE),
        "10 caps": partial(ssrd.fit_rates, CURVE, cap_quotes()),
        "45 CDS options": partial(ssrd.fit_credit, HAZARD, CURVE, option_quotes()),
    }
    print(f"{machine()}\n\n{'':22}{'ms':>8}")
    for name, seconds in side_by_side(runs, rounds).items():
        print(f"{name:22}{seconds * 1e3:8.1f}  {quality(runs[name]())}")


if __name__ == "__main__":
    main()
