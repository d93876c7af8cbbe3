"""What one cell holds: a number with its unit, a date, a time, or a word."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.vocabulary import CHOICES, FREQUENCY_WORDS, UNIT_WORDS, squash
from gpu_ssrd.market.dates import DAY, Tenor, When, as_date, parse_tenor

NO_VALUE = {"", "-", "--", ".", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nd", "null", "none"}
SERIALS = range(18_264, 109_575)  # Excel's numbers for the days of 1950 to 2199
MONTHS = "january february march april may june july august september october november december"
_NUMBER = re.compile(r"([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d{1,3})? ?(%|bps?|pct|pts)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*", re.ASCII)
_SERIAL = re.compile(r"\d{5,6}([.,]\d*)?", re.ASCII)
_CLOCK = re.compile(r"[t ]\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_WRAPPING = re.compile("^(cash|serial|contiguous|vanilla|ir|mm)(?=.)(?!rates?$)|(rates?|quotes?)$")
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "\u200b": None, "\u200e": None})


def text_of(cell: Any) -> str:
    """Without padding or typographic characters. A whole number has no decimals."""
    if not isinstance(cell, str):
        whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15
        return "" if cell is None else str(int(cell) if whole else as_date(cell) or cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') else cell.removeprefix("'")  # Excel's "as text"


def is_missing(cell: Any) -> bool:
    return text_of(cell).lower() in NO_VALUE


class Number(NamedTuple):
    value: Decimal  # exact, so that 0.94% and 94bp give the same float
    unit: str | None


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that these cells use beyond doubt, or else those that their millions leave free."""
    used, left_free = set(), set()
    for cell in cells:
        if isinstance(cell, str) and (match := _NUMBER.fullmatch(text_of(cell).lower()[:60])):
            marks = re.findall("[.,]", match[2])
            if marks and not _GROUPED.fullmatch(match[2]):
                used.add(marks[-1])
            elif len(marks) > 1:
                left_free.add("." if marks[0] == "," else ",")
    return used or left_free


def decimal_mark(digits: str, marks: set[str], separator: str | None) -> str:
    """For a figure such as 1,250, from the `decimal_marks` of its table."""
    if len(marks) == 1:
        return next(iter(marks))
    if "." in digits and separator in (",", None):
        return "."
    raise InputError(
        f"This may be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}. "
        'Set decimal = "." or decimal = ",".'
    )


