"""Linear algebra that obeys `threads`, and gives the same bits on any number of them."""

import mmap
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

# The address space of one more thread: its stack, its arena and BLAS's buffer.
THREAD_BYTES = 250_000_000

Item = TypeVar("Item")
Value = TypeVar("Value")


class _Limit:
    """BLAS has one setting for the process, so the last of several callers restores it."""

    def __init__(self) -> None:
        self.controller: Any = None
        self.reset()

    def reset(self) -> None:
        self.lock, self.callers = threading.Lock(), 0
        self.limiter: Any = None

    def enter(self) -> None:
        with self.lock:
            if self.controller is None:
                from threadpoolctl import ThreadpoolController

                self.controller = ThreadpoolController().select(user_api="blas")
            # Every caller sets it, since a BLAS on OpenMP keeps a setting for each thread.
            with self._in_control():
                limiter = self.controller.limit(limits=1)
            if not self.callers:
                self.limiter = limiter
            self.callers += 1

    def leave(self) -> None:
        with self.lock:
            self.callers -= 1
            if not self.callers:
                with self._in_control():
                    self.limiter.restore_original_limits()

    @contextmanager
    def _in_control(self) -> Iterator[None]:
        """From 3.8, threadpoolctl lets only the thread that last set OpenBLAS's limit change it."""

        def release() -> None:
            for library in self.controller.lib_controllers:
                if hasattr(library, "clear_controlling_thread"):
                    library.clear_controlling_thread(force=True)

        release()
        try:
            yield
        finally:
            release()


_LIMIT = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.reset)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Each call of BLAS keeps to its caller's thread. `each` shares the work out instead."""
    _LIMIT.enter()
    try:
        yield
    finally:
        _LIMIT.leave()


def with_room(threads: int) -> int:
    """Each thread that calls OpenBLAS maps a buffer, and OpenBLAS ends the process if it cannot."""
    if threads <= 1 or sys.platform == "win32":
        return threads
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        try:
            mmap.mmap(-1, threads * THREAD_BYTES, mmap.MAP_PRIVATE, mmap.PROT_READ).close()
        except OSError:
            return 1
    return threads


def ahead(task: Callable[[Item], Value], items: Sequence[Item], threads: int) -> Iterator[Value]:
    """In order, while other threads make the next few. For values too large to hold all at once."""
    if threads <= 1:
        yield from map(task, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        coming = deque(pool.submit(task, item) for item in items[:threads])
        for item in items[threads:]:
            coming.append(pool.submit(task, item))
            yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def together(first: Callable[[], Item], second: Callable[[], Value]) -> tuple[Item, Value]:
    """The first runs on the caller's thread, where Ctrl-C reaches it. The second must be brief."""
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(serial_blas()(second))
        return first(), later.result()


def each(task: Callable[[Item], Value], items: Sequence[Item], threads: int) -> list[Value]:
    """In order, on this many threads. NumPy lets go of the interpreter for large arrays."""

    def serially(item: Item) -> Value:
        with serial_blas():
            return task(item)

    with serial_blas():
        if (threads := with_room(min(threads, len(items)))) <= 1:
            return list(map(task, items))
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(serially, items))
