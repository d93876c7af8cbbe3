"""Compile each CUDA source with the real NVRTC, and keep a record of it.

The driver is handed only a cubin, so the name of the record is appended to the cubin. The records
also take the place of CuPy's disk cache, which does not notice an edit to an included header.
"""

import ctypes
import importlib.util
import io
import json
import re
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TextIO

from . import build

_RECORD_TAG = b"\0simdevice record "
INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)[">]', re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class Record:
    """One run of NVRTC."""

    source: str
    options: list[str]
    symbols: dict[str, str]  # by name expression
    log: str  # includes the report of ptxas
    cubin: str  # in hexadecimal


def record_sources() -> None:
    """Make CuPy file a record of every cubin that it compiles, or use the one on file."""
    import cupy

    _load_builtins(cupy.cuda.nvrtc.getVersion())
    program_type = cupy.cuda.compiler._NVRTCProgram
    compile_with_nvrtc = program_type.compile

    def compile_and_record(
        program: Any, options: Sequence[str] = (), log_stream: TextIO | None = None
    ) -> tuple[bytes, dict[str, str] | None]:
        if program.method != "cubin":
            return compile_with_nvrtc(program, options, log_stream)
        name = build.digest(
            program.src,
            options,
            sorted(program.name_expressions or ()),
            _included_headers(program.src, options),
            cupy.__version__,
            cupy.cuda.nvrtc.getVersion(),
        )
        with build.locked(name):
            if not _path(name).exists():
                log = io.StringIO()
                start = time.perf_counter()
                cubin, symbols = compile_with_nvrtc(program, (*options, "--ptxas-options=-v"), log)
                build.timings.append(("nvrtc", time.perf_counter() - start))
                record = Record(
                    source=program.src,
                    options=list(options),
                    symbols=symbols or {},
                    log=log.getvalue(),
                    cubin=cubin.hex(),
                )
                build.publish(_path(name), json.dumps(asdict(record)))
        record = _read(name)
        if log_stream is not None:
            log_stream.write(record.log)
        return bytes.fromhex(record.cubin) + _RECORD_TAG + name.encode(), record.symbols or None

    program_type.compile = compile_and_record


def record_of(cubin: bytes) -> Record:
    """The record of the run that produced `cubin`."""
    _, tag, name = cubin.rpartition(_RECORD_TAG)
    if not tag:
        raise RuntimeError("simdevice: only cubins that CuPy compiled with NVRTC can load")
    return _read(name.decode())


def project_directories(options: Sequence[str]) -> list[Path]:
    """The include directories among NVRTC's options, other than CuPy's and CUDA's."""
    directories = [Path(option[2:].strip()) for option in options if option.startswith("-I")]
    return [
        directory
        for directory in directories
        if "/cupy/_core/" not in str(directory) and not (directory / "cuda_runtime.h").exists()
    ]


def _load_builtins(version: tuple[int, int]) -> None:
    """Load NVRTC's companion library, which it cannot find once a sanitizer intercepts dlopen."""
    wheels = importlib.util.find_spec("nvidia")
    for directory in (wheels and wheels.submodule_search_locations) or ():
        for path in Path(directory).glob(f"*/lib/libnvrtc-builtins.so.{version[0]}.{version[1]}"):
            ctypes.CDLL(path)


def _path(name: str) -> Path:
    return build.CACHE / f"{name}.json"


def _read(name: str) -> Record:
    return Record(**json.loads(_path(name).read_text()))


def _included_headers(source: str, options: Sequence[str]) -> dict[Path, bytes]:
    """The contents of every header that `source` may include, other than CuPy's and CUDA's."""
    directories = project_directories(options)
    headers: dict[Path, bytes] = {}
    pending = [(Path(), source.encode())]
    while pending:
        here, text = pending.pop()
        for name in INCLUDE.findall(text.decode(errors="replace")):
            for directory in (here, *directories):
                path = (directory / name).resolve()
                if path not in headers and path.is_file():
                    headers[path] = path.read_bytes()
                    pending.append((path.parent, headers[path]))
    return headers
