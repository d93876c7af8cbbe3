"""What every sensitivity costs, in prices: by adjoints, and by bumps.

Times are the processor's, on one thread. Part of the cost is on the host, and does not grow with
the paths. So the ratio is given for a whole run at the default paths, and for each further path.
"""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np

import gpu_ssrd as ssrd
from bench.common import CDS, MODEL, TRANCHES, index_model, machine, peak_mb, side_by_side
from bench.netting import peer_set

DEFAULT_PATHS = 2**20
BOOK = [
    CDS,
    ssrd.CDS(name="3y", maturity=3, spread=0.01),
    ssrd.RiskyBond(maturity=5, coupon=0.05),
    ssrd.CDSOption(expiry=1, maturity=5, strike=0.009),
    ssrd.SwapCVA(maturity=5, fixed_rate=0.04),
    ssrd.SwapCVA(name="receiver", maturity=3, fixed_rate=0.04, side="receiver"),
]

price = partial(ssrd.price, backend="native", threads=1)


def quoted_index() -> ssrd.Model:
    """125 entities, each with five quotes, on the demo's rates."""
    model, entities = index_model(125), []
    for entity in model.entities:
        level = 0.6 * float(entity.intensity.curve.shape.rate(1.0))
        hazard = ssrd.bootstrap([1, 2, 3, 4, 5], level * np.linspace(1, 1.2, 5), MODEL.rates.curve)
        entities.append(replace(entity, intensity=entity.intensity.on(hazard)))
    return replace(model, rates=MODEL.rates, entities=entities)


def jobs() -> dict[str, tuple]:
    """Each has two path counts, of which the larger is kept to a few seconds."""
    swaps = replace(peer_set(100), counterparty=None, exposure_times=None)
    return {
        "one CDS": (MODEL, [CDS], (2**17, 2**21)),
        "six CDS, bonds, options and CVAs": (MODEL, BOOK, (2**16, 2**20)),
        "a 125-name tranche": (quoted_index(), TRANCHES[1:2], (2**14, 2**17)),
        "a netting set of 100 swaps": (MODEL, [swaps], (2**16, 2**19)),
    }


def costs() -> None:
    print(f"\n{'':36}{'risks':>6}{'a run':>8}{'a path':>8}{'host, s':>9}{'price, s':>10}")
    for name, (model, book, (few, many)) in jobs().items():
        kinds = {"price": {}, "adjoint": {"sensitivities": True}}
        if "tranche" not in name:
            kinds["bump"] = {"sensitivities": True, "sensitivity_method": "bump"}
        runs = {
            (k, n): partial(price, model, book, paths=n, **own)
            for k, own in kinds.items()
            for n in (few, many)
        }
        seconds = side_by_side(runs, 3, time.process_time)
        pace = {k: (seconds[k, many] - seconds[k, few]) / (many - few) for k in kinds}
        whole = {k: seconds[k, many] + (DEFAULT_PATHS - many) * pace[k] for k in kinds}
        for kind in list(kinds)[1:]:
            risks = len(price(model, book, paths=64, **kinds[kind])[0].sensitivity_methods)
            label = name if kind == "adjoint" else "  by bumps"
            ratios = f"{whole[kind] / whole['price']:8.1f}{pace[kind] / pace['price']:8.1f}"
            fixed = whole[kind] - DEFAULT_PATHS * pace[kind]
            print(f"{label:36}{risks:6}{ratios}{fixed:9.2f}{whole['price']:10.2f}", flush=True)


def _peak(name: str, paths: int) -> float:
    warnings.simplefilter("ignore")
    model, book, _ = jobs()[name]
    price(model, book, paths=paths, sensitivities=True)
    return peak_mb(resource.getrusage(resource.RUSAGE_SELF))


def memory() -> None:
    for name, counts in {"one CDS": (2**16, 2**24), "a 125-name tranche": (2**12, 2**17)}.items():
        for paths in counts:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(
                    f"{name:36}{paths:12,} paths{pool.submit(_peak, name, paths).result():6.0f} MB"
                )


def main() -> None:
    warnings.simplefilter("ignore")
    print(machine())
    memory()  # first, since a child inherits the peak so far
    costs()


if __name__ == "__main__":
    main()
