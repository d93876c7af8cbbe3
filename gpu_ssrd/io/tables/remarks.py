"""A column or a title that is not read must not hold what changes the meaning of those that are."""

import re
from collections.abc import Sequence

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables import remedies
from gpu_ssrd.io.tables.body import Body, Point, Values
from gpu_ssrd.io.tables.cells import choice_of, is_missing, is_number, parse_number
from gpu_ssrd.io.tables.header import Column
from gpu_ssrd.io.tables.kinds import is_offset
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import listing
from gpu_ssrd.io.tables.vocabulary import FORWARD_WORDS, QUANTITIES, TIMES, squash, words_of
from gpu_ssrd.market.dates import Tenor, parse_tenor
from gpu_ssrd.market.par_rates import INSTRUMENTS

_KIND_WORDS = {  # beside the headings of each kind
    "black_vol": "black lognormal ln shiftedlognormal shiftedblack sln",
    "normal_vol": "normal bachelier",
    "quoted_spread_bp": "quoted conventional spread",
    "spread_bp": "par",
}
_SHIFTED = {"shift", "shifted", "displaced", "displacement", "sln"}
_PERIODS = {Tenor(1), Tenor(3), Tenor(6), Tenor(12)}  # of an index
_ZERO = re.compile(r"[-+]?0*[.,]?0* ?(%|bps?)?|atmf?", re.IGNORECASE)
_ONE = re.compile(r"1([.,]0*)?|100([.,]0*)? ?%")


def filled(body: Body, points: Sequence[Point]) -> list[tuple[Column, list[str]]]:
    """The columns that are not read, with the cells that they hold in these rows."""
    overridden = {column.position for column in body.layout.overridden.values()}
    remarks = body.remarks([point.line for point in points])
    pairs = [(c, [t for t in texts if not is_missing(t)]) for c, texts in remarks]
    return [
        (column, texts) for column, texts in pairs if texts and column.position not in overridden
    ]


def _refusal(body: Body, column: Column, texts: Sequence[str], remedy: str) -> InputError:
    return InputError(
        f"The column {column.heading!r} holds {listing(texts)}{remedy} If it has no bearing, set "
        f"{remedies.ignore(body.source, column.heading)}."
    )


def check_kind(body: Body, points: Sequence[Point]) -> None:
    """A column such as Quote Type must agree with the kind of value that is read."""
    kind = body.layout.kind
    words = {
        name: [*body.schema.names(name), *_KIND_WORDS.get(name, "").split()]
        for name in body.schema.values
    }
    is_named = (
        kind in body.header.found and len(body.header.found.keys() & {*body.schema.values}) > 1
    )
    for column, texts in filled(body, points):
        if is_named or not re.search(
            "type|kind|model|convention|measure|style|quot|field", squash(column.heading)
        ):
            continue
        meanings = {t: [name for name in words if squash(t) in words[name]] for t in texts}
        if kind == "zero_rate" and any(squash(text) in FORWARD_WORDS for text in texts):
            raise _refusal(
                body, column, texts, ", and forward rates are not zero rates. Give them as FRAs."
            )
        others = [text for text in texts if meanings[text] and kind not in meanings[text]]
        if not others:
            continue
        keys = remedies.setting("kind", meanings[others[0]][0])
        if kind in body.header.found:
            source = body.source
            kept = {name: old for name, old in source.columns.items() if name != kind}
            mapped = kept | {meanings[others[0]][0]: body.layout.values[0].heading}
            keys += f" and {remedies.setting('columns', mapped)}"
        if len(texts) > 1:
            keys += f" and {remedies.where(body.source, column.heading, others[0])}"
        noun = QUANTITIES[kind].noun
        raise _refusal(body, column, texts, f", but each row was to be a {noun}. Set {keys}.")


