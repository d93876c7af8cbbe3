"""What a pricing returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from gpu_ssrd.errors import RunError, suggest

FORMAT = 1  # of the JSON form


class Estimate(NamedTuple):
    """A number with its sampling error and its time-step error. Both are 0 for a formula."""

    value: float
    std_error: float = 0.0
    step_error: float | None = 0.0  # None if it was switched off


@dataclass(frozen=True)
class Valuation:
    """One product under each model of a run, as a pricer hands it over."""

    method: str
    figures: list[dict[str, Estimate | None]]  # for each model
    changes: dict[tuple[int, int], Estimate]  # of the value, for each (model, base)

    def value(self, model: int) -> Estimate:
        value = self.figures[model]["value"]
        assert value is not None
        return value

    def change(self, model: int, base: int) -> Estimate:
        if model == base:
            return Estimate(0.0, 0.0, None if self.value(model).step_error is None else 0.0)
        return self.changes[model, base]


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


@dataclass(frozen=True, kw_only=True)
class Price:
    """One product at one correlation.

    A further figure X, such as `par_spread_bp`, is an attribute too, as are `X_std_error` and
    `X_step_error`. Among them is `change`: the value less that of the product's first row.
    """

    product: str
    rho: float
    method: str
    value: float
    std_error: float
    step_error: float | None
    notional: float = field(repr=False)
    figures: Mapping[str, Estimate | None] = field(repr=False)
    run: Run = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The row, as it stands in the JSON form."""
        names = ("product", "rho", "method", "notional", "value", "std_error", "step_error")
        row = {name: getattr(self, name) for name in names}
        for name, estimate in self.figures.items():
            row[name], row[f"{name}_std_error"], row[f"{name}_step_error"] = estimate or [None] * 3
        return row

    def __getattr__(self, name: str) -> Any:
        row = self.to_dict() if "figures" in vars(self) else {}
        if name not in row:
            raise AttributeError(f"This price has no {name!r}. {suggest(name, row)}")
        return row[name]


@dataclass(frozen=True)
class Results:
    """Prices, product by product, and within a product in the order of the correlations.

    Pick one by position, by product name, or by name and correlation: `results["cds_5y", 0.5]`.
    """

    prices: Sequence[Price]
    run: Run
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.prices)

    def __iter__(self) -> Iterator[Price]:
        return iter(self.prices)

    def __getitem__(self, key: int | str | tuple[str, float]) -> Price:
        if isinstance(key, int):
            return self.prices[key]
        name, *rho = (key,) if isinstance(key, str) else key
        named = [price for price in self if price.product == name]
        if not named:
            names = dict.fromkeys(price.product for price in self)
            raise KeyError(f"No product is named {name!r}. {suggest(name, names)}")
        found = [price for price in named if rho in ([], [price.rho])]
        if len(found) != 1:
            choices = ", ".join(f"{price.rho:g}" for price in named)
            raise KeyError(f"{name!r} was priced at rho = {choices}. Ask for [{name!r}, rho].")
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
        return {
            "format": FORMAT,
            "warnings": list(self.warnings),
            "run": asdict(self.run),
            "results": [price.to_dict() for price in self],
        }
