"""The keys that a message offers, written so that they can be pasted into a job.

Each keeps what the job has already said under that key, since the pasted one replaces it.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from gpu_ssrd.io.tables.cells import text_of
from gpu_ssrd.io.tables.source import Source


def listing(items: Iterable[object], most: int = 12) -> str:
    names = [str(item)[:60] for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def with_article(noun: str) -> str:
    return f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"


def setting(key: str, value: Any) -> str:
    """One key and its value, in TOML."""
    return f"{toml_key(key)} = {_written(value)}"


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _written(key)


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(setting(str(key), each) for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    return json.dumps(value if type(value) in (int, str) else text_of(value), ensure_ascii=False)


def columns(source: Source, **headings: str | int) -> str:
    kept = {name: old for name, old in source.columns.items() if old not in headings.values()}
    return setting("columns", kept | headings)


def ignore(source: Source, heading: str) -> str:
    return setting("ignore", [*source.ignore, heading])


def where(source: Source, heading: str, value: str) -> str:
    return setting("where", {**source.where, heading: value})


def translate(source: Source, heading: str, cells: Mapping[str, str]) -> str:
    merged = {**source.translate.get(heading, {}), **cells}
    return setting("translate", {**source.translate, heading: merged})