def parse_number(cell: Any, mark: Callable[[str], str] | None = None) -> Number:
    """`mark` gives the decimal mark for a figure like 1,250. Without it, that is 1.25."""
    text = text_of(cell).lower()
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        text = f"-{text[1:-1]}"
    match = _NUMBER.fullmatch(text) if len(text) < 60 else None
    if match is None:
        if text.lstrip("+-") in ("nan", "inf", "infinity"):
            raise InputError("This is not a finite number. Correct it, or leave the cell empty.")
        raise InputError("This is not a number. Correct it, or leave the cell empty.")
    sign, digits, exponent, suffix = match.groups("")
    unit = UNIT_WORDS[squash(suffix)] if suffix else None
    marks = re.findall("[.,]", digits)
    point = marks[-1] if marks and marks.count(marks[-1]) == 1 else None
    doubtful = point and _GROUPED.fullmatch(digits) and not exponent and unit != "percent"
    if doubtful and mark and isinstance(cell, str) and mark(digits) != point:
        point = None
    whole, fraction = digits.rsplit(point, 1) if point else (digits, "")
    if not (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)) or re.search(r"\D", fraction):
        raise InputError("This is not a number: its separators are out of place. Correct it.")
    return Number(Decimal(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}{exponent}"), unit)


def date_readings(cell: Any) -> tuple[dt.date | None, dt.date | None]:
    """The date with the day first, and with the month first. Most spellings give one for both."""
    text = _CLOCK.sub("", text_of(cell).lower()[:60]).strip()
    if _SERIAL.fullmatch(text):
        serial = int(re.split("[.,]", text)[0])
        date = dt.date(1899, 12, 30) + serial * DAY if serial in SERIALS else None
        return date, date
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", text)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1 or re.search(r"[^\w\s./,-]", text):
        return None, None
    if words:
        months = [k + 1 for k, name in enumerate(MONTHS.split()) if name.startswith(words[0])]
        day, year = sorted((part for part in parts if part not in words), key=lambda p: len(p) > 2)
        date = _date(year, str(months[0]), day) if months and len(words[0]) > 2 else None
        return date, date
    first, second, third = parts
    if len(first) == 4:
        return _date(first, second, third), _date(first, second, third)
    if len(third) == 2 and "-" in text:  # 14-01-22 may as well begin with its year
        return None, None
    return _date(third, second, first), _date(third, first, second)


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000
    try:
        date = dt.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if len(year) in (2, 4) and 1900 < date.year < 2200 else None


def day_comes_first(cells: Iterable[Any]) -> bool | None:
    """What the cells prove, such as 29/09/2023. None if they prove nothing, or both."""
    pairs = map(date_readings, set(map(text_of, cells)))
    proofs = {late is None for early, late in pairs if (early is None) != (late is None)}
    return proofs.pop() if len(proofs) == 1 else None


def parse_date(cell: Any, day_first: Callable[[], bool | None]) -> dt.date:
    by_day, by_month = date_readings(cell)
    if by_day is None and by_month is None:
        raise InputError("This is not a date. Write it like 2014-06-20 or 20 Jun 2014.")
    order = True if by_day == by_month else day_first()
    if order is None and by_day and by_month:
        raise InputError(f"This may be {by_day} or {by_month}. Set day_first to true or false.")
    date = (by_day or by_month) if order is None else by_day if order else by_month
    if date is None:
        raise InputError(f"This is no date with day_first = {str(order).lower()}. Correct either.")
    return date


def parse_when(
    cell: Any,
    unit: str | None,
    day_first: Callable[[], bool | None],
    mark: Callable[[str], str] | None = None,
) -> When:
    """A tenor, a date, or a number of years, or of the `unit` that its heading gives."""
    text, in_days = text_of(cell), unit == "days"
    if tenor := parse_tenor(text):
        return tenor
    if any(date_readings(cell)) and not (in_days and _SERIAL.fullmatch(text)):
        return parse_date(cell, day_first)
    number = parse_number(cell, mark if in_days else None) if is_number(cell) else None
    if number is None or number.unit or number.value < 0:
        raise InputError("Give years, a tenor such as 6M or 5Y, or a date such as 2014-06-20.")
    if unit in ("months", "days") and number.value < 99_999:
        tenor = parse_tenor(f"{number.value:.4f}{unit}")
        return tenor or Tenor()
    if number.value > limits.YEARS:
        raise InputError(
            f"This is more than {limits.YEARS:g} years. If the column counts months or days, say "
            "so in its heading: maturity_months, maturity_days."
        )
    return float(number.value)


def is_number(cell: Any) -> bool:
    """Whether it has the look of one, which is not to say that it can be read."""
    return bool(_NUMBER.fullmatch(text_of(cell).lower().strip("()")[:60]))


def is_date(cell: Any) -> bool:
    return any(date_readings(cell))


def is_written_date(cell: Any) -> bool:
    """Whether it is a date, other than a number that Excel would take for one."""
    text = text_of(cell)
    is_spelt_out = text.count(".") == 2 or (len(text) == 8 and text.isdecimal())
    return (is_spelt_out or not is_number(text)) and is_date(text)


def is_time(cell: Any) -> bool:
    """Whether it is years, a tenor or a date."""
    return is_number(cell) or parse_tenor(text_of(cell)) is not None or is_date(cell)


def choice_of(cell: Any, column: str) -> str | None:
    """Vendors wrap an instrument in other words: CashFRA, Swap Rates, Serial Futures."""
    words = [squash(cell)]
    if column == "instrument":
        words.append(_WRAPPING.sub("", words[0]))
    for word in words:
        for choice, names in CHOICES[column].items():
            if word in names.split():
                return choice
    return None


def parse_choice(cell: Any, column: str) -> str:
    if choice := choice_of(cell, column):
        return choice
    raise InputError(f"Choose from: {', '.join(CHOICES[column])}.")


def parse_frequency(cell: Any) -> int:
    """Payments a year, from their number, a word, or their period: 2, semiannual, 6M or 0.5."""
    tenor = parse_tenor(text_of(cell))
    if tenor and tenor.months and not tenor.days and 12 % tenor.months == 0:
        return 12 // tenor.months
    if squash(cell) in FREQUENCY_WORDS:
        return FREQUENCY_WORDS[squash(cell)]
    if not is_number(cell):
        raise InputError("Give payments a year, such as 2, or their period, such as 6M.")
    value, unit = parse_number(cell)
    for count in (2, 3, 4, 6, 12):
        if not unit and abs(float(value) * count - 1) < 0.011:
            return count
    return parse_count(cell)


def parse_count(cell: Any) -> int:
    value, unit = parse_number(cell)
    if unit or not 0 <= value <= limits.FREQUENCY or value != int(value):
        raise InputError(f"Give a whole number, at most {limits.FREQUENCY}.")
    return int(value)
