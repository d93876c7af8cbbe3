"""The CUDA backend. Paths, thresholds and payoffs stay on the device, and only sums come back."""

import ctypes
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_ssrd.backends import cuda_kernels as kernels
from gpu_ssrd.backends.cuda_support import INSTALL, check_architectures
from gpu_ssrd.backends.faults import DeviceError
from gpu_ssrd.backends.interface import FULL_LAUNCH
from gpu_ssrd.errors import InputError, Unavailable
from gpu_ssrd.kernels.layout import KNOTS, Plan
from gpu_ssrd.kernels.pool_layout import CopulaPlan, PoolPlan
from gpu_ssrd.kernels.program_layout import Program
from gpu_ssrd.kernels.reverse_layout import Reversal
from gpu_ssrd.kernels.stepwise import Stepwise
from gpu_ssrd.kernels.sum_layout import GROUP, Combination, Mixture

MEMORY_SHARE = 0.7  # of what is free; the rest is for the pool's fragments and for other users
# Path-steps in one launch, by the size of a real. They are meant to keep it well inside a
# display's 2 s watchdog, also on cards that are 32 times slower in double precision.
LONGEST_LAUNCH = {4: 2**31, 8: 2**27}
LAUNCHES = 64  # of that length in one batch, so that progress and checkpoints still come often


