"""The Jacobians of the numbers in a plan and in a pool, in the order of their adjoints' rows."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from gpu_ssrd.kernels.layout import UNUSED, Plan, Role, Scheme
from gpu_ssrd.kernels.pool_layout import PoolPlan
from gpu_ssrd.kernels.reverse_layout import Coefficient, TapeField, adjoint_rows, pool_adjoint_rows
from gpu_ssrd.models.cases import Direction
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile.adjoint.differences import (
    KINK,
    Jacobian,
    NoDerivativeError,
    difference,
)
from gpu_ssrd.montecarlo.compile.parts import Part, Parts
from gpu_ssrd.montecarlo.compile.schemes import is_smooth
from gpu_ssrd.support.numerics import Array

ROLES = "rates", "credit"
MIXING = slice(Coefficient.MOVE_RHO, None)


def split(plan: Plan, numbers: Any) -> tuple[Any, Any, Any]:
    """Views: (nodes, level or integral, factors), (periods, factors, coefficients) and (links,)."""
    nodes, periods, links = np.split(numbers, np.cumsum(adjoint_rows(plan))[:-1])
    return nodes.reshape(-1, 2, 2), periods.reshape(-1, 2, len(Coefficient)), links


def swept(plan: Plan, numbers: Any) -> list[bool]:
    """For each factor, whether any of these numbers that it is stepped with is not 0."""
    nodes, periods, links = split(plan, numbers)
    rates, credit = (nodes[0, TapeField.NODE_LEVEL, k] != 0 or periods[:, k].any() for k in (0, 1))
    return [bool(rates), bool(credit or links.any())]


def plan_jacobian(
    parts: Parts,
    part: Part,
    model: Model,
    schemes: tuple[str, ...],
    directions: Iterable[Direction],
) -> Jacobian:
    """Most directions move only the shifts, and need no plan of their own."""
    base, times = parts.plan(part, model, schemes, exact=True), parts.grid.times
    numbers, random = _numbers(base), part.view(model).credit.process.diffusive
    factors = ROLES[1:] if base.options.role == Role.MEMBER else ROLES

    def stepping(own: Model) -> Hashable:
        view = part.view(own)
        return view.rates.process, view.credit.process, view.rho, parts.linkage(part, own)

    def along(direction: Direction) -> Array:
        slopes, models = np.zeros_like(numbers), (direction.up, model, direction.down)
        if len(set(map(stepping, models))) > 1:
            up, down = (parts.plan(part, own, schemes, exact=True) for own in models[::2])
            slopes = _stepping_slopes(up, base, down, direction, random=random)
        nodes, views = split(base, slopes)[0], [part.view(own) for own in models]
        for role in factors:
            each = [getattr(view, role) for view in views]
            if not each[0] is each[1] is each[2]:
                high, own, low = (dynamics.shift_integral(times[1:]) for dynamics in each)
                nodes[1:, TapeField.NODE_INTEGRAL, ROLES.index(role)] = difference(
                    high, own, low, direction
                )
        if base.options.role == Role.MEMBER:  # only a mark has an adjoint
            nodes[1:][base.marks["number"] == UNUSED] = 0
        return slopes

    return Jacobian.of(directions, along)


def _numbers(plan: Plan) -> Array:
    """Without the shifts."""
    numbers = np.zeros(sum(adjoint_rows(plan)))
    nodes, periods, links = split(plan, numbers)
    for k, role in enumerate(ROLES):
        nodes[0, TapeField.NODE_LEVEL, k] = plan.header[f"{role}_start"]
        periods[:, k, : Coefficient.MOVE_RHO] = structured_to_unstructured(plan.periods[role])
    periods[:, 1, Coefficient.MOVE_RHO] = plan.header["rho"]
    periods[:, 1, Coefficient.MOVE_COMPLEMENT] = plan.header["complement"]
    if plan.options.credit_scheme == Scheme.EXACT:
        periods[1:, 1, Coefficient.TILT_RHO] = plan.periods["tilt_rho"][1:]
        periods[1:, 1, Coefficient.TILT_COMPLEMENT] = plan.periods["tilt_complement"][1:]
    if not plan.options.locate:
        periods[:, :, Coefficient.STEP_VARIANCE] = 0
    links[:] = plan.links["weight"]
    return numbers


def _stepping_slopes(
    up: Plan, base: Plan, down: Plan, direction: Direction, *, random: bool
) -> Array:
    plans = up, base, down
    if len({(plan.options, tuple(plan.links["row"])) for plan in plans}) > 1:
        raise NoDerivativeError(KINK)
    each = [np.append(_numbers(plan), plan.header["own_weight"]) for plan in plans]
    together = difference(each[0], each[1], each[2], direction)
    slopes, (_, known, weights) = together[:-1], split(base, each[1][:-1])
    _, periods, links = split(base, slopes)
    if together[-1]:
        # The own weight has no row. To scale it is to scale the complements, and the links back.
        scale = together[-1] / each[1][-1]
        for k in (Coefficient.MOVE_COMPLEMENT, Coefficient.TILT_COMPLEMENT):
            periods[:, 1, k] += scale * known[:, 1, k]
        links -= scale * weights
    if not random:
        periods[:, 1, MIXING] = links[:] = 0
    if base.options.jumps and (swept(base, slopes)[1] or _jumps(up) != _jumps(down)):
        raise NoDerivativeError("the intensity has jumps")
    for wanted, scheme in zip(swept(base, slopes), base.options[:2], strict=True):
        if wanted and not is_smooth(Scheme(scheme)):
            raise NoDerivativeError(f"the {Scheme(scheme).name.lower()} scheme has no derivative")
    return slopes


def _jumps(plan: Plan) -> list[float]:
    return [float(plan.header[name]) for name in ("jump_wait", "jump_mean")]


def pool_jacobian(
    plan_in: Callable[[Model], tuple[PoolPlan, int]], model: Model, directions: Iterable[Direction]
) -> Jacobian:
    """`plan_in` gives the plan in double precision, and the layer's place in it."""

    def numbers(plan: PoolPlan, layer: int) -> tuple[Array, Array]:
        own = [plan.layers["low"][layer], plan.layers["high"][layer], plan.members["loss"][0]]
        return np.array([*own, plan.header["loading"], plan.header["inverse"]]), plan.known[
            ..., 0
        ].ravel()

    def shape(plan: PoolPlan) -> Hashable:
        return int(plan.header["buckets"]), int(plan.header["coupled"]), tuple(plan.members["size"])

    base = plan_in(model)

    def along(direction: Direction) -> Array:
        plans = plan_in(direction.up), base, plan_in(direction.down)
        if len({shape(plan) for plan, _ in plans}) > 1:
            raise NoDerivativeError(KINK)
        up, own, down = (numbers(*each) for each in plans)
        first, known = (difference(up[k], own[k], down[k], direction) for k in (0, 1))
        return np.concatenate([first, np.zeros(sum(pool_adjoint_rows(base[0])[1:3])), known])

    return Jacobian.of(directions, along)
