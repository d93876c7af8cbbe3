"""The path loop: from the indices of the draws to the table."""

from collections.abc import Iterator, Mapping
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.curves import Curves
from cpu_fallback.reference.default_time import DefaultTime, both
from cpu_fallback.reference.factors import Factors
from cpu_fallback.reference.normals import Reals, correlate, normals, uniform
from cpu_fallback.reference.philox import draw
from cpu_fallback.reference.recorder import Recorder
from cpu_fallback.reference.sobol import sobol_knots
from gpu_ssrd.kernels.layout import TILT_CALLS, UNUSED, Noise, Plan

Noises = Iterator[tuple[Reals, Reals]]  # each step's moves, and its tilts if they are needed


def simulate(plan: Plan, first: int, draws: int) -> Reals:
    header: Any = plan.header[()]
    images = plan.options.images
    index = np.arange(first, first + draws, dtype=np.uint64)
    table = np.empty((plan.rows, images * draws), plan.real)

    def paired(z: Reals, rho: Any = header["rho"], complement: Any = header["complement"]) -> Reals:
        z = correlate(z, rho, complement)
        return np.concatenate([z, -z][:images], axis=1)

    def write(rows: NDArray[np.int32], fields: Mapping[Any, Reals]) -> None:
        for field, values in fields.items():
            if rows[field] != UNUSED:
                table[rows[field]] = values

    words = draw(int(header["seed"]), int(header["stream"]), index, 0)
    u, noise = uniform(words[0], plan.real), _step_normals(plan, index)
    if plan.sobol:
        moves, u = sobol_knots(plan.sobol, int(header["seed"]), index, plan.real)
        noise = _bridged(plan, moves, noise)
    z = paired(normals(words[2], words[3], plan.real))
    tau = DefaultTime(plan, np.concatenate([u, 1 - u][:images]), z)
    paths = Curves(plan, table) if len(plan.cells) else Factors(plan, images * draws)
    recorder = Recorder(plan, tau, table)

    steps, shifts = iter(plan.steps), np.zeros((2, 1), plan.real)
    for number, period in enumerate(plan.periods):
        for step in islice(steps, period["steps"]):
            z, tilt = next(noise)
            if tilt.size:
                tilt = paired(tilt, period["tilt_rho"], period["tilt_complement"])
            recorder.follow(period, step, paths.advance(period, paired(z), tilt))
            if isinstance(paths, Curves):
                paths.watch(tau.time > period["start"] + step["middle"])
            shifts = both(step)
        write(period["row"], recorder.close(period, paths.level, paths.total + shifts))
        if isinstance(paths, Curves):
            paths.close(number)
    write(header["row"], tau.fields())
    return table


def _step_normals(plan: Plan, index: NDArray[np.uint64]) -> Noises:
    """Each Philox call feeds two steps of one period, or one step if the noise is COARSE."""
    seed, stream, calls = int(plan.header["seed"]), int(plan.header["stream"]), count(1)
    coarse, tilted = plan.options.noise == Noise.COARSE, plan.tilted

    def two(call: int) -> list[Reals]:
        words = draw(seed, stream, index, call)
        return [normals(words[k], words[k + 1], plan.real) for k in (0, 2)]

    for steps in plan.periods["steps"]:
        for done in range(0, steps, 1 if coarse else 2):
            early, late = two(call := next(calls))
            first, second = two(call + TILT_CALLS) if tilted else np.empty((2, 0))
            if not coarse:
                yield from [(early, first), (late, second)][: steps - done]
                continue
            if tilted:
                first = (early - late) * (3 / 8) ** 0.5 + (first + second) * (1 / 8) ** 0.5
            yield (early + late) * 0.5**0.5, first


def _bridged(plan: Plan, moves: Reals, noise: Noises) -> Noises:
    """The normals of a Brownian bridge that makes these moves from knot to knot."""
    scales = np.repeat(plan.periods["inverse_root_dt"], plan.periods["steps"])
    remaining = moves[0]
    for step, scale, (z, tilt) in zip(plan.steps, scales, noise, strict=True):
        if step["knot"] != UNUSED:
            remaining = moves[step["knot"]]
        move = step["pull"] * remaining + step["spread"] * z
        remaining = remaining - move
        yield move * scale, tilt