def check_terms(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    problems = Problems()
    for column, texts in filled(body, points):
        if remedy := (
            _about_times(texts, rows)
            or _about_size(body, column, texts, points)
            or _about_rates(body, column, texts, rows)
            or _about_options(body, column, texts, rows)
        ):
            problems.add(str(_refusal(body, column, texts, remedy)))
    problems.check()
    if body.layout.kind == "black_vol":
        _check_shift(body, points, rows)


def _about_times(texts: Sequence[str], rows: list[Values]) -> str | None:
    if not any(isinstance(rows[0].get(name), float) for name in TIMES):
        return None
    spans = {parse_tenor(f"1{text}") if text.isalpha() else None for text in texts}
    if None in spans or spans == {Tenor(12)}:
        return None
    return ", which may be the units of the times. Write them as tenors, such as 6M."


def _may_be_cash(body: Body, points: Sequence[Point]) -> bool:
    """Whether nothing says that the prices are shares of a notional, and some are not below 1."""
    if body.layout.values[0].unit or body.units or body.source.unit:
        return False
    prices = [parse_number(point.cell) for point in points]
    return any(price.unit is None and price.value >= 1 for price in prices)


def _about_size(
    body: Body, column: Column, texts: Sequence[str], points: Sequence[Point]
) -> str | None:
    name = squash(column.heading)
    is_notional = body.layout.kind == "price" and name in ("notional", "nominal")
    if is_notional and _may_be_cash(body, points):
        return ", but a price is read as a share of the notional. Divide each by it."
    if name in ("multiplier", "scale", "scalingfactor") and not all(map(_ONE.fullmatch, texts)):
        return ", and values are not scaled. Multiply each by it."
    return None


def _about_rates(
    body: Body, column: Column, texts: Sequence[str], rows: list[Values]
) -> str | None:
    """A day count, a compounding or a frequency under a heading that is not known."""
    kind, heading = body.layout.kind, squash(column.heading)
    is_checked = kind == "zero_rate" and "discount_factor" in body.header.found
    if kind not in ("zero_rate", "par_rate") or is_checked or re.search("float|flt", heading):
        return None
    usual: dict[str, set[str]] = {"day_count": {"ACT/365F"}, "compounding": {"continuous"}}
    if kind == "par_rate":
        conventions = [INSTRUMENTS[row.get("instrument", "bond")] for row in rows]
        usual = {"day_count": {each.day_count for each in conventions}}
    for name, expected in usual.items():
        meanings = {choice_of(text, name) for text in texts}
        if None not in meanings and meanings != expected and not any(name in row for row in rows):
            key = remedies.columns(body.source, **{name: column.heading})
            return f". If that is the {name}, set {key}."
    named = {choice_of(text, "instrument") for text in texts if len(text) > 1}
    all_at_spot = not any("start" in row or "length" in row for row in rows)
    is_overruled = kind == "par_rate" and "instrument" in body.source.columns
    if is_overruled and all_at_spot and named & {"fra", "future"}:
        key = remedies.columns(body.source, instrument=column.heading)
        return f", but every row was to start at spot. Set {key}."
    return None


def _about_options(
    body: Body, column: Column, texts: Sequence[str], rows: list[Values]
) -> str | None:
    if "black_vol" not in body.schema.values:
        return None
    heading, words = squash(column.heading), {squash(text) for text in texts}
    has_strikes = any("strike" in row or "strike_bp" in row for row in rows)
    at_the_money = all(map(_ZERO.fullmatch, texts)) or (
        "moneyness" in heading and all(_ONE.fullmatch(text) or text == "100" for text in texts)
    )
    if is_offset(heading) and not has_strikes and not at_the_money:
        return ", and strikes relative to the forward are not read. Give a column of strikes."
    is_another = "straddle" in words or (has_strikes and words & {"floor", "receiver", "rec"})
    if body.layout.kind == "price" and is_another:
        return ", but a price is read as a cap's or a payer swaption's. Give volatilities."
    periods = {parse_tenor(text) for text in texts}
    is_period = re.search("index|tenor|period|reset", heading) and periods <= _PERIODS
    is_unsettled = "start" in body.schema.extras and not any("frequency" in row for row in rows)
    if is_period and is_unsettled and periods != {Tenor(12)}:
        key = remedies.columns(body.source, frequency=column.heading)
        return f". If that is the period of the caplets, set {key}."
    return None


def _check_shift(body: Body, points: Sequence[Point], rows: list[Values]) -> None:
    remarks = filled(body, points)
    if "shift" not in body.schema.extras:
        for column, texts in remarks:
            if _SHIFTED & {*words_of(column.heading)} and not all(map(_ZERO.fullmatch, texts)):
                raise _refusal(body, column, texts, ", and a CDS option's volatility has no shift.")
        return
    missing = [point for point, row in zip(points, rows, strict=True) if "shift" not in row]
    if not missing:
        return
    if len(missing) < len(rows):
        raise InputError(
            f"Row {missing[0].line.number} has no shift, though others do. Fill it in, with 0 if "
            "there is none."
        )
    texts = [text for title in body.header.titles for text in title]
    texts += [body.layout.values[0].heading, body.header.page.sheet or ""]
    texts += [text for _, cells in remarks for text in cells if not is_number(text)]
    for text in texts:
        if _SHIFTED & {*words_of(text)}:
            raise InputError(
                f"It says {text[:80]!r}, but no column gives the shift of the volatilities. Give "
                "the key shift, as a decimal: 0.03 for 3%, or 0 if there is none."
            )
