"""Runs the manual's examples. `python -m tests.manual [PAGE ...]` stores what they print.

A page's blocks run in order, in one namespace and one empty folder. A block that starts with
"# name.ext" is written to that file. A text block right after Python is all that it prints. Any
other is an excerpt of the last command's output: the paragraph with a line that starts alike.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib

import gpu_ssrd as ssrd
from tests.markets import run_cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# ([\w./-]+\.\w+)\n")
NUMBER = re.compile(r"-?\d[\d,]*(?:\.(\d+))?(?:e([-+]?\d+))?")
VARIES = re.compile(r"on the \w+ backend|in [\d.]+ s\b|─+")


def with_fresh_outputs(page):
    """The page's text. It must be called in an empty folder."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "example"}
    pieces, end, printed, shown = [], 0, None, ""
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        is_output = language == "text" and not FILE.match(code)
        between, end = text[end : block.start()], block.end()
        if is_output and printed is not None and between == "\n":
            pass  # it was replaced along with its Python
        elif is_output:
            pieces += [between, f"```text\n{_excerpt(shown, code)}```\n"]
        else:
            pieces += [between, block[0]]
        printed = _run_python(code, page, namespace) if language == "python" else None
        if printed:
            pieces.append(f"\n```text\n{printed}```\n")
        elif language == "sh":
            shown = _run_commands(code)
        elif named := FILE.match(code):
            Path(named[1]).write_text(code, encoding="utf-8")
            if language == "toml" and "[rates]" in code:
                assert ssrd.load_job(named[1]).model
    return "".join([*pieces, text[end:]])


def _run_python(code, page, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, page.name, "exec"), namespace)
    return printed.getvalue()


def _run_commands(code):
    shown = ""
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("gpu-ssrd "):
            run = run_cli(*shlex.split(line, comments=True)[1:])
            assert run.exit_code == 0, f"{line}\n{run.stderr}"
            shown = run.stdout
    return shown


def _excerpt(shown, stored):
    words = stored.split("\n")[0].split()[:3]
    for paragraph in shown.split("\n\n"):
        lines = [line.rstrip() for line in paragraph.splitlines()]
        if any(line.split()[: len(words)] == words for line in lines):
            return "\n".join(lines) + "\n"
    raise AssertionError(f"No line begins with {words} in:\n{shown}")


def mismatches(stored, fresh):
    """The lines that differ in a word, or in a number by more than another processor's rounding.

    That is 0.1% of it, and two units of its last digit.
    """
    old, new = (VARIES.sub("", own).splitlines() for own in (stored, fresh))
    if len(old) != len(new):
        return [f"{len(old)} lines are stored, and {len(new)} are printed"]
    return [f"{a!r} is now {b!r}" for a, b in zip(old, new, strict=True) if not _agree(a, b)]


def _agree(stored, fresh):
    if NUMBER.sub("#", stored).split() != NUMBER.sub("#", fresh).split():
        return False
    for old, new in zip(NUMBER.finditer(stored), NUMBER.finditer(fresh), strict=True):
        first, second = (float(own[0].replace(",", "")) for own in (old, new))
        digit = 10.0 ** (int(old[2] or 0) - len(old[1] or ""))
        if abs(first - second) > 1e-3 * abs(first) + 2.01 * digit:
            return False
    return True


if __name__ == "__main__":
    matplotlib.use("agg")
    warnings.simplefilter("ignore", ssrd.ModelWarning)
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            path.write_text(with_fresh_outputs(path), encoding="utf-8")
        print(f"Ran {path.name}")
