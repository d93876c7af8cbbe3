"""The Black-Karasinski short rate. It has no closed forms, so its options are priced on a tree."""

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.dynamics import RatesOnly
from gpu_ssrd.models.vasicek import Vasicek


class BlackKarasinski(RatesOnly):
    """BlackKarasinski(Vasicek(kappa=..., sigma=...), curve): log r = x + shift(t).

    Here sigma is a lognormal volatility: 0.2 is 20% a year.

    >>> other = ssrd.BlackKarasinski(ssrd.Vasicek(kappa=0.1, sigma=0.25), curve)
    >>> option = ssrd.Swaption(expiry=1, maturity=5, strike=0.03)
    >>> round(ssrd.price(ssrd.SSRD(rates=other), option).value, 4)
    0.0095
    """

    accepts = Vasicek
    on_tree = True
    lognormal = True
    process: Vasicek

    def __post_init__(self) -> None:
        super().__post_init__()
        for time in self.curve.shape.knots:
            if (rate := float(self.curve.forward_rate(time))) <= 0:
                raise InputError(
                    f"Black-Karasinski rates are positive, but the forward rate before {time:g} "
                    f"years is {rate:.4g}. Use hull_white or cir, which can be negative."
                )
