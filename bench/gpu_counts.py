"""What can be counted without a GPU: machine instructions, launches, memory and copies."""

import importlib.util
import math
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

from bench.common import CDS, JOB, MODEL, TRANCHES, index_model
from gpu_ssrd import ModelWarning, price
from gpu_ssrd.backends.cuda_kernels import (
    COPULA_KERNEL,
    REVERSE_POOL_KERNEL,
    path_kernel,
    pool_kernel,
    reverse_kernel,
)
from gpu_ssrd.kernels.layout import SPARE_CELLS, Generator, Noise, Options, Role, Scheme
from tests.machine_code import compile_for
from tests.simdevice import install

PATHS = 2**16
BRANCH, DOUBLE = r"BRA.*\((\.L_x_\d+)\)", r"\bD(ADD|MUL|FMA|SETP)|F64"
Lines = list[tuple[str | None, str]]


def _disassemble(cubin: bytes) -> Lines:
    """(label, instruction) in order. The label is None where nothing jumps."""
    wheels = importlib.util.find_spec("nvidia").submodule_search_locations
    found = [path for folder in wheels for path in Path(folder).glob("*/bin/nvdisasm")]
    tool = found[0] if found else shutil.which("nvdisasm")
    if tool is None:
        raise SystemExit('Counting instructions needs nvdisasm. Run: pip install ".[bench]"')
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        text = subprocess.check_output([tool, "-c", file.name], text=True)
    pattern = r"(?:^(\.L_x_\d+):\n)?\s+/\*[0-9a-f]{4,}\*/\s+(.*?)\s*;"
    return [(label or None, code) for label, code in re.findall(pattern, text, re.MULTILINE)]


def _shortest_loop(cubin: bytes, instruction: str, least: int) -> Lines:
    """The shortest loop that holds the instruction so many times."""
    lines = _disassemble(cubin)
    places = {label: k for k, (label, _) in enumerate(lines) if label}
    loops = []
    for k, (_, code) in enumerate(lines):
        target = re.search(BRANCH, code)
        if target and places[target[1]] < k:
            loops.append(lines[places[target[1]] : k + 1])
    return min((x for x in loops if sum(instruction in code for _, code in x) >= least), key=len)


def _fewest(loop: Lines) -> float:
    """The instructions on the shortest way round a loop, which skips every rare branch."""
    places = {label: k for k, (label, _) in enumerate(loop) if label}
    to_reach = [0] + [math.inf] * len(loop)
    for k, (_, code) in enumerate(loop):
        target = re.search(BRANCH, code)
        onward = [] if code.startswith("BRA `") and k + 1 < len(loop) else [k + 1]
        if target and places.get(target[1], 0) > k:
            onward.append(places[target[1]])
        for place in onward:
            to_reach[place] = min(to_reach[place], to_reach[k] + 1)
    return to_reach[-1]


def _options(scheme: Scheme, generator: Generator = Generator.SFC32, **others: int) -> Options:
    plain = Options(*[0] * len(Options._fields))._replace(noise=int(Noise.PLAIN), images=1)
    chosen = {"rates_scheme": scheme, "credit_scheme": scheme, "generator": generator} | others
    return plain._replace(**{name: int(value) for name, value in chosen.items()})


def instructions() -> None:
    print("Single precision. For each path-step: instructions in the loop, the fewest that a path")
    print("executes, and (registers).\n")
    print(f"{'':28}{'sm_80':>19}{'sm_90':>19}  float64  spills")
    cases = {scheme.name.lower(): _options(scheme) for scheme in Scheme if scheme != Scheme.HJM}
    cases["implicit, on philox"] = _options(Scheme.IMPLICIT, Generator.PHILOX)
    cases["CDS at default settings"] = _options(Scheme.SPLITTING, images=2, integrate=1)
    cases["that CDS, linked"] = _options(Scheme.SPLITTING, images=2, integrate=1, role=Role.LINKED)
    cases["a member of a pool"] = _options(Scheme.SPLITTING, images=2, role=Role.MEMBER)
    cases["a source of shared noise"] = _options(Scheme.SPLITTING, locate=1, role=Role.SOURCE)
    cases["HJM, for each maturity"] = _options(Scheme.HJM, images=2)
    for name, options in cases.items():
        marker, repeats = ("MUFU", 2), 2 * options.images  # the loop takes two steps at a time
        if options.rates_scheme == Scheme.HJM:
            marker, repeats = ("FFMA", 8 * SPARE_CELLS), SPARE_CELLS
        if options.role == Role.SOURCE:
            repeats = 1
        codes = [compile_for(path_kernel(options), "float32", arch) for arch in (80, 90)]
        loops = [_shortest_loop(code.cubin, *marker) for code in codes]
        cells = "".join(
            f"{len(loop) / repeats:7.1f}{_fewest(loop) / repeats:7.1f} ({code.registers})"
            for loop, code in zip(loops, codes, strict=True)
        )
        doubles = sum(bool(re.search(DOUBLE, code)) for _, code in loops[0] + loops[1])
        print(f"{name:28}{cells}{doubles:9}{sum(code.spilled_bytes for code in codes):8}")


