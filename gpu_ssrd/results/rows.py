"""The rows of results: one product's price, or a total, in one case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from gpu_ssrd.errors import suggest
from gpu_ssrd.models.sweeps import Point
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.estimates import Estimate, columns_of
from gpu_ssrd.results.exposures import Profile
from gpu_ssrd.results.figure_names import FigureNames, StepError
from gpu_ssrd.results.losses import Losses
from gpu_ssrd.results.valuations import Mark, Run
from gpu_ssrd.support.display import html_table

CaseKey = tuple[Any, ...]  # the scenario, rho, and any swept values


@dataclass(frozen=True, kw_only=True)
class Row(FigureNames):
    scenario: str | None  # None outside a stress run
    rho: float
    swept: Mapping[str, float] = field(default_factory=dict, repr=False)  # such as `defaults`
    # That at which it was valued, if its scenario sets one. Then `rho` is that of its base.
    scenario_rho: float | None = field(default=None, repr=False)
    value: float
    std_error: float
    step_error: StepError
    figures: Mapping[str, Estimate | None] = field(repr=False)
    marks: tuple[Mark, ...] = field(default=(), repr=False)

    @property
    def point(self) -> Point:
        return Point(self.rho, self.swept)

    @property
    def case(self) -> CaseKey:
        """Its key in `Results.book`."""
        return self.scenario, self.rho, *self.swept.values()

    @property
    def remark(self) -> str:
        """The marks in a few words, such as "impossible: value". It is empty if there are none."""
        figures: dict[str, dict[str, None]] = {}
        for mark in self.marks:
            figures.setdefault(mark.kind.replace("_", " "), {})[mark.figure] = None
        return "; ".join(f"{kind}: {', '.join(names)}" for kind, names in figures.items())

    def remark_on(self, *figures: str) -> str:
        """The kinds of mark on these figures, or with none on any, such as "arbitrary, assumed"."""
        kinds = (mark.kind for mark in self.marks if not figures or mark.figure in figures)
        return ", ".join(dict.fromkeys(kinds)).replace("_", " ")

    def estimate(self, figure: str) -> Estimate:
        """The "value" or a further figure, with its errors."""
        own = Estimate(self.value, self.std_error, self.step_error)
        if (found := own if figure == "value" else self.figures.get(figure)) is None:
            raise KeyError(f"This price has no {figure!r}. {suggest(figure, self.figures)}")
        return found

    def to_dict(self) -> dict[str, Any]:
        """The row, as it stands in the JSON form."""
        row = self._case_keys() | {name: getattr(self, name) for name in Estimate._fields}
        return row | self._further_keys({})

    def _case_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {"scenario": self.scenario} if self.scenario else {}
        keys |= {"rho": self.rho, **self.swept}
        return keys if self.scenario_rho is None else keys | {"scenario_rho": self.scenario_rho}

    def _further_keys(self, methods: Mapping[str, str]) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for name, estimate in self.figures.items():
            keys |= columns_of(name, estimate)
            if name in methods:
                keys[f"{name}_method"] = methods[name]
        return keys | {"remark": self.remark} if self.marks else keys

    def _written(self, *names: str) -> str:
        keys = {name: getattr(self, name) for name in names} | {**self.swept}
        if self.scenario_rho is not None:
            keys["scenario_rho"] = self.scenario_rho
        return ", ".join(f"{key}={value!r}" for key, value in keys.items())

    def _errors_written(self) -> str:
        names = [*Estimate._fields, *["remark"] * bool(self.marks)]
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in names)

    def _repr_html_(self) -> str:
        own = {"value": self.estimate("value"), **self.figures}
        rows = [{"figure": name, **(e._asdict() if e else {})} for name, e in own.items()]
        return html_table(rows, repr(self).partition(", value=")[0].replace("(", ": ", 1))

    if not TYPE_CHECKING:  # so that a type checker finds a misspelt figure

        def __getattr__(self, name: str) -> Any:
            row = self.to_dict() if "figures" in vars(self) else {}
            if name not in row:
                raise AttributeError(f"This price has no {name!r}. {suggest(name, row)}")
            return row[name]


@dataclass(frozen=True, kw_only=True)
class Price(Row):
    """One product in one case. `value` and its errors are in the currency of its notional.

    A further figure X, such as `par_spread_bp`, is an attribute too, as are `X_std_error` and
    `X_step_error`. Among them is `change`: the value less that of the product's first row.

    >>> row = ssrd.price(model, cds, paths=4096)
    >>> round(row.value, -1), round(row.estimate("par_spread_bp").value)
    (8820.0, 120)
    """

    product: str
    method: str
    notional: float = field(repr=False)
    distribution: Distribution | None = field(repr=False)  # in a stress run with sampled defaults
    run: Run = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    losses: Losses | None = field(default=None, repr=False)  # of a portfolio_loss
    profile: Profile | None = field(default=None, repr=False)  # of a cva
    # For each sensitivity among the figures: "adjoint", "formula" or "bump".
    sensitivity_methods: Mapping[str, str] = field(default_factory=dict, repr=False)
    entity: str | None = field(default=None, repr=False)  # if the product names one
    layer: str = field(default="", repr=False)  # of a pool, in words: "3-7% of 125"
    labels: Mapping[str, str] | None = field(default=None, repr=False)  # the product's
    book_weight: float = field(default=1.0, repr=False)  # -1 for a cost

    @property
    def in_money(self) -> bool:
        """Whether it is shown in money, and not in basis points of its notional."""
        return bool(self.losses or self.profile)

    def __repr__(self) -> str:
        case = self._written("product", "scenario", "rho")
        return f"Price({case}, method={self.method!r}, {self._errors_written()})"

    def identity(self) -> dict[str, Any]:
        """The keys of its row that tell it from the others."""
        return dict(takewhile(lambda item: item[0] != "method", self.to_dict().items()))

    def to_dict(self) -> dict[str, Any]:
        """The row, as it stands in the JSON form."""
        entity = {"entity": self.entity} if self.entity else {}
        row: dict[str, Any] = {"product": self.product, **entity, **self._case_keys()}
        row |= {name: getattr(self, name) for name in ("method", "notional", *Estimate._fields)}
        row |= self._further_keys(self.sensitivity_methods)
        return row | {"labels": dict(self.labels)} if self.labels else row


@dataclass(frozen=True, kw_only=True)
class Total(Row):
    """The sum of a book's products in one case, in currency, with CVAs as costs.

    Its figures are the changes and the sensitivities. Their errors come from the paired paths.
    A subtotal is of the products that have the value `group` under the key `by`.

    >>> book = [cds, ssrd.SwapCVA(maturity=5, fixed_rate=0.03, notional=1e6)]
    >>> round(ssrd.price(model, book, method="analytic").total().value)
    8224
    """

    by: str | None = None
    group: str | None = None
    products: int  # how many it adds up

    def __repr__(self) -> str:
        names = ("by", "group") if self.by else ()
        return f"Total({self._written(*names, 'scenario', 'rho')}, {self._errors_written()})"

    def to_dict(self) -> dict[str, Any]:
        group = {"by": self.by, "group": self.group} if self.by else {}
        return {**group, **self._case_keys(), "products": self.products, **super().to_dict()}
