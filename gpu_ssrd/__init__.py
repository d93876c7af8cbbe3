"""Monte Carlo for Brigo and Alfonsi's SSRD credit model, on a GPU or a CPU, with true error bars.

Times are years from today, tenors such as "5Y", or dates. Rates, spreads and volatilities are
decimals, so 0.01 is 100 basis points. Values are in the currency of the notional, which is 1 by
default. Begin with `price`, `stress`, `simulate` or `load_job`.

The example of each name goes on from this one:

>>> import gpu_ssrd as ssrd
>>> curve = ssrd.DiscountCurve.flat(0.03)
>>> hazard = ssrd.bootstrap([1, 5], [0.010, 0.012], curve, recovery=0.4)
>>> process = ssrd.CIR(kappa=0.4, theta=0.015, sigma=0.1, x0=0.012)
>>> rates = ssrd.HullWhite(ssrd.Vasicek(kappa=0.1, sigma=0.01), curve)
>>> model = ssrd.SSRD(rates=rates, credit=ssrd.CIRPlusPlus(process, hazard))
>>> pool = ssrd.Model(rates=curve, entities=dict.fromkeys("ABCD", hazard))
>>> cds = ssrd.CDS(maturity=5, spread=0.01, notional=1e6)
>>> round(ssrd.price(model, cds, paths=4096).par_spread_bp, 1)
120.0
"""

# __init__.pyi lists the public names. Each is imported on first use, so commands start quickly.
import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
