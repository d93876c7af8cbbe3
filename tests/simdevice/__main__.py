"""Run a script or a module with the simulated device installed."""

import faulthandler
import runpy
import sys
from pathlib import Path

from . import install


def main() -> None:
    """Treat the command line as `python` would."""
    if sys.argv[1:] in ([], ["-m"]):
        sys.exit(f"usage: python -m {__package__} (script.py | -m module) [arguments]")
    faulthandler.enable()  # a wild access in a kernel is a segfault here: show the launching line
    install()
    if sys.argv[1] == "-m":
        del sys.argv[:2]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        del sys.argv[0]
        sys.path.insert(0, str(Path(sys.argv[0]).resolve().parent))
        runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
