"""The products that a job file can name."""

from gpu_ssrd.products.base import Product
from gpu_ssrd.products.baskets import NthToDefault, Tranche
from gpu_ssrd.products.bermudans import BermudanBondOption, BermudanSwaption
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.cds import CDS
from gpu_ssrd.products.cds_option import CDSOption
from gpu_ssrd.products.cva import CVA
from gpu_ssrd.products.default_terms import DefaultDigital, DefaultFloater
from gpu_ssrd.products.portfolio_loss import PortfolioLoss
from gpu_ssrd.products.rate_options import BondOption, Cap, Floor, Swaption
from gpu_ssrd.products.swaps import FRA, Bond, Swap, ZeroBond
from gpu_ssrd.products.swaps_at_default import CancellableSwap, SwapCVA

_PRODUCTS: tuple[type[Product], ...] = (
    CDS,
    RiskyBond,
    DefaultDigital,
    DefaultFloater,
    CancellableSwap,
    SwapCVA,
    CDSOption,
    NthToDefault,
    Tranche,
    PortfolioLoss,
    CVA,
    BondOption,
    Cap,
    Floor,
    Swaption,
    BermudanSwaption,
    BermudanBondOption,
    Swap,
    FRA,
    ZeroBond,
    Bond,
)
PRODUCTS = {product.kind: product for product in _PRODUCTS}
