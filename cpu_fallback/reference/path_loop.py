"""The path loop: from the indices of the draws to the table."""

from collections.abc import Mapping
from itertools import islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_fallback.reference.curves import Curves
from cpu_fallback.reference.default_time import DefaultTime, both
from cpu_fallback.reference.factors import Factors
from cpu_fallback.reference.jumps import Jumps
from cpu_fallback.reference.links import Noises, linked, write_noise, write_tracks
from cpu_fallback.reference.normals import Reals, correlate, normals, uniform
from cpu_fallback.reference.philox import draw
from cpu_fallback.reference.recorder import Recorder
from cpu_fallback.reference.reverse import tape_of
from cpu_fallback.reference.samplers import sequence
from cpu_fallback.reference.sobol import sobol_knots
from gpu_ssrd.kernels.layout import TILT_CALLS, UNUSED, Noise, Plan, Role


def simulate(plan: Plan, first: int, draws: int, table: Reals) -> None:
    header: Any = plan.header[()]
    images = plan.options.images
    index = np.arange(first, first + draws, dtype=np.uint64)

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
    u, z = np.concatenate([u, 1 - u][:images]), normals(words[2], words[3], plan.real)
    if plan.options.role == Role.SOURCE:
        write_noise(plan, u, z, noise, table)
        return
    if plan.options.role != Role.APART:
        u, z, noise = linked(plan, u, z, noise, table)
    tau = DefaultTime(plan, u, paired(z))
    paths = Curves(plan, table) if len(plan.cells) else Factors(plan, images * draws)
    recorder, jumps = Recorder(plan, tau, table), Jumps(plan, index) if plan.options.jumps else None

    def tape(node: int, move: Reals, tilt: Reals) -> None:
        if plan.options.taped:
            level, integral, *drawn = tape_of(plan, table)[node]
            level[:], integral[:] = paths.level, paths.total + shifts
            for rows, own in zip(drawn, (move, tilt), strict=True):
                rows[:] = paired(own, 0, 1) if own.size else 0

    steps, shifts = enumerate(plan.steps), np.zeros((2, 1), plan.real)
    write_tracks(plan, 0, paths.level, shifts, table)
    tape(0, z, np.empty(0))
    for number, period in enumerate(plan.periods):
        for done, step in islice(steps, period["steps"]):
            z, tilt = next(noise)
            mixed = (
                paired(tilt, period["tilt_rho"], period["tilt_complement"]) if tilt.size else tilt
            )
            if jumps and isinstance(paths, Factors):
                jumped = jumps.within(
                    period["start"] + step["middle"] + period["dt"] / 2, period["dt"]
                )
                recorder.follow(period, step, paths.jump(period, paired(z), mixed, *jumped))
            else:
                recorder.follow(period, step, paths.advance(period, paired(z), mixed))
            if isinstance(paths, Curves):
                paths.watch(tau.time > period["start"] + step["middle"])
            shifts = both(step)
            tape(done + 1, z, tilt)
            write_tracks(plan, done + 1, paths.level, paths.total + shifts, table)
            if len(plan.marks) and (mark := plan.marks["number"][done]) != UNUSED:
                row = header["mark_row"] + mark * header["mark_stride"]
                table[row] = np.exp(-(paths.total + shifts)[int(plan.options.role == Role.MEMBER)])
        write(period["row"], recorder.close(period, paths.level, paths.total + shifts))
        if isinstance(paths, Curves):
            paths.close(number)
    write(header["row"], tau.fields())


def _step_normals(plan: Plan, index: NDArray[np.uint64]) -> Noises:
    """A COARSE step spans two steps of a grid twice as fine."""
    coarse = plan.options.noise == Noise.COARSE
    counts = plan.periods["steps"] * (2 if coarse else 1)
    moves = sequence(plan, index, 1, counts)
    tilts = sequence(plan, index, 1 + TILT_CALLS, counts) if plan.tilted else repeat(np.empty(0))
    for z in moves:
        tilt = next(tilts)
        if coarse:
            late = next(moves)
            if plan.tilted:
                tilt = (z - late) * (3 / 8) ** 0.5 + (tilt + next(tilts)) * (1 / 8) ** 0.5
            z = (z + late) * 0.5**0.5
        yield z, tilt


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
