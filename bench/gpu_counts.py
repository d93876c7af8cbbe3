"""What can be counted without a GPU: machine instructions, launches, memory and copies."""

import importlib.util
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from bench.common import CDS, JOB, MODEL
from gpu_ssrd import price
from gpu_ssrd.backends.cuda_kernels import path_kernel
from gpu_ssrd.kernels.layout import SPARE_CELLS, Noise, Options, Scheme
from tests.machine_code import compile_for
from tests.simdevice import install

PATHS = 2**16


def _disassemble(cubin: bytes) -> list[tuple[str | None, str]]:
    """(label, instruction) in order. The label is None where nothing jumps."""
    wheels = importlib.util.find_spec("nvidia").submodule_search_locations
    found = [path for folder in wheels for path in Path(folder).glob("*/bin/nvdisasm")]
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        tool = found[0] if found else shutil.which("nvdisasm")
        text = subprocess.check_output([tool, "-c", file.name], text=True)
    pattern = r"(?:^(\.L_x_\d+):\n)?\s+/\*[0-9a-f]{4,}\*/\s+(.*?)\s*;"
    return [(label or None, code) for label, code in re.findall(pattern, text, re.MULTILINE)]


def _shortest_loop(cubin: bytes, instruction: str, least: int) -> list[str]:
    """The shortest loop that holds the instruction so many times."""
    lines = _disassemble(cubin)
    places = {label: k for k, (label, _) in enumerate(lines) if label}
    loops = []
    for k, (_, code) in enumerate(lines):
        target = re.search(r"BRA.*\((\.L_x_\d+)\)", code)
        if target and places[target[1]] < k:
            loops.append([code for _, code in lines[places[target[1]] : k + 1]])
    return min((x for x in loops if sum(instruction in code for code in x) >= least), key=len)


def instructions() -> None:
    print("Single precision. Instructions in the loop for each path-step, with registers.\n")
    print(f"{'':28}{'sm_80':>12}{'sm_90':>12}  float64  spills")
    cases = {
        s.name.lower(): Options(s, s, Noise.PLAIN, 1, 0, 0, 0, 0) for s in Scheme if s != Scheme.HJM
    }
    cases["CDS at default settings"] = cases["splitting"]._replace(images=2, integrate=1)
    cases["HJM, for each maturity"] = Options(Scheme.HJM, Scheme.HJM, Noise.PLAIN, 2, 0, 0, 0, 0)
    for name, options in cases.items():
        marker, repeats = ("MUFU", 2), 2 * options.images  # a Philox call feeds two steps
        if options.rates_scheme == Scheme.HJM:
            marker, repeats = ("FFMA", 8 * SPARE_CELLS), SPARE_CELLS
        kernel = path_kernel(Options(*map(int, options)))
        codes = [compile_for(kernel, "float32", arch) for arch in (80, 90)]
        loops = [_shortest_loop(code.cubin, *marker) for code in codes]
        cells = "".join(
            f"{len(loop) / repeats:7.1f} ({code.registers})"
            for loop, code in zip(loops, codes, strict=True)
        )
        doubles = sum(bool(re.search(r"\bD(ADD|MUL|FMA|SETP)|F64", c)) for c in loops[0] + loops[1])
        print(f"{name:28}{cells}{doubles:9}{sum(code.spilled_bytes for code in codes):8}")


def traffic(device) -> None:
    import cupy

    print(f"\nOne batch of {PATHS:,} paths at one correlation, on the simulated device.\n")
    print(f"{'':28}launches  device bytes a path  copies to host  bytes copied")
    for name, products in {"CDS": CDS, "the demo's 16 products": JOB.products}.items():
        cupy.get_default_memory_pool().free_all_blocks()
        device.reset_counters()
        price(MODEL, products, paths=PATHS, step_error=False, backend="cuda")
        print(
            f"{name:28}{device.launches:8}{device.peak_bytes / PATHS:21.0f}"
            f"{device.copies_to_host:16}{device.bytes_to_host:14,}"
        )


def main() -> None:
    device = install(devices=1)
    instructions()
    traffic(device)


if __name__ == "__main__":
    main()
