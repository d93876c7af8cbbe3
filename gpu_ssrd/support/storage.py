"""Writing a file so that no input is overwritten, and a failure never damages what was there."""

import errno
import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpu_ssrd.errors import InputError, RunError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG  # a full disk, a quota, a limit on a file's size


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, by any link. The file need not exist yet."""
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    for source in inputs:
        if same_file(path, source):
            which = "an input" if path.absolute() == source.absolute() else f"the input {source}"
            raise InputError(
                f"Cannot write {path}: it is {which}, which would be lost. Choose another name."
            )


def check_writable(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Find out now, not after a long run, that a result could not be saved."""
    check_not_input(path, inputs)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    try:
        target = Path(os.path.realpath(path))
        if os.path.lexists(target) and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"Cannot write {path}: it is read-only, or no file. Choose another.")
        trial = _scratch(target)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {cause_and_remedy(error)}") from None


def cause_and_remedy(error: OSError) -> str:
    """The sentences that explain a failure to write."""
    remedy = "Choose a folder that exists and is writable."
    if error.errno in NO_ROOM:
        remedy = "Free some space, or write to another disk."
    return f"{error.strerror or error}. {remedy}"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on disk, and not before."""
    target = path.resolve()
    scratch = _scratch(target)
    try:
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise RunError(
            f"Could not write {path}, so it is unchanged: {cause_and_remedy(error)}"
        ) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
