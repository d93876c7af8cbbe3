"""Linear algebra on one thread, for matrices too small to gain from more.

On a busy machine more threads make it many times slower, and their number would change its bits.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # which loads a BLAS of its own
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """It serves as a decorator too."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
