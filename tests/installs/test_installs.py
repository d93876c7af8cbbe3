"""Each way to install, into a new environment. `make test-installs` builds the files first.

The oldest and the newest Python must be on the PATH. It needs a package index.
"""

import json
import os
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
OLDEST, NEWEST = "python3.11", "python3.13"
NO_COMPILER = {
    "CXX": "/bin/false",
    "CC": "/bin/false",
    "CMAKE_ARGS": "-DCMAKE_CXX_COMPILER=NOTFOUND",
}
TRUE_CDS = 1.0524e-4  # at rho = 1, by collocation


def built(pattern):
    (file,) = (ROOT / "dist").glob(pattern)
    return str(file)


def check(python, folder, requirements, backend, environment=None):
    """It installs, and runs every demo outside the checkout."""
    if not shutil.which(python):
        pytest.fail(f"{python} is not on the PATH.")
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | (environment or {})

    def run(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        return done.stdout

    run(python, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--no-compile", *requirements)
    demo = "venv/bin/gpu-ssrd", "demo", "--json", "--paths"
    paper = json.loads(run(*demo, "16384"))
    assert paper["run"]["backend"] == backend
    cds = next(row for row in paper["results"] if (row["product"], row["rho"]) == ("cds_5y", 1))
    assert abs(cds["value"] - TRUE_CDS) < 5 * cds["std_error"] + cds["step_error"] + 1e-8
    dated = json.loads(run(*demo, "4096", "dated", "--example", "dated", "--method", "pde"))
    assert dated["results"][0]["par_spread_bp"] == pytest.approx(128)
    run(*demo, "256", "desk", "--example", "desk", "--report", "d.html", "--out", "d.xlsx")
    assert "Value of the book" in (folder / "d.html").read_text(encoding="utf-8")
    shutil.rmtree(folder / "venv")


@pytest.mark.parametrize("python", [OLDEST, NEWEST])
@pytest.mark.parametrize("way", ["wheel", "sdist", "git", "no compiler"])
def test_an_install(python, way, tmp_path):
    source = {"wheel": built("*manylinux*.whl"), "git": f"git+{ROOT.as_uri()}"}
    environment = NO_COMPILER if way in ("wheel", "no compiler") else {}
    backend = "numpy" if way == "no compiler" else "native"
    requirements = ["--no-cache-dir", source.get(way) or built("*.tar.gz")]
    check(python, tmp_path, requirements, backend, environment)


def test_the_lowest_dependencies(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lowest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    check(OLDEST, tmp_path, [built("*manylinux*.whl"), *lowest], "native")