def pool_kernels() -> None:
    print("\nThe kernels of pools: all their instructions, those of the loop over entities, and")
    print("(registers). An inner loop counts once.\n")
    print(f"{'':28}{'sm_80':>19}{'sm_90':>19}  float64  spills")
    for name, kernel, marker in (
        ("copula", COPULA_KERNEL, "IMAD.WIDE.U32"),
        ("integrate defaults", pool_kernel(counted=False), "MUFU.LG2"),
        ("count defaults", pool_kernel(counted=True), "FSETP"),
    ):
        _show_whole(name, kernel, marker)


def _show_whole(name: str, kernel, marker: str) -> None:
    codes = [compile_for(kernel, "float32", arch) for arch in (80, 90)]
    wholes = [_disassemble(code.cubin) for code in codes]
    cells = "".join(
        f"{len(whole):7}{len(_shortest_loop(code.cubin, marker, 1)):7} ({code.registers})"
        for whole, code in zip(wholes, codes, strict=True)
    )
    doubles = sum(bool(re.search(DOUBLE, code)) for _, code in wholes[0] + wholes[1])
    print(f"{name:28}{cells}{doubles:9}{sum(code.spilled_bytes for code in codes):8}")


def reverse_kernels() -> None:
    print("\nThe reverse kernels: all instructions, those of a factor's step, and (registers).\n")
    print(f"{'':28}{'sm_80':>19}{'sm_90':>19}  float64  spills")
    of_cds = _options(Scheme.SPLITTING, images=2, integrate=1, taped=1)
    for name, kernel, marker in (
        ("a CDS", reverse_kernel(of_cds, 1), "MUFU.SQRT"),
        ("four products at default", reverse_kernel(of_cds._replace(locate=1), 4), "MUFU.SQRT"),
        (
            "a member of a pool",
            reverse_kernel(of_cds._replace(integrate=0, role=int(Role.MEMBER)), 1),
            "MUFU.SQRT",
        ),
        ("a pool, for each entity", REVERSE_POOL_KERNEL, "MUFU.LG2"),
    ):
        _show_whole(name, kernel, marker)


def traffic(device) -> None:
    import cupy

    print(f"\nOne batch of {PATHS:,} paths at one correlation, on the simulated device.\n")
    print(f"{'':28}launches  device bytes a path  copies to host  bytes copied")
    for name, model, products, wanted in (
        ("CDS", MODEL, CDS, False),
        ("that CDS, with sensitivities", MODEL, CDS, True),
        ("the demo's 16 products", MODEL, JOB.products, False),
        ("a tranche of 12 entities", index_model(12), TRANCHES[1], False),
        ("that, with sensitivities", index_model(12), TRANCHES[1], True),
    ):
        cupy.get_default_memory_pool().free_all_blocks()
        device.reset_counters()
        price(model, products, paths=PATHS, step_error=False, backend="cuda", sensitivities=wanted)
        print(
            f"{name:28}{device.launches:8}{device.peak_bytes / PATHS:21.0f}"
            f"{device.copies_to_host:16}{device.bytes_to_host:14,}"
        )


def main() -> None:
    warnings.simplefilter("ignore", ModelWarning)
    device = install(devices=1)
    instructions()
    pool_kernels()
    reverse_kernels()
    traffic(device)


if __name__ == "__main__":
    main()
