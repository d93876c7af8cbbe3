"""Whether a column is in decimals, percent or basis points, and whether its values make sense."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import Number
from gpu_ssrd.io.tables.problems import Problems
from gpu_ssrd.io.tables.remedies import setting, with_article
from gpu_ssrd.io.tables.vocabulary import EXPONENTS, QUANTITIES
from gpu_ssrd.notices import warn_at

WIDE_RANGE = 0.08  # between a curve's lowest rate and its highest
HIGH_STRIKE = 0.15


class Figure(NamedTuple):
    number: Number
    place: str  # for a message
    row: int = 0


class Clues(NamedTuple):
    """What is known of a column's unit, apart from its cells."""

    key: str | None
    heading: str | None = None
    canonical: bool = False  # it has the canonical name in some spelling, which suggests decimals
    exact: bool = False  # it is spelt as the canonical name, which means decimals
    shown: str | None = None  # by other columns
    is_value: bool = False
    workbook: bool = False
    keys: Mapping[str, str] = {}  # the units that the job gives, which a remedy must keep
    origin: str = ""  # for a warning


def convert(name: str, figures: Sequence[Figure], clues: Clues) -> tuple[list[float], str]:
    """The values in the unit of the canonical column `name`, and the unit that they were in."""
    bare = [figure for figure in figures if figure.number.unit is None and figure.number.value]
    marked = [figure.number.unit for figure in figures if figure.number.unit]
    stated = clues.key or clues.heading
    if marked and bare and stated is None:
        raise InputError(
            f"{bare[0].place}. Other cells carry a unit, and this one has none. Add it, or set "
            f"{_key(name, marked[0], clues)}."
        )
    unit = _settle(name, bare, clues) if bare else stated or "decimal"
    values = [_decimal(figure.number, unit) for figure in figures]
    low, high = QUANTITIES[name].possible
    problems = Problems()
    for figure, value in zip(figures, values, strict=True):
        if not low <= value <= high and (value or not name.endswith("_bp")):
            problems.add_row(figure.row, figure.place, _implausible(name, figure, unit, clues))
    problems.check()
    shift = 4 if name.endswith("_bp") else 0
    used = dict.fromkeys([*marked, *([unit] if bare or not marked else [])])
    return [float(value.scaleb(shift)) + 0.0 for value in values], " and ".join(used)


def _largest(figures: Sequence[Figure]) -> Figure:
    return max(figures, key=lambda figure: abs(figure.number.value))


def _decimal(number: Number, unit: str) -> Decimal:
    return number.value.scaleb(EXPONENTS[number.unit or unit])


def _usual_units(name: str, figure: Figure) -> list[str]:
    quantity, bare = QUANTITIES[name], figure.number._replace(unit=None)
    low, high = quantity.usual
    return [unit for unit in quantity.units if low <= float(_decimal(bare, unit)) <= high]


def _settle(name: str, figures: Sequence[Figure], clues: Clues) -> str:
    """The stated unit, or that which other columns show, or the only one that is usual."""
    if clues.key:
        return clues.key
    largest = _largest(figures)
    usual = _usual_units(name, largest)
    if clues.heading == "percent" and clues.workbook and "decimal" in usual:
        if clues.shown:
            return clues.shown
        raise InputError(
            f"{largest.place}. The heading says percent, but a cell that is formatted as a "
            f'percentage holds a decimal. Set {_key(name, "percent", clues)} or "decimal".'
        )
    if clues.heading:
        too_small = abs(_decimal(largest.number, clues.heading)) < QUANTITIES[name].usual[0]
        if too_small and usual:
            raise InputError(
                f"{largest.place}. {_implausible(name, largest, clues.heading, clues)}"
            )
        return clues.heading
    if clues.shown:
        return clues.shown
    if clues.canonical and not name.endswith("_bp") and (clues.exact or "decimal" in usual):
        return _decimals(name, figures, usual, clues)
    if len(usual) == 1:
        return usual[0]
    if clues.canonical and not usual:
        return "decimal"
    raise InputError(_doubt(name, largest, usual or QUANTITIES[name].units, clues))


def _decimals(name: str, figures: Sequence[Figure], usual: list[str], clues: Clues) -> str:
    """Under its canonical name a column is in decimals. Zero Rate only looks like that name."""
    largest = _largest(figures)
    if "decimal" not in usual and usual:
        raise InputError(f"{largest.place}. {_implausible(name, largest, 'decimal', clues)}")
    is_odd = _is_odd(name, figures)
    if len(usual) > 1 and (is_odd or not clues.exact):
        doubt = _doubt(name, largest, usual, clues)
        if is_odd and not clues.exact:
            raise InputError(doubt)
        warn_at(clues.origin, f"a column was read as decimals. {doubt}")
    return "decimal"


def _is_odd(name: str, figures: Sequence[Figure]) -> bool:
    """Whether, as decimals, these are no ordinary rates. Low rates in percent look so."""
    values = [float(figure.number.value) for figure in figures]
    if name == "strike":
        return max(values) > HIGH_STRIKE
    return name in ("zero_rate", "par_rate") and max(values) - min(values) > WIDE_RANGE


def _doubt(name: str, largest: Figure, units: Sequence[str], clues: Clues) -> str:
    readings = " or ".join(_shown(name, _decimal(largest.number, unit)) for unit in units)
    keys = " or ".join(_key(name, unit, clues) for unit in units)
    return f"{largest.place}. This may be {readings}. Set {keys}."


def _implausible(name: str, figure: Figure, unit: str, clues: Clues) -> str:
    """Why a figure cannot be in this unit, and the remedy."""
    quantity, value = QUANTITIES[name], _decimal(figure.number, unit)
    likely = [other for other in _usual_units(name, figure) if other != unit]
    remedy = "Correct it."
    if likely and figure.number.unit is None:
        keys = " or ".join(_key(name, other, clues) for other in likely)
        remedy = f"The column is probably in {' or '.join(likely)}: if so, set {keys}."
    if quantity.possible[0] <= value <= quantity.possible[1]:
        remedy += f" If it is right, set {_key(name, unit, clues)}."
    return f"As {with_article(quantity.noun)}, {_shown(name, value)} is not plausible. {remedy}"


def _shown(name: str, value: Decimal) -> str:
    if name in ("discount_factor", "price"):
        return f"{float(value):.6g}"
    return f"{float(value) * 1e4:.6g} bp" if name.endswith("_bp") else f"{float(value) * 100:.6g}%"


def _key(name: str, unit: str, clues: Clues) -> str:
    alone = clues.is_value and not clues.keys.keys() - {name}
    return setting("unit", unit if alone else {**clues.keys, name: unit})
