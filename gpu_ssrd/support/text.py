"""Users' text, made safe to show or read as a time."""

import unicodedata
from contextlib import suppress
from typing import Any

REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")  # the rest of a line


def plain(text: str) -> str:
    """The text with its control characters spelt out, so that a name cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if _steers(c) else c for c in text)


def quoted(name: object) -> str:
    """A name for a message. It is its `repr`, but with the spaces and joiners of any script."""
    if not isinstance(name, str):
        return repr(name)
    mark = '"' if "'" in name and '"' not in name else "'"
    return mark + plain(name).replace("\n", "\\n") + mark


def _steers(character: str) -> bool:
    if character.isprintable() or character == "\n":
        return False
    control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
    return control or unicodedata.bidirectional(character) in REORDERING


def time_of(given: Any) -> Any:
    """A flag or a job's key is text, even if it is a number of years. A tenor or a date stays."""
    if isinstance(given, str):
        with suppress(ValueError):
            return float(given)
    return given
