"""What a curve's heading, titles and other columns say about the conventions of its rates."""

import re
from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.cells import choice_of
from gpu_ssrd.io.tables.remarks import filled
from gpu_ssrd.io.tables.vocabulary import FORWARD_WORDS, squash, words_of
from gpu_ssrd.market.par_rates import INSTRUMENTS
from gpu_ssrd.notices import Kind, warn

_OVERNIGHT = {  # indices, and the day count of the swaps on each
    **dict.fromkeys(("sofr", "effr", "estr", "ester", "eonia", "saron"), "ACT/360"),
    **dict.fromkeys(("sonia", "tona", "tonar", "corra", "aonia"), "ACT/365F"),
}
_CURRENCIES = dict.fromkeys(("gbp", "jpy", "cad", "aud", "nzd"), "ACT/365F")
_COMPOUNDED = re.compile(
    r"(semi-? ?annual|annual|quarterly)(?:ly)?[ -]comp(?:ound|\b)"
    r"|comp(?:ounded|ounding)?\W+(semi-? ?annual|annual|quarterly)"
)
_IN_A_HEADING = re.compile(r"semi-? ?annual|quarterly|simple")  # "annual" may mean "a year"
_ON_360_DAYS = re.compile(r"\b(a|act|actual) ?/ ?360\b")


def day_count_under(heading: str) -> str | None:
    """That of the overnight index which a heading names."""
    words = words_of(heading.replace("€", "E"))
    return next((_OVERNIGHT[word] for word in words if word in _OVERNIGHT), None)


def instrument_under(heading: str) -> str | None:
    if re.search("(?<![a-z])ois", heading.lower()) or day_count_under(heading):
        return "ois"
    return "swap" if "swap" in heading.lower() else None


def check(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    given = {name for row in rows for name in row}
    if body.layout.kind == "zero_rate":
        if "compounding" not in given:
            _check_compounding(body)
        if "day_count" not in given and "discount_factor" not in body.header.found:
            _check_days_of_zero_rates(body)
        _check_not_forwards(body)
    if body.layout.kind == "par_rate":
        if "start" not in given:
            _check_start_at_spot(body)
        if "instrument" not in given:
            _check_are_bonds(body, points)
        _check_bonds_are_at_par(body, points, rows)
        _check_days_of_swaps(body, points, rows)


def _warn(body: Body, remark: str) -> None:
    warn(Kind.INPUT, body.origin, f"{body.origin} {remark}")


def _instrument(body: Body, row: Values) -> str:
    return row.get("instrument") or instrument_under(body.layout.values[0].heading) or "bond"


def _words_around(body: Body, points: Sequence[Point]) -> set[str]:
    """Of the titles, and of the cells that are not read."""
    texts = [text for title in body.header.titles for text in title]
    texts += [text for _, cells in filled(body, points) for text in cells]
    return {word for text in texts for word in words_of(text)}


def _check_not_forwards(body: Body) -> None:
    texts = [text for title in body.header.titles for text in title]
    texts += [body.layout.values[0].heading, body.header.page.sheet or ""]
    words = {word for text in texts for word in words_of(text)}
    if words & {*FORWARD_WORDS} and not words & {"zero", "spot"}:
        _warn(
            body,
            "speaks of forward rates, but its values were read as zero rates. Check that it is "
            "the right table.",
        )


def _check_start_at_spot(body: Body) -> None:
    if {*words_of(body.layout.values[0].heading)} & {*FORWARD_WORDS}:
        _warn(
            body,
            "speaks of forward rates, but each was taken to start at spot. Add a column start, "
            "with the beginning of each rate's period.",
        )


def _check_are_bonds(body: Body, points: Sequence[Point]) -> None:
    """Par rates are bonds' yields unless their heading or an instrument says otherwise."""
    if instrument_under(body.layout.values[0].heading):
        return
    words = _words_around(body, points)
    overnight = words & {"ois", "overnight", *_OVERNIGHT}
    if overnight or words & {"swap", "swaps", "irs"}:
        meant = "ois" if overnight else "swap"
        _warn(
            body,
            "speaks of swaps, but its rates were read as the par yields of bonds. "
            f'Set instrument = "{meant}", or confirm that with instrument = "bond".',
        )


def _check_bonds_are_at_par(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    bonds = [p for p, row in zip(points, rows, strict=True) if _instrument(body, row) == "bond"]
    for column, _ in filled(body, bonds):
        if squash(column.heading).removesuffix("percent") in ("coupon", "cpn", "couponrate"):
            _warn(
                body,
                "gives the bonds' coupons, but each yield was read as that of a bond at par, "
                "which is only close to it. Give zero rates, or confirm that with "
                f"{remedies.ignore(body.source, column.heading)}.",
            )


def _check_days_of_swaps(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    """An index in a title may only be the one that discounts, so it is not taken at its word."""
    if day_count_under(body.layout.values[0].heading):
        return
    instruments = {_instrument(body, row) for row in rows if "day_count" not in row}
    words = _words_around(body, points) | {*words_of(body.layout.values[0].heading)}
    markets = _OVERNIGHT | _CURRENCIES
    for instrument in sorted(instruments & {"swap", "ois"}):
        taken = INSTRUMENTS[instrument].day_count
        if others := sorted(word for word in words & markets.keys() if markets[word] != taken):
            usual = markets[others[0]]
            _warn(
                body,
                f"speaks of {others[0].upper()}, whose swaps accrue {usual}, but they were read "
                f'as {taken}. Set day_count = "{usual}", or confirm with day_count = "{taken}". '
                "Deposits and FRAs take theirs only from a column day_count.",
            )
            return


def _check_compounding(body: Body) -> None:
    """A title or a heading may state it."""
    heading = body.layout.values[0].heading
    for cells in [*body.header.titles, [heading]]:
        text = " ".join(cells).lower()
        if "continuous" in text or "par " in text:
            continue
        stated = [word for match in _COMPOUNDED.findall(text) for word in match if word]
        if re.search("zero|compound", text):
            stated += [cell for cell in cells if choice_of(cell, "compounding")]
        if cells == [heading]:
            stated += _IN_A_HEADING.findall(text)
        if stated:
            raise InputError(
                f"It says {' '.join(cells)[:80]!r}, and zero rates are continuous by default. Set "
                f'compounding = "{choice_of(stated[0], "compounding")}", or else "continuous".'
            )


def _check_days_of_zero_rates(body: Body) -> None:
    for cells in [*body.header.titles, [body.layout.values[0].heading]]:
        text = " ".join(cells)
        if _ON_360_DAYS.search(text.lower()):
            _warn(
                body,
                f"says {text[:80]!r}, but its zero rates were read as ACT/365F. Set "
                'day_count = "ACT/360", or confirm with day_count = "ACT/365F".',
            )
            return
