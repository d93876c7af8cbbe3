"""Compiles the kernels as CuPy generates them for any GPU, and reads the result."""

import re
from contextlib import suppress
from dataclasses import dataclass
from unittest import mock

from gpu_ssrd.backends import cuda_kernels


class _CapturedError(Exception):
    pass


@dataclass(frozen=True)
class MachineCode:
    cubin: bytes
    registers: int
    spilled_bytes: int
    stack_bytes: int


def compile_for(kernel, real, arch):
    """`real` is the type that T stands for, and `arch` is a number such as 80."""
    from cupy.cuda import nvrtc

    source, options = _generated(kernel, real)
    program = nvrtc.createProgram(source, "kernel.cu", (), ())
    try:
        extra = f"-arch=sm_{arch}", "-ftz=true", "-default-device", "--ptxas-options=-v"
        nvrtc.compileProgram(program, (*options, *extra))
        log, cubin = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    finally:
        nvrtc.destroyProgram(program)
    figures = (r"Used (\d+) registers", r"(\d+) bytes spill stores", r"(\d+) bytes stack frame")
    return MachineCode(cubin + b"\0", *(max(map(int, re.findall(f, log))) for f in figures))


def _generated(kernel, real):
    """The source and options that CuPy would hand to NVRTC."""
    import cupy

    arguments = []
    for parameter in f"{kernel.inputs}, {kernel.outputs}".split(","):
        *raw, kind, _ = parameter.split()
        dtype = cupy.dtype(real if kind == "T" else kind)
        arguments.append(cupy.empty(1, dtype) if raw else dtype.type(1))
    fresh = cuda_kernels.compiled.__wrapped__(kernel._replace(name=f"{kernel.name}_inspected"))
    target = "cupy.cuda.compiler._compile_module_with_cache"
    with mock.patch(target, side_effect=_CapturedError) as compiler, suppress(_CapturedError):
        fresh(*arguments, size=1)
    source, options = compiler.call_args.args[:2]
    for name in ("add_runtime_include_dirs", "add_cupy_include_dirs"):  # CuPy 14.3 does this later
        options = getattr(cupy._core.core, name, tuple)(options)
    return source, options
