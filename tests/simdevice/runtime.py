"""Devices, memory, streams and events: the stand-in for `cupy_backends.cuda.api.runtime`.

Methods in camelCase replace CuPy's functions of the same name, and so the CUDA calls behind them.
A function that is missing here stays CuPy's own, and fails as it does with no driver.
"""

import ctypes
import itertools
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from types import ModuleType
from typing import Any

MAX_SHARED_BYTES = 48 << 10  # per block, as in scheduler.cpp
MAX_THREADS = 1024  # per block, as in scheduler.cpp

_libc = ctypes.CDLL(None)
_libc.memalign.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
_libc.memalign.restype = ctypes.c_void_p
_libc.free.argtypes = [ctypes.c_void_p]


class Status(IntEnum):
    """Error codes, on which `cudaError_t` and `CUresult` agree."""

    INVALID_VALUE = 1
    OUT_OF_MEMORY = 2
    INVALID_DEVICE = 101
    INVALID_HANDLE = 400
    NOT_FOUND = 500
    ILLEGAL_ADDRESS = 700
    LAUNCH_OUT_OF_RESOURCES = 701
    LAUNCH_FAILED = 719


class MemoryType(IntEnum):
    """`cudaMemoryType`. HOST is pinned memory, and ordinary host memory is UNREGISTERED."""

    UNREGISTERED = 0
    HOST = 1
    DEVICE = 2


class CopyKind(IntEnum):
    """`cudaMemcpyKind`."""

    HOST_TO_HOST = 0
    HOST_TO_DEVICE = 1
    DEVICE_TO_HOST = 2
    DEVICE_TO_DEVICE = 3
    DEFAULT = 4


_PROPERTY_OF_ATTRIBUTE = {  # cudaDeviceAttr -> field of cudaDeviceProp
    1: "maxThreadsPerBlock",
    8: "sharedMemPerBlock",
    10: "warpSize",
    16: "multiProcessorCount",
    17: "kernelExecTimeoutEnabled",
    39: "maxThreadsPerMultiProcessor",
    75: "major",
    76: "minor",
}


@dataclass(frozen=True)
class Allocation:
    """A block of memory that CUDA knows about."""

    size: int
    memory_type: MemoryType
    device: int


_UNREGISTERED = Allocation(0, MemoryType.UNREGISTERED, device=-2)  # -2 is cudaInvalidDeviceId


