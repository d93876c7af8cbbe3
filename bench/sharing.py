"""What a run shares among its cases and its products, and how its time grows with each size.

Everything runs on one thread, and is timed by the processor's clock.
"""

import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import gpu_ssrd as ssrd
from bench.common import CDS, JOB, MODEL, machine, peak_mb, side_by_side

ON_ONE_THREAD = {"backend": "native", "threads": 1}
price = partial(ssrd.price, MODEL, **ON_ONE_THREAD)
stress = partial(ssrd.stress, MODEL, **ON_ONE_THREAD)

# The k-th product of a book, of which no two are alike. `years` is a whole number of quarters.
BOOKS: dict[str, Callable[[int, float], object]] = {
    "swap_cva": lambda k, years: ssrd.SwapCVA(maturity=years, fixed_rate=0.03 + 1e-5 * k),
    "cancellable_swap": lambda k, years: ssrd.CancellableSwap(
        fixed_rates=[0.03 + 1e-5 * k] * round(years), spread=0.001, recovery=0.4, frequency=1
    ),
    "cds": lambda k, years: ssrd.CDS(start=k % 7 / 8, maturity=years + 1, spread=0.01 + 1e-6 * k),
    "cds, each with its own dates": lambda k, years: ssrd.CDS(
        maturity=1 + 37 * k % 1000 / 250, spread=0.01
    ),
    "risky_bond": lambda k, years: ssrd.RiskyBond(maturity=years, coupon=0.03 + 1e-5 * k),
    "cds_option": lambda k, years: ssrd.CDSOption(
        expiry=1, maturity=years + 1, strike=0.008 + 2e-6 * k
    ),
    "default_digital": lambda k, years: ssrd.DefaultDigital(window=(k % 60 / 64, years)),
    "default_floater": lambda k, years: ssrd.DefaultFloater(
        fixing=k % 60 / 64, payment=years, window=(0, years)
    ),
    "swaption": lambda k, years: ssrd.Swaption(
        expiry=1, maturity=years + 1, strike=0.04 + 1e-5 * k
    ),
    "cap": lambda k, years: ssrd.Cap(maturity=years + 1, strike=0.04 + 1e-5 * k),
}


def book(kind: str, size: int) -> list:
    return [BOOKS[kind](k, 1 + k % 17 / 4) for k in range(size)]


def curve_scenarios(count: int) -> list[ssrd.Scenario]:
    """With the base, so many cases. Each moves both curves."""
    return [
        ssrd.Scenario(name=f"{k}", spread_shift=1e-2 * k / count, rates_shift=1e-2 * k / count)
        for k in range(1, count)
    ]


def ratio(
    title: str, first: Callable[[], object], second: Callable[[], object], rounds: int = 5
) -> None:
    small, large = side_by_side(
        {"first": first, "second": second}, rounds, time.process_time
    ).values()
    print(f"  {title:52}{small:8.3f} s {large:8.3f} s {large / small:7.2f} times", flush=True)


def cases() -> None:
    print("\nCases against one, at the default settings")
    for name, products in (("a CDS", CDS), ("the demo", JOB.products)):
        one = partial(stress, products)
        ratio(f"16 scenarios that move curves, {name}", one, partial(one, curve_scenarios(16)))
        ratio(f"4 correlations, {name}", one, partial(one, rho=[-1, -0.5, 0.5, 1]))
        livelier = [ssrd.Scenario(name=f"{k}", credit_scale={"sigma": k}) for k in (0.5, 1.2, 1.4)]
        ratio(f"4 credit volatilities, {name}", one, partial(one, livelier))


def products() -> None:
    print("\n1,000 products against 100, on 65,536 paths")
    for kind in BOOKS:
        run = partial(price, paths=2**16, method="monte_carlo")
        ratio(kind, partial(run, book(kind, 100)), partial(run, book(kind, 1000)), 1)


def scenarios_and_quotes() -> None:
    print("\nTen times the size, on 65,536 paths")
    run = partial(stress, CDS, paths=2**16)
    ratio(
        "20 and 200 scenarios",
        partial(run, curve_scenarios(20)),
        partial(run, curve_scenarios(200)),
        3,
    )

    def with_quotes(count: int) -> None:
        maturities = np.arange(1, count + 1) * 10 / count
        hazard = ssrd.bootstrap(
            maturities, 0.011 + 2e-4 * maturities, MODEL.rates.curve, frequency=8
        )
        model = ssrd.SSRD(rates=MODEL.rates, credit=MODEL.credit.on(hazard), rho=0.5)
        ssrd.price(model, CDS, paths=2**16, **ON_ONE_THREAD)

    ratio(
        "8 and 80 CDS quotes, with their bootstrap",
        partial(with_quotes, 8),
        partial(with_quotes, 80),
        3,
    )


def memory() -> None:
    code = "from bench.sharing import *; ssrd.price(MODEL, book('swap_cva', 1000), paths=2**18)"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)
    peak = peak_mb(resource.getrusage(resource.RUSAGE_CHILDREN))
    print(f"\n1,000 swap_cva take {peak:.0f} MB.")


def main() -> None:
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    print(machine())
    parts = (memory, cases, products, scenarios_and_quotes)
    for part in parts:
        if part.__name__ in sys.argv or not any(p.__name__ in sys.argv for p in parts):
            part()


if __name__ == "__main__":
    main()
