"""Which GPUs the installed CUDA compiles for, and what to install for the others.

An architecture is a compute capability as one number: 75 is 7.5.
"""

from collections.abc import Collection, Mapping

from gpu_ssrd.backends.faults import UnsupportedDevice

OLDEST = 50  # that CUDA 12 compiles for. CUDA 13 starts at 75, which the Makefile knows too
INSTALL = (
    'install the package with its "cuda13" extra if the driver supports CUDA 13 and the GPU has '
    'compute capability 7.5 or more, and otherwise with "cuda12"'
)


def check_architectures(
    devices: Mapping[str, int], supported: Collection[int], cuda: tuple[int, int]
) -> None:
    """`devices` has the architecture of each, by name. `cuda` is the version of NVRTC."""
    lacking = [name for name, arch in devices.items() if not _runs(arch, supported)]
    if not lacking:
        return
    arch = devices[lacking[0]]
    remedies = [_remedy(arch, supported, cuda[0])]
    if len(lacking) < len(devices):
        remedies.append("To use only the other GPUs, hide this one with CUDA_VISIBLE_DEVICES.")
    raise UnsupportedDevice(
        f"{lacking[0]} has compute capability {arch / 10:.1f}, and the installed CUDA "
        f"{cuda[0]}.{cuda[1]} compiles for {min(supported) / 10:.1f} to {max(supported) / 10:.1f}. "
        + " ".join(remedies)
    )


def _runs(arch: int, supported: Collection[int]) -> bool:
    """For a newer GPU, CuPy builds for the newest it knows. That runs within one major version."""
    newest = max(supported)
    return arch in supported or (arch > newest and arch // 10 == newest // 10)


def _remedy(arch: int, supported: Collection[int], cuda: int) -> str:
    if arch < OLDEST:
        return 'No CUDA that gpu-ssrd works with supports it, so use backend = "native".'
    if arch < min(supported):
        return (
            'Install the package with its "cuda12" extra in a new environment, since two builds '
            "of CuPy cannot share one. In a clone, run `make clean` and then `make`."
        )
    return f'Upgrade NVRTC, with `pip install --upgrade "cuda-toolkit[nvrtc,cudart]=={cuda}.*"`.'
