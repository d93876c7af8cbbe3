"""Modules and kernel launches: the stand-in for `cupy_backends.cuda.api.driver`.

As in `runtime.py`, methods in camelCase replace CuPy's functions of the same name.
"""

import ctypes
import itertools
import os
import threading
from dataclasses import dataclass
from enum import IntEnum
from types import ModuleType
from typing import Any, NoReturn

from . import build, kernels
from .runtime import MAX_SHARED_BYTES, MAX_THREADS, MemoryType, Runtime, Status

REGISTERS_PER_BLOCK = 65536


class FunctionAttribute(IntEnum):
    """The members of `CUfunction_attribute` that are simulated."""

    MAX_THREADS_PER_BLOCK = 0
    SHARED_SIZE_BYTES = 1
    LOCAL_SIZE_BYTES = 3
    NUM_REGS = 4
    MAX_DYNAMIC_SHARED_SIZE_BYTES = 8


@dataclass(frozen=True, kw_only=True)
class Function:
    """A kernel that is ready to launch."""

    entry: Any  # the C function `void (void **arguments)`
    pointer_arguments: tuple[int, ...]  # positions of the parameters that are raw pointers
    resources: kernels.Resources

    @property
    def max_threads(self) -> int:
        """The largest block whose registers fit. They are granted in 8s, to 4 warps at a time."""
        registers = (self.resources.registers + 7) // 8 * 8
        return min(MAX_THREADS, REGISTERS_PER_BLOCK // registers // 128 * 128)

    @property
    def max_dynamic_shared_bytes(self) -> int:
        """The shared memory that the kernel's own declarations leave free."""
        return MAX_SHARED_BYTES - self.resources.shared_bytes


class Driver:
    """The part of the CUDA driver API that loads modules and launches kernels."""

    def __init__(self, module: ModuleType, runtime: Runtime) -> None:
        self._module = module
        self._runtime = runtime
        self._handles = itertools.count(1)
        self._libraries: dict[int, tuple[ctypes.PyDLL, dict[str, kernels.Resources]]] = {}
        self._functions: dict[int, Function] = {}
        self._reverse = os.environ.get("SIMDEVICE_ORDER") == "reverse"
        # The scheduler's state is global, so launches from different threads take turns.
        self._launch_lock = threading.RLock()
        path = build.shared_library(build.read("scheduler.cpp"))
        self._launch = ctypes.PyDLL(path, ctypes.RTLD_GLOBAL).sim_launch
        self._launch.restype = ctypes.c_char_p

    def _fail(self, status: Status, reason: str) -> NoReturn:
        error_type = self._module.CUDADriverError
        # Skip __init__, which would ask libcuda for the text.
        error = error_type.__new__(error_type, f"CUDA_ERROR_{status.name}: {reason}")
        error.status = int(status)
        raise error

    def moduleLoadData(self, cubin: bytes) -> int:
        path, resources = kernels.host_module(cubin)
        handle = next(self._handles)
        self._libraries[handle] = ctypes.PyDLL(path), resources
        return handle

    def moduleUnload(self, module: int) -> None:
        """Leave the library loaded: another module with the same source may be using it."""

    def moduleGetFunction(self, module: int, name: str) -> int:
        library, resources = self._libraries[module]
        if name not in resources:
            self._fail(Status.NOT_FOUND, f"the module has no kernel named {name}")
        marks = ctypes.c_char_p.in_dll(library, f"sim_pointers_{name}").value or b""
        handle = next(self._handles)
        self._functions[handle] = Function(
            entry=library[f"sim_entry_{name}"],
            pointer_arguments=tuple(k for k, mark in enumerate(marks.decode()) if mark == "p"),
            resources=resources[name],
        )
        return handle

    def moduleGetGlobal(self, module: int, name: str) -> NoReturn:
        raise RuntimeError("simdevice: RawModule.get_global is not simulated")

    def funcGetAttribute(self, attribute: int, handle: int) -> int:
        function = self._functions[handle]
        values: dict[int, int] = {
            FunctionAttribute.MAX_THREADS_PER_BLOCK: function.max_threads,
            FunctionAttribute.SHARED_SIZE_BYTES: function.resources.shared_bytes,
            FunctionAttribute.LOCAL_SIZE_BYTES: function.resources.local_bytes,
            FunctionAttribute.NUM_REGS: function.resources.registers,
            FunctionAttribute.MAX_DYNAMIC_SHARED_SIZE_BYTES: function.max_dynamic_shared_bytes,
        }
        return values.get(attribute, -1)

    def launchKernel(
        self,
        handle: int,
        grid_x: int,
        grid_y: int,
        grid_z: int,
        block_x: int,
        block_y: int,
        block_z: int,
        shared_bytes: int,
        stream: int,
        arguments: int,
        extra: int,
    ) -> None:
        function = self._functions[handle]
        grid = grid_x, grid_y, grid_z
        block = block_x, block_y, block_z
        self._check_configuration(function, grid, block, shared_bytes)
        self._check_pointers(function, arguments)
        self._runtime.count_launch()
        shape = (ctypes.c_uint * 6)(*grid, *block)
        with self._launch_lock:
            failure = self._launch(
                function.entry, ctypes.c_void_p(arguments), shape, shared_bytes, self._reverse
            )
        if failure:
            self._fail(Status.LAUNCH_FAILED, failure.decode())

    def _check_configuration(
        self,
        function: Function,
        grid: tuple[int, int, int],
        block: tuple[int, int, int],
        shared_bytes: int,
    ) -> None:
        """Refuse a launch that a GPU would refuse."""
        threads = block[0] * block[1] * block[2]
        if min(grid) < 1 or grid[0] >= 2**31 or max(grid[1:]) >= 2**16:
            self._fail(Status.INVALID_VALUE, f"no GPU takes a grid of {grid}")
        if not 1 <= threads <= MAX_THREADS or block[2] > 64:
            self._fail(Status.INVALID_VALUE, f"no GPU takes a block of {block}")
        if shared_bytes > function.max_dynamic_shared_bytes:
            self._fail(
                Status.INVALID_VALUE,
                f"{shared_bytes} bytes of dynamic shared memory were requested, "
                f"but {function.max_dynamic_shared_bytes} are free",
            )
        if threads > function.max_threads:
            self._fail(
                Status.LAUNCH_OUT_OF_RESOURCES,
                f"the block has {threads} threads, but registers for {function.max_threads}",
            )

    def _check_pointers(self, function: Function, arguments: int) -> None:
        """Refuse a raw pointer unless it is null, pinned or on the current device."""
        values = ctypes.cast(arguments, ctypes.POINTER(ctypes.POINTER(ctypes.c_size_t)))
        device = self._runtime.getDevice()
        for position in function.pointer_arguments:
            pointer = values[position][0]
            if not pointer:
                continue
            allocation = self._runtime.find(pointer, size=0)  # one past the end is a valid pointer
            if allocation.memory_type != MemoryType.HOST and allocation.device != device:
                self._fail(Status.ILLEGAL_ADDRESS, f"argument {position} is not on device {device}")
