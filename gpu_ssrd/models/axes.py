"""One factor's part of the pricing equation, by Galerkin's method.

A function is a polynomial in the factor's coordinate, and is held as its values at Gauss's nodes.
The method's weight resembles the factor's density. It falls like a bell towards the ends where the
axis is cut, which keeps their errors away from the middle. Where a CIR factor reaches zero, it has
the density's power of the coordinate, so the method holds whether or not the Feller condition does.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

from gpu_ssrd.models.process import Coordinate
from gpu_ssrd.support.numerics import Array

FINE = 256  # nodes, at which a payoff with a kink is sampled
LEAST_POWER = -0.9999  # at -1, zero absorbs the factor, and the weight has no integral
FADE = 16  # the higher this even power, the nearer to a cut the volatility starts to fade
FALL = 16.0  # of the weight's logarithm, at a cut
LONGEST_JUMP = 36  # means


@lru_cache(maxsize=256)
def _gauss(count: int, power: float) -> tuple[Array, Array]:
    """Between -1 and 1, for the weight ((1 + z) / 2)^power."""
    from scipy.special import roots_jacobi

    nodes, weights = roots_jacobi(count, 0, power)
    return nodes, weights / 2**power


@dataclass(frozen=True)
class Axis:
    """Its operators act on a function's values at the nodes."""

    coordinate: Coordinate
    size: int

    @cached_property
    def levels(self) -> Array:
        """Of the factor, at the nodes."""
        return self._levels(self._rule[0])

    @cached_property
    def fine_levels(self) -> Array:
        return self._levels(self._fine_rule[0])

    @cached_property
    def projection(self) -> Array:
        """From a function's values at the fine levels to the nearest polynomial."""
        nodes, weights = self._fine_rule
        return self._basis(nodes).T * weights / self._rule[1][:, None]

    def at(self, levels: Array | float) -> Array:
        """(levels, nodes): it interpolates. Beyond the axis, a function is taken to be flat."""
        own = self.coordinate
        place = np.sqrt(np.maximum(levels, 0)) if own.is_root else np.asarray(levels)
        return self._basis(np.clip((place - own.low) / self._half - 1, -1, 1))

    @cached_property
    def noise(self) -> Array:
        """The volatility times the derivative."""
        fade = self._fade(self._rule[0])
        return self.coordinate.volatility * np.sqrt(fade)[:, None] * self._slope

    @cached_property
    def generator(self) -> Array:
        """Drift, diffusion, jumps and discounting."""
        own, (nodes, weights) = self.coordinate, self._rule
        place, fade = own.low + self._half * (nodes + 1), self._fade(nodes)
        half_variance = own.volatility**2 / 2
        drift = own.pull - own.reversion * place
        if own.is_root:
            drift += half_variance * max(own.power, LEAST_POWER) / place
        drift *= np.where(drift > 0, fade, 1) if own.from_zero else fade
        # The diffusion is integrated by parts, which leaves the slope of the weight in the drift.
        leaning = self._power / (nodes + 1) + self._bell.deriv()(nodes)
        drift -= half_variance * (fade * leaning + self._fade.deriv()(nodes)) / self._half
        diffusion = -(self.noise.T * weights) @ self.noise / (2 * weights[:, None])
        return diffusion + drift[:, None] * self._slope + self._jumps() - np.diag(self.levels)

    def _jumps(self) -> Array:
        """A jump that would leave the axis lands on its end."""
        own, same = self.coordinate, np.eye(self.size)
        if not own.jump_rate:
            return 0 * same
        nodes, weights = _gauss(self.size + 24, 0.0)
        ends = np.minimum(self.levels + LONGEST_JUMP * own.jump_mean, own.high**2)[:, None]
        starts = np.sqrt(self.levels)[:, None]
        halves = (np.sqrt(ends) - starts) / 2
        roots = starts + halves * (nodes + 1)
        chances = (
            halves
            * weights
            * 2
            * roots
            / own.jump_mean
            * np.exp((starts**2 - roots**2) / own.jump_mean)
        )
        landed = np.einsum("ij,ijk->ik", chances, self.at(roots**2))
        landed += (1 - chances.sum(axis=1))[:, None] * self.at(ends[:, 0])
        return own.jump_rate * (landed - same)

    @property
    def _power(self) -> float:
        """Of the weight. A higher one would leave too little of it near zero."""
        own = self.coordinate
        return min(max(own.power, LEAST_POWER), 1.0) if own.from_zero else 0.0

    @property
    def _middle(self) -> float:
        return (self.coordinate.middle - self.coordinate.low) / self._half - 1

    @property
    def _bell(self) -> Polynomial:
        """The logarithm of the rest of the weight."""
        return -FALL * (Polynomial([-self._middle, 1]) / (1 - self._middle)) ** 2

    @property
    def _fade(self) -> Polynomial:
        """The variance is scaled by this. It is 0 at a cut, so no condition is needed there."""
        if self.coordinate.from_zero:
            return 1 - Polynomial.basis(2 * FADE, domain=[-3, 1])
        return 1 - Polynomial.basis(FADE)

    @cached_property
    def _fine_rule(self) -> tuple[Array, Array]:
        nodes, weights = _gauss(FINE, self._power)
        return nodes, weights * np.exp(self._bell(nodes))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Gauss's for the weight, by Golub and Welsch's method."""
        nodes, weights = self._fine_rule
        basis = np.linalg.qr(
            np.sqrt(weights)[:, None] * chebyshev.chebvander(nodes, self.size - 1)
        )[0]
        own, vectors = np.linalg.eigh(basis.T * nodes @ basis)
        return own, weights.sum() * vectors[0] ** 2

    @property
    def _half(self) -> float:
        return (self.coordinate.high - self.coordinate.low) / 2

    @cached_property
    def _series(self) -> Array:
        """From values at the nodes to Chebyshev coefficients."""
        return np.asarray(np.linalg.inv(chebyshev.chebvander(self._rule[0], self.size - 1)), float)

    @cached_property
    def _slope(self) -> Array:
        slopes = chebyshev.chebder(self._series, scl=1 / self._half)
        return chebyshev.chebvander(self._rule[0], self.size - 2) @ slopes

    def _basis(self, z: Array) -> Array:
        return chebyshev.chebvander(z, self.size - 1) @ self._series

    def _levels(self, z: Array) -> Array:
        place = self.coordinate.low + self._half * (z + 1)
        return place**2 if self.coordinate.is_root else place
