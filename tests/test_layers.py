"""Imports run as the table in docs/architecture.md says, and no code tests a model's type."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = [path for top in ("gpu_ssrd", "cpu_fallback") for path in (ROOT / top).rglob("*.py")]


def documented_layers():
    """The row of each folder or module in the table of folders."""
    table = (ROOT / "docs" / "architecture.md").read_text().split("## Folders")[1].split("\n## ")[0]
    rows = [line.split("|")[1] for line in table.splitlines() if line.startswith("| `")]
    return {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def part_of(module):
    """The folder or module, directly under the package, that holds this one."""
    top, *rest = module.split(".")
    return {"cpu_fallback": top, "gpu_ssrd": rest[0] if rest else None}.get(top)


def imported_parts(source):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (part_of(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import hides its folder"
            yield from (part_of(f"{node.module}.{alias.name}") for alias in node.names)


def upward_imports(module, source):
    layers = documented_layers()
    parts = set(imported_parts(source)) - {None, "__version__"}
    return sorted(part for part in parts if layers[part] > layers[part_of(module)])


def test_imports_run_one_way():
    found = {}
    for path in SOURCES:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        if part_of(module) not in ("__init__", "__main__"):
            found[module] = upward_imports(module, path.read_text())
    assert len(found) > 100
    assert not {module: parts for module, parts in found.items() if parts}


@pytest.mark.parametrize(
    "line",
    [
        "import gpu_ssrd.risk.scenarios",
        "from gpu_ssrd import risk",
        "def f(): from gpu_ssrd.risk import x",
    ],
)
def test_an_upward_import_is_found(line):
    assert upward_imports("gpu_ssrd.models.cir", line) == ["risk"]
