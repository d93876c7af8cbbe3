"""The CuPy elementwise kernels: each is one call into kernels/device.cuh."""

import hashlib
from functools import cache, lru_cache
from typing import Any, NamedTuple

from gpu_ssrd.kernels.declarations import HEADERS
from gpu_ssrd.kernels.layout import Options, Scheme
from gpu_ssrd.kernels.program_layout import Operation, Program

LANES = 32  # as in device.cuh
LONGEST_COMPILED = 2048  # instructions, which take NVRTC some 5 s; a longer program is interpreted
# In single precision, roots and quotients may be off by a unit or two in the last place. That
# saves a third of the instructions, and is far below the scheme's own error.
COMPILER_OPTIONS = ("--std=c++17", "--prec-sqrt=false", "--prec-div=false")


class Kernel(NamedTuple):
    """The arguments of cupy.ElementwiseKernel. T is the precision, and `i` is the thread."""

    name: str
    inputs: str
    outputs: str
    operation: str


_PLAN_INPUTS = (
    "raw uint8 header, raw uint8 periods, raw uint8 steps, raw uint8 cells, raw uint8 readings, "
    "raw uint8 links, raw uint8 marks"
)
_PLAN = (
    "ssrd::Plan<T>::of("
    "&header[0], &periods[0], &steps[0], &cells[0], &readings[0], &links[0], &marks[0])"
)
_POOL_INPUTS = "raw uint8 pool, raw uint8 members, raw uint8 layers, raw uint8 nodes, raw T known"
_POOL = "&pool[0], &members[0], &layers[0], &nodes[0], &known[0]"


def path_kernel(options: Options) -> Kernel:
    """The options are constants, so that the compiler drops every branch on them."""
    dynamics = "Curves" if options.rates_scheme == Scheme.HJM else "Factors"
    return Kernel(
        "ssrd_paths_" + "".join(map(str, options)),
        f"{_PLAN_INPUTS}, uint64 first, int64 draws, raw T knots",
        "raw T scratch, raw T table",
        f"ssrd::path_thread<T, ssrd::{dynamics}>({{{', '.join(map(str, options))}}}, {_PLAN}, "
        "first, i, draws, &knots[0], &scratch[0], &table[0])",
    )


def reverse_kernel(options: Options, outputs: int) -> Kernel:
    """It draws nothing, so every source of noise shares one."""
    options = options._replace(generator=0, noise=0)
    return Kernel(
        "ssrd_reverse_" + "".join(map(str, (*options, outputs))),
        f"{_PLAN_INPUTS}, raw uint8 reversal, raw int32 seeds, int64 draws",
        "raw T table",
        f"ssrd::reverse_thread<T, {outputs}>({{{', '.join(map(str, options))}}}, {_PLAN}, "
        "&reversal[0], &seeds[0], i, draws, &table[0])",
    )


def pool_kernel(*, counted: bool) -> Kernel:
    return Kernel(
        "ssrd_count_defaults" if counted else "ssrd_integrate_defaults",
        f"{_POOL_INPUTS}, int64 paths",
        "raw T table",
        f"ssrd::pool_thread<T, {int(counted)}>({_POOL}, i, paths, &table[0])",
    )


@lru_cache(maxsize=1024)
def program_kernel(program: Program) -> Kernel:
    """Each instruction is a call with constant arguments, so that only its arithmetic remains."""
    calls = (
        f"m.run<ssrd::{Operation(code).name}>({out}, {a}, {b}, {c});\n"
        for code, out, a, b, c in program.instructions.tolist()
    )
    return Kernel(
        "ssrd_payoffs",
        "raw T constants, int64 paths",
        "raw T table",
        f"T slots[{program.slots}];\n"
        "const auto m = ssrd::machine<T>(&constants[0], slots, 1, i, paths, &table[0]);\n"
        + "".join(calls),
    )


INTERPRETER_KERNEL = Kernel(
    "ssrd_interpreter",
    "raw uint8 instructions, int32 count, raw T constants, int64 paths",
    "raw T slots, raw T table",
    "ssrd::interpreter_thread<T>("
    "&instructions[0], count, &constants[0], i, paths, &slots[0], &table[0])",
)
REVERSE_POOL_KERNEL = Kernel(
    "ssrd_reverse_pool",
    f"{_POOL_INPUTS}, raw uint8 reversal, raw int32 seeds, int64 paths",
    "raw T table",
    f"ssrd::reverse_pool_thread<T>({_POOL}, &reversal[0], &seeds[0], i, paths, &table[0])",
)
COPULA_KERNEL = Kernel(
    "ssrd_copula",
    "raw uint8 copula, raw uint8 innovations, raw uint8 links, raw uint8 thresholds, "
    "uint64 first, int32 images, int64 draws",
    "raw T table",
    "ssrd::copula_thread<T>("
    "&copula[0], &innovations[0], &links[0], &thresholds[0], first, images, i, draws, &table[0])",
)
KNOTS_KERNEL = Kernel(
    "ssrd_knots",
    "raw uint32 points, int64 scramble, raw T loadings, uint64 seed, uint64 first, int64 draws",
    "raw T knots",
    "ssrd::knots_thread<T>(&points[0], scramble, &loadings[0], seed, first, i, draws, &knots[0])",
)
_TO_COLUMNS = "raw T table, int32 images, int64 draws, int32 out"
COMBINE_KERNEL = Kernel(
    "ssrd_combine",
    "raw uint8 terms, raw int32 starts, int32 count, " + _TO_COLUMNS,
    "raw float64 columns",
    "ssrd::combine_thread<T>("
    "&terms[0], &starts[0], count, &table[0], images, i, draws, out, &columns[0])",
)
MIX_KERNEL = Kernel(
    "ssrd_mix",
    "raw uint8 features, raw uint8 bands, int32 count, raw T weights, " + _TO_COLUMNS,
    "raw float64 columns",
    "ssrd::mix_thread<T>("
    "&features[0], &bands[0], count, &weights[0], &table[0], images, i, draws, out, &columns[0])",
)
PATCH_KERNEL = Kernel(
    "ssrd_patches",
    "raw float64 samples, int64 draws, int64 block, raw uint8 patches, int64 count",
    "raw float64 partial",
    "ssrd::patch_thread(&samples[0], draws, block, &patches[0], count, i, &partial[0])",
)
FOLD_KERNEL = Kernel(
    "ssrd_fold",
    "raw float64 partial, raw uint8 patches, int64 count, int64 total",
    "raw float64 sums",
    "ssrd::fold_thread(&partial[0], &patches[0], count, total, i, &sums[0])",
)


@cache
def preamble() -> str:
    """CuPy's disk cache knows a kernel by its source alone, so that must follow the headers."""
    digest = hashlib.sha256()
    for header in sorted([*HEADERS.glob("*.h"), *HEADERS.glob("*.cuh")]):
        digest.update(header.read_bytes())
    return f'// {digest.hexdigest()}\n#include "device.cuh"\n'


@cache
def compiled(kernel: Kernel) -> Any:
    import cupy

    return cupy.ElementwiseKernel(
        kernel.inputs,
        kernel.outputs,
        kernel.operation,
        kernel.name,
        preamble=preamble(),
        options=(*COMPILER_OPTIONS, f"-I{HEADERS}"),
    )
