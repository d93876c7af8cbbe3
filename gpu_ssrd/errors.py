"""The exceptions of the package, and the checks that raise them."""

import datetime as dt
import difflib
import math
import numbers
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gpu_ssrd.support.text import quoted

MOST_CHOICES = 50  # that one message lists


class InputError(ValueError):
    """The request cannot be met as it stands. The message gives the cause and a remedy.

    >>> try:
    ...     ssrd.CDS(maturity=5, spread=0.01, side="long")
    ... except ssrd.InputError as error:
    ...     print(str(error).split(".")[0])
    side is 'long'
    """


class Unavailable(InputError):
    """A backend cannot run here. The message says why, and how to get it."""


class RunError(RuntimeError):
    """A valid request failed while it ran.

    >>> issubclass(ssrd.RunError, RuntimeError)
    True
    """


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    hint: str = "",
) -> float:
    """Return `value` as a float, if it is finite and within the bounds."""
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
        value = float(value) if isinstance(value, float) else value  # shown without its NumPy type
    if (
        math.isfinite(number)
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return number
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    limits = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
    wanted = f"a finite number {limits}".strip()
    raise InputError(f"{name} is {value!r}. Give {wanted}. {hint}".strip())


def check_integer(name: str, value: object, *, at_least: int, at_most: int) -> int:
    """Return `value` as an int. A float such as 1e6 is accepted if it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    is_truth = isinstance(value, bool)
    if isinstance(value, numbers.Integral) and not is_truth and at_least <= int(value) <= at_most:
        return int(value)
    raise InputError(f"{name} is {value!r}. Give a whole number from {at_least:,} to {at_most:,}.")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise InputError(f"{name} is {value!r}. {suggest(value, choices)}")


def check_word(name: str, value: object, choices: Collection[str]) -> Any:
    """The choice that `value` spells, in any case, and with spaces or hyphens for underscores."""
    if isinstance(value, str):
        spelt = re.sub("[ -]", "_", value.strip().lower())
        for choice in choices:
            if spelt == choice.lower():
                return choice
    raise InputError(f"{name} is {value!r}. {suggest(value, choices)}")


def check_name(name: str, value: object) -> str:
    """Text as it is. A trade's number, or a date, as text."""
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral | dt.date) and not isinstance(value, bool):
        return str(value)
    raise InputError(f"{name} is {value!r}. Give text, or a whole number.")


def check_distinct(things: str, names: Iterable[str]) -> set[str]:
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise InputError(
                f"{count} {things} are named {quoted(name)}. Give each a name of its own."
            )
    return set(counts)


def suggest(wrong: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    names = [str(choice) for choice in choices]
    spelt = {name.lower(): name for name in reversed(names)}
    near = difflib.get_close_matches(str(wrong).lower(), spelt, n=1)
    if near and spelt[near[0]] != wrong:
        return f"Did you mean {spelt[near[0]]!r}?"
    more = f" and {len(names) - MOST_CHOICES:,} more" if len(names) > MOST_CHOICES else ""
    return f"Choose from: {', '.join(names[:MOST_CHOICES])}{more}."
