"""The names of FRAs and futures, such as 3x6 and SFRH4, and the periods that they stand for."""

import datetime as dt
import re
from typing import Any, NamedTuple

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.cells import MONTHS, text_of
from gpu_ssrd.market.dates import DAY, Tenor, add

_MONTH_LETTERS = "fghjkmnquvxz"
_ROOTS = {  # of three-month futures: whether the rate is compounded overnight, and its day count
    **dict.fromkeys(("ed", "ge", "er", "fei", "feu3", "i"), (False, "ACT/360")),
    **dict.fromkeys(("sr3", "sfr", "sra"), (True, "ACT/360")),
    **dict.fromkeys(("so3", "sfi"), (True, "ACT/365F")),
    "l": (False, "ACT/365F"),
}
_ONE_MONTH_ROOTS = ("ff", "zq", "sr1", "ser")
_FRA = re.compile(r"(?:fra ?)?(\d{1,2})m? ?[x×] ?(\d{1,2})m?(?: ?fra)?", re.ASCII)
_CODE = re.compile(
    rf"({'|'.join([*_ROOTS, *_ONE_MONTH_ROOTS])}|) ?([{_MONTH_LETTERS}])(\d\d?|20\d\d)( comdty)?",
    re.ASCII,
)
_NAMED_MONTH = re.compile(r"([a-z]{3,9})[ '-]*(\d\d|20\d\d)", re.ASCII)
_NUMBERED_MONTH = re.compile(r"(20\d\d)-(0[1-9]|1[0-2])", re.ASCII)


class Future(NamedTuple):
    root: str  # of its code; empty where only a month is given
    month: int
    year: str  # its last digit or two, or all four


def names_future(cell: Any) -> bool:
    """Whether the cell can be nothing but a future. M1 and Mar-24 can be something else."""
    future = _future(cell)
    return future is not None and future.root != ""


def names_contract(cell: Any) -> bool:
    """Whether the cell can be nothing but an FRA or a future."""
    return names_future(cell) or _FRA.fullmatch(text_of(cell).lower()) is not None


def names_month(cell: Any) -> bool:
    """Whether the cell gives the month of a future, if its row is one."""
    return _future(cell) is not None


def contract_terms(cell: Any, today: dt.date | None) -> dict[str, Any]:
    """The canonical columns that an FRA's or a future's name stands for."""
    if match := _FRA.fullmatch(text_of(cell).lower()):
        start, end = Tenor(int(match[1])), Tenor(int(match[2]))
        if end.months <= start.months:
            raise InputError("An FRA gives the months to its start and to its end, as 3x6 does.")
        return {"instrument": "fra", "start": start, "maturity": end}
    future = _future(cell)
    assert future is not None
    if future.root in _ONE_MONTH_ROOTS:
        raise InputError(
            "This is a one-month future, and only the codes of three-month futures are read. "
            "Give its period in the columns start and maturity, in place of its code."
        )
    if today is None:
        raise InputError("This names a future's month, but there is no valuation_date. Set it.")
    first = dt.date(_year(future.year, today), future.month, 1)
    terms: dict[str, Any] = {"instrument": "future", "start": _third_wednesday(first)}
    compounded, day_count = _ROOTS.get(future.root, (False, "ACT/360"))
    if compounded:
        terms["maturity"] = _third_wednesday(add(first, Tenor(3)))
    return terms if day_count == "ACT/360" else terms | {"day_count": day_count}


def _future(cell: Any) -> Future | None:
    text = text_of(cell).lower()
    if match := _CODE.fullmatch(text):
        return Future(match[1], _MONTH_LETTERS.index(match[2]) + 1, match[3])
    if match := _NUMBERED_MONTH.fullmatch(text):
        return Future("", int(match[2]), match[1])
    if match := _NAMED_MONTH.fullmatch(text):
        for month, name in enumerate(MONTHS.split(), 1):
            if name.startswith(match[1]):
                return Future("", month, match[2])
    return None


def _year(digits: str, today: dt.date) -> int:
    """The first that ends in these digits, from last year on: a stale code must show as stale."""
    if len(digits) == 4:
        return int(digits)
    earliest = today.year - (1 if len(digits) == 1 else 50)
    return earliest + (int(digits) - earliest) % 10 ** len(digits)


def _third_wednesday(first: dt.date) -> dt.date:
    return first + (14 + (2 - first.weekday()) % 7) * DAY
