from .errors import InputError as InputError
from .errors import ModelWarning as ModelWarning
from .errors import RunError as RunError
from .io.job import load_job as load_job
from .market.bootstrap import bootstrap as bootstrap
from .market.curves import DiscountCurve as DiscountCurve
from .market.curves import HazardCurve as HazardCurve
from .models.cir import CIR as CIR
from .models.cir_plus_plus import CIRPlusPlus as CIRPlusPlus
from .models.ssrd import SSRD as SSRD
from .montecarlo.histories import SimulatedPaths as SimulatedPaths
from .montecarlo.histories import simulate as simulate
from .pricing import price as price
from .products.base import Payoff as Payoff
from .products.bonds import RiskyBond as RiskyBond
from .products.cds import CDS as CDS
from .products.default_terms import DefaultDigital as DefaultDigital
from .products.default_terms import DefaultFloater as DefaultFloater
from .products.paths import Paths as Paths
from .products.swaps_at_default import CancellableSwap as CancellableSwap
from .results import Price as Price
from .results import Results as Results

__version__: str
