"""NVRTC compiles every kernel for every GPU that we support."""

import pytest

from tests.gpu_kernels import ARCHITECTURES, KERNELS, assert_no_spills


@pytest.mark.parametrize("name", KERNELS)
def test_no_kernel_spills(cuda, name):
    assert_no_spills(KERNELS[name], ARCHITECTURES, ["float32", "float64"])
