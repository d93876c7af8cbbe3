"""The volatility of an intensity in the market's own terms."""

from dataclasses import replace

from gpu_ssrd.methods.catalogue import ANALYTIC
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.cds_option import CDSOption

EXPIRY, TERM = 0.5, 5.0  # years


def spread_vol(model: SSRD) -> float | None:
    """Black's volatility of an at-the-money option, in six months, on a five-year CDS.

    The option knocks out, and rates are deterministic. It is None if it has no time value.
    """
    discount = replace(model.rates.curve, valuation_date=None)
    intensity = model.credit.on(replace(model.credit.curve, valuation_date=None))
    undated = SSRD(rates=discount, credit=intensity)
    option = CDSOption(expiry=EXPIRY, maturity=EXPIRY + TERM, strike=0.0)
    at_the_money = replace(option, strike=min(option.strip(undated).forward, 10.0))
    return ANALYTIC.figures(at_the_money, undated)["implied_vol"]
