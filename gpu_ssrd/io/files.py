"""Reading a user's file, in whatever encoding it was saved."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, located
from gpu_ssrd.notices import Kind, warn

_MARKS = {  # UTF-32's begin with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FILES_READ: ContextVar[list[Path] | None] = ContextVar("files_read", default=None)


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """A list that gains each file that is read in this context, however it was named."""
    paths: list[Path] = []
    token = _FILES_READ.set(paths)
    try:
        yield paths
    finally:
        _FILES_READ.reset(token)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = file.read(limit + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "" if str(path).isprintable() else " In a job, write / between folders."
        raise InputError(f"Cannot read {path}: {cause}. Check the path.{remedy}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is above the limit of {limit // 2**20} MB. Give a smaller file.")
    if (paths := _FILES_READ.get()) is not None:
        paths.append(path.absolute())
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with \\n between lines, and whether a Windows code page had to be assumed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    sample = data[:400].rstrip(b"\0")
    if encoding is None and sample.count(0) > len(sample) / 4:
        encoding = "utf-16-be" if sample[::2].count(0) > sample[1::2].count(0) else "utf-16-le"
    try:
        text, assumed = data.decode(encoding or "utf-8"), False
    except (ValueError, LookupError) as error:
        if encoding is not None:
            raise InputError(f"It is not {encoding} text ({error}). Save it as UTF-8.") from None
        text, assumed = data.decode("cp1252", "replace"), True
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # DOS ended a file with Ctrl-Z
    if "\0" in text:
        raise InputError("It holds binary data, not text. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), assumed


def read_text(path: Path, limit: int = limits.JOB_BYTES) -> str:
    """A job or a saved calibration, as any editor saves it."""
    data = read_bytes(path, limit)
    with located(str(path)):
        text, assumed = decode(data)
    if assumed and not all(line.partition("#")[0].isascii() for line in text.split("\n")):
        warn(
            Kind.INPUT,
            str(path),
            f"{path} is not UTF-8, and was read as Windows-1252. If names look wrong, convert it.",
        )
    return text
