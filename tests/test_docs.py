"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import gpu_ssrd as ssrd
from tests.markets import run_cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# ([\w./-]+\.\w+)\n")  # a block that starts so is written to that file


@pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A page's blocks run in order, in one namespace and one empty folder."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("gpu-ssrd "):
                    run = run_cli(*shlex.split(line, comments=True)[1:])
                    assert run.exit_code == 0, f"{line}\n{run.stderr}"
        elif named := FILE.match(code):
            Path(named[1]).write_text(code, encoding="utf-8")
            if language == "toml" and "[rates]" in code:
                assert ssrd.load_job(named[1]).model


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_public_name_is_listed():
    readme, python = (
        page.read_text(encoding="utf-8") for page in (PAGES[0], ROOT / "docs/python.md")
    )
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in ssrd.__all__ if f"`{name}`" not in python] == []
