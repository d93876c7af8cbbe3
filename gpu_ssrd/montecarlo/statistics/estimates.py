"""Every figure of a book in every case, with its two errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpu_ssrd.montecarlo.compile.book import CompiledBook
from gpu_ssrd.montecarlo.statistics.controls import Verdict
from gpu_ssrd.montecarlo.statistics.figures import Errors, Evidence, SectionFigures
from gpu_ssrd.montecarlo.statistics.mixes import Mixes
from gpu_ssrd.montecarlo.statistics.sections import sections
from gpu_ssrd.products.base import Figures


@dataclass(frozen=True)
class Estimates:
    figures: list[list[Figures]]  # by case, and then by product
    errors: list[Errors]  # by case: for every figure of every product, in order
    # By (case, base): for the difference in each product's value, on paired paths.
    change_errors: dict[tuple[int, int], Errors]
    verdict: Verdict  # on the control variates

    @classmethod
    def of(
        cls,
        book: CompiledBook,
        pairs: Sequence[tuple[int, int]],
        evidence: Evidence,
        mixes: Mixes | None = None,
    ) -> Self:
        """It hands the gradients of the values to `mixes`."""
        cases = range(len(book.models))
        figures: list[list[Figures]] = [[] for _ in cases]
        errors: list[list[Errors]] = [[] for _ in cases]
        changes: dict[tuple[int, int], list[Errors]] = {pair: [] for pair in pairs}
        verdicts = []
        for section in sections(book, evidence.pattern):
            own = SectionFigures(section, book.models, evidence)
            verdicts.append(own.verdict)
            if mixes:
                mixes.add(len(figures[0]), section.columns, [own.gradient(k) for k in cases])
            for case in cases:
                figures[case] += own.figures(case)
                errors[case].append(own.errors(case))
            for pair, found in changes.items():
                found.append(own.change_errors(*pair))
        return cls(
            figures,
            [Errors.joined(parts) for parts in errors],
            {pair: Errors.joined(parts) for pair, parts in changes.items()},
            Verdict(*map(np.concatenate, zip(*verdicts, strict=True))),
        )

    def value_errors(self, case: int) -> Errors:
        """For each product's first figure, which is its value."""
        counts = [len(figures) for figures in self.figures[case]]
        return self.errors[case].rows(np.cumsum([0, *counts[:-1]]))
