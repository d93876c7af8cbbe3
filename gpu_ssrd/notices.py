"""Warnings as data. Code may branch on a notice's kind or gravity, and never on its message."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum, auto


class Gravity(IntEnum):
    NOTE = 1  # the figures hold
    DOUBT = 2  # they may answer another question than was meant
    GRAVE = 3  # some figure cannot be taken at its face


class Kind(StrEnum):
    IMPOSSIBLE = auto()  # a figure that no model of default can give
    UNRELIABLE_ERROR = auto()  # an error bar that may be too small
    ASSUMED = auto()  # a term that the input left open, as an empty cell does
    ARBITRARY = auto()  # a figure that rests on a parameter which no quote determined
    NEAREST_CURVE = auto()  # a scenario whose quotes had to be moved before a curve could fit them
    UNIT = auto()  # a value that is probably in the wrong unit
    INPUT = auto()  # how a table, a quote or a product's terms were understood
    FIT = auto()  # a fit that is poor, loose or bound
    NEGATIVE_INTENSITY = auto()
    EXTRAPOLATION = auto()
    BIAS = auto()  # of an estimator or a scheme, outside the stated errors
    CHECKPOINT = auto()
    OTHER = auto()  # text whose kind was not kept
    UNUSED = auto()  # a key that has no effect
    OMITTED = auto()  # something that the output lacks
    RUN = auto()  # how or where the run was carried out


_GRAVITIES = {
    **dict.fromkeys((Kind.IMPOSSIBLE, Kind.UNRELIABLE_ERROR), Gravity.GRAVE),
    **dict.fromkeys((Kind.ASSUMED, Kind.ARBITRARY, Kind.NEAREST_CURVE), Gravity.GRAVE),
    **dict.fromkeys((Kind.UNUSED, Kind.OMITTED, Kind.RUN), Gravity.NOTE),
}


@dataclass(frozen=True)
class Notice:
    kind: Kind
    subject: str  # the name of the product, curve, table or key that it is about
    message: str  # whole sentences, which name the subject themselves
    scenario: str | None = None  # the only one in which it holds

    @property
    def gravity(self) -> Gravity:
        return _GRAVITIES.get(self.kind, Gravity.DOUBT)

    def __str__(self) -> str:
        return self.message

    def at(self, place: str) -> "Notice":
        """With `place` in front of the message."""
        return replace(self, message=f"{place}: {self.message}")

    def to_dict(self) -> dict[str, str | None]:
        return {
            "kind": self.kind.value,
            "gravity": self.gravity.name.lower(),
            "subject": self.subject,
            "scenario": self.scenario,
            "message": self.message,
        }

    def warn(self) -> None:
        warning = ModelWarning(self.message)
        warning.notice = self
        warnings.warn(warning, stacklevel=4)


class ModelWarning(UserWarning):
    """A result was produced, but something about it deserves attention.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     row = ssrd.price(model, ssrd.CDS(maturity=9, spread=0.01), method="analytic")
    >>> str(caught[0].message.notice.kind)
    'extrapolation'
    """

    notice: Notice | None = None


def warn(kind: Kind, subject: str, message: str) -> None:
    Notice(kind, subject, message).warn()


def warn_at(place: str, message: str, kind: Kind = Kind.INPUT) -> None:
    """Of a table or a file, whose name goes in front of the message."""
    Notice(kind, place, message).at(place).warn()


def warn_of(notices: Iterable[Notice]) -> None:
    for notice in notices:
        notice.warn()


def gravest_first(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Each once. Those that are equally grave keep their order."""
    return tuple(sorted(dict.fromkeys(notices), key=lambda notice: -notice.gravity))


def messages(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(notice.message for notice in notices))


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Keeps the notices that are raised inside, in place of showing them. Other warnings pass."""
    notices: list[Notice] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        yield notices
    for record in caught:
        if isinstance(record.message, ModelWarning) and record.message.notice:
            notices.append(record.message.notice)
        else:
            warnings.warn(record.message, stacklevel=4)
