"""Words that make an option's or a CDS's quote another figure than the one that is read.

In the heading of the values they are refused. A title may be about something else, so it is
only warned of, as is a column that may be there for information.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.remarks import filled
from gpu_ssrd.io.tables.vocabulary import squash
from gpu_ssrd.notices import Kind, warn


class Qualifier(NamedTuple):
    kinds: tuple[str, ...]  # the value columns that it bears on
    pattern: str
    problem: str  # with its remedy
    unless: str | None = None  # a pattern which shows that the text is about both


_VOLS = ("black_vol", "normal_vol")
_BLACK = r"black|log[- ]?normal"
_QUALIFIERS = (
    Qualifier(
        _VOLS,
        r"(per |/ ?)day|daily (\w+ )?vol",
        "a volatility is read as a yearly one. Multiply each by the root of 252",
    ),
    Qualifier(
        _VOLS,
        r"(caplet|optionlet) (\w+ )?vol",
        "a cap's volatility is read as flat over its periods. Give those of whole caps",
        unless="flat",
    ),
    Qualifier(
        ("black_vol",),
        r"\bnormal\b|bachelier",
        "the volatilities are read as Black's. Correct kind, or for CDS options convert them",
        unless=_BLACK,
    ),
    Qualifier(
        ("black_vol",),
        "price vol",
        "a volatility is read as that of the rate or the spread. Give those",
    ),
    Qualifier(
        ("price",),
        "straddle",
        "a price is read as a cap's or a payer swaption's. At the money, halve each",
    ),
    Qualifier(
        ("price",),
        r"(forward|fwd) prem",
        "a price is read as paid today. Discount each from its expiry",
    ),
)
_PUTS = Qualifier(  # which at the money are worth as much as the calls
    ("price",),
    r"floor|receiver",
    "a price is read as a cap's or a payer swaption's. Give volatilities",
    unless="cap|payer",
)
_QUOTED = Qualifier(
    ("spread_bp",),
    r"(quoted|conventional) spread",
    'these are read as par spreads. Set kind = "quoted_spread_bp", or confirm with '
    'kind = "spread_bp"',
    unless=r"\bpar\b",
)
_RECOVERY = Qualifier(
    ("spread_bp", "quoted_spread_bp", "upfront"),
    r"recovery\D{0,12}\d|\d ?% recovery",
    "a recovery is not read from there. Give recovery, as a decimal, among the table's keys",
)
_AT_THE_MONEY = re.compile(r"atmf?|0?[.,]50*|50([.,]0*)? ?%?", re.IGNORECASE)  # as a delta


def check(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    given = {name for row in rows for name in row}
    has_strikes = bool(given & {"strike", "strike_bp"})
    heading = body.layout.values[0].heading
    titles = [" ".join(cells) for cells in body.header.titles]
    for qualifier in [*_QUALIFIERS, _PUTS] if has_strikes else _QUALIFIERS:
        if _holds(body, qualifier, heading):
            raise InputError(
                f"It says {heading[:80]!r}, but {qualifier.problem}, and rename the column."
            )
        _check_titles(body, qualifier, titles)
    if body.source.kind is None:
        _check_titles(body, _QUOTED, titles)
    if "recovery" not in given:
        _check_titles(body, _RECOVERY, titles)

    for column, texts in filled(body, points):
        name = squash(column.heading).removesuffix("percent")
        is_delta = name == "delta" and not all(map(_AT_THE_MONEY.fullmatch, texts))
        if is_delta and "black_vol" in body.schema.values and not has_strikes:
            remedy = "so each option was taken to be at the money. Give a column of strikes"
        elif name in ("lgd", "lossgivendefault") and "recovery" in {*body.schema.extras} - given:
            remedy = "so it does not set the recovery. Give recovery among the table's keys"
        else:
            continue
        warn(
            Kind.INPUT,
            body.origin,
            f"{body.origin}: the column {column.heading!r} is not read, {remedy}, or set "
            f"{remedies.ignore(body.source, column.heading)}.",
        )


def _holds(body: Body, qualifier: Qualifier, text: str) -> bool:
    plain = text[:200].lower().replace("_", " ")
    if qualifier.unless and re.search(qualifier.unless, plain):
        return False
    return body.layout.kind in qualifier.kinds and bool(re.search(qualifier.pattern, plain))


def _check_titles(body: Body, qualifier: Qualifier, titles: Sequence[str]) -> None:
    for title in titles:
        if _holds(body, qualifier, title):
            warn(
                Kind.INPUT,
                body.origin,
                f"{body.origin} says {title[:80]!r}, but {qualifier.problem}.",
            )
