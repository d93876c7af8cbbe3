"""Errors and warnings about many things at once, such as 125 entities, in few words."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from gpu_ssrd.errors import InputError
from gpu_ssrd.notices import Kind, Notice, collected, warn_of
from gpu_ssrd.support.text import quoted

MOST_NAMES = 6  # that a sentence lists
MOST_ALIKE = 20  # faults of one kind that are written out in full
_FIGURE = re.compile(r"[-+]?\d+([.,]\d+)*(e[-+]?\d+)?(%| bp)?")


def some(names: Sequence[str], most: int = MOST_NAMES) -> str:
    """Such as "'A', 'B' and 'C'", or the first few and a count."""
    shown = [quoted(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


class Faults:
    """Gathers the InputError of each of several things, so that all are reported at once."""

    def __init__(self, things: str) -> None:
        self._things = things  # in the plural
        self._messages: dict[str, str] = {}

    @contextmanager
    def of(self, label: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(label, str(error))

    def add(self, label: str, message: str) -> None:
        self._messages.setdefault(label, message)

    def check(self) -> None:
        """Raises one InputError for all the faults, if there are any."""
        if lines := self.lines():
            raise InputError("\n".join(lines))

    def lines(self) -> list[str]:
        """The lines of the error. Every label is named, but of many alike only one is explained."""
        alike: dict[str, list[str]] = {}
        for label, message in self._messages.items():
            alike.setdefault(_FIGURE.sub("", message), []).append(label)
        lines = []
        for first, *others in alike.values():
            lines.append(f"{first}: {self._messages[first]}")
            differ = any(self._messages[label] != self._messages[first] for label in others)
            if differ and len(others) < MOST_ALIKE:
                lines += [f"{label}: {self._messages[label]}" for label in others]
            elif others:
                lines.append(f"The same holds for: {'; '.join(others)}.")
        if len(self._messages) > 1:
            lines.insert(0, f"{len(self._messages):,} {self._things} are refused.")
        return lines


def grouped_by_entity(notices: Iterable[tuple[str, Notice]]) -> list[Notice]:
    """From each entity's: of those that differ only in names and figures, the first and a count."""
    alike: dict[tuple[Kind, str], dict[str, list[Notice]]] = {}
    for entity, notice in notices:
        words = _FIGURE.sub("", notice.message.replace(quoted(entity), ""))
        alike.setdefault((notice.kind, words), {}).setdefault(entity, []).append(notice)
    grouped = []
    for by_entity in alike.values():
        first, *others = by_entity
        *earlier, last = by_entity[first]
        if others:
            more = f"{last.message} The same warning holds for {some(others)}."
            last = replace(last, message=more)
        grouped += [*earlier, last]
    return grouped


class EachEntity:
    """Holds back the errors and the warnings of work on one entity after another."""

    def __init__(self) -> None:
        self._faults = Faults("entities")
        self._notices: list[tuple[str, Notice]] = []

    @contextmanager
    def one(self, name: str, label: str) -> Iterator[None]:
        """`label` is what an error calls it, such as its name and its row."""
        with collected() as raised, self._faults.of(label):
            yield
        self._notices += [(name, notice.at(f"Entity {quoted(name)}")) for notice in raised]

    def report(self) -> None:
        self._faults.check()
        warn_of(grouped_by_entity(self._notices))
