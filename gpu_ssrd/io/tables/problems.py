"""The problems of one table, gathered so that one error names them all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gpu_ssrd.errors import InputError
from gpu_ssrd.io.tables.header import Column, Line
from gpu_ssrd.io.tables.remedies import listing

MOST_PROBLEMS = 50  # that one error explains, and the most rows that it lists for each


class SeveralProblems(InputError):
    """An error with a line for each problem, so that they can join those of another step."""

    def __init__(self, messages: list[str]) -> None:
        lines = [f"It has {len(messages):,} problems.", *messages[:MOST_PROBLEMS]]
        if len(messages) > MOST_PROBLEMS:
            lines.append(f"There are {len(messages) - MOST_PROBLEMS:,} more.")
        super().__init__("\n".join(lines))
        self.messages = messages


@dataclass
class _Problem:
    message: str  # about the first row that has it
    other_rows: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        if not self.other_rows:
            return self.message
        rows = "rows" if len(self.other_rows) > 1 else "row"
        return f"{self.message} The same holds in {rows} {listing(self.other_rows, MOST_PROBLEMS)}."


class Problems:
    """A problem that several rows share is explained at the first, and the others are listed."""

    def __init__(self) -> None:
        self._problems: dict[object, _Problem] = {}

    def __bool__(self) -> bool:
        return bool(self._problems)

    def add(self, message: str) -> None:
        self._problems.setdefault(message, _Problem(message))

    def add_row(self, row: int, place: str, cause: str, column: Column | None = None) -> None:
        """Rows share a problem if its `cause` differs only in its figures."""
        key = column, re.sub(r"\d+", "", cause)
        if key in self._problems:
            self._problems[key].other_rows.append(row)
        else:
            self._problems[key] = _Problem(f"{place}. {cause}")

    def add_cell(self, line: Line, column: Column, cause: str) -> None:
        self.add_row(line.number, line.place(column), cause, column)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Keeps an InputError whose message gives its own place."""
        try:
            yield
        except InputError as error:
            for message in error.messages if isinstance(error, SeveralProblems) else [str(error)]:
                self.add(message)

    @contextmanager
    def at(self, line: Line, column: Column) -> Iterator[None]:
        """Keeps an InputError about one cell."""
        try:
            yield
        except InputError as error:
            self.add_cell(line, column, str(error))

    def check(self) -> None:
        """Raises one InputError for all of them, if there are any."""
        messages = list(map(str, self._problems.values()))
        if messages:
            raise SeveralProblems(messages) if len(messages) > 1 else InputError(messages[0])
