"""The lower tails of a book's distributions, as a table in money."""

from gpu_ssrd.results.distributions import LEVELS, Distribution
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import CaseKey
from gpu_ssrd.views.money import amount
from gpu_ssrd.views.terminal import ELSEWHERE, is_recorded, show_table, show_text

MOST_ROWS = 40  # of single products, in a terminal


def show_tails(results: Results) -> None:
    own = [(row.product, row.case, row.distribution) for row in results if row.distribution]
    if not own and not results.book:
        return
    hidden = bool(results.book) and len(own) > MOST_ROWS and not is_recorded()
    wholes = [("(whole book)", case, counted) for case, counted in results.book.items()]
    rows = [_cells(*each) for each in (wholes if hidden else [*own, *wholes])]
    headings = [f"quantile\n{100 * (1 - level):.2g}%" for level in LEVELS[1:]]
    headings += [f"shortfall\n{100 * level:g}%" for level in LEVELS[1:]]
    names, counted = ["product", "scenario", "rho", *results[0].swept], [*own, *wholes][0][2]
    show_text(
        f"\nLower tails of {counted.meaning} (in money, to {counted.relative_resolution:.2%}):"
    )
    show_table([*names, "median", *headings], rows, text=2, keys=len(names))
    if hidden:
        show_text(f"Each product has its own tails too. {ELSEWHERE}")


def _cells(name: str, case: CaseKey, counted: Distribution) -> list[str]:
    tails = [counted.tail(level) for level in LEVELS[1:]]
    keys = ("lower_quantile", "expected_shortfall")
    figures = [counted.quantile(0.5), *(tail[key] for key in keys for tail in tails)]
    return [name, case[0] or "", *(f"{value:g}" for value in case[1:]), *map(amount, figures)]
