"""Long lists of names, cut into messages that a terminal and a workbook's cell can hold."""

from collections.abc import Iterator, Sequence

from gpu_ssrd.support.text import quoted

BATCH = 100  # names in one message


def in_batches(names: Sequence[str]) -> Iterator[tuple[int, str]]:
    """A count and a list for each of the messages that it takes to name them all."""
    for first in range(0, len(names), BATCH):
        batch = names[first : first + BATCH]
        yield len(batch), ", ".join(map(quoted, batch))
