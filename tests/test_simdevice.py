"""The simulated device, on which the other tests of the CUDA code rely."""

from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from .simdevice.runtime import Runtime

BLOCK_SUMS = """
extern "C" __global__ void block_sums(const double* x, double* sums, int failing_thread) {
  __shared__ double partial[64];
  int t = threadIdx.x;
  partial[t] = x[blockIdx.x * 64 + t];
  __syncthreads();
  assert(t != failing_thread);
  if (t >= 32) return;
  double sum = partial[t] + partial[t + 32];
  for (int offset = 16; offset; offset /= 2) sum += __shfl_down_sync(~0u, sum, offset);
  if (t == 0) sums[blockIdx.x] = sum;
}
"""


@pytest.fixture
def cp(simulated_device: Runtime) -> ModuleType:
    import cupy

    return cupy


def test_elementwise_kernel(cp: ModuleType) -> None:
    x = np.arange(1000.0)
    kernel = cp.ElementwiseKernel("float64 x", "float64 y", "y = 2 * x + i", "double_plus_index")
    np.testing.assert_array_equal(kernel(cp.asarray(x)).get(), 3 * x)


def test_reduction_matches_numpy(cp: ModuleType) -> None:
    x = np.random.default_rng(0).random((7, 1001))
    np.testing.assert_allclose(cp.asarray(x).sum(axis=1).get(), x.sum(axis=1), rtol=1e-13)


@pytest.mark.parametrize("failing_thread", [0, 5, 63])
def test_barriers_and_shuffles_work_after_a_failed_launch(
    cp: ModuleType, failing_thread: int
) -> None:
    x = np.arange(192.0).reshape(3, 64)
    sums = cp.empty(3)
    kernel = cp.RawKernel(BLOCK_SUMS, "block_sums")
    with pytest.raises(cp.cuda.driver.CUDADriverError, match="device-side assert"):
        kernel((3,), (64,), (cp.asarray(x), sums, np.int32(failing_thread)))
    kernel((3,), (64,), (cp.asarray(x), sums, np.int32(-1)))
    np.testing.assert_array_equal(sums.get(), x.sum(axis=1))


def test_edited_header_is_noticed(cp: ModuleType, tmp_path: Path) -> None:
    source = '#include "outer.h"\nextern "C" __global__ void put(int* out) { *out = VALUE; }'
    (tmp_path / "outer.h").write_text('#ifdef __CUDACC_RTC__\n#include "inner.h"\n#endif\n')

    def run(inner_header: str) -> int:
        (tmp_path / "inner.h").write_text(inner_header)
        cp.clear_memo()  # forget loaded kernels, as a new process would
        out = cp.empty(1, np.int32)
        cp.RawKernel(source, "put", options=(f"-I{tmp_path}",))((1,), (1,), (out,))
        return int(out.get()[0])

    assert run("#define VALUE 1\n") == 1
    assert run("#define VALUE 2\n") == 2
    with pytest.raises(cp.cuda.compiler.CompileException):
        run("#include <unistd.h>\n#define VALUE 3\n")  # g++ would accept this


def test_out_of_memory(cp: ModuleType, simulated_device: Runtime) -> None:
    cp.empty(2 << 20, np.uint8)  # leaves a block in the pool, which must not escape the limit
    with simulated_device.limit_memory(1 << 20):
        assert cp.cuda.runtime.memGetInfo()[1] == 1 << 20
        with pytest.raises(cp.cuda.memory.OutOfMemoryError):
            cp.empty(2 << 20, np.uint8)
    assert cp.empty(2 << 20, np.uint8).nbytes == 2 << 20


def test_two_devices(cp: ModuleType, simulated_device: Runtime) -> None:
    assert cp.cuda.runtime.getDeviceCount() == 2
    x = np.arange(64.0)
    kernel = cp.RawKernel(BLOCK_SUMS, "block_sums")
    on_first = cp.asarray(x)
    simulated_device.reset_counters()
    with cp.cuda.Device(1):
        total = cp.empty(1)
        kernel((1,), (64,), (cp.asarray(x), total, np.int32(-1)))
        with pytest.raises(cp.cuda.driver.CUDADriverError, match="not on device 1"):
            kernel((1,), (64,), (on_first, total, np.int32(-1)))
    assert total.device.id == 1
    assert total.get()[0] == x.sum()
    assert simulated_device.launches_per_device == {1: 1}


def test_counters(cp: ModuleType, simulated_device: Runtime) -> None:
    device = simulated_device
    cp.get_default_memory_pool().free_all_blocks()
    device.reset_counters()
    x = cp.asarray(np.ones(1 << 16))
    (x + x).get()
    assert (device.launches, device.copies_to_device, device.copies_to_host) == (1, 1, 1)
    assert device.bytes_to_host == x.nbytes
    assert device.peak_bytes >= 2 * x.nbytes
    device.reset_counters()
    assert device.launches == device.copies_to_device == 0
    assert device.copies_to_host == device.bytes_to_host == 0