class CudaBackend(Stepwise):
    name = "cuda"

    def __init__(self, devices: Sequence[int] | None = None) -> None:
        """Uses the given devices, or else all."""
        if find_spec("cupy") is None:
            raise Unavailable(
                f"The cuda backend needs CuPy, which is not installed. To use a GPU, {INSTALL}. "
                'Otherwise use backend = "auto".'
            )
        try:
            if "cupy" not in sys.modules:  # with no driver, spare the time that its import takes
                ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
            import cupy

            present = range(cupy.cuda.runtime.getDeviceCount())
            cards = [cupy.cuda.runtime.getDeviceProperties(device) for device in present]
            supported, version = cupy.cuda.nvrtc.getSupportedArchs(), cupy.cuda.nvrtc.getVersion()
            if devices is None:  # a device that is busy is counted, but cannot be opened
                cupy.cuda.runtime.memGetInfo()
        except Exception as error:  # CuPy raises many kinds, from ImportError to its own
            raise Unavailable(
                f"The cuda backend found no usable device ({_first_line(error)}). Check that "
                f'nvidia-smi lists a GPU, and {INSTALL}. Otherwise use backend = "auto".'
            ) from None
        self.devices = list(devices or present)
        if not set(self.devices) <= set(present):
            raise InputError(
                f"devices is {self.devices}, and this machine has {list(present)}. "
                "Choose among those, or leave it out to use all."
            )
        architectures = {
            f"{_label(k)} ({cards[k]['name'].decode()})": 10 * cards[k]["major"] + cards[k]["minor"]
            for k in self.devices
        }
        check_architectures(architectures, supported, version)
        self.xp: ModuleType = cupy
        self.workers = len(self.devices)
        self._uploads: dict[tuple[int, int], tuple[Any, Any]] = {}

    def describe(self) -> str:
        properties = map(self.xp.cuda.runtime.getDeviceProperties, self.devices)
        cards = [f"{p['name'].decode()} (sm_{p['major']}{p['minor']})" for p in properties]
        return f"{', '.join(cards)}; CuPy {self.xp.__version__}"

    @contextmanager
    def use(self, worker: int) -> Iterator[None]:
        """The thread stays on the device: going back to device 0 would open a context there.

        Launches are asynchronous, so a kernel's failure comes up at some later call.
        """
        cuda = self.xp.cuda
        try:
            cuda.Device(self.devices[worker]).use()
            yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise DeviceError(
                f"{_label(self.devices[worker])} failed: {_first_line(error)}.",
                'Check it with nvidia-smi, leave it out of `devices`, or use backend = "native".',
            ) from error

    def free_memory(self) -> int:
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)

    def batch_draws(self, bytes_per_draw: int, costs: Sequence[int], real: np.dtype[Any]) -> int:
        fitting = int(MEMORY_SHARE * self.free_memory()) // bytes_per_draw
        longest = LONGEST_LAUNCH[real.itemsize]
        brief = max(LAUNCHES * longest // sum(costs), FULL_LAUNCH)
        draws = min(fitting, longest // max(costs), brief)
        # A power of two cuts a task evenly, and leaves no small launch at its end.
        return draws if draws < FULL_LAUNCH else 1 << draws.bit_length() - 1

    def simulate(self, plan: Plan, first: int, draws: int, table: Any) -> None:
        knots = self.xp.empty((2 * KNOTS + 1, draws) if plan.sobol else 1, plan.real)
        if plan.sobol:
            points, loadings = self.upload(plan.sobol.points), self.upload(plan.sobol.loadings)
            seed = int(plan.header["seed"])
            arguments = points, points.shape[1], loadings, seed, first, draws, knots
            self._launch(kernels.KNOTS_KERNEL, draws, *arguments)
        scratch = self.xp.empty(max(plan.scratch_rows * draws, 1), plan.real)
        inputs = *map(self.upload, plan.tables), first, draws, knots
        self._launch(kernels.path_kernel(plan.options), draws, *inputs, scratch, table)

    def couple(self, plan: CopulaPlan, first: int, draws: int, table: Any) -> None:
        inputs = *map(self.upload, plan.tables), first, table.shape[1] // draws, draws
        self._launch(kernels.COPULA_KERNEL, draws, *inputs, table)

    def lose(self, plan: PoolPlan, table: Any) -> None:
        kernel, paths = kernels.pool_kernel(counted=plan.counted), table.shape[1]
        self._launch(kernel, paths, *map(self.upload, plan.tables), paths, table)

    def evaluate(self, program: Program, table: Any) -> None:
        paths, count = table.shape[1], len(program.instructions)
        constants = self.upload(program.constants)
        if count <= kernels.LONGEST_COMPILED:
            self._launch(kernels.program_kernel(program), paths, constants, paths, table)
        else:
            slots = self.xp.empty((program.slots, paths), table.dtype)
            code = self.upload(program.instructions), count, constants
            self._launch(kernels.INTERPRETER_KERNEL, paths, *code, paths, slots, table)

    def reverse(self, plan: Plan, reversal: Reversal, table: Any) -> None:
        kernel = kernels.reverse_kernel(plan.options, int(reversal.header["outputs"]))
        inputs, paths = (
            map(self.upload, (*plan.tables, reversal.header, reversal.seeds)),
            table.shape[1],
        )
        self._launch(kernel, paths, *inputs, paths // plan.options.images, table)

    def reverse_pool(self, plan: PoolPlan, reversal: Reversal, table: Any) -> None:
        inputs, paths = (
            map(self.upload, (*plan.tables, reversal.header, reversal.seeds)),
            table.shape[1],
        )
        self._launch(kernels.REVERSE_POOL_KERNEL, paths, *inputs, paths, table)

    def combine(self, table: Any, combination: Combination, columns: Any, out: int) -> None:
        terms, starts = self.upload(combination.terms), self.upload(combination.starts)
        self._fill(
            kernels.COMBINE_KERNEL, (terms, starts, combination.columns), table, columns, out
        )

    def mix(self, table: Any, mixture: Mixture, columns: Any, out: int) -> None:
        features, bands = self.upload(mixture.features), self.upload(mixture.bands)
        recipe = features, bands, len(mixture.bands), self.upload(mixture.weights)
        self._fill(kernels.MIX_KERNEL, recipe, table, columns, out)

    def _fill(
        self, kernel: kernels.Kernel, recipe: tuple[Any, ...], table: Any, columns: Any, out: int
    ) -> None:
        draws = columns.shape[1]
        self._launch(kernel, draws, *recipe, table, table.shape[1] // draws, draws, out, columns)

    def sum_patches(self, samples: Any, patches: NDArray[np.void], block: int, out: Any) -> None:
        blocks, total = out.shape[:2]
        listed, jobs = (self.upload(patches), len(patches)), blocks * len(patches)
        partial = self.xp.empty((jobs, GROUP**2, kernels.LANES), np.float64)
        source = samples, samples.shape[1], block
        self._launch(kernels.PATCH_KERNEL, jobs * kernels.LANES, *source, *listed, partial)
        self._launch(kernels.FOLD_KERNEL, jobs * GROUP**2, partial, *listed, total, out)

    def to_host(self, array: Any) -> np.ndarray[Any, Any]:
        return np.asarray(self.xp.asnumpy(array))

    def upload(self, array: NDArray[Any]) -> Any:
        """A constant table, copied once to each device. Records go as bytes."""
        key = id(array), self.xp.cuda.runtime.getDevice()
        if key not in self._uploads:
            plain = array
            if array.dtype.names:
                plain = np.frombuffer(array.tobytes() or b"\0", np.uint8)
            self._uploads[key] = array, self.xp.asarray(plain, order="C")  # `array` pins its id
        return self._uploads[key][1]

    def _launch(self, kernel: kernels.Kernel, threads: int, *arguments: Any) -> None:
        cuda = self.xp.cuda
        device = cuda.runtime.getDevice()
        try:
            kernels.compiled(kernel)(*arguments, size=threads)
        except (RuntimeError, OSError, cuda.compiler.CompileException) as error:
            remedy = f"Run `gpu-ssrd doctor`, and {INSTALL}."
            if isinstance(error, cuda.runtime.CUDARuntimeError | cuda.driver.CUDADriverError):
                remedy = "Check the GPU with nvidia-smi and `gpu-ssrd doctor`."
            raise DeviceError(
                f"{_label(device)} failed in the kernel {kernel.name}: {_first_line(error)}.",
                f'{remedy} Meanwhile, use backend = "native".',
            ) from error


def _label(device: int) -> str:
    """Under dask-cuda every worker's GPU is number 0, and the environment says which that is."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
    if device < len(visible) and visible[device] not in ("", str(device)):
        return f"GPU {device} (device {visible[device]} in CUDA_VISIBLE_DEVICES)"
    return f"GPU {device}"


def _first_line(error: Exception) -> str:
    return next(filter(str.strip, str(error).strip("=\n").splitlines()), type(error).__name__)
