"""Choose steps and paths until 2 std_error + step_error is within a tolerance.

The errors alone decide, so the result is reproducible. The clock can only cause a refusal.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.montecarlo.compile.adjoint.slopes import Slope
from gpu_ssrd.montecarlo.compile.sobol import LEAST_SCRAMBLES
from gpu_ssrd.montecarlo.run.pace import Pace
from gpu_ssrd.montecarlo.run.simulation import PROBE_COST, Simulation
from gpu_ssrd.montecarlo.statistics.figures import Errors
from gpu_ssrd.settings import Settings

SOBOL_PILOT_PATHS = LEAST_SCRAMBLES * 2048
BIAS_SHARE = 0.5  # of the tolerance; a step error that is surely above it calls for finer steps
MARGIN = 0.9  # aim this far inside, so that one extension is usually enough
GROWTH = 8  # the probe grows by at most this at a time, so that a bias is found early


def reach_tolerance(
    start: Callable[[Settings], Simulation], settings: Settings, block: int
) -> Simulation:
    """The search begins at `settings.steps_per_year`, with two blocks of `block` paths."""
    assert settings.tolerance_bp is not None
    tolerance, pace = settings.tolerance_bp * 1e-4, Pace()
    sobol = settings.sampler == "sobol"
    settings = replace(settings, paths=SOBOL_PILOT_PATHS if sobol else 2 * block)
    while True:
        simulation = start(settings)
        finer = _sample(simulation, tolerance, pace)
        if finer == 1:
            return simulation
        settings = replace(settings, steps_per_year=finer * _steps_per_year(simulation))


def _steps_per_year(simulation: Simulation) -> int:
    """As the grid has them, which is more than was asked for if the dates are dense."""
    longest = simulation.grid.step_lengths[1:].max(initial=1e-9)
    return min(max(simulation.settings.steps_per_year, int(1 / longest)), limits.STEPS_PER_YEAR)


def _sample(simulation: Simulation, tolerance: float, pace: Pace) -> int:
    """Add paths until the tolerance is met, and return 1; or return how much finer to step."""
    block, probe_block = simulation.block, simulation.least_probe
    draws, probe_draws = simulation.draws, min(block // 2, probe_block)
    while True:
        pace.extend(simulation, {"probe": probe_draws, "main": draws})
        errors = _value_errors(simulation)
        if (2 * errors.std_error + errors.step_error <= tolerance).all():
            return 1
        _check_rounding(simulation.settings, errors.rounding.max(), tolerance)

        room, noise = tolerance - errors.rounding, errors.doubt / simulation.step_rule.caution
        bias = np.maximum(errors.bias - 2 * noise, 0)
        excess = (bias / (BIAS_SHARE * room)).max()
        # Least cost for a / sqrt(draws) + b / sqrt(probe draws) = what the bias leaves.
        a = 2 * errors.std_error * math.sqrt(draws)
        b = (noise + errors.doubt) * math.sqrt(probe_draws)
        left = MARGIN * (room - np.minimum(bias, BIAS_SHARE * room))
        scale = (a ** (2 / 3) + PROBE_COST ** (1 / 3) * b ** (2 / 3)) / left
        wanted = float((a ** (2 / 3) * scale**2).max())
        wanted_probe = float(((b / PROBE_COST) ** (2 / 3) * scale**2).max())

        # A second-order scheme would need the root of the excess, and the noise in the probe falls
        # with the step. So this is the least that the tolerance can cost.
        finer = math.ceil(math.sqrt(excess)) if excess > 1 else 1
        needed = {"probe": wanted_probe, "main": finer * wanted}
        seconds = pace.projection(simulation, needed, simulation.settings.max_seconds)
        _check_cost(simulation, wanted, finer, seconds)
        if excess > 1:
            return min(math.ceil(1.5 * excess), GROWTH)

        if wanted_probe > GROWTH * probe_draws:
            probe_draws *= GROWTH
            continue
        if wanted <= draws and wanted_probe <= probe_draws:  # the bias is near its share
            wanted, wanted_probe = 1.5 * draws, 1.5 * probe_draws
        if simulation.settings.sampler == "sobol":  # its error is itself rough, so go by stages
            wanted = min(wanted, GROWTH * draws)
        draws = max(draws, block * math.ceil(wanted / block))
        probe_draws = max(probe_draws, probe_block * math.ceil(wanted_probe / probe_block))


def _value_errors(simulation: Simulation) -> Errors:
    """For the value of each product under each model, per unit of notional."""
    estimates = simulation.estimates()
    notionals = np.array([abs(product.gross) or 1 for product in simulation.book.products])
    cases = range(len(simulation.cases))
    priced = np.flatnonzero([not isinstance(own, Slope) for own in simulation.book.products])
    return Errors.joined([estimates.value_errors(k).over(notionals).rows(priced) for k in cases])


def _check_rounding(settings: Settings, rounding: float, tolerance: float) -> None:
    if rounding > tolerance / 2:
        remedy = 'Use precision = "double"' if settings.precision == "single" else "Loosen it"
        raise InputError(
            f"A tolerance of {tolerance * 1e4:g} bp is out of reach: rounding in "
            f"{settings.precision} precision may cost {rounding * 1e4:.2g} bp. {remedy}."
        )


def _check_cost(simulation: Simulation, draws: float, finer: int, seconds: float) -> None:
    settings = simulation.settings
    steps = finer * simulation.grid.steps
    too_fine = finer > 1 and (
        GROWTH * simulation.grid.steps > limits.STEPS
        or GROWTH * _steps_per_year(simulation) > limits.STEPS_PER_YEAR
    )
    if seconds > settings.max_seconds or too_fine:
        limit = "more steps than a path may have"
        if not too_fine:
            limit = f"against max_seconds = {settings.max_seconds:g}"
        raise InputError(
            f"A tolerance of {settings.tolerance_bp:g} bp is out of reach: it needs about "
            f"{draws * settings.images:.2g} paths of {steps:,} steps or more, and "
            f"{_duration(seconds)} on this backend, {limit}. Loosen the tolerance, raise "
            'max_seconds, or try sampler = "sobol" with scheme = "auto".'
        )


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.3g} seconds"
