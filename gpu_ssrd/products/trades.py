"""From whatever a caller gave as the trades of a netting set to those that it holds."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.market.deals import Deal
from gpu_ssrd.models.ssrd import SSRD
from gpu_ssrd.notices import Notice
from gpu_ssrd.products.base import Product
from gpu_ssrd.products.bonds import RiskyBond
from gpu_ssrd.products.lists import named
from gpu_ssrd.products.matured import is_over, left_out_notices
from gpu_ssrd.support.many import Faults, grouped_by_entity
from gpu_ssrd.support.text import quoted

HELD = "swap, fra, cap, floor, swaption, bond and zero_bond"


class Trade(NamedTuple):
    product: Product  # `dated`
    deal: Deal  # for a notional of 1
    notices: list[Notice]


def ready_trades(products: Iterable[Product], model: SSRD) -> tuple[list[Trade], list[Notice]]:
    """The trades that have not matured or expired, each with a name of its own; and any notices.

    One error names every trade that is refused.
    """
    faults, live, over = Faults("trades"), [], []
    for product in named(_checked_list(products), "trades"):
        with faults.of(f"Trade {quoted(product.name)}"):
            if trade := ready_trade(product, model):
                live.append(trade)
            else:
                over.append(product)
    faults.check()
    notices = [(trade.product.name, notice) for trade in live for notice in trade.notices]
    counts = Counter(notice for _, notice in notices)  # one on a curve is the same for all
    own = [(name, notice) for name, notice in notices if counts[notice] == 1]
    shared = [notice for notice, count in counts.items() if count > 1]
    left_out = left_out_notices(over, model.rates.curve.valuation_date)
    return live, [*left_out, *shared, *grouped_by_entity(own)]


def ready_trade(product: Product, model: SSRD) -> Trade | None:
    """None if it is over. Dating 10,000 trades takes seconds, so each remembers its result."""
    curve, memory = model.rates.curve, product.memory
    if memory.get("curve") is not curve:
        trade = None if is_over(product, curve.valuation_date) else _ready(product, model)
        memory.update(curve=curve, trade=trade)
    known: Trade | None = memory["trade"]
    return known


def _ready(product: Product, model: SSRD) -> Trade:
    if isinstance(product, RiskyBond):
        raise InputError(
            "A netting set cannot hold a risky_bond, because its value depends on a default, and "
            "exposures are simulated from rates alone. If its issuer is riskless, give a bond."
        )
    if not product.default_free or (deal := (dated := product.dated(model)).deal(model)) is None:
        raise InputError(
            f"A netting set cannot hold a {product.kind}. It holds the types {HELD}. Price this "
            "one as a product of its own."
        )
    return Trade(dated, deal, product.notices(model))


def _checked_list(trades: Iterable[Product]) -> list[Product]:
    given = list(trades)
    if len(given) > limits.TRADES:
        raise InputError(f"There are {len(given):,} trades. Give at most {limits.TRADES:,}.")
    for k, trade in enumerate(given):
        if not isinstance(trade, Product):
            raise InputError(
                f"Trade {k + 1} is a {type(trade).__name__}. Give a product, such as "
                "Swap(maturity=5, fixed_rate=0.04)."
            )
    return given
