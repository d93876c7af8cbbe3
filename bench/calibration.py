"""How long each bootstrap and each fit takes, and how well it fits.

`python -m bench.calibration PYTHON` takes the ten single fits from the release that is installed
for that interpreter, such as 0.1.0.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import gpu_ssrd as ssrd
from bench.common import MODEL, machine, side_by_side, unseen
from gpu_ssrd.calibration.least_shift import shift_score
from gpu_ssrd.calibration.results import Fit
from gpu_ssrd.models import refit
from gpu_ssrd.models.model import Model

CURVE, HAZARD = MODEL.rates.curve, MODEL.credit.curve
VOLATILE = ssrd.CIR(kappa=0.6, theta=0.02, sigma=0.25, x0=0.015)  # breaks the Feller condition
ONE_BY_ONE = """
import json, sys, time, warnings, scipy.optimize, gpu_ssrd as ssrd
warnings.simplefilter("ignore")
curve, fit = ssrd.DiscountCurve.flat(0.035), ssrd.fit_credit
hazards = [ssrd.bootstrap([1, 3, 5, 7], spreads, curve) for spreads in json.loads(sys.argv[1])]
began = time.perf_counter()
processes = [vars(fit(hazard, curve).process) for hazard in hazards]
print(json.dumps([time.perf_counter() - began, processes]))
"""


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
    model = unseen(replace(MODEL, credit=ssrd.CIRPlusPlus(VOLATILE, HAZARD)))
    return refit.refit_at_rho(Model.of(replace(model, fit_at_rho=True))).view()


def quality(result: object) -> str:
    if not isinstance(result, Fit):
        return ""
    if result.method == "least_shift":
        ours, papers = (shift_score(p, HAZARD) for p in (result.process, MODEL.credit.process))
        return f"integral of psi^2 {ours:.4e}; the paper's {papers:.4e}"
    return f"{100 * result.rms_errors['black_vol']:.4f} volatility points rms"


def many_entities(python: str, rounds: int) -> None:
    """125 entities with no parameter held, and the start of their workers, against ten alone."""
    random, curve = np.random.default_rng(1), ssrd.DiscountCurve.flat(0.035)
    levels, slopes = random.lognormal(np.log(0.008), 0.7, 125), random.uniform(0.3, 0.8, 125)
    spreads = levels[:, None] * (1 - slopes[:, None] * np.exp(-np.array([1, 3, 5, 7]) / 4))
    hazards = {f"N{k}": ssrd.bootstrap([1, 3, 5, 7], own, curve) for k, own in enumerate(spreads)}
    command = [python, "-c", ONE_BY_ONE, json.dumps(spreads[:10].tolist())]
    seconds: dict[str, list[float]] = {"10 by fit_credit": [], "125, one core": [], "125": []}
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:  # where no checkout hides that release
            alone, processes = json.loads(subprocess.check_output(command, cwd=folder))
        seconds["10 by fit_credit"].append(alone)
        for name, threads in (("125, one core", 1), ("125", None)):
            began = time.perf_counter()
            fits = ssrd.fit_entities(hazards, curve, threads=threads)
            seconds[name].append(time.perf_counter() - began)
    print(f"\n{'Entities':22}{'ms':>8}{'ratio':>8}")
    for name, times in seconds.items():
        ratio = statistics.median(np.divide(times, seconds["10 by fit_credit"]))
        print(f"{name:22}{statistics.median(times) * 1e3:8.0f}{ratio:8.2f}")
    scores = [
        shift_score(fits[name].process, hazard) / shift_score(ssrd.CIR(**process), hazard)
        for (name, hazard), process in zip(hazards.items(), processes, strict=False)
    ]
    print(f"Their integrals of psi^2 are {min(scores):.5f} to {max(scores):.5f} of fit_credit's.")


def main(rounds: int = 3, python: str = sys.executable) -> None:
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    spreads = [quote.spread for quote in HAZARD.quotes]
    bootstrap = partial(ssrd.bootstrap, HAZARD.maturities, spreads, CURVE)
    to_options = partial(ssrd.fit_credit, HAZARD, CURVE, option_quotes())
    runs: dict[str, Callable[[], object]] = {
        "bootstrap, flat": bootstrap,
        "bootstrap, linear": partial(bootstrap, interpolation="linear"),
        "Nelson-Siegel": partial(bootstrap, interpolation="nelson_siegel"),
        "fit_at_rho, one rho": refit_at_rho,
        "the paper's rule": partial(ssrd.fit_credit, HAZARD, CURVE),
        "10 caps": partial(ssrd.fit_rates, CURVE, cap_quotes()),
        "45 CDS options, free": partial(to_options, negative_intensity=1),
        "45 options, limited": to_options,
    }
    print(f"{machine()}\n\n{'':22}{'ms':>8}")
    for name, seconds in side_by_side(runs, rounds).items():
        print(f"{name:22}{seconds * 1e3:8.1f}  {quality(runs[name]())}")
    many_entities(python, rounds)


if __name__ == "__main__":
    main(python=sys.argv[1] if sys.argv[1:] else sys.executable)
