"""The running coupon of a bond: the one whose period holds the valuation date."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Self

from gpu_ssrd.market.dates import YEAR, Tenor, When, as_tenor
from gpu_ssrd.market.schedules import snap
from gpu_ssrd.products.base import Figures, Product
from gpu_ssrd.support.keywords import DERIVED

SLACK_DAYS = 20  # long months and holidays never lengthen a coupon's period by as much


@dataclass(frozen=True, kw_only=True)
class CouponBearing(Product):
    """A base of bonds, and of options on them.

    With a valuation date, the running coupon is paid whole, as it is to whoever holds a real bond.
    Without one, a first period that is cut short by today pays only for the time that is left.
    """

    # Once it is `dated`: the time from which its coupons accrue, which is today or earlier.
    _issue: float | None = field(default=None, repr=False, compare=False, metadata=DERIVED)

    @property
    def has_accrued(self) -> bool:
        """Whether its coupons began to accrue before today, once it is `dated`."""
        return bool(self._issue)

    def _issued(self, today: dt.date | None, maturity: When, frequency: int) -> Self:
        """A copy that knows from when its coupons accrue.

        A maturity that is a whole number of periods makes it a new bond. Any other bond is taken
        to have been issued before its running period began.
        """
        if today is None or self._issue is not None:
            return self
        length = as_tenor(maturity)
        if isinstance(length, Tenor) and not length.days and length.months * frequency % 12 == 0:
            return replace(self, _issue=0.0)
        return replace(self, _issue=snap(-(round(YEAR / frequency) + SLACK_DAYS) / YEAR))

    def _coupon_dates(self, maturity: float, frequency: int) -> tuple[float, ...]:
        """The start of the running period, and the end of each period that is still to be paid."""
        dates = self._schedule(self._issue or 0.0, maturity, frequency)
        running = max(k for k, date in enumerate(dates) if date <= 0)
        return dates[running:]

    def _quoted_figures(self, full_price: float, accrued: float) -> Figures:
        """The accrued interest in money, and the clean price. Both arguments are per unit."""
        return {"accrued": self.notional * accrued, "clean_price": full_price - accrued}
