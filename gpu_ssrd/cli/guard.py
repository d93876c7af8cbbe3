"""Turns what a command raises or warns into a message and an exit status."""

import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import wraps
from typing import Any, Self

import typer

from gpu_ssrd.cli.options import Command
from gpu_ssrd.errors import InputError, RunError
from gpu_ssrd.notices import Kind, ModelWarning, Notice
from gpu_ssrd.support.storage import NO_ROOM, cause_and_remedy

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
DEBUG = "GPU_SSRD_DEBUG"  # set this environment variable to see tracebacks
HELD_SECONDS = 20.0


def guarded(command: Command) -> Command:
    @wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ModelWarning)
                warnings.showwarning = _show_warning
                command(**arguments)
                sys.stdout.flush()
        except typer.Exit:
            raise
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            _discard_output()
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if os.environ.get(DEBUG):
                raise
            from gpu_ssrd.views.terminal import say

            if isinstance(error, OSError) and error.errno in NO_ROOM:
                _discard_output()
                error = RunError(f"Could not write the output: {cause_and_remedy(error)}")
            expected = isinstance(error, InputError | RunError)
            say("error", str(error) if expected else _unexpected(error))
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None

    return run


def _discard_output() -> None:
    """Python would otherwise try again at its exit to write what standard output holds."""
    with suppress(OSError):  # as it may be no file
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class HeldWarnings:
    """Holds warnings back until a run ends, so that the gravest comes first.

    A long run shows them as it goes, while there is still time to stop it.
    """

    def __init__(self) -> None:
        self.of_results: Sequence[Notice] = ()  # once there are results; theirs come first
        self._held: list[Notice] = []
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        warnings.showwarning = self._hold
        return self

    def __exit__(self, *_: object) -> None:
        warnings.showwarning = _show_warning
        self._show()

    def _hold(self, message: Warning | str, *_: Any, **__: Any) -> None:
        notice = message.notice if isinstance(message, ModelWarning) else None
        self._held.append(notice or Notice(Kind.OTHER, "", str(message)))

    def show_if_late(self) -> None:
        if time.monotonic() - self._began > HELD_SECONDS:
            self._show()

    def _show(self) -> None:
        from gpu_ssrd.views.warnings import show_warnings

        ranks = {notice.message: k for k, notice in enumerate(self.of_results)}
        held, self._held = self._held, []
        held.sort(key=lambda notice: ranks.get(notice.message, len(ranks)))
        show_warnings(held, saved=bool(ranks))


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from gpu_ssrd.views.terminal import say

    say("warning", str(message))


def _unexpected(error: Exception) -> str:
    return (
        f"{type(error).__name__}: {error}. This is probably a fault in gpu-ssrd. "
        f"Run again with {DEBUG}=1, and report the traceback."
    )
