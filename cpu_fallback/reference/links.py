"""Joins the noise of several entities' plans, through rows of the table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cpu_fallback.reference.normals import Reals
from gpu_ssrd.kernels.layout import UNUSED, Plan

Noises = Iterator[tuple[Reals, Reals]]  # each step's moves, and its tilts if they are needed


def write_noise(plan: Plan, u: Reals, z: Reals, noise: Noises, table: Reals) -> None:
    """All that a source does. `z` is for the step of default."""
    header: Any = plan.header[()]

    def write(offset: int, pair: Reals) -> None:
        for row, values in zip((header["rates_noise"], header["credit_noise"]), pair, strict=True):
            if row != UNUSED:
                table[row + offset, : len(values)] = values

    if header["uniform_row"] != UNUSED:
        table[header["uniform_row"]] = u
    write(0, z)
    for offset, (move, tilt) in enumerate(noise, 1):
        write(offset, move)
        if plan.tilted:
            write(offset + len(plan.steps), tilt)


def linked(
    plan: Plan, u: Reals, z: Reals, noise: Noises, table: Reals
) -> tuple[Reals, Reals, Noises]:
    """The same three, with the run's normals for the rates, and others mixed into the credit's."""
    header: Any = plan.header[()]
    unmirrored = table[:, : z.shape[1]]

    def link(offset: int, pair: Reals) -> Reals:
        credit = header["own_weight"] * pair[1]
        for other in plan.links:
            credit = credit + other["weight"] * unmirrored[other["row"] + offset]
        return np.stack([unmirrored[header["rates_noise"] + offset], credit])

    def steps() -> Noises:
        for offset, (move, tilt) in enumerate(noise, 1):
            yield link(offset, move), link(offset + len(plan.steps), tilt) if plan.tilted else tilt

    if header["uniform_row"] != UNUSED and plan.options.locate:
        u = table[header["uniform_row"]]
    return u, link(0, z), steps()


def write_tracks(plan: Plan, node: int, level: Reals, total: Reals, table: Reals) -> None:
    """`total` holds the integrals of the short rate and the intensity, shifts included."""
    header: Any = plan.header[()]
    if header["factor_track"] != UNUSED:
        table[header["factor_track"] + node] = level[0]
    for row, integral in zip(
        (header["discount_track"], header["survival_track"]), total, strict=True
    ):
        if row != UNUSED:
            table[row + node] = np.exp(-integral)
