"""Which backends work here, whether they give known answers, and how fast they are."""

import time
import warnings
from dataclasses import dataclass

from gpu_ssrd.backends.selection import FASTEST_FIRST, open_backend
from gpu_ssrd.errors import RunError, Unavailable
from gpu_ssrd.examples import EXAMPLES
from gpu_ssrd.io.job import load_job
from gpu_ssrd.models.model import Model
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.montecarlo.run.simulation import BLOCK_PATHS
from gpu_ssrd.notices import ModelWarning
from gpu_ssrd.pricing.histories import simulate
from gpu_ssrd.pricing.prices import price
from gpu_ssrd.products.base import Product
from gpu_ssrd.settings import BackendName

# At rho = -1, from a collocation of the pricing equation. They do not depend on this package.
TRUE_VALUES = {"cds_5y": -0.0000979017, "cancellable_r0_flat": 0.0054449859}
TIMED_SECONDS = 0.3


@dataclass(frozen=True)
class Diagnosis:
    backend: str
    status: str  # "ok", "unavailable" or "failed"
    detail: str
    path_steps_per_second: float | None = None


def diagnose() -> list[Diagnosis]:
    job = load_job(EXAMPLES / "merrill_lynch_2002" / "paper.toml")
    products = [product for product in job.products if product.name in TRUE_VALUES]
    model, diagnoses = Model.of(job.model).view(), []
    for name in FASTEST_FIRST:
        try:
            hardware = open_backend(name).describe()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ModelWarning)
                _check_paths(model, name)
                _check_prices(model, products, name)
                diagnoses.append(Diagnosis(name, "ok", hardware, _speed(model, products[0], name)))
        except Unavailable as reason:
            diagnoses.append(Diagnosis(name, "unavailable", str(reason)))
        except RunError as reason:
            diagnoses.append(Diagnosis(name, "failed", str(reason)))
    return diagnoses


def _check_paths(model: SSRD, backend: BackendName) -> None:
    """Path by path against the NumPy reference."""
    own, reference = (
        simulate(model, [5], paths=101, precision="double", backend=name).discount
        for name in (backend, "numpy")
    )
    gap = abs(open_backend(backend).to_host(own) - reference).max()
    if not gap < 1e-10:
        raise RunError(
            f"Its paths are up to {gap:.3g} off the NumPy reference. Please report this."
        )


def _check_prices(model: SSRD, products: list[Product], backend: BackendName) -> None:
    for result in price(model, products, paths=2**13, backend=backend):
        true, allowed = TRUE_VALUES[result.product], 5 * result.std_error + (result.step_error or 0)
        if not abs(result.value - true) <= allowed:
            raise RunError(
                f"It prices {result.product} at {result.value:.8f}, against a true {true:.8f} and "
                f"an allowance of {allowed:.2g}. Please report this."
            )


def _speed(model: SSRD, product: Product, backend: BackendName) -> float:
    """Path-steps a second, over a whole `price` call that is long enough to time."""
    paths = 2**15
    on_each_device = BLOCK_PATHS * open_backend(backend).workers
    price(model, product, paths=on_each_device, step_error=False, backend=backend)  # compile first
    while True:
        began = time.perf_counter()
        run = price(model, product, paths=paths, step_error=False, backend=backend).run
        if time.perf_counter() - began > TIMED_SECONDS:
            return run.paths * run.steps / run.seconds
        paths *= 4
