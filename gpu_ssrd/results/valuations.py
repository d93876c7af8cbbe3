"""What a method hands over, before it is laid out as rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from gpu_ssrd.notices import Notice
from gpu_ssrd.products.groups import Group
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.exposures import Profile
from gpu_ssrd.results.losses import Losses

DIFFERENCING = 1e-7  # the relative error of a central difference
MarkKind = Literal["impossible", "unreliable_error", "assumed", "arbitrary", "nearest_curve"]


class Mark(NamedTuple):
    """Why a figure of a row is not to be taken at its face."""

    figure: str  # such as "value"
    kind: MarkKind
    message: str  # the cause and the remedy


class Sensitivity(NamedTuple):
    estimate: Estimate
    method: Literal["adjoint", "formula", "bump"]

    @classmethod
    def derivative(cls, estimate: Estimate, method: Literal["adjoint", "formula"]) -> "Sensitivity":
        """The host's differences leave an error of their own."""
        if estimate.step_error:
            error = estimate.step_error + DIFFERENCING * abs(estimate.value)
            estimate = estimate._replace(step_error=error)
        return cls(estimate, method)


@dataclass(frozen=True)
class Valuation:
    """One product in each case of a run, as a method hands it over."""

    method: str
    figures: list[dict[str, Estimate | None]]  # for each case
    changes: dict[tuple[int, int], Estimate]  # of the value, for each (case, base)
    distributions: dict[int, Distribution] = field(default_factory=dict)  # by case
    marks: dict[int, list[Mark]] = field(default_factory=dict)  # by case
    losses: dict[int, Losses] = field(default_factory=dict)  # by case
    profiles: dict[int, Profile] = field(default_factory=dict)  # by case
    sensitivities: dict[int, dict[str, Sensitivity]] = field(default_factory=dict)  # by case
    # By case, the sensitivities that bear on the product, but that the run does not give for it.
    missing: dict[int, set[str]] = field(default_factory=dict)

    def value(self, case: int) -> Estimate:
        value = self.figures[case]["value"]
        assert value is not None
        return value

    def change(self, case: int, base: int, sign: float = 1.0) -> Estimate:
        if case == base:
            return Estimate(0.0, 0.0, None if self.value(case).step_error is None else 0.0)
        change = self.changes[case, base]
        return change._replace(value=sign * change.value)


@dataclass(frozen=True, kw_only=True)
class Run:
    """How the prices were made. Where nothing was simulated, there is no backend."""

    backend: str | None
    scheme: Mapping[str, str]  # of "rates" and of "credit"
    paths: int
    steps: int  # on each path
    seed: int
    seconds: float  # of pricing, without start-up
    version: str
    resumed_paths: int = field(default=0, repr=False)  # those that a checkpoint already held
    valuation_date: str | None = field(default=None, repr=False)
    settings: Mapping[str, Any] = field(repr=False)


class JointKey(NamedTuple):
    """One figure of the sum of a group's simulated products."""

    group: Group
    figure: str  # "value", or a sensitivity
    case: int
    base: int  # from which the value changes, or else the case itself
    adjoint: bool = False


JointErrors = dict[JointKey, Estimate]  # only their errors are filled in


@dataclass(frozen=True)
class BookValuation:
    """A book in each case of a run, before it is laid out as rows."""

    valuations: list[Valuation]  # one for each product
    run: Run
    notices: list[Notice] = field(default_factory=list)
    distributions: dict[int, Distribution] = field(default_factory=dict)  # of the whole, by case
    horizon: float = 0.0  # the last date that was simulated
    settled: Mapping[str, Any] = field(default_factory=dict)  # its paths and its steps_per_year
    sampled: bool = False  # whether any defaults were sampled, and not integrated out
    joint: JointErrors = field(default_factory=dict)
