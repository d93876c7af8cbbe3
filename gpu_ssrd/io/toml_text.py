"""The text of a job file, parsed. Whatever it holds, the answer is its keys or an input error."""

import re
import tomllib
import unicodedata
from typing import Any

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_PART}[ \t]*+){{{limits.NESTING}}}")
_TOO_DEEP = f"more than {limits.NESTING} deep. A job needs only a few levels: check that"


def parse_toml(text: str) -> dict[str, Any]:
    if key := _LONG_KEY.search(text):  # the parser's time grows as the square of a key's parts
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"The dots in the key on line {line} nest it {_TOO_DEEP} key.")
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"Its brackets are nested {_TOO_DEEP} they close.") from None
    except ValueError as error:
        raise InputError(f"This is not valid TOML: {error}. {_remedy(error, text)}") from None
    for name, value in document.items():
        if _depth(value) > limits.NESTING:
            raise InputError(f"The value of {name!r} is nested {_TOO_DEEP} value.")
    return document


def _depth(value: object) -> int:
    depth, level = 0, [value]
    while level:
        below: list[object] = []
        for item in level:
            if isinstance(item, dict):
                below += item.values()
            elif isinstance(item, list):
                below += item
        depth, level = depth + 1, below
    return depth


def _remedy(error: Exception, text: str) -> str:
    """Word processors and Windows paths cause faults that are hard to see."""
    number = re.search(r"at line (\d+), column \d+\)$", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    if "\\" in line:
        return "In a path, write / between folders."
    if odd := re.search("[\u00a0\u2010-\u201f\u2212]", line):
        return f"Retype the {unicodedata.name(odd[0]).lower()} in it as a plain character."
    return "Correct that line."
