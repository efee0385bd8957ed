"""Run independent chains side by side, with results that do not depend on the thread count."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `work` to each item, on as many threads as `NUMBA_NUM_THREADS` allows."""
    items = list(items)
    threads = min(len(items), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


@cache
def _controller() -> ThreadpoolController:
    # SciPy brings its own BLAS, which must be loaded before it can be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


class _SerialBlas:
    """Counts its users, since the limit is global and solves may overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._limiter = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._limiter.restore_original_limits()


# A threaded BLAS rounds differently for each thread count, and a chain amplifies the difference.
serial_blas = _SerialBlas()
