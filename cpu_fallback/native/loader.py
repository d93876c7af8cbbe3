"""Finds the native library that suits this processor, and declares its functions."""

import ctypes
import hashlib
import os
import sysconfig
from ctypes import c_char_p, c_int64, c_uint64, c_void_p
from functools import cache
from pathlib import Path

from gpu_ssrd.errors import InputError, Unavailable
from gpu_ssrd.kernels.declarations import HEADERS

INSTRUCTION_SETS = ("portable", "avx2", "avx512")  # each processor runs a prefix of these
CHOICE = "GPU_SSRD_INSTRUCTION_SET"  # an environment variable
REBUILD = "Install GCC or Clang with C++ support, and then reinstall gpu-ssrd with --no-cache-dir."

_TYPES = {"i": c_int64, "u": c_uint64, "p": c_void_p}
_SIGNATURES = {
    "ssrd_run": "pipuip",
    "ssrd_simulate": "puipiipip",
    "ssrd_scratch_bytes": "p",
    "ssrd_trace_bytes": "pi",
}


def _source_digest() -> str:
    """As CMakeLists.txt computes it."""
    here = Path(__file__).parent
    groups = HEADERS.glob("*.h"), here.glob("*.h"), here.glob("*.cpp")
    sources = [source for group in groups for source in sorted(group)]
    digests = "".join(hashlib.sha256(source.read_bytes()).hexdigest() for source in sources)
    return hashlib.sha256(digests.encode()).hexdigest()


@cache
def _path(instruction_set: str) -> Path | None:
    """An editable install keeps the libraries apart from the sources, so look in both places."""
    folders = Path(__file__).parent, Path(sysconfig.get_path("platlib"), "cpu_fallback", "native")
    paths = (folder / "lib" / f"libssrd_{instruction_set}.so" for folder in folders)
    return next(filter(Path.exists, paths), None)


@cache
def load(instruction_set: str) -> ctypes.CDLL:
    path = _path(instruction_set)
    if path is None:
        raise Unavailable(
            f"The native backend was not built when gpu-ssrd was installed. {REBUILD}"
        )
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise Unavailable(f"The native backend does not load: {error}. {REBUILD}") from None
    library.ssrd_digest.restype = library.ssrd_best_instruction_set.restype = c_char_p
    if library.ssrd_digest().decode() != _source_digest():
        raise Unavailable(
            "The native backend was built from other kernel sources than those now present. "
            "Reinstall gpu-ssrd; in a checkout, run `make setup`."
        )
    for name, signature in _SIGNATURES.items():
        function = getattr(library, name)
        function.argtypes = [_TYPES[letter] for letter in signature]
        function.restype = c_int64 if name.endswith("_bytes") else None
    return library


def runnable() -> list[str]:
    """The builds that exist and that this processor runs, with the fastest last."""
    best = load("portable").ssrd_best_instruction_set().decode()
    return [name for name in INSTRUCTION_SETS[: INSTRUCTION_SETS.index(best) + 1] if _path(name)]


def chosen() -> str:
    names = runnable()
    name = os.environ.get(CHOICE) or names[-1]
    if name not in names:
        raise InputError(f"{CHOICE} is {name!r}. Unset it, or choose from: {', '.join(names)}.")
    return name
