"""What a pricing returns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, SupportsIndex

from gpu_ssrd.errors import InputError, RunError, check_number, suggest
from gpu_ssrd.models.cases import BASE
from gpu_ssrd.notices import Notice, gravest_first, messages
from gpu_ssrd.results.distributions import Distribution
from gpu_ssrd.results.figure_names import FigureNames
from gpu_ssrd.results.rows import CaseKey, Price, Row, Total
from gpu_ssrd.results.valuations import Run
from gpu_ssrd.support.display import MOST_ROWS, html_table
from gpu_ssrd.support.text import quoted

FORMAT = 1  # of the JSON form
SAME_RHO = 1e-7  # correlations that differ by less are one, even after single precision


def _is_of(price: Row, case: str | float) -> bool:
    """Whether the row is that of a scenario, or of a correlation to within rounding."""
    if isinstance(case, str):
        return case == price.scenario
    return abs(case - price.rho) < SAME_RHO


def _briefly(row: Row) -> dict[str, Any]:
    """Without the errors of its further figures, and without its buckets."""
    shown = {"value", "std_error", "step_error", "remark", *FigureNames.__annotations__}
    shown -= {f"{name}_{kind}_error" for name in row.figures for kind in ("std", "step")}
    shown |= {"product", "scenario", "rho", "scenario_rho", *row.swept}
    return {key: value for key, value in row.to_dict().items() if key in shown}


@dataclass(frozen=True)
class Results:
    """Prices, product by product, and within a product in the order of the correlations.

    Pick one by position, by product name, or by name and correlation: `results["cds_5y", 0.5]`.
    After `stress`, add a scenario's name: `results["cds_5y", 0.5, "crisis"]`.
    After a sweep of another correlation, choose its value first: `results.at(defaults=0.3)`.

    >>> results = ssrd.price(model, [cds], rho=[0, 0.5], paths=4096)
    >>> round(results["cds", 0.5].change, -1)
    -200.0
    """

    prices: Sequence[Price]
    run: Run
    warnings: tuple[str, ...]  # the messages of `notices`
    book: Mapping[CaseKey, Distribution]  # of all products
    notices: tuple[Notice, ...] = field(default=(), repr=False)  # gravest first
    totals: tuple[Total, ...] = ()  # of the whole book, one for each case
    subtotals: tuple[Total, ...] = ()  # by the keys of `totals_by`

    def total(self, *case: str | float) -> Total:
        """The book's, at a scenario and a correlation: by default, in the first case."""
        found = [own for own in self.totals if all(_is_of(own, key) for key in case)]
        if not found:
            known = ", ".join(dict.fromkeys(own.scenario or BASE for own in self.totals))
            rhos = ", ".join(dict.fromkeys(f"{own.rho:g}" for own in self.totals))
            raise KeyError(f"No total is at {case}. The scenarios are: {known}; rho is: {rhos}.")
        return found[0]

    def __repr__(self) -> str:
        products, cases = len(self._index), len({price.case for price in self})
        book = f", total {self.totals[0].value:,.6g}" if self.totals else ""
        warnings = f", {len(self.warnings):,} warnings" if self.warnings else ""
        return f"<Results: {products:,} products x {cases:,} cases{book}{warnings}>"

    def _repr_html_(self) -> str:
        def table(rows: Sequence[Row], title: str) -> str:
            return html_table([_briefly(row) for row in rows[:MOST_ROWS]], title, len(rows))

        return table(self.prices, "Prices") + table(self.totals, "Totals") * (len(self._index) > 1)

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
        totals, subtotals = (
            tuple(total for total in own if total.case in cases)
            for own in (self.totals, self.subtotals)
        )
        return replace(self, prices=tuple(rows), book=book, totals=totals, subtotals=subtotals)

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
            "totals": [total.to_dict() for total in self.totals],
        }
        if self.subtotals:
            document["subtotals"] = [total.to_dict() for total in self.subtotals]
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