class Runtime:
    """The simulated devices, as the CUDA runtime API shows them. `install()` returns this object.

    Attributes:
        count: Number of devices. It may be changed at any time.
        memory: Bytes on each device. `limit_memory` changes it for a while.
        arch: Compute capability, with 80 for 8.0.
        launches: Kernels launched on all devices.
        launches_per_device: Kernels launched, by device number.
        copies_to_host: Copies from a device to the host.
        bytes_to_host: Total size of those copies.
        copies_to_device: Copies from the host to a device.
        peak_bytes: Most memory held at once on any one device, including what CuPy's pool keeps.
    """

    def __init__(self, module: ModuleType, *, count: int, memory: int, arch: int) -> None:
        self.count = count
        self.memory = memory
        self.arch = arch
        self._module = module
        self._allocations: dict[int, Allocation] = {}  # by address
        self._used_bytes: Counter[int] = Counter()  # by device
        self._event_times: dict[int, float] = {}
        self._handles = itertools.count(16)  # CUDA reserves the lowest stream handles
        self._this_thread = threading.local()
        # Guards the counters. Reentrant, as the garbage collector may free memory at any point.
        self._lock = threading.RLock()
        self.reset_counters()

    def reset_counters(self) -> None:
        """Set the counters to zero, and `peak_bytes` to the memory that is held now."""
        with self._lock:
            self.launches = 0
            self.launches_per_device: Counter[int] = Counter()
            self.copies_to_host = 0
            self.bytes_to_host = 0
            self.copies_to_device = 0
            self.peak_bytes = max(self._used_bytes.values(), default=0)

    @contextmanager
    def limit_memory(self, size: int) -> Iterator[None]:
        """Give every device `size` bytes in all, until the block ends.

        What CuPy's pool keeps for reuse is released first, since it would escape the limit.
        Live arrays stay, and count towards it.
        """
        import cupy

        for device in range(self.count):
            with cupy.cuda.Device(device):
                cupy.get_default_memory_pool().free_all_blocks()
        usual, self.memory = self.memory, size
        try:
            yield
        finally:
            self.memory = usual

    def count_launch(self) -> None:
        """Note a launch on the current device."""
        with self._lock:
            self.launches += 1
            self.launches_per_device[self.getDevice()] += 1

    def find(self, pointer: int, size: int = 1) -> Allocation:
        """The allocation that holds `size` bytes from `pointer`, or else an UNREGISTERED one."""
        for start, allocation in self._allocations.copy().items():  # other threads may allocate
            if start <= pointer and pointer + size <= start + allocation.size:
                return allocation
        return _UNREGISTERED

    def _require(self, condition: bool, status: Status) -> None:
        if not condition:
            raise self._module.CUDARuntimeError(int(status))

    def _require_allocated(self, pointer: int, size: int) -> None:
        self._require(self.find(pointer, size) is not _UNREGISTERED, Status.INVALID_VALUE)

    # Memory

    def _allocate(self, size: int, memory_type: MemoryType) -> int:
        pointer = _libc.memalign(512, size)
        self._require(pointer is not None, Status.OUT_OF_MEMORY)
        ctypes.memset(pointer, 0xFF, size)  # fresh memory reads as NaN or -1, never a lucky zero
        self._allocations[pointer] = Allocation(size, memory_type, self.getDevice())
        return pointer

    def malloc(self, size: int) -> int:
        device = self.getDevice()
        with self._lock:
            self._require(self._used_bytes[device] + size <= self.memory, Status.OUT_OF_MEMORY)
            pointer = self._allocate(size, MemoryType.DEVICE)
            self._used_bytes[device] += size
            self.peak_bytes = max(self.peak_bytes, self._used_bytes[device])
        return pointer

    def hostAlloc(self, size: int, flags: int) -> int:
        return self._allocate(size, MemoryType.HOST)

    def free(self, pointer: int) -> None:
        if not pointer:
            return
        allocation = self._allocations.pop(pointer, _UNREGISTERED)
        self._require(allocation is not _UNREGISTERED, Status.INVALID_VALUE)
        if allocation.memory_type == MemoryType.DEVICE:
            with self._lock:
                self._used_bytes[allocation.device] -= allocation.size
        _libc.free(pointer)

    def memGetInfo(self) -> tuple[int, int]:
        return max(0, self.memory - self._used_bytes[self.getDevice()]), self.memory

    def memcpy(self, target: int, source: int, size: int, kind: int, stream: int = 0) -> None:
        if not size:
            return
        if kind == CopyKind.DEFAULT:
            to_device = self.find(target).memory_type == MemoryType.DEVICE
            from_device = self.find(source).memory_type == MemoryType.DEVICE
        else:
            to_device = kind in (CopyKind.HOST_TO_DEVICE, CopyKind.DEVICE_TO_DEVICE)
            from_device = kind in (CopyKind.DEVICE_TO_HOST, CopyKind.DEVICE_TO_DEVICE)
        if to_device:
            self._require_allocated(target, size)
        if from_device:
            self._require_allocated(source, size)
        ctypes.memmove(target, source, size)
        with self._lock:
            if from_device and not to_device:
                self.copies_to_host += 1
                self.bytes_to_host += size
            elif to_device and not from_device:
                self.copies_to_device += 1

    def memcpyPeer(
        self,
        target: int,
        target_device: int,
        source: int,
        source_device: int,
        size: int,
        stream: int = 0,
    ) -> None:
        self.memcpy(target, source, size, CopyKind.DEVICE_TO_DEVICE)

    def memset(self, pointer: int, value: int, size: int, stream: int = 0) -> None:
        if size:
            self._require_allocated(pointer, size)
            ctypes.memset(pointer, value, size)

    def pointerGetMemoryType(self, pointer: int) -> int:
        return self.find(pointer).memory_type

    def pointerGetAttributes(self, pointer: int) -> Any:
        allocation = self.find(pointer)
        on_device = 0 if allocation is _UNREGISTERED else pointer
        on_host = 0 if allocation.memory_type == MemoryType.DEVICE else pointer
        return self._module.PointerAttributes(
            allocation.device, on_device, on_host, allocation.memory_type
        )

    # Devices

    def getDeviceCount(self) -> int:
        return self.count

    def getDevice(self) -> int:
        return getattr(self._this_thread, "device", 0)

    def setDevice(self, device: int) -> None:
        self._require(0 <= device < self.count, Status.INVALID_DEVICE)
        self._this_thread.device = device

    def getDeviceProperties(self, device: int) -> dict[str, Any]:
        self._require(0 <= device < self.count, Status.INVALID_DEVICE)
        return {
            "name": b"simdevice (CPU, not a GPU)",
            "totalGlobalMem": self.memory,
            "major": self.arch // 10,
            "minor": self.arch % 10,
            "multiProcessorCount": 2,
            "warpSize": 32,
            "maxThreadsPerBlock": MAX_THREADS,
            "maxThreadsPerMultiProcessor": 2048,
            "sharedMemPerBlock": MAX_SHARED_BYTES,
            "kernelExecTimeoutEnabled": 0,
        }

    def deviceGetAttribute(self, attribute: int, device: int) -> int:
        self._require(attribute in _PROPERTY_OF_ATTRIBUTE, Status.INVALID_VALUE)
        return self.getDeviceProperties(device)[_PROPERTY_OF_ATTRIBUTE[attribute]]

    def driverGetVersion(self) -> int:
        return self._module.runtimeGetVersion()

    # Streams and events. All work is done by the time its call returns, so nothing ever waits.

    def eventRecord(self, event: int, stream: int) -> None:
        self._event_times[event] = time.perf_counter()

    def eventDestroy(self, event: int) -> None:
        self._event_times.pop(event, None)

    def eventElapsedTime(self, start: int, end: int) -> float:
        times = self._event_times
        self._require(start in times and end in times, Status.INVALID_HANDLE)
        return 1e3 * (times[end] - times[start])

    def _new_handle(self, *args: object, **kwargs: object) -> int:
        return next(self._handles)

    def _return_zero(self, *args: object, **kwargs: object) -> int:
        return 0

    def _do_nothing(self, *args: object, **kwargs: object) -> None:
        pass

    freeHost = free
    memcpyAsync = memcpy
    memcpyPeerAsync = memcpyPeer
    memsetAsync = memset
    streamCreate = streamCreateWithFlags = streamCreateWithPriority = _new_handle
    eventCreate = eventCreateWithFlags = _new_handle
    streamQuery = eventQuery = _return_zero  # cudaSuccess
    streamIsCapturing = deviceCanAccessPeer = _return_zero  # false
    deviceSynchronize = streamSynchronize = eventSynchronize = _do_nothing
    streamWaitEvent = streamDestroy = _ensure_context = _do_nothing
