"""The keywords of `price` and `stress`, for a type checker to know in a job's methods too."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from gpu_ssrd.calibration.results import Calibration
from gpu_ssrd.market.dates import Time
from gpu_ssrd.models.sweeps import Values
from gpu_ssrd.montecarlo.run.batches import Progress
from gpu_ssrd.risk.scenarios import Scenario
from gpu_ssrd.risk.sensitivities import Wanted
from gpu_ssrd.settings import Keywords


class PriceKeywords(Keywords, total=False):
    rho: Values
    intensities: Values
    defaults: Values
    sensitivities: Wanted
    totals_by: str | Iterable[str]
    calibration: Calibration | None
    progress: Progress | None


class StressKeywords(PriceKeywords, total=False):
    scenarios: Scenario | Iterable[Scenario]
    scenario_sensitivities: bool
    horizon: Time | None
    checkpoint: str | PathLike[str] | None
    scheduler: Any
