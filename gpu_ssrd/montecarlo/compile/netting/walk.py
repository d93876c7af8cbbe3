"""The short rate's path at any time, traced from the rows that hold it at each node of the grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpu_ssrd.models.process import Process
from gpu_ssrd.montecarlo.compile.tracing import Tape
from gpu_ssrd.support.numerics import Array


class Tracks(NamedTuple):
    """The first of the rows that hold something for today, and then after each step."""

    factor: int
    discount: int
    survivals: Mapping[str, int]  # by entity


class Instant(NamedTuple):
    """The time is a number if it is the same on every path, and then it is a node of the grid."""

    time: Any
    factor: Any
    discount: Any


class Walk:
    def __init__(self, tape: Tape, nodes: Array, process: Process, tracks: Tracks) -> None:
        self.tape, self.nodes, self.tracks, self._process = tape, nodes, tracks, process

    def on_node(self, time: float) -> Instant:
        node = int(np.abs(self.nodes - time).argmin())
        return Instant(
            time, self.tape[self.tracks.factor + node], self.tape[self.tracks.discount + node]
        )

    def at(self, track: int, node: Any) -> Any:
        """A track's value at a node, which may differ from path to path."""
        if isinstance(node, float):
            return self.tape[track + round(node)]
        return self.tape.gather(track, node)

    def between(self, track: int, step: Any, share: Any) -> Any:
        before = self.at(track, step)
        return self.tape.multiply_add(share, self.at(track + 1, step) - before, before)

    def place(self, time: Any) -> tuple[Any, Any]:
        """The step that holds a time, and the share of it that lies before."""
        step = self.tape.search(self.nodes[:-1], time)
        start, length = (self.tape.look_up(own, step) for own in (self.nodes, np.diff(self.nodes)))
        return step, (time - start) / length

    def bridged(self, time: Any, normal: Any, later: Instant | None = None) -> Instant:
        """On a Brownian bridge from the last node to the next, or to `later` if that is sooner."""
        step, share = self.place(time)
        start, end = (self.tape.look_up(own, step) for own in (self.nodes, self.nodes[1:]))
        first, last = self.at(self.tracks.factor, step), self.at(self.tracks.factor + 1, step)
        if later is not None:
            sooner = later.time < end
            end, last = np.where(sooner, later.time, end), np.where(sooner, later.factor, last)
        passed = np.minimum((time - start) / np.maximum(end - start, 1e-9), 1)
        chord = first + passed * (last - first)
        variance = self._process.sigma**2 * passed * np.maximum(end - time, 0)
        if self._process.square_root:
            variance = variance * np.maximum(chord, 0)
        discount = self.between(self.tracks.discount, step, share)
        return Instant(time, chord + np.sqrt(np.maximum(variance, 0)) * normal, discount)
