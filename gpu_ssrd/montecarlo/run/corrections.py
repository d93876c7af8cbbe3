"""The checkpoints of releases 0.1.0 and 0.2.0 whose sums are of figures that were wrong.

Such sums cannot be carried on. But paths are a function of the seed, so the checkpoint is set aside
and its paths are run again. docs/compatibility.md lists the corrections.
"""

from collections.abc import Sequence
from enum import Flag, auto
from itertools import count
from pathlib import Path

from gpu_ssrd.errors import InputError
from gpu_ssrd.models.model import Model
from gpu_ssrd.notices import Kind, Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import Tranche
from gpu_ssrd.products.coupons import CouponBearing
from gpu_ssrd.products.cva import CVA

REVISION = 1  # in the header of every checkpoint that was written with these corrections


class Corrected(Flag):
    """What of a job may differ from what those releases made of it."""

    NOTHING = 0
    PAYOFFS = auto()
    HAZARD_CURVES = auto()
    LEVELS = auto()  # of a further run's profiles or tails, which follow from the other two

    @classmethod
    def of(cls, book: Sequence[Product], model: Model) -> "Corrected":
        corrected = cls.NOTHING
        if any(_pays_otherwise(part, model) for whole in book for part in (whole, *whole.parts)):
            corrected |= cls.PAYOFFS
        if any(quote.traded for hazard in model.market.hazards.values() for quote in hazard.quotes):
            corrected |= cls.HAZARD_CURVES
        return corrected

    @property
    def in_further_run(self) -> "Corrected":
        return self | Corrected.LEVELS if self else self

    @property
    def keys(self) -> set[str]:
        """The keys of a checkpoint's identity that may differ, though it is of the same job."""
        keys = {"products' dates", "market, correlations or scenarios"} if self else set()
        if Corrected.HAZARD_CURVES in self:
            keys |= {"hazard curve", "entities, or the correlations between them"}
        return keys | {"products"} if Corrected.LEVELS in self else keys


def _pays_otherwise(product: Product, model: Model) -> bool:
    if isinstance(product, CVA):
        collateral = product.sets.present.collateral
        return bool(collateral and collateral.minimum_transfer)
    if isinstance(product, Tranche):
        return product.amortises(model)
    return isinstance(product, CouponBearing) and product.has_accrued


def set_aside(path: Path, release: str) -> Notice:
    """Renames the checkpoint, so that nothing of it is lost, and returns the notice of that."""
    names = (path.with_stem(f"{path.stem}-{release}{f'-{k}' if k else ''}") for k in count())
    kept = next(name for name in names if not name.exists())
    try:
        path.rename(kept)
    except OSError as error:
        raise InputError(
            f"The checkpoint {path} is of figures that have been corrected since, and it cannot "
            f"be set aside: {error.strerror}. Copy its folder to one that you can write to."
        ) from None
    message = (
        f"The checkpoint is from release {release}, whose figures for this job have been "
        f"corrected. So its paths are run again from the seed. The old file is kept as {kept.name}."
    )
    return Notice(Kind.CHECKPOINT, "checkpoint", message)
