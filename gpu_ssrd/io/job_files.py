"""A job's own file, and the other files that it names."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gpu_ssrd.errors import InputError, located
from gpu_ssrd.io import schema
from gpu_ssrd.io.files import read_text
from gpu_ssrd.io.toml_text import parse_toml

_FREE_TEXT = ("name", "labels", "where", "translate")  # keys that never name a file


def read_document(path: Path) -> dict[str, Any]:
    """The keys of a job file, as they are written."""
    text = read_text(path)
    with located(str(path)):
        document = parse_toml(text)
        if isinstance(version := document.get("format"), int) and version != schema.FORMAT:
            raise InputError(
                f"format is {version}, and this release reads {schema.FORMAT}. Upgrade gpu-ssrd."
            )
    return document


def input_files(path: Path, document: Mapping[str, Any]) -> tuple[Path, ...]:
    """The job file at `path`, and every existing file that its `document` names.

    Any text counts, under whichever key. So no table has to be read first, and one that this run
    would not read is found too. A job from Windows may have backslashes between its folders.
    """
    texts = dict.fromkeys(_texts(document))
    names = dict.fromkeys(name for text in texts for name in (text, text.replace("\\", "/")))
    files = (path, *(path.parent / name for name in names))
    return tuple(file.absolute() for file in files if os.path.isfile(file))


def _texts(value: Any, *, by_name: bool = False) -> Iterator[str]:
    """The texts in a value, at any depth. A table `by_name` has the user's names as keys."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if by_name or key not in _FREE_TEXT:
                yield from _texts(item, by_name=key in ("entity", "projection"))
