"""One thread for small fits, where more gain nothing and stall a busy machine."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import sklearn.ensemble  # noqa: F401  (loads the thread pools that are to be found)
from threadpoolctl import ThreadpoolController

_THREADED = 100_000  # below this many rows, starting threads costs more than they save
_POOLS = ThreadpoolController()


class _SharedLimit:
    """BLAS has one limit for the whole process: the first thread sets it, and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(_POOLS.select(user_api="blas").limit(limits=1))
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


_ONE_BLAS_THREAD = _SharedLimit()


@contextmanager
def threads_for(n_rows: int) -> Iterator[None]:
    """A context with one thread, if the rows are few."""
    if n_rows >= _THREADED:
        yield
        return
    with _ONE_BLAS_THREAD, _POOLS.select(user_api="openmp").limit(limits=1):
        yield
