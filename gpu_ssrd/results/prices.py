"""What a pricing returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal, NamedTuple, SupportsIndex

from gpu_ssrd.errors import InputError, RunError, check_number, suggest
from gpu_ssrd.models.sweeps import Point
from gpu_ssrd.notices import Notice, gravest_first, messages
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.estimates import Estimate, columns_of
from gpu_ssrd.results.exposures import Profile
from gpu_ssrd.results.losses import Losses
from gpu_ssrd.support.text import quoted

FORMAT = 1  # of the JSON form
SAME_RHO = 1e-7  # correlations that differ by less are one, even after single precision
DIFFERENCING = 1e-7  # the relative error of a central difference
CaseKey = tuple[Any, ...]  # the scenario, rho, and any swept values


class Mark(NamedTuple):
    """Why a figure of a row is not to be taken at its face."""

    figure: str  # such as "value"
    kind: Literal["impossible", "unreliable_error"]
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
    settings: Mapping[str, Any] = field(repr=False)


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


@dataclass(frozen=True, kw_only=True)
class Price:
    """One product at one correlation.

    A further figure X, such as `par_spread_bp`, is an attribute too, as are `X_std_error` and
    `X_step_error`. Among them is `change`: the value less that of the product's first row.
    """

    product: str
    scenario: str | None  # None outside a stress run
    rho: float
    swept: Mapping[str, float] = field(default_factory=dict, repr=False)  # such as `defaults`
    method: str
    value: float
    std_error: float
    step_error: float | None
    notional: float = field(repr=False)
    figures: Mapping[str, Estimate | None] = field(repr=False)
    distribution: Distribution | None = field(repr=False)  # in a stress run with sampled defaults
    run: Run = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    marks: tuple[Mark, ...] = field(default=(), repr=False)
    losses: Losses | None = field(default=None, repr=False)  # of a portfolio_loss
    profile: Profile | None = field(default=None, repr=False)  # of a cva
    # For each sensitivity among the figures: "adjoint", "formula" or "bump".
    sensitivity_methods: Mapping[str, str] = field(default_factory=dict, repr=False)
    entity: str | None = field(default=None, repr=False)  # if the product names one
    layer: str = field(default="", repr=False)  # of a pool, in words: "3-7% of 125"

    @property
    def point(self) -> Point:
        return Point(self.rho, self.swept)

    @property
    def case(self) -> CaseKey:
        """Its key in `Results.book`."""
        return self.scenario, self.rho, *self.swept.values()

    @property
    def in_money(self) -> bool:
        """Whether it is shown in money, and not in basis points of its notional."""
        return bool(self.losses or self.profile)

    @property
    def remark(self) -> str:
        """The marks in a few words, such as "impossible: value". It is empty if there are none."""
        figures: dict[str, list[str]] = {}
        for mark in self.marks:
            figures.setdefault(mark.kind.replace("_", " "), []).append(mark.figure)
        return "; ".join(f"{kind}: {', '.join(names)}" for kind, names in figures.items())

    def __repr__(self) -> str:
        shown = [f"{item.name}={getattr(self, item.name)!r}" for item in fields(self) if item.repr]
        shown[3:3] = [f"{key}={value!r}" for key, value in self.swept.items()]  # after rho
        if self.marks:
            shown.append(f"remark={self.remark!r}")
        return f"Price({', '.join(shown)})"

    def estimate(self, figure: str) -> Estimate:
        """The "value" or a further figure, with its errors."""
        own = Estimate(self.value, self.std_error, self.step_error)
        if (found := own if figure == "value" else self.figures.get(figure)) is None:
            raise KeyError(f"This price has no {figure!r}. {suggest(figure, self.figures)}")
        return found

    def identity(self) -> dict[str, Any]:
        """The keys of its row that tell it from the others."""
        return dict(takewhile(lambda item: item[0] != "method", self.to_dict().items()))

    def to_dict(self) -> dict[str, Any]:
        """The row, as it stands in the JSON form."""
        entity = {"entity": self.entity} if self.entity else {}
        scenario = {"scenario": self.scenario} if self.scenario else {}
        row: dict[str, Any] = {"product": self.product, **entity, **scenario}
        row |= {"rho": self.rho, **self.swept}
        row |= {name: getattr(self, name) for name in ("method", "notional", *Estimate._fields)}
        for name, estimate in self.figures.items():
            row |= columns_of(name, estimate)
            if name in self.sensitivity_methods:
                row[f"{name}_method"] = self.sensitivity_methods[name]
        if self.marks:
            row["remark"] = self.remark
        return row

    def __getattr__(self, name: str) -> Any:
        row = self.to_dict() if "figures" in vars(self) else {}
        if name not in row:
            raise AttributeError(f"This price has no {name!r}. {suggest(name, row)}")
        return row[name]


def _is_of(price: Price, case: str | float) -> bool:
    """Whether the row is that of a scenario, or of a correlation to within rounding."""
    if isinstance(case, str):
        return case == price.scenario
    return abs(case - price.rho) < SAME_RHO


@dataclass(frozen=True)
class Results:
    """Prices, product by product, and within a product in the order of the correlations.

    Pick one by position, by product name, or by name and correlation: `results["cds_5y", 0.5]`.
    After `stress`, add a scenario's name: `results["cds_5y", 0.5, "crisis"]`.
    After a sweep of another correlation, choose its value first: `results.at(defaults=0.3)`.
    """

    prices: Sequence[Price]
    run: Run
    warnings: tuple[str, ...]  # the messages of `notices`
    book: Mapping[CaseKey, Distribution]  # of all products
    notices: tuple[Notice, ...] = field(default=(), repr=False)  # gravest first

    def with_notices(self, notices: Iterable[Notice]) -> "Results":
        """With these in place of its own, on each row as well."""
        ordered = gravest_first(notices)
        warnings = messages(ordered)
        prices = tuple(replace(price, warnings=warnings) for price in self)
        return replace(self, prices=prices, warnings=warnings, notices=ordered)

    def at(self, **correlations: float) -> "Results":
        """The rows at these values of `rho`, `intensities` or `defaults`."""
        rows = list(self)
        for key, wanted in correlations.items():
            values = [{"rho": row.rho, **row.swept}.get(key) for row in rows]
            known = [value for value in values if value is not None]
            if not known:
                offered = " and ".join(["rho", *rows[0].swept])
                raise InputError(f"These results have no sweep of {key}. They have {offered}.")
            nearest = min(known, key=lambda value: abs(value - check_number(key, wanted)))
            if abs(nearest - wanted) >= SAME_RHO:
                choices = ", ".join(dict.fromkeys(f"{value:g}" for value in known))
                raise InputError(f"No row has {key} = {wanted:g}. Choose from: {choices}.")
            rows = [row for row, value in zip(rows, values, strict=True) if value == nearest]
        cases = {row.case for row in rows}
        book = {case: whole for case, whole in self.book.items() if case in cases}
        return replace(self, prices=tuple(rows), book=book)

    def __len__(self) -> int:
        return len(self.prices)

    def __iter__(self) -> Iterator[Price]:
        return iter(self.prices)

    @cached_property
    def _index(self) -> dict[object, dict[str | None, list[Price]]]:
        """For each product: the rows of each scenario, and under None all of them."""
        index: dict[object, dict[str | None, list[Price]]] = {}
        for price in self:
            for scenario in {None, price.scenario}:
                index.setdefault(price.product, {}).setdefault(scenario, []).append(price)
        return index

    def __getitem__(self, key: SupportsIndex | str | tuple[str | float, ...]) -> Price:
        if isinstance(key, SupportsIndex):
            if not -len(self) <= int(key) < len(self):
                raise IndexError(
                    f"There is no row {key} among {len(self):,}. A number is a position: for a "
                    f'product of that name, give "{key}".'
                )
            return self.prices[int(key)]
        name, *wanted = (key,) if isinstance(key, str) else key
        name = str(name)  # a product may have been named by a number
        if name not in self._index:
            raise KeyError(f"No product is named {quoted(name)}. {suggest(name, self._index)}")
        scenario = next((case for case in wanted if isinstance(case, str)), None)
        named, rows = self._index[name][None], self._index[name].get(scenario, [])
        found = [price for price in rows if all(_is_of(price, case) for case in wanted)]
        if len(found) > 1:
            found = [price for price in found if price.rho in wanted] or found
        for swept, value in found[0].swept.items() if found else ():
            if any(price.swept[swept] != value for price in found):
                raise KeyError(
                    f"{quoted(name)} was priced at several values of {swept}. Choose one first, "
                    f"as in results.at({swept}={value:g})."
                )
        if len(found) != 1:
            rhos = ", ".join(dict.fromkeys(f"{price.rho:g}" for price in named))
            scenarios = ", ".join(dict.fromkeys(price.scenario or "" for price in named))
            under = f", in the scenarios {scenarios}" if scenarios else ""
            raise KeyError(f"{quoted(name)} was priced at rho = {rhos}{under}. Name one of each.")
        return found[0]

    def to_frame(self) -> Any:
        """A pandas frame, with the rows of the JSON form."""
        try:
            import pandas
        except ImportError:
            raise RunError("A frame needs pandas. Run `pip install pandas`.") from None
        return pandas.DataFrame([price.to_dict() for price in self])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        document = {
            "format": FORMAT,
            "warnings": list(self.warnings),
            "notices": [notice.to_dict() for notice in self.notices],
            "run": asdict(self.run),
            "results": [price.to_dict() for price in self],
        }
        counted = [(None, case, whole) for case, whole in self.book.items()]
        own = [(price.product, price.case, price.distribution) for price in self]
        if counted:
            keys = ("product", "scenario", "rho", *self[0].swept)
            document["distributions"] = [
                dict(zip(keys, (product, *case), strict=True)) | distribution.to_dict()
                for product, case, distribution in (*counted, *own)
                if distribution
            ]
        if losses := [price.identity() | price.losses.to_dict() for price in self if price.losses]:
            document["losses"] = losses
        if profiled := [(price.identity(), price.profile) for price in self if price.profile]:
            exposures = (
                row | own.to_dict() for row, profile in profiled for own in profile.exposures
            )
            document["exposures"] = list(exposures)
            document["shares"] = [
                row | own for row, profile in profiled for own in profile.share_rows()
            ]
        return document
