"""Options on portfolios of zero bonds under G2++ and CIR2++."""

import numpy as np

from gpu_ssrd.market.curves import DiscountCurve
from gpu_ssrd.methods.exact import independent_option
from gpu_ssrd.methods.gaussian import two_factor_option
from gpu_ssrd.models.cir import CIRPlusPlus
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.products.rate_options import CashOptions

NO_INTEREST = DiscountCurve.flat(0.0)


def cash_options(claim: CashOptions, model: SSRD) -> float:
    process, curve = model.rates.process, model.rates.curve
    first, second = process.factors
    total = 0.0
    for cash in claim.options:
        times, amounts = np.array(cash).T * [[1], [claim.sign]]
        if process.gaussian:
            prices, factors = amounts * curve.discount(times), ((first, times), (second, times))
            total += two_factor_option(prices, times[0], factors, process.correlation)
        else:  # a bond is the product of two CIR++ bonds, of which one carries the curve
            parts = [(CIRPlusPlus(first, curve), times), (CIRPlusPlus(second, NO_INTEREST), times)]
            total += independent_option(amounts, times[0], parts)
    return total
