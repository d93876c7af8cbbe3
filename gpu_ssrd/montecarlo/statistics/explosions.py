"""What is said of HJM paths whose curves explode, and when they spoil a run."""

import math

from gpu_ssrd.errors import RunError
from gpu_ssrd.kernels.layout import FORWARD_BOUND, GAIN_BOUND, SHOCK_BOUND, Fate
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.paths import DeviceArray

MOST_EXPLODED = 0.25  # of the paths; beyond it, prices say more of the bounds than of the model
NOTABLE_BIAS = 1e-6  # in the chance of default
REMEDY = "Lower `spot`, `forward` or `power`, raise `decay`, or shorten the horizon."


def check_fates(fates: DeviceArray) -> None:
    if float(fates.max()) == Fate.FAILED:
        raise RunError(f"The HJM volatilities exploded, and some paths overflowed. {REMEDY}")


def explosion_cautions(share: float, paths: int, horizon: float) -> list[Notice]:
    note = (
        f"The HJM volatilities exploded on {round(share * paths):,} of {paths:,} paths: within "
        f"{horizon:.3g} years, forwards moved by {FORWARD_BOUND:.0%}, a bond rose to "
        f"{math.exp(GAIN_BOUND):.0f} times today's price, or its volatility passed "
        f"{SHOCK_BOUND:.0%} a step. From then on, that curve was held still. {REMEDY}"
    )
    return [Notice(Kind.BIAS, "explosions", note)] if share * paths >= 0.5 else []


def review(paths: int, horizon: float, exploded: float = 0, unrevived: float = 0) -> list[Notice]:
    """The warnings that the book's gauges call for. It fails a run that explosions have spoilt."""
    notices = explosion_cautions(exploded, paths, horizon)
    if exploded > MOST_EXPLODED:
        raise RunError(f"Too many paths exploded for a price to be trusted. {notices[0]}")
    if unrevived > NOTABLE_BIAS:
        message = (
            "The HJM intensity goes negative, which revives no path whose default was sampled. "
            f"That adds {unrevived * 1e4:.2f} bp to the chance of default in {horizon:.3g} years. "
            'Only estimator = "conditional" reprices the curves.'
        )
        notices.append(Notice(Kind.BIAS, "intensity", message))
    return notices
