"""A portfolio's loss as tables, in the units of its exposures."""

from collections.abc import Sequence

from gpu_ssrd.models.cases import BASE
from gpu_ssrd.results.estimates import Estimate
from gpu_ssrd.results.losses import CONFIDENCES
from gpu_ssrd.results.prices import Results
from gpu_ssrd.results.rows import Price
from gpu_ssrd.support.text import plain
from gpu_ssrd.views.money import ERRORS, Money, by_product, money_up_to, show_by_case
from gpu_ssrd.views.terminal import is_recorded, show_text

TAILS = {  # the figures of the tail, and what a reader calls them
    f"{kind}_{suffix}": f"{name} {suffix}%"
    for suffix in CONFIDENCES
    for kind, name in (("var", "VaR"), ("es", "ES"))
}
SHORTFALLS = [f"es_{suffix}" for suffix in CONFIDENCES]
LISTED_ALONE, LISTED_AMONG_CASES = 10, 5  # entities
MOST_CASES = 3  # whose contributions a terminal shows; of more, it shows the first


def show_losses(results: Results) -> None:
    for rows in by_portfolio(results):
        money = money_up_to(max(row.estimate(SHORTFALLS[-1]).value for row in rows))
        _show_figures(rows, money)
        _show_contributions(rows if is_recorded() or len(rows) <= MOST_CASES else rows[:1], money)


def by_portfolio(results: Results) -> list[list[Price]]:
    """The rows of each portfolio_loss."""
    return by_product(price for price in results if price.losses)


def _show_figures(rows: Sequence[Price], money: Money) -> None:
    bases = {row.case[1:]: row for row in rows if row.scenario == BASE}
    blocks = []
    for row in rows:
        base = bases[row.case[1:]] if row.scenario not in (None, BASE) else None
        lines = []
        for figure, name in {"value": "mean", **TAILS}.items():
            loss, *errors = row.estimate(figure)
            change = money(loss - base.estimate(figure).value) if base else ""
            shown = ["", ""] if figure == "value" else map(money, errors)
            lines.append([name, money(loss), *shown, change, row.remark_on(figure)])
        blocks.append(lines)
    show_text(f"\nLosses of {plain(rows[0].product)}, in money. The mean is exact:")
    show_by_case(rows, ["figure", "loss", *ERRORS, "from\nbase", "remark"], blocks)


def _show_contributions(rows: Sequence[Price], money: Money) -> None:
    listed, blocks = LISTED_ALONE if len(rows) == 1 else LISTED_AMONG_CASES, []
    for row in rows:
        assert row.losses
        each, ranked = row.losses.contributions, row.losses.ranked(SHORTFALLS[0])
        shown = ranked if len(ranked) <= listed + 1 else ranked[:listed]
        others = ranked[len(shown) :]
        lines = [[name] for name in shown] + [[f"{len(others):,} others"]] * bool(others)
        for figure in SHORTFALLS:
            whole = row.estimate(figure).value
            for line, name in zip(lines, shown, strict=False):
                line += _part(each[name][figure], whole, money)
            if others:
                rest = Estimate(sum(each[name][figure].value for name in others))
                lines[-1] += [*_part(rest, whole, money)[:2], "", ""]
        for line, name in zip(lines, [*shown, ""], strict=False):
            line.append(row.losses.remark(name))
        blocks.append(lines)
    headings = [heading for name in SHORTFALLS for heading in (TAILS[name], "share", *ERRORS)]
    show_text(f"\nThe largest contributions to the shortfalls of {plain(rows[0].product)}:")
    show_by_case(rows, ["entity", *headings, "remark"], blocks)


def _part(part: Estimate, whole: float, money: Money) -> list[str]:
    share = f"{part.value / whole:.1%}" if whole else ""
    return [money(part.value), share, money(part.std_error), money(part.step_error)]
