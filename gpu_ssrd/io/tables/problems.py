"""The problems of one table, gathered so that one error names them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.remedies import listing

MOST_CAUSES = 50  # that one error explains


class Problems:
    """A cause that many rows share is explained at its first, and the others are listed."""

    def __init__(self) -> None:
        self._first_places: dict[str, str] = {}  # by cause
        self._rows: dict[str, list[int]] = {}  # by cause

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, place: str, cause: str, row: int = 0) -> None:
        """The `place` is a sentence without its full stop, and may be empty."""
        self._first_places.setdefault(cause, place)
        self._rows.setdefault(cause, []).append(row)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Keeps an InputError, whose message gives its own place."""
        try:
            yield
        except InputError as error:
            self.add("", str(error))

    @contextmanager
    def at(self, line: Line, column: Column) -> Iterator[None]:
        """Keeps an InputError about one cell."""
        try:
            yield
        except InputError as error:
            self.add(line.place(column), str(error), line.number)

    def check(self) -> None:
        """Raises one InputError for all of them, if there are any."""
        messages = [self._message(cause) for cause in list(self._rows)[:MOST_CAUSES]]
        if len(self._rows) > MOST_CAUSES:
            messages.append(f"There are {len(self._rows) - MOST_CAUSES:,} more.")
        if len(messages) > 1:
            messages.insert(0, f"It has {len(self._rows):,} problems.")
        if messages:
            raise InputError("\n".join(messages))

    def _message(self, cause: str) -> str:
        place, others = self._first_places[cause], self._rows[cause][1:]
        if not place:
            return cause
        rows = sorted(set(others))
        also = f" The same holds in row{'s' * (len(rows) > 1)} {listing(rows, 50)}." if rows else ""
        return f"{place}. {cause}{also}"
