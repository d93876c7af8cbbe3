"""Turn a CUDA source that NVRTC has accepted into a host library that exports its kernels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import build, nvrtc

_DYNAMIC_SHARED = re.compile(
    r"extern\s+__shared__\s+(?:__align__\(.*?\)\s+)?(?P<type>[\w\s:<>]+?)\s+(?P<name>\w+)\s*\[\s*\]"
)
# Every kernel that CuPy generates starts with these lines.
_CUPY_PRELUDE = (
    "#include <cupy/complex.cuh>\n"
    "#include <cupy/carray.cuh>\n"
    "#include <cupy/atomics.cuh>\n"
    "#include <cupy/math_constants.h>\n"
)


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What ptxas says a kernel needs on a real GPU."""

    registers: int  # per thread
    shared_bytes: int  # static, per block
    local_bytes: int  # per thread


def host_module(cubin: bytes) -> tuple[Path, dict[str, Resources]]:
    """Return the host library that stands in for `cubin`, and its kernels by symbol."""
    record = nvrtc.record_of(cubin)

    # A kernel with a mangled symbol can be reached only through a name expression.
    expressions = {symbol: expression for expression, symbol in record.symbols.items()}
    kernels = {
        symbol: resources
        for symbol, resources in _parse_ptxas_report(record.log).items()
        if symbol in expressions or not symbol.startswith("_Z")
    }
    options = _host_options(record.options)
    header, code = _split_header(_with_device_branches(record), options)
    code = _DYNAMIC_SHARED.sub(r"\g<type> *const \g<name> = (\g<type> *)sim_dynamic_shared", code)
    for symbol in kernels:
        code += f"\nSIM_EXPORT({symbol}, {expressions.get(symbol, symbol)})\n"
    return build.shared_library(code, ("-include", str(header), *options)), kernels


def _parse_ptxas_report(log: str) -> dict[str, Resources]:
    """The resources of each kernel in the output of `ptxas -v`, by symbol."""

    def amount(unit: str, report: str) -> int:
        match = re.search(rf"(\d+) {unit}", report)
        return int(match[1]) if match else 0

    return {
        report.partition("'")[0]: Resources(
            registers=amount("registers", report),
            shared_bytes=amount("bytes smem", report),
            local_bytes=amount("bytes stack", report),
        )
        for report in log.split("Compiling entry function '")[1:]
    }


def _with_device_branches(record: nvrtc.Record) -> str:
    """The source, with `__CUDACC_RTC__` defined while the project's own headers are read.

    CuPy's headers must not see the macro, or they would redefine parts of the standard library.
    """
    directories = nvrtc.project_directories(record.options)
    lines = []
    for number, line in enumerate(record.source.split("\n"), start=1):
        include = nvrtc.INCLUDE.match(line)
        if include and any((directory / include[1]).is_file() for directory in directories):
            lines += ["#define __CUDACC_RTC__ 1", f"#line {number}", line]
            lines += ["#undef __CUDACC_RTC__", f"#line {number + 1}"]
        else:
            lines.append(line)
    return "\n".join(lines)


def _host_options(options: Sequence[str]) -> list[str]:
    """The macros and include paths among NVRTC's options. shim.h replaces CUDA's own headers."""
    return [
        option
        for option in options
        if option.startswith(("-D", "-U"))
        or (option.startswith("-I") and not Path(option[2:], "cuda_runtime.h").exists())
    ]


def _split_header(source: str, options: Sequence[str]) -> tuple[Path, str]:
    """Return a precompiled header and the code that follows it, numbered as in `source`.

    Parsing shim.h and CuPy's prelude would otherwise be most of the time that g++ takes.
    """
    shim = build.read("shim.h")
    if not source.startswith(_CUPY_PRELUDE):
        return build.precompiled_header(shim), f'#line 1 "kernel.cu"\n{source}'
    cupy_includes = tuple(
        option for option in options if option.startswith("-I") and "/cupy/_core/" in option
    )
    header = build.precompiled_header(shim + _CUPY_PRELUDE, cupy_includes)
    first_line = _CUPY_PRELUDE.count("\n") + 1
    return header, f'#line {first_line} "kernel.cu"\n{source.removeprefix(_CUPY_PRELUDE)}'
