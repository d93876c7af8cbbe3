"""Compile C++ with g++, through a cache that threads and processes can share.

A build has a key, which covers its source, its options and the compiler. Its output is named by
that key and by the contents of the headers it included, so an edited header gives a new file.
"""

import fcntl
import functools
import hashlib
import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

CACHE = Path(os.environ.get("SIMDEVICE_CACHE") or Path.home() / ".cache" / "simdevice").resolve()
FLAGS = (
    "-std=c++17",
    "-O1",  # the tests spend more time compiling kernels than running them
    "-w",
    "-pipe",
    "-fPIC",
    "-fno-strict-aliasing",
    "-fno-gnu-unique",  # or kernels of the same name would share their static variables
    "-ffp-contract=off",
    *shlex.split(os.environ.get("SIMDEVICE_CXXFLAGS", "")),
)
# Each library keeps its own symbols. Naming the few libraries needed halves the time to link.
_LINK_FLAGS = ("-shared", "-Wl,-Bsymbolic", "-nodefaultlibs", "-lm", "-lc", "-lgcc")

timings: list[tuple[str, float]] = []  # (compiler, seconds) for each cache miss


def read(name: str) -> str:
    """The text of one of this package's C++ files."""
    return Path(__file__).with_name(name).read_text()


def digest(*parts: object) -> str:
    """A file name that identifies `parts`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def publish(path: Path, text: str) -> None:
    """Write a file in the cache so that no reader can see it half written."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=CACHE, delete=False) as file:
        file.write(text)
    os.replace(file.name, path)


@contextmanager
def locked(key: str) -> Iterator[None]:
    """Hold `key` against other threads and processes, which wait and then find the work done."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{key}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def shared_library(code: str, options: Sequence[str] = ()) -> Path:
    """The path of a shared library built from `code`."""
    return _build(code, (*options, *_LINK_FLAGS), ".so")


@functools.cache
def precompiled_header(code: str, options: tuple[str, ...] = ()) -> Path:
    """The path of a header that holds `code`, for `-include`, with its compiled form beside it."""
    header = _build(code, ("-x", "c++-header", *options), ".h.gch").with_suffix("")
    if not header.exists():
        publish(header, code)  # g++ falls back on this if a -D option rules out the compiled form
    return header


def _build(code: str, options: Sequence[str], suffix: str) -> Path:
    """Return the cached output for `code`, compiling it first if need be."""
    key = digest(code, options, FLAGS, _compiler_version())
    source = CACHE / f"{key}.cpp"
    header_list = CACHE / f"{key}.headers"
    with locked(key):
        if header_list.exists():
            output = _output_path(key, header_list.read_text().splitlines(), suffix)
            if output.exists():
                return output
        publish(source, code)
        with tempfile.TemporaryDirectory(dir=CACHE) as directory:
            built = Path(directory, "output")
            started = source.stat().st_mtime_ns
            headers = _compile(source, options, built)
            output = _output_path(key, headers, suffix)
            finished = built.stat().st_mtime_ns
            if any(started < os.stat(header).st_mtime_ns <= finished for header in headers):
                # Edited meanwhile, so g++ may have read either version: never reuse this build.
                output = CACHE / (digest(key, started) + suffix)
            built.replace(output)
        publish(header_list, "\n".join(headers))
    return output


def _output_path(key: str, headers: Sequence[str], suffix: str) -> Path:
    """Where the output of build `key` belongs, given what its headers hold now."""
    contents = [path.read_bytes() if path.exists() else None for path in map(Path, headers)]
    return CACHE / (digest(key, headers, contents) + suffix)


def _compile(source: Path, options: Sequence[str], output: Path) -> list[str]:
    """Run g++, and return the headers that it read, other than the system's."""
    rule_file = output.with_suffix(".d")
    start = time.perf_counter()
    # Libraries must follow the source, and a language given with -x must precede it.
    libraries = [option for option in options if option.startswith("-l")]
    others = [option for option in options if option not in libraries]
    _run_compiler(*FLAGS, *others, source, *libraries, "-MMD", "-MF", rule_file, "-o", output)
    timings.append(("g++", time.perf_counter() - start))

    # The rule is in Make's syntax: "output: source header header ...".
    rule = rule_file.read_text().replace("\\\n", " ").replace("$$", "$")
    words = re.findall(r"(?:\\.|\S)+", rule)
    return [re.sub(r"\\([ #])", r"\1", word) for word in words[2:]]


@functools.cache
def _compiler_version() -> str:
    """What g++ says of its version and target."""
    return _run_compiler("--version") + _run_compiler("-dumpmachine")


def _run_compiler(*arguments: str | Path) -> str:
    """Run g++ and return what it prints."""
    # A sanitizer that was preloaded for the kernels must not also run inside the compiler.
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    try:
        done = subprocess.run(["g++", *arguments], capture_output=True, text=True, env=environment)
    except FileNotFoundError as error:
        raise RuntimeError("simdevice needs g++, which is not on the PATH") from error
    if done.returncode:
        raise RuntimeError(f"simdevice: g++ cannot build this source:\n{done.stderr[:3000]}")
    return done.stdout
